#include "daemon/state/ledger_open.h"

#include <errno.h>

#include "daemon/state/runs.h"
#include "daemon/system/host.h"
#include "shm/size_classes.h"

/* Version 1 gave whole slabs to classes, and kept the default policy's items in lists. */
#define V1_NO_CLASS UINT16_MAX

struct v1_pool {
    uint32_t class_count;
    struct pool_definition definition;
    uint32_t chunk_sizes[MAX_CLASSES];
    uint32_t slab_limit;
    uint32_t slab_count;
    uint64_t item_limit;
    uint64_t items;
    uint64_t inflow;
    uint64_t evictions;
    char history[32];
};

struct v1_class {
    struct policy policy;
    char policy_tuning[8];
    struct node_list free;
    uint32_t counts[CHUNK_STATE_COUNT];
    uint32_t chunk_size;
    uint32_t chunks_per_slab;
    uint32_t slab_count;
    uint16_t number;
    uint8_t pool;
    uint8_t long_key_size;
    uint64_t head;
    uint64_t tail;
    uint32_t ring_start;
    uint32_t ring_capacity;
    uint32_t target;
    char rebalancing[92];
    uint64_t evictions;
    uint64_t failures;
    uint64_t hits;
    uint32_t eviction_age;
};

struct v1_slab {
    uint16_t class_number;
    bool draining;
    bool given_back;
    uint32_t counts[3];
};

struct v1_node {
    chunk_id newer;
    chunk_id older;
    uint8_t flags;
    uint8_t queue : 4;
    uint8_t uses : 4; /* or a victim's cause */
    uint16_t second;
};

/* The header is the same as far as this, and then had hints that are not needed. */
#define V1_SHARED_HEADER offsetof(struct ledger, released_pages)
#define V1_HEADER_SIZE 912
static_assert(V1_SHARED_HEADER == 780 && sizeof(struct v1_pool) == 808 && sizeof(struct v1_class) == 280 &&
                  sizeof(struct v1_slab) == 16 && sizeof(struct client_record) == 24,
              "version 1 is as it was released");

struct v1_view {
    const struct ledger *header;
    const struct client_record *clients;
    const struct v1_pool *pools;
    const struct v1_class *classes;
    const struct v1_slab *slabs;
};

static struct v1_view locate(const struct mapping *old, const struct arena_geometry *geometry)
{
    struct v1_view view = {old->base, (const void *)((const char *)old->base + V1_HEADER_SIZE), NULL, NULL,
                           NULL};

    view.pools = (const void *)(view.clients + view.header->identity.max_clients);
    view.classes = (const void *)(view.pools + geometry->pool_count);
    view.slabs = (const void *)(view.classes + (size_t)geometry->pool_count * MAX_CLASSES);
    return view;
}

static bool was_clean(const struct v1_view *old, const struct arena_geometry *geometry)
{
    size_t start = offsetof(struct ledger, stamps);
    size_t end = (size_t)((const char *)(old->slabs + geometry->slab_count) - (const char *)old->header);

    end = (end + CACHE_LINE - 1) / CACHE_LINE * CACHE_LINE;
    return old->header->clean_checksum == (XXH3_64bits((const char *)old->header + start, end - start) | 1);
}

static void convert_class(struct size_class *class, const struct v1_class *old)
{
    *class = (struct size_class){
        .policy = old->policy,
        .free = old->free,
        .chunk_size = old->chunk_size,
        .number = old->number,
        .supply = old->number,
        .pool = old->pool,
        .long_key_size = old->long_key_size,
        .head = old->head,
        .tail = old->tail,
        .ring_start = old->ring_start,
        .ring_capacity = old->ring_capacity,
        .target = old->target,
        .intake = (uint64_t)old->target * old->chunk_size,
        .eviction_age = old->eviction_age,
        .evictions = old->evictions,
        .failures = old->failures,
        .hits = old->hits,
    };
    memcpy(class->counts, old->counts, sizeof(class->counts));
    if (!policy_keeps_lists(&class->policy))
        policy_initialise(&class->policy, POLICY_ADAPTIVE);
}

/* Released writers may be reading the table of sizes, which has no spare places and so stays as it is. */
static void convert_pool(struct store *store, const struct v1_view *old, uint32_t id)
{
    const struct v1_pool *from = &old->pools[id];
    struct pool *pool = &store->ledger.pools[id];

    pool->class_count = pool->standard_count = pool->supply_count = from->class_count;
    pool->definition = from->definition;
    memcpy(pool->chunk_sizes, from->chunk_sizes, sizeof(pool->chunk_sizes));
    pool->slab_limit = from->slab_limit;
    pool->item_limit = from->item_limit;
    pool->items = from->items;
    pool->evictions = from->evictions;
    pool->tick_times[0] = clock_ticks(old->header->identity.clock_offset - host_boot_time_shift());
    pool->hits_lost_at = UINT32_MAX / 2;
    if (from->class_count > 0)
        learning_begin(&pool->worth);
    for (uint32_t place = 0; place < MAX_CLASSES; place++) {
        struct size_class *class = &pool_classes(store, pool)[place];

        convert_class(class, &old->classes[class_number(id, place)]);
        pool->by_size[place] = (uint8_t)place;
        pool->bytes += (uint64_t) class->counts[CHUNK_LINKED] * class->chunk_size;
        pool->intake += class->intake;
    }
}

