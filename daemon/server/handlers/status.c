/* The requests that report on the cache. */
#include "daemon/round.h"
#include "daemon/server/handlers/handlers.h"
#include "daemon/state/pins.h"
#include "daemon/state/pools.h"

#define FLASH_PREFIX "flash_"
#define MAX_PINS_SHOWN 16 /* of each client, the oldest */

#define NAME_OF(name, help) #name,
static const char *const daemon_counter_names[] = {DAEMON_COUNTERS(NAME_OF)};
static const char *const client_counter_names[] = {CLIENT_COUNTERS(NAME_OF)};

static void put_daemon_counters(struct proto_builder *reply, const struct store *store, bool of_flash)
{
    for (unsigned i = 0; i < DAEMON_COUNTER_COUNT; i++) {
        const char *name = daemon_counter_names[i];

        if (of_flash == (strstr(name, FLASH_PREFIX) == name))
            proto_put_uint(reply, name + (of_flash ? strlen(FLASH_PREFIX) : 0),
                           store->ledger.header->counters[i]);
    }
}

static void put_client_counters(struct proto_builder *reply, const struct store *store)
{
    const struct registry *registry = &store->registry;
    uint64_t hits = store->ledger.header->departed_hits;

    for (uint32_t i = 0; i < registry->count; i++)
        hits += segment_hits(registry->active[i]->segment);
    proto_put_uint(reply, "hits", hits);
    for (unsigned counter = 0; counter < CLIENT_COUNTER_COUNT; counter++) {
        uint64_t total = store->ledger.header->departed_counters[counter];

        for (uint32_t i = 0; i < registry->count; i++)
            total += segment_counter(registry->active[i]->segment, counter);
        proto_put_uint(reply, client_counter_names[counter], total);
    }
}

static void put_memory(struct proto_builder *reply, struct store *store)
{
    const struct arena_geometry *geometry = &store->arena.geometry;
    uint64_t used = 0;

    for (uint32_t id = 0; id < geometry->pool_count; id++)
        used += store->ledger.pools[id].bytes;
    proto_begin_map(reply, "memory");
    proto_put_uint(reply, "bytes", geometry->size + store->ledger.mapping.size);
    proto_put_uint(reply, "item_bytes", used);
    proto_put_uint(reply, "huge_page_bytes",
                   __atomic_load_n(&store->ledger.header->huge_page_bytes, __ATOMIC_RELAXED));
    proto_put_uint(reply, "index_capacity", arena_item_capacity(geometry));
    proto_put_uint(reply, "slab_bytes", arena_slab_size(&store->arena));
    proto_put_uint(reply, "slabs", geometry->slab_count);
    proto_put_uint(reply, "free_slabs", store->ledger.header->free_slabs);
    proto_put_uint(reply, "given_back_slabs", store->ledger.header->given_back_slabs);
    proto_end(reply);
}

/* Turns dotted names, which come grouped, into nested maps. */
struct nesting {
    struct proto_builder *reply;
    char open[256]; /* the maps that are open, each followed by a dot */
};

/* Returns the last part of the name. */
static const char *nest(struct nesting *nesting, const char *name)
{
    size_t length = strlen(nesting->open);

    // NOLINTNEXTLINE(bugprone-not-null-terminated-result): only a prefix is compared
    while (length > 0 && strncmp(name, nesting->open, length) != 0) {
        for (length--; length > 0 && nesting->open[length - 1] != '.';)
            length--;
        proto_end(nesting->reply);
    }
    for (const char *dot;
         (dot = strchr(name + length, '.')) && (size_t)(dot - name) + 2 < sizeof(nesting->open);) {
        size_t end = (size_t)(dot - name);

        memcpy(nesting->open + length, name + length, end - length);
        nesting->open[end] = '\0';
        proto_begin_map(nesting->reply, nesting->open + length);
        nesting->open[end] = '.';
        length = end + 1;
    }
    nesting->open[length] = '\0';
    return name + length;
}

static void put_nested_number(void *context, const char *name, uint64_t value)
{
    proto_put_uint(((struct nesting *)context)->reply, nest(context, name), value);
}

static void put_nested_text(void *context, const char *name, const char *value)
{
    proto_put_string(((struct nesting *)context)->reply, nest(context, name), value);
}

static void put_tier(struct proto_builder *reply, const struct tier *tier)
{
    struct nesting nesting = {.reply = reply};

    navy_stats(tier->navy, &(struct navy_stats_visitor){put_nested_number, put_nested_text}, &nesting);
    nest(&nesting, "");
}

