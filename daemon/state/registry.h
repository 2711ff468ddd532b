/*
 * The attached clients and their segments.
 *
 * The daemon opens each segment twice. It locks one description and gives that one away; the client maps it
 * and closes it, so the lock lasts exactly as long as the client can touch the memory. Testing the lock
 * through the other description is the only proof of death that the daemon accepts.
 */
#ifndef DAEMON_STATE_REGISTRY_H
#define DAEMON_STATE_REGISTRY_H

#include "daemon/state/ledger.h"

/* A pin that the daemon has seen unchanged since a certain time. */
struct pin_age {
    item_ref ref;
    uint32_t pin;
    uint32_t since; /* in ticks */
};

struct client {
    struct segment *segment;
    struct client_record *record;
    uint32_t number;
    uint32_t position; /* in registry.active */
    int descriptor;
    bool writer;
    uint8_t urgent_probes;    /* its connection has closed, so probe it this many more times, out of turn */
    struct pin_age *pin_ages; /* ascending by pin */
    uint32_t pin_age_count;
};

struct registry {
    const char *instance;
    struct client_record *records;
    uint32_t capacity;
    uint32_t count;
    uint32_t probe_cursor;
    struct client *by_number;
    struct client **active;
};

/* Opens the segments that the ledger lists. -ENOENT if one cannot be opened; the others then stay open. */
int registry_open(struct registry *registry, const char *instance, struct ledger_view *ledger);
void registry_close(struct registry *registry);

/* Unlinks the segments that the ledger does not list. */
void registry_unlink_strays(struct registry *registry);

/* `identity` gives all but the secret. Returns the locked descriptor, which is the caller's to give away. */
int registry_add(struct registry *registry, const struct client_record *identity, struct client **out);
void registry_remove(struct registry *registry, struct client *client);

/* For loops over the active clients, whose segments are each on a page of their own. */
static inline void registry_prefetch(const struct registry *registry, uint32_t position)
{
    if (position + 8 < registry->count)
        __builtin_prefetch(registry->active[position + 8]->segment);
}

/* NULL unless there is such a client. */
struct client *registry_find(const struct registry *registry, uint64_t number, uint64_t secret);

/* Also true of a client that has truncated its segment, and so thrown away its own pins. */
bool client_is_dead(const struct client *client);

/* Swaps `ref` for the request's ticket in the client's pin. False if the client no longer waits for it. */
bool client_deliver(struct client *client, uint64_t pin, uint64_t request_id, item_ref ref);

void client_update_pin_ages(struct client *client, uint32_t now);

#endif
