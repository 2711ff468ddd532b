/* The state of the event loop, which connections and request handlers share. */
#ifndef DAEMON_SERVER_SERVER_H
#define DAEMON_SERVER_SERVER_H

#include <uv.h>

#include "daemon/lifecycle/handover.h"
#include "daemon/lifecycle/lifecycle.h"
#include "daemon/system/service.h"

struct subscriber {
    struct connection *connection; /* NULL until it has come back after a restart */
    enum {
        AWAITS_NOTHING,
        AWAITS_START,
        AWAITS_EVENTS
    } awaits;
    uint64_t request_id;
    uint64_t lost; /* these two as the subscriber knows them */
    uint64_t gaps;
};

struct proto_message;

struct server_outcome {
    enum stop_kind kind;
    struct requester requester;
};

struct server {
    struct cache *cache;
    const struct instance *instance;
    char **arguments; /* the daemon's own, for its successor */
    int listener;
    int signals; /* a signalfd */

    void (*on_request)(struct connection *connection, const struct proto_message *message);
    uv_loop_t loop;
    uv_poll_t listener_poll;
    uv_poll_t signal_poll;
    uv_poll_t flash_poll;
    uv_prepare_t before_sleep;
    uv_idle_t keep_awake;
    uv_timer_t tick;
    bool accept_paused;
    int spare_descriptor;
    uint64_t descriptor_limit;
    uint32_t client_limit; /* what the limit on open files allows, at most max-clients */

    TAILQ_HEAD(connections, connection) connections;
    struct connections unflushed;
    uint32_t connection_count;
    uint32_t stranger_count; /* connections that will be refused */
    struct upgrade *upgrade; /* being checked */
    struct dump *dump;       /* being streamed */
    LIST_HEAD(, listing) listings;
    unsigned flush_count;
    struct subscriber subscribers[MAX_SUBSCRIPTIONS]; /* by their journal's slot */
    int64_t losses_counted_at;
    int64_t started_at;
    struct service service;

    bool ending;
    struct server_outcome outcome;
};

/* Ends the loop after its present turn. The first call decides. */
void server_end(struct server *server, enum stop_kind kind);

void server_pause_accepting(struct server *server);

#endif
