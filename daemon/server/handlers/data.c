/* The requests that libhcclient makes when shared memory is not enough. */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "daemon/alloc/reports.h"
#include "daemon/server/handlers/handlers.h"
#include "daemon/state/demands.h"
#include "daemon/state/pools.h"
#include "daemon/tiers/departure.h"
#include "daemon/tiers/fetch.h"

/* A request whose answer comes later. */
struct pending {
    union {
        struct demand demand;
        struct lookup lookup;
    };
    struct connection *connection;
    struct store *store;
    uint64_t id;
    uint64_t pin;
    char key[];
};

static struct pending *defer(const struct request *request, uint64_t pin, size_t key_size)
{
    struct pending *pending = calloc(1, sizeof(*pending) + key_size);

    if (!pending) {
        request_fail(request, -ENOMEM, "the daemon is out of memory");
        return NULL;
    }
    pending->connection = connection_hold(request->connection);
    pending->store = &request->cache->store;
    pending->id = request->id;
    pending->pin = pin;
    return pending;
}

static bool deliver(const struct pending *pending, item_ref ref)
{
    struct client *client = connection_client(pending->connection);

    return client && client_deliver(client, pending->pin, pending->id, ref);
}

static void answer(struct pending *pending, int error, unsigned tier)
{
    if (error == -ENOMEM) {
        reply_error(pending->connection, pending->id, error, "nothing can be evicted");
    } else if (error < 0) {
        reply_error(pending->connection, pending->id, error, "%s",
                    error == -ENOENT ? "miss" : strerror(-error));
    } else if (!pending->connection->closed) {
        struct proto_builder *reply = reply_begin(pending->connection, pending->id);

        if (tier > 0)
            proto_put_uint(reply, "tier", tier);
        reply_send(pending->connection);
    }
    connection_let_go(pending->connection);
    free(pending);
}

static void found(struct lookup *lookup, int error, item_ref ref, unsigned tier)
{
    struct pending *pending = (struct pending *)lookup;

    if (error == 0)
        deliver(pending, ref);
    answer(pending, error, tier);
}

void handle_find(const struct request *request)
{
    const char *key;
    uint32_t size;
    uint64_t pin;
    bool promote = false;

    if (!request_key(request, "key", &key, &size) || !request_flag(request, "promote", &promote) ||
        !request_number(request, "pin", &pin))
        return;

    struct pending *pending = defer(request, pin, size);

    if (!pending)
        return;
    memcpy(pending->key, key, size);
    pending->lookup.key = (struct key_view){pending->key, size, key_hash(key, size)};
    pending->lookup.done = found;
    pending->lookup.must_promote = promote;
    pending->lookup.is_peek = !promote && request_has(request, "promote");
    fetch_find(&request->cache->tiers, &pending->lookup);
}

static void demand_met(struct demand *demand, int error, const struct chunk *chunk)
{
    struct pending *pending = (struct pending *)demand;

    if (chunk && !deliver(pending, chunk->ref))
        chunk_move(pending->store, chunk, CHUNK_FREE);
    answer(pending, error, 0);
}

static struct pool *request_pool(const struct request *request)
{
    uint64_t id;

    if (!request_number(request, "pool", &id))
        return NULL;

    struct pool *pool = pool_by_id(&request->cache->store, id);

    if (!pool)
        request_fail(request, -EINVAL, "there is no pool %" PRIu64, id);
    return pool;
}

void handle_allocate(const struct request *request)
{
    struct pool *pool = request_pool(request);
    uint64_t size;
    uint64_t pin;

    if (!pool || !request_number(request, "size", &size) || !request_number(request, "pin", &pin))
        return;

    struct size_class *class = pool_class_for(&request->cache->store, pool, size);

    if (!class) {
        request_fail(request, -E2BIG, "no chunk holds %" PRIu64 " bytes", size);
        return;
    }

    struct pending *pending = defer(request, pin, 0);

    store_count(&request->cache->store, COUNTER_allocation_requests);
    request->cache->store.has_work = true;
    if (pending)
        demand_chunk(&request->cache->store, &pending->demand, class, demand_met);
}

void handle_room(const struct request *request)
{
    struct pool *pool = request_pool(request);
    uint64_t hash;

    if (!pool || !request_number(request, "hash", &hash))
        return;

    struct pending *pending = defer(request, 0, 0);

    store_count(&request->cache->store, COUNTER_room_requests);
    if (pending)
        demand_slot(&request->cache->store, &pending->demand, hash,
                    (unsigned)(pool - request->cache->store.ledger.pools), demand_met);
}

void handle_remove(const struct request *request)
{
    struct key_view key;

    if (!request_key(request, "key", &key.data, &key.size))
        return;
    key.hash = key_hash(key.data, key.size);
    entry_remove_key(&request->cache->tiers, &key);
    request_reply(request);
    reply_send(request->connection);
}

void handle_sync(const struct request *request)
{
    struct tiers *tiers = &request->cache->tiers;
    struct store *store = tiers->store;

    if (!atomic_load(&store->arena.header->unsealed) || !arena_identity_intact(&store->arena)) {
        store_note_damage(store, "its header was overwritten");
        return;
    }
    reports_drain(tiers, request->client, true);
    store->has_work = true;
    request_reply(request);
    reply_send(request->connection);
}

void handle_doorbell(const struct request *request)
{
    request->cache->store.has_work = true;
}
