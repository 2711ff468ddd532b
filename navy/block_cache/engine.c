/* BlockCache as an engine. Its state memory is the index, then the region table. */
#include <errno.h>
#include <stdlib.h>
#include <xxhash.h>

#include "navy/block_cache/region_read.h"

static struct block_cache *cache_of(const struct engine *engine)
{
    return (struct block_cache *)engine;
}

static struct region_table *table_in(const void *state, const struct geometry *geometry)
{
    return (struct region_table *)((const uint8_t *)state + block_index_state_size(geometry));
}

static int make_plan(const struct navy_config *config, struct engine_plan *plan, char *reason)
{
    struct geometry geometry;
    int error = geometry_compute(config, plan->device_size, &geometry, reason);

    if (error < 0)
        return error;
    plan->state_size = block_index_state_size(&geometry) + region_table_size(&geometry);
    plan->filter_count = 1;
    plan->filters[0].block_count = geometry.bucket_count;
    plan->filters[0].block_words = FILTER_BLOCK_WORDS;
    plan->filters[0].fingerprint_bits = geometry.fingerprint_bits;
    plan->fingerprint = XXH3_64bits(&geometry, sizeof(geometry));
    return 0;
}

static bool is_written(const void *context, uint64_t address)
{
    const struct block_index *index = context;

    return region_table_has_written(table_in(index->state, &index->geometry), &index->geometry, address);
}

static bool is_unwritten(const void *context, uint64_t address)
{
    return !is_written(context, address);
}

static bool check(const struct navy_config *config, const struct engine_plan *plan, const void *state,
                  bool thorough)
{
    char reason[NAVY_REASON_SIZE];
    struct geometry geometry;
    struct block_index index;

    if (geometry_compute(config, plan->device_size, &geometry, reason) < 0 ||
        !region_table_is_valid(table_in(state, &geometry), &geometry))
        return false;
    block_index_attach(&index, &geometry, (void *)state, NULL, NULL);
    return !thorough || block_index_all(&index, is_written, &index);
}

static void close_cache(struct engine *engine)
{
    struct block_cache *cache = cache_of(engine);

    writer_stop(cache);
    reader_stop(cache);
    region_reader_stop(cache);
    region_read_free_all(&cache->scans);
    region_read_free(cache->evacuation.read);
    regions_detach(&cache->regions);
    free(cache->reclaimer.fates);
    free(cache->reclaimer.victims);
    free(cache);
}

static int attach(struct block_cache *cache)
{
    const struct engine_setup *setup = &cache->setup;
    char reason[NAVY_REASON_SIZE];
    int error = geometry_compute(setup->config, setup->plan->device_size, &cache->geometry, reason);

    if (error < 0)
        return error;
    block_index_attach(&cache->index, &cache->geometry, setup->state, setup->filters[0], setup->host);
    cache->reclaimer.fates = calloc(cache->geometry.region_count, sizeof(uint8_t));
    cache->reclaimer.victims = calloc(cache->geometry.region_count, sizeof(uint32_t));
    if (!cache->reclaimer.fates || !cache->reclaimer.victims)
        return -ENOMEM;
    error = regions_attach_with(&cache->regions, &cache->geometry, table_in(setup->state, &cache->geometry),
                                setup->config->eviction, setup->config->segment_count);
    evacuation_init(cache, reclaim_batch_size(cache));
    return error;
}

static int open_cache(const struct engine_setup *setup, struct engine **out)
{
    struct block_cache *cache = calloc(1, sizeof(*cache));

    if (!cache)
        return -ENOMEM;
    cache->engine.class = &block_cache_class;
    cache->setup = *setup;
    TAILQ_INIT(&cache->writer.buffers);
    TAILQ_INIT(&cache->reader.waiting);
    TAILQ_INIT(&cache->reader.parked);
    TAILQ_INIT(&cache->reader.in_flight);
    TAILQ_INIT(&cache->region_reader.waiting);
    TAILQ_INIT(&cache->region_reader.running);
    TAILQ_INIT(&cache->scans);

    int error = attach(cache);

    if (error == 0)
        error = writer_start(cache);
    if (error == 0)
        error = region_reader_start(cache);
    if (error < 0)
        close_cache(&cache->engine);
    else
        *out = &cache->engine;
    return error;
}