/* The tiers below the first, by name. */
static void put_lower_tiers(struct proto_builder *reply, const struct tiers *tiers)
{
    if (!tiers->flash || tiers->flash->tier_count < 2)
        return;
    proto_begin_map(reply, "tiers");
    for (unsigned i = 1; i < tiers->flash->tier_count; i++) {
        proto_begin_map(reply, tiers->flash->tiers[i].name);
        put_tier(reply, &tiers->flash->tiers[i]);
        proto_end(reply);
    }
    proto_end(reply);
}

static void put_flash(struct proto_builder *reply, const struct tiers *tiers)
{
    proto_begin_map(reply, "flash");
    if (tiers->flash) {
        put_tier(reply, tiers->flash->tiers);
        put_daemon_counters(reply, tiers->store, true);
    } else {
        proto_put_uint(reply, "hits", 0);
        proto_put_uint(reply, "bytes_written", 0);
    }
    proto_end(reply);
}

void status_put_stats(struct proto_builder *reply, const struct server *server)
{
    struct tiers *tiers = &server->cache->tiers;
    struct store *store = tiers->store;

    pins_scan(store);
    proto_begin_map(reply, "stats");
    proto_put_uint(reply, "uptime_seconds", (uint64_t)(store->now_ms - server->started_at) / 1000);
    proto_put_uint(reply, "items", pools_item_count(store));
    proto_put_uint(reply, "clients", store->registry.count);
    proto_put_uint(reply, "pinned_items", store->pins.count);
    put_client_counters(reply, store);
    put_daemon_counters(reply, store, false);
    put_memory(reply, store);
    put_flash(reply, tiers);
    put_lower_tiers(reply, tiers);
    proto_end(reply);
}

void handle_stats(const struct request *request)
{
    round_catch_up(request->cache);
    status_put_stats(request_reply(request), request->server);
    reply_send(request->connection);
}

/* The pin that follows `after` (NULL: the first) in order of age. */
static const struct pin_age *next_oldest(const struct client *client, const struct pin_age *after)
{
    const struct pin_age *best = NULL;

    for (const struct pin_age *age = client->pin_ages; age < client->pin_ages + client->pin_age_count;
         age++) {
        bool follows = !after || age->since > after->since || (age->since == after->since && age > after);

        if (follows && (!best || age->since < best->since))
            best = age;
    }
    return best;
}

static void put_pins(struct proto_builder *reply, struct store *store, const struct client *client)
{
    const struct pin_age *age = NULL;
    struct chunk chunk;

    proto_begin_array(reply, "oldest_pins");
    for (unsigned i = 0; i < MAX_PINS_SHOWN && client->pin_ages && (age = next_oldest(client, age)); i++) {
        if (!chunk_by_ref(store, age->ref, &chunk))
            continue;

        struct key_view key = chunk_key(store, &chunk);

        proto_begin_map(reply, NULL);
        proto_put_binary(reply, "key", key.data, key.size);
        proto_put_uint(reply, "bytes", chunk.class->chunk_size);
        proto_put_uint(reply, "held_seconds", (store->now - age->since) / TICKS_PER_SECOND);
        proto_end(reply);
    }
    proto_end(reply);
}

void handle_clients(const struct request *request)
{
    struct cache *cache = request->cache;
    struct store *store = &cache->store;

    round_catch_up(cache);

    struct proto_builder *reply = request_reply(request);

    proto_begin_array(reply, "clients");
    for (uint32_t number = 0; number < store->registry.capacity; number++) {
        const struct client *client = &store->registry.by_number[number];

        if (!client->segment)
            continue;
        proto_begin_map(reply, NULL);
        proto_put_uint(reply, "id", number);
        proto_put_uint(reply, "pid", client->record->pid);
        proto_put_uint(reply, "uid", client->record->uid);
        proto_put_bool(reply, "writer", client->writer);
        proto_put_uint(reply, "attached_seconds",
                       (store->now - client->record->attached_at) / TICKS_PER_SECOND);
        proto_put_uint(reply, "hits", segment_hits(client->segment));
        proto_put_uint(reply, "misses", segment_counter(client->segment, CLIENT_misses));
        proto_put_uint(reply, "pins", client->pin_age_count);
        put_pins(reply, store, client);
        proto_end(reply);
    }
    proto_end(reply);
    reply_send(request->connection);
}