/* A slab that a class had is a run as it stands, with the same ids. False if its class makes no sense. */
static bool convert_slab(struct store *store, const struct v1_view *old, struct slab *slab)
{
    const struct v1_slab *from = &old->slabs[slab - store->ledger.slabs];
    uint32_t first = slab_first_page(store, slab);

    slab->given_back = from->given_back;
    if (from->class_number == V1_NO_CLASS)
        return true;
    if (from->class_number >= store->arena.geometry.pool_count * MAX_CLASSES)
        return false;

    uint32_t size =
        old->pools[from->class_number / MAX_CLASSES].chunk_sizes[from->class_number % MAX_CLASSES];
    struct run_place place = {
        {first, first + pages_per_slab(store)},
        (uint64_t)first << store->page_shift,
        slab_number(store, slab),
        chunks_in_slab(arena_slab_size(&store->arena), MIN(MAX(size, MIN_CHUNK_SIZE), UINT32_MAX / 2))};

    run_write_record(store, first, run_record_of(store, from->class_number, &place));
    return true;
}

static int convert(struct store *store, const struct mapping *mapping)
{
    const struct arena_geometry *geometry = &store->arena.geometry;
    struct ledger_view *view = &store->ledger;
    size_t start = offsetof(struct ledger, run);
    int error = ledger_create(NULL, &store->arena, *(const struct ledger_identity *)mapping->base, view);

    if (error < 0 || view->mapping.size != mapping->size)
        return error < 0 ? error : -EBADMSG;

    struct v1_view old = locate(mapping, geometry);

    memcpy((char *)view->header + start, (const char *)old.header + start, V1_SHARED_HEADER - start);
    memcpy(view->clients, old.clients, old.header->identity.max_clients * sizeof(*old.clients));
    for (uint32_t id = 0; id < geometry->pool_count; id++)
        convert_pool(store, &old, id);
    for (uint32_t i = 0; i < geometry->slab_count; i++) {
        if (!convert_slab(store, &old, &view->slabs[i]))
            return -EBADMSG;
    }
    if (was_clean(&old, geometry))
        ledger_set_clean(view);
    view->is_converted = true;
    return 0;
}

int ledger_open(struct store *store)
{
    struct mapping mapping;
    int error = ledger_map(store->instance, &store->arena, &mapping);

    if (error < 0)
        return error;

    bool is_current = ((const struct ledger_identity *)mapping.base)->version == LEDGER_VERSION;

    store->page_shift = page_shift_of(&store->arena.geometry);
    error = is_current ? ledger_view_of(&mapping, &store->arena, &store->ledger) : convert(store, &mapping);
    if (error < 0 || !is_current)
        mapping_close(&mapping);
    if (error < 0)
        ledger_close(&store->ledger);
    return error;
}

/* Its hits become uses, and each doubling of its idle seconds two ticks, which keeps the order roughly. */
static void convert_node(const struct pool *pool, struct node *node, uint32_t chunk_size, uint16_t now)
{
    struct v1_node old;

    memcpy(&old, node, sizeof(old));

    unsigned age = age_bin((uint16_t)(now - old.second));

    worth_begin(&pool->worth, node, chunk_size);
    node->expires = 1;
    if (node->state != CHUNK_LINKED && node->state != CHUNK_VICTIM)
        return;
    node->used_at = (pool->worth.now - age) & TICK_MASK;
    if (node->state == CHUNK_VICTIM) {
        node->was_promoted = old.queue != 0;
        node->cause = old.uses & 7u;
        return;
    }
    node->queue = old.queue & 3u;
    node->uses = old.uses & 3u;
    for (unsigned uses = node->uses + (node->queue != 0); uses > 0; uses--)
        node->habit = habit_after_use(node->habit, TICKS_PER_TURNOVER, UINT32_MAX / 2);
}

void ledger_convert_nodes(struct store *store)
{
    for (uint32_t i = 0; i < store->arena.geometry.slab_count; i++) {
        union run_record record = {.word = store->ledger.pages[(size_t)i * pages_per_slab(store)]};
        const struct size_class *class = &store->ledger.classes[record.class_number];
        uint64_t slab_end = (uint64_t)(store->arena.geometry.first_slab + i + 1)
                            << store->arena.geometry.slab_shift;
        struct node_span span = {(struct node *)(store->arena.base + slab_end), 0, record.chunk_count};

        for (uint32_t rank = 0; rank < span.count; rank++)
            convert_node(&store->ledger.pools[record.class_number / MAX_CLASSES], span_node(&span, rank),
                         class->chunk_size, (uint16_t)(store->now_ms / 1000));
    }
}