static void recover(struct engine *engine)
{
    struct block_cache *cache = cache_of(engine);
    struct block_index *index = &cache->index;

    block_cache_count(cache, NAVY_LOST_UNWRITTEN,
                      block_index_sweep(index, 0, cache->geometry.bucket_count, is_unwritten, index));
    block_index_rebuild(index);

    /* Writes in flight may have landed, with valid checksums. So their addresses are skipped, not reused. */
    for (uint32_t id = 0; id < cache->regions.count; id++) {
        struct region *region = region_at(&cache->regions, id);

        region->written = region->reserved;
    }
}

static bool poll_cache(struct engine *engine, bool draining)
{
    struct block_cache *cache = cache_of(engine);
    bool failed = cache->setup.io->failed;

    /* Callbacks come first, so that what they ask for starts in this poll too. */
    writer_release(cache);
    reader_advance(cache);

    bool reading_regions = region_reader_advance(cache);
    bool scanning = scan_advance(cache);

    writer_advance(cache, draining || failed);
    if (!draining) {
        reclaim_advance(cache);
        /* Reinsertion may have closed a buffer, and be waiting for it. */
        if (cache->evacuation.read)
            writer_advance(cache, failed);
    }
    if (failed)
        block_cache_made_room(cache);
    return reading_regions || scanning || !TAILQ_EMPTY(&cache->writer.buffers) ||
           cache->reader.waiting_count + cache->reader.reads_in_flight > 0;
}

static bool may_contain(const struct engine *engine, uint64_t hash)
{
    struct extent extent;

    return block_index_find(&cache_of(engine)->index, hash, &extent);
}

static bool invalidate(struct engine *engine, uint64_t hash)
{
    return block_index_remove(&cache_of(engine)->index, hash);
}

static int insert(struct engine *engine, const struct navy_record *record, navy_released_callback *released,
                  uint64_t cookie)
{
    struct block_cache *cache = cache_of(engine);
    int error = reclaim_index_is_full(cache) ? -EAGAIN : writer_append(cache, record, released, cookie);

    /* The first refusal asks for a poll, which starts whatever will make room. */
    if (error == -EAGAIN && !cache->insert_deferred) {
        cache->insert_deferred = true;
        io_wake(cache->setup.io);
    }
    return error;
}

static int lookup(struct engine *engine, uint64_t hash, const void *key, size_t key_size, bool peeking,
                  navy_found_callback *found, void *context)
{
    return reader_lookup(cache_of(engine), hash, key, key_size, peeking, found, context);
}

static int extract(struct engine *engine, uint64_t hash, const void *key, size_t key_size,
                   navy_found_callback *found, void *context)
{
    return reader_extract(cache_of(engine), hash, key, key_size, found, context);
}

static int scan(struct engine *engine, uint64_t cursor, uint64_t end_cursor,
                const struct navy_scan_callbacks *callbacks, void *context)
{
    struct block_cache *cache = cache_of(engine);

    return scan_begin(cache, cursor - cache->setup.plan->device_offset, end_cursor, callbacks, context);
}

static uint64_t items(const struct engine *engine)
{
    return cache_of(engine)->index.state->count;
}

static bool has_room(const struct engine *engine)
{
    return !cache_of(engine)->regions.table->has_evicted;
}

static void stats(const struct engine *engine, const struct navy_stats_visitor *visitor, void *context)
{
    static const char *const policies[] = {
        [NAVY_EVICT_FIFO] = "fifo", [NAVY_EVICT_LRU] = "lru", [NAVY_EVICT_SEGMENTED_FIFO] = "segmented_fifo"};
    const struct block_cache *cache = cache_of(engine);

    visitor->text(context, "block_cache.eviction", policies[cache->regions.policy]);
    visitor->number(context, "block_cache.index_items", cache->geometry.item_capacity);
    visitor->number(context, "block_cache.region_size", cache->geometry.region_size);
    visitor->number(context, "block_cache.regions", cache->regions.count);
    visitor->number(context, "block_cache.free_regions", cache->regions.free_count);
    visitor->number(context, "block_cache.write_buffer_bytes", cache->writer.buffered_bytes);
}

const struct engine_class block_cache_class = {
    .name = "block_cache",
    .plan = make_plan,
    .check = check,
    .open = open_cache,
    .recover = recover,
    .close = close_cache,
    .poll = poll_cache,
    .may_contain = may_contain,
    .invalidate = invalidate,
    .insert = insert,
    .lookup = lookup,
    .extract = extract,
    .scan = scan,
    .items = items,
    .has_room = has_room,
    .stats = stats,
};
