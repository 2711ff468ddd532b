/*
 * A subscriber. No item may leave the cache twice, unless the daemon has owned up to a gap, and each event's
 * value must be one that was written under its key. The daemon keeps items differently while anyone listens,
 * so only some of the first writers' processes do.
 */
#include "client/hcclient/events.h"
#include "tools/hcbench/verify/client/client.h"

#include <errno.h>
#include <stdlib.h>

#define REMEMBERED 16384
#define LARGEST_VALUE_HEARD 4096
#define EVENTS_PER_TURN 256

struct listener {
    hc_subscription *subscription;
    uint64_t scope;
    uint64_t departed[REMEMBERED]; /* hashes of key and version; a newer one may take an older one's place */
};

static int subscribe(struct client *client)
{
    struct listener *listener = calloc(1, sizeof *listener);
    hc_subscription_options options = {sizeof options, .max_value_size = LARGEST_VALUE_HEARD,
                                       .scope = client_one_in(client, 4) ? HC_LEFT_DRAM : HC_LEFT_CACHE};
    int result = listener ? hc_subscribe(client->cache, &options, &listener->subscription) : -ENOMEM;
    if (result == 0) {
        listener->scope = options.scope;
        client->listener = listener;
        return 0;
    }
    free(listener);
    if (result == -ETIMEDOUT || result == -EUSERS || result == -ENOMEM)
        return 0;
    return board_fail(client->board, client->writer, "cannot subscribe: %s", hc_strerror(result));
}

static int fail_on_key(struct client *client, uint32_t key, const hc_event *event, const char *fault)
{
    static const char *const calls[] = {"an event", "an event, evicted", "an event, expired",
                                        "an event, removed", "an event, replaced"};
    struct attempt attempt;
    oracle_begin(client->board, client->writer, key,
                 calls[event->reason <= HC_EVENT_REPLACED ? event->reason : 0], &attempt);
    if (event->value && event->value_size >= SMALLEST_VALUE)
        attempt.version = value_version(key, event->value);
    return oracle_fail(&attempt, fault);
}

static bool has_foreign_value(const struct client *client, uint32_t key, const hc_event *event)
{
    if (!event->value || key >= client->board->key_count)
        return false;
    return event->value_size < SMALLEST_VALUE ||
           !value_is_intact(key, value_version(key, event->value), event->value, event->value_size);
}

/*
 * A change of TTL leaves two chunks with one version, and a kill can lose the record that ties them together.
 */
static bool may_repeat(struct client *client, uint32_t key)
{
    struct board *board = client->board;
    return board_key(board, key)->retimings > 0 &&
           board_total(board, TALLY_client_kills) + board_total(board, TALLY_daemon_kills) > 0;
}

/* What follows a gap may repeat itself, so the next turn subscribes afresh. */
static void unsubscribe(struct client *client)
{
    hc_unsubscribe(client->listener->subscription);
    free(client->listener);
    client->listener = NULL;
}

static int judge_event(struct client *client, const hc_event *event)
{
    struct listener *listener = client->listener;
    uint32_t key;
    if (event->reason == HC_EVENT_GAP) {
        unsubscribe(client);
        return 0;
    }
    if (event->reason == HC_EVENT_LOST || event->pool == client->election_pool)
        return 0;
    if (!key_of_name(event->key, &key) || key >= board_key_of_kind(client->board, KEY_KINDS, 0))
        return board_fail(client->board, client->writer, "an event has a foreign key, in pool %d",
                          event->pool);
    if (has_foreign_value(client, key, event))
        return fail_on_key(client, key, event, "an event has a foreign or torn value");

    board_count(client->board, client->writer, TALLY_events);
    uint64_t hash = random_mix(random_mix(event->version) + key);
    if (listener->scope == HC_LEFT_CACHE && listener->departed[hash % REMEMBERED] == hash &&
        !may_repeat(client, key))
        return fail_on_key(client, key, event, "an item left the cache twice");
    listener->departed[hash % REMEMBERED] = hash;
    return 0;
}

static int hear_events(struct client *client)
{
    if (!client->listener)
        return client->listens ? subscribe(client) : 0;
    int error = 0;
    for (unsigned i = 0; !error && client->listener && i < EVENTS_PER_TURN; i++) {
        const hc_event *event;
        int result = hc_subscription_next(client->listener->subscription, 0, &event);
        if (result == -EAGAIN)
            break;
        error = result < 0 ? board_fail(client->board, client->writer, "a subscription failed: %s",
                                        hc_strerror(result))
                           : judge_event(client, event);
    }
    return error;
}

const struct operation event_operations[] = {{hear_events, 8}, {0}};
