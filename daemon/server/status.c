/* The requests that report on the cache. */
#include "daemon/dram/pools.h"
#include "daemon/dram/reuse.h"
#include "daemon/flash/flash.h"
#include "daemon/server/requests.h"

#define FLASH_PREFIX "flash_"
#define MAX_PINS_SHOWN 16 /* of each client, the oldest */

#define NAME_OF(name, help) #name,
static const char *const daemon_counter_names[] = {DAEMON_COUNTERS(NAME_OF)};
static const char *const client_counter_names[] = {CLIENT_COUNTERS(NAME_OF)};

static void put_daemon_counters(struct proto_builder *reply, const struct cache *cache, bool of_flash)
{
    for (unsigned i = 0; i < DAEMON_COUNTER_COUNT; i++) {
        const char *name = daemon_counter_names[i];

        if (of_flash == (strstr(name, FLASH_PREFIX) == name))
            proto_put_uint(reply, name + (of_flash ? strlen(FLASH_PREFIX) : 0),
                           cache->ledger.header->counters[i]);
    }
}

static void put_client_counters(struct proto_builder *reply, const struct cache *cache)
{
    const struct registry *registry = &cache->registry;
    uint64_t hits = cache->ledger.header->departed_hits;

    for (uint32_t i = 0; i < registry->count; i++)
        hits += segment_hits(registry->active[i]->segment);
    proto_put_uint(reply, "hits", hits);
    for (unsigned counter = 0; counter < CLIENT_COUNTER_COUNT; counter++) {
        uint64_t total = cache->ledger.header->departed_counters[counter];

        for (uint32_t i = 0; i < registry->count; i++)
            total += segment_counter(registry->active[i]->segment, counter);
        proto_put_uint(reply, client_counter_names[counter], total);
    }
}

static uint64_t pool_bytes_used(struct cache *cache, const struct pool *pool)
{
    const struct size_class *classes = pool_classes(cache, pool);
    uint64_t bytes = 0;

    for (uint32_t i = 0; i < pool->class_count; i++)
        bytes += (uint64_t)classes[i].counts[CHUNK_LINKED] * classes[i].chunk_size;
    return bytes;
}

static void put_memory(struct proto_builder *reply, struct cache *cache)
{
    const struct arena_geometry *geometry = &cache->arena.geometry;
    uint64_t used = 0;

    for (uint32_t id = 0; id < geometry->pool_count; id++)
        used += pool_bytes_used(cache, &cache->ledger.pools[id]);
    proto_begin_map(reply, "memory");
    proto_put_uint(reply, "bytes", geometry->size + cache->ledger.mapping.size);
    proto_put_uint(reply, "item_bytes", used);
    proto_put_uint(reply, "huge_page_bytes", cache->ledger.header->huge_page_bytes);
    proto_put_uint(reply, "index_capacity", arena_item_capacity(geometry));
    proto_put_uint(reply, "slab_bytes", arena_slab_size(&cache->arena));
    proto_put_uint(reply, "slabs", geometry->slab_count);
    proto_put_uint(reply, "free_slabs", cache->ledger.header->free_slabs);
    proto_put_uint(reply, "given_back_slabs", cache->ledger.header->given_back_slabs);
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
static void put_lower_tiers(struct proto_builder *reply, const struct cache *cache)
{
    if (!cache->flash || cache->flash->tier_count < 2)
        return;
    proto_begin_map(reply, "tiers");
    for (unsigned i = 1; i < cache->flash->tier_count; i++) {
        proto_begin_map(reply, cache->flash->tiers[i].name);
        put_tier(reply, &cache->flash->tiers[i]);
        proto_end(reply);
    }
    proto_end(reply);
}

static void put_flash(struct proto_builder *reply, const struct cache *cache)
{
    proto_begin_map(reply, "flash");
    if (cache->flash) {
        put_tier(reply, cache->flash->tiers);
        put_daemon_counters(reply, cache, true);
    } else {
        proto_put_uint(reply, "hits", 0);
        proto_put_uint(reply, "bytes_written", 0);
    }
    proto_end(reply);
}

void status_put_stats(struct proto_builder *reply, const struct server *server)
{
    struct cache *cache = server->cache;

    reuse_scan_pins(cache);
    proto_begin_map(reply, "stats");
    proto_put_uint(reply, "uptime_seconds", (uint64_t)(cache->now_ms - server->started_at) / 1000);
    proto_put_uint(reply, "items", pools_item_count(cache));
    proto_put_uint(reply, "clients", cache->registry.count);
    proto_put_uint(reply, "pinned_items", cache->pins.count);
    put_client_counters(reply, cache);
    put_daemon_counters(reply, cache, false);
    put_memory(reply, cache);
    put_flash(reply, cache);
    put_lower_tiers(reply, cache);
    proto_end(reply);
}

void handle_stats(const struct request *request)
{
    cache_catch_up(request->cache);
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

static void put_pins(struct proto_builder *reply, struct cache *cache, const struct client *client)
{
    const struct pin_age *age = NULL;
    struct chunk chunk;

    proto_begin_array(reply, "oldest_pins");
    for (unsigned i = 0; i < MAX_PINS_SHOWN && client->pin_ages && (age = next_oldest(client, age)); i++) {
        if (!chunk_by_ref(cache, age->ref, &chunk))
            continue;

        struct key_view key = chunk_key(cache, &chunk);

        proto_begin_map(reply, NULL);
        proto_put_binary(reply, "key", key.data, key.size);
        proto_put_uint(reply, "bytes", chunk.class->chunk_size);
        proto_put_uint(reply, "held_seconds", (cache->now - age->since) / TICKS_PER_SECOND);
        proto_end(reply);
    }
    proto_end(reply);
}

void handle_clients(const struct request *request)
{
    struct cache *cache = request->cache;

    cache_catch_up(cache);

    struct proto_builder *reply = request_reply(request);

    proto_begin_array(reply, "clients");
    for (uint32_t number = 0; number < cache->registry.capacity; number++) {
        const struct client *client = &cache->registry.by_number[number];

        if (!client->segment)
            continue;
        proto_begin_map(reply, NULL);
        proto_put_uint(reply, "id", number);
        proto_put_uint(reply, "pid", client->record->pid);
        proto_put_uint(reply, "uid", client->record->uid);
        proto_put_bool(reply, "writer", client->writer);
        proto_put_uint(reply, "attached_seconds",
                       (cache->now - client->record->attached_at) / TICKS_PER_SECOND);
        proto_put_uint(reply, "hits", segment_hits(client->segment));
        proto_put_uint(reply, "misses", segment_counter(client->segment, CLIENT_misses));
        proto_put_uint(reply, "pins", client->pin_age_count);
        put_pins(reply, cache, client);
        proto_end(reply);
    }
    proto_end(reply);
    reply_send(request->connection);
}
