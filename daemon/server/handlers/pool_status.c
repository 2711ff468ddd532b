/* The report on pools and their size classes. */
#include "daemon/config/pool_settings.h"
#include "daemon/round.h"
#include "daemon/scan/deletion.h"
#include "daemon/server/handlers/handlers.h"
#include "daemon/state/pools.h"

#define SAMPLED_CHUNKS 16384 /* in all, which bounds the time that a report takes */
#define LEAST_SAMPLE 8

struct figures {
    uint64_t bytes;
    uint64_t slabs;
    uint64_t items;
    uint64_t used;
    uint64_t wasted;
    uint64_t hits;
    uint64_t evictions;
    uint64_t failures;
    uint64_t eviction_age;
};

/* Of one class. */
struct sample {
    struct store *store;
    double items;
    double wasted;
};

static void sample_chunk(void *context, const struct node *node, chunk_id id, float weight)
{
    struct sample *sample = context;
    struct chunk chunk;

    (void)node;
    if (!chunk_by_id(sample->store, id, CHUNK_LINKED, &chunk))
        return;

    uint32_t sizes = item_sizes(chunk_item(sample->store, &chunk));
    size_t size = item_total_size(sizes_key(sizes), sizes_value(sizes));

    if (size <= chunk.class->chunk_size) {
        sample->items += weight;
        sample->wasted += weight * (double)(chunk.class->chunk_size - size);
    }
}

static uint64_t wasted_bytes(struct store *store, const struct size_class *class)
{
    struct sample sample = {.store = store};
    uint64_t count = (uint64_t)SAMPLED_CHUNKS * class->page_count / store->nodes.span_count + LEAST_SAMPLE;

    roster_sample(roster_of(store, class), (uint32_t)count, 0, sample_chunk, &sample);
    return sample.items > 0 ? (uint64_t)(sample.wasted / sample.items * class->counts[CHUNK_LINKED] + 0.5)
                            : 0;
}

static struct figures figures_of(struct store *store, const struct size_class *class)
{
    uint64_t items = class->counts[CHUNK_LINKED];

    return (struct figures){
        .bytes = (uint64_t) class->page_count << store->page_shift,
        .items = items,
        .used = items * class->chunk_size,
        .wasted = wasted_bytes(store, class),
        .hits = class->hits,
        .evictions = class->evictions,
        .failures = class->failures,
        .eviction_age = class->eviction_age,
    };
}

/* A pool's eviction age is that of its hardest pressed class. */
static void add_up(struct figures *total, const struct figures *part)
{
    if (part->evictions > 0 && (total->evictions == 0 || part->eviction_age < total->eviction_age))
        total->eviction_age = part->eviction_age;
    total->bytes += part->bytes;
    total->slabs += part->slabs;
    total->items += part->items;
    total->used += part->used;
    total->wasted += part->wasted;
    total->hits += part->hits;
    total->evictions += part->evictions;
    total->failures += part->failures;
}

static void put_figures(struct proto_builder *reply, const struct figures *figures)
{
    proto_put_uint(reply, "slabs", figures->slabs);
    proto_put_uint(reply, "allotted", figures->bytes);
    proto_put_uint(reply, "used", figures->used);
    proto_put_uint(reply, "fragmentation_bytes", figures->wasted);
    proto_put_uint(reply, "items", figures->items);
    proto_put_uint(reply, "hits", figures->hits);
    proto_put_uint(reply, "evictions", figures->evictions);
    proto_put_uint(reply, "eviction_age_seconds", figures->eviction_age);
    proto_put_uint(reply, "failures", figures->failures);
}

/* Lists the classes that have been used, and returns their total. */
static struct figures put_classes(struct proto_builder *reply, struct store *store, const struct pool *pool)
{
    uint64_t slab_size = arena_slab_size(&store->arena);
    struct figures total = {0};

    proto_begin_array(reply, "classes");
    for (uint32_t i = 0; i < pool->class_count; i++) {
        const struct size_class *class = pool_class_by_size(store, pool, i);
        struct figures figures = figures_of(store, class);

        /* Classes share slabs, so these are rounded in a way that adds up. */
        figures.slabs = (total.bytes + figures.bytes + slab_size - 1) / slab_size - total.slabs;
        if (figures.bytes + figures.hits + figures.evictions + figures.failures == 0)
            continue;
        add_up(&total, &figures);
        proto_begin_map(reply, NULL);
        proto_put_uint(reply, "id", pool->by_size[i]);
        proto_put_uint(reply, "chunk_size", class->chunk_size);
        put_figures(reply, &figures);
        proto_end(reply);
    }
    proto_end(reply);
    return total;
}

static void put_settings(struct proto_builder *reply, const struct pool_definition *definition)
{
    char text[OPTION_TEXT_SIZE];

    proto_begin_map(reply, "settings");
    for (const struct option_row *row = pool_option_table; row->name; row++) {
        if (option_format(row, definition, text))
            proto_put_string(reply, row->name, text);
    }
    proto_end(reply);
}

static const char *state_of(const struct scanner *scanner, const struct pool *pool)
{
    if (pool->definition.stage == POOL_IN_USE)
        return pool_is_compact(&pool->definition) ? "compact" : "open";
    return deletion_awaits_clients(scanner, pool) ? "held" : "deleting";
}

static void put_pool(struct proto_builder *reply, struct scanner *scanner, const struct pool *pool)
{
    struct store *store = scanner->store;

    proto_begin_map(reply, NULL);
    proto_put_uint(reply, "id", pool_id(store, pool));
    proto_put_string(reply, "name", pool->definition.name);
    proto_put_string(reply, "policy", policy_name(pool->definition.policy));
    proto_put_string(reply, "state", state_of(scanner, pool));
    proto_put_uint(reply, "size", (uint64_t)pool->slab_limit << store->arena.geometry.slab_shift);
    proto_put_uint(reply, "item_limit", pool->item_limit);
    put_settings(reply, &pool->definition);

    struct figures total = put_classes(reply, store, pool);

    total.slabs = pool->slab_count;
    put_figures(reply, &total);
    proto_end(reply);
}

void status_put_pools(struct proto_builder *reply, struct scanner *scanner)
{
    struct store *store = scanner->store;
    proto_begin_array(reply, "pools");
    for (uint32_t id = 0; id < store->arena.geometry.pool_count; id++) {
        if (store->ledger.pools[id].class_count > 0)
            put_pool(reply, scanner, &store->ledger.pools[id]);
    }
    proto_end(reply);
}

void handle_pools(const struct request *request)
{
    round_catch_up(request->cache);
    status_put_pools(request_reply(request), &request->cache->scanner);
    reply_send(request->connection);
}
