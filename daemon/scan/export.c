#include "daemon/scan/export.h"

#include "daemon/config/pool_settings.h"
#include "daemon/state/pools.h"

static_assert(POOL_NAME_SIZE == DUMP_NAME_SIZE && MAX_POOLS <= DUMP_MAX_POOLS &&
                  POOL_SETTINGS_SIZE == DUMP_SETTINGS_SIZE,
              "a dump holds every pool");

void export_begin(struct export *export, struct store *store, uint64_t token)
{
    const struct arena_geometry *geometry = &store->arena.geometry;

    store_read_clocks(store);
    *export = (struct export){.began_at = store->now};

    struct dump_header header = {
        .wall_time_ms = (uint64_t)(clock_nanoseconds(CLOCK_REALTIME) / NANOSECONDS_PER_MILLISECOND),
        .memory = (uint64_t)geometry->slab_count << geometry->slab_shift,
        .token = token,
        .cache_time_ms = (uint64_t)store->now * MILLISECONDS_PER_TICK,
    };

    dump_write(&export->writer, &(struct dump_record){DUMP_HEADER, .header = header});
    for (unsigned id = 0; id < MAX_POOLS; id++) {
        const struct pool *pool = pool_by_id(store, id);
        struct dump_record record = {DUMP_POOL, .pool = {.id = id}};

        if (!pool)
            continue;
        record.pool.size = pool->definition.size;
        memcpy(record.pool.name, pool->definition.name, sizeof(record.pool.name));
        pool_settings_format(&pool->definition, record.pool.settings);
        dump_write(&export->writer, &record);
    }
}

void export_item(struct export *export, const struct store *store, const struct item_copy *item)
{
    const struct item_description *what = &item->description;
    struct dump_item record = {
        .key = what->key,
        .value = item->value,
        .key_size = what->key_size,
        .value_size = what->value_size,
        .ttl_ms = what->expiry ? (uint64_t)(what->expiry - export->began_at) * MILLISECONDS_PER_TICK : 0,
        .version = item->version,
        .pool = (uint8_t)item->pool,
        .kind = what->kind,
    };

    if (!has_expired(what->expiry, store->now) && item_outlives_arena(store, item))
        dump_write(&export->writer, &(struct dump_record){DUMP_ITEM, .item = record});
}

void export_entry(struct store *store, struct entry *entry, void *context)
{
    struct item_copy item;

    if (entry_is_live(store, entry) && item_copy_of_entry(store, entry, &item))
        export_item(context, store, &item);
}

void export_end(struct export *export)
{
    dump_write(&export->writer, &(struct dump_record){.kind = DUMP_END});
}
