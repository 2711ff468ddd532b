#include "daemon/flash/flash.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "daemon/dram/demand.h"
#include "daemon/flash/fetch.h"
#include "daemon/system/host.h"
#include "daemon/system/log.h"
#include "shm/flash_filter.h"

#define STATE_PART "flash"
#define FILTER_PART "filter"
#define STATE_DATA_OFFSET 65536 /* a page, on any machine */

/* A record's label: kind, pool, version. */
#define LABEL_KIND_SHIFT 56
#define LABEL_POOL_SHIFT 48

static_assert(NAVY_MAX_FILTERS <= MAX_FILTER_PLANES, "clients read every filter");

struct state_header {
    uint64_t id;
    uint64_t fingerprint;
};

uint64_t flash_memory_size(const struct navy_plan *plan)
{
    return STATE_DATA_OFFSET + plan->state_size + FILTER_DATA_OFFSET + plan->filter_size;
}

void flash_unlink_memory(const char *instance)
{
    shared_memory_unlink(instance, STATE_PART);
    shared_memory_unlink(instance, FILTER_PART);
}

static struct filter_header filter_header_for(const struct navy_plan *plan, uint64_t id)
{
    struct filter_header header = {.id = id, .plane_count = plan->filter_count};

    for (unsigned i = 0; i < plan->filter_count; i++) {
        const struct navy_filter *filter = &plan->filters[i];

        header.planes[i] = (struct filter_plane){filter->offset, filter->block_count, filter->block_words,
                                                 filter->fingerprint_bits};
    }
    return header;
}

static bool reopen_memory(struct flash *flash, const char *instance, const struct flash_start *start)
{
    const struct navy_plan *plan = start->plan;
    struct state_header state = {start->trusted_id, plan->fingerprint};
    struct filter_header filter = filter_header_for(plan, start->trusted_id);

    flash->id = start->trusted_id;
    return mapping_open(instance, STATE_PART, &flash->state) == 0 &&
           mapping_open(instance, FILTER_PART, &flash->filter) == 0 &&
           flash->state.size == STATE_DATA_OFFSET + plan->state_size &&
           flash->filter.size == FILTER_DATA_OFFSET + plan->filter_size &&
           memcmp(flash->state.base, &state, sizeof(state)) == 0 &&
           memcmp(flash->filter.base, &filter, sizeof(filter)) == 0;
}

static int create_memory(struct flash *flash, const char *instance, const struct navy_plan *plan)
{
    mapping_close(&flash->state);
    mapping_close(&flash->filter);
    flash_unlink_memory(instance);

    int error = mapping_create(instance, STATE_PART, STATE_DATA_OFFSET + plan->state_size, &flash->state);

    if (error == 0)
        error = mapping_create(instance, FILTER_PART, FILTER_DATA_OFFSET + plan->filter_size, &flash->filter);
    if (error < 0)
        return log_failure(error, "cannot reserve shared memory for the flash index");
    flash->id = host_random_id();
    *(struct state_header *)flash->state.base = (struct state_header){flash->id, plan->fingerprint};
    *(struct filter_header *)flash->filter.base = filter_header_for(plan, flash->id);
    return 0;
}

static uint32_t now_for_navy(void *context)
{
    return clock_ticks(((const struct flash *)context)->cache->clock_offset);
}

static void log_for_navy(void *context, const char *line)
{
    (void)context;
    log_info("%s", line);
}

static int open_navy(struct flash *flash, const struct flash_start *start, bool resume)
{
    char reason[NAVY_REASON_SIZE];
    struct navy_host host = {
        .state_memory = (char *)flash->state.base + STATE_DATA_OFFSET,
        .filter_memory = (char *)flash->filter.base + FILTER_DATA_OFFSET,
        .resume = resume,
        .token = start->token,
        .hash = key_hash,
        .filter_bits = flash_filter_bits,
        .now = now_for_navy,
        .log = log_for_navy,
        .context = flash,
    };
    int error = navy_open(start->config, &host, &flash->navy, reason);

    if (error < 0)
        log_error("%s", reason);
    return error;
}

int flash_open(struct cache *cache, const struct flash_start *start)
{
    struct flash *flash = calloc(1, sizeof(*flash));

    if (!flash)
        return log_failure(-ENOMEM, "cannot open flash");
    flash->cache = cache;
    flash->filter_read_only = -1;
    flash->wait_ms = start->wait_ms;
    cache->flash = flash;

    bool resume = start->trusted_id != 0 && reopen_memory(flash, cache->instance, start);
    int error = resume ? 0 : create_memory(flash, cache->instance, start->plan);

    if (error == 0) {
        flash->filter_read_only = shared_memory_open(cache->instance, FILTER_PART, O_RDONLY);
        error = flash->filter_read_only < 0
                    ? log_failure(flash->filter_read_only, "cannot open the flash filter")
                    : open_navy(flash, start, resume);
    }
    if (error < 0)
        flash_close(cache);
    return error;
}

int flash_seal(struct cache *cache, uint64_t token)
{
    if (!cache->flash)
        return 0;
    fetch_abandon_all(cache);
    return navy_seal(cache->flash->navy, token);
}

void flash_close(struct cache *cache)
{
    struct flash *flash = cache->flash;

    if (!flash)
        return;
    fetch_abandon_all(cache);
    navy_close(flash->navy);
    fetch_free_all(cache);
    mapping_close(&flash->state);
    mapping_close(&flash->filter);
    if (flash->filter_read_only >= 0)
        close(flash->filter_read_only);
    free(flash);
    cache->flash = NULL;
}

int flash_descriptor(const struct cache *cache)
{
    return cache->flash ? navy_descriptor(cache->flash->navy) : -1;
}

void flash_poll(struct cache *cache)
{
    if (cache->flash)
        navy_poll(cache->flash->navy);
}

static void chunk_copied(void *context, uint64_t cookie)
{
    struct flash *flash = context;
    struct chunk chunk;

    flash->flushing--;
    if (chunk_by_id(flash->cache, (chunk_id)cookie, CHUNK_FLUSHING, &chunk))
        chunk_move(flash->cache, &chunk, CHUNK_SUSPECT);
    flash->cache->has_work = true;
}

static int insert(struct flash *flash, const struct entry *entry, const struct item_copy *item)
{
    struct navy_record record = {
        .hash = entry->key.hash,
        .key = entry->key.data,
        .value = item->value,
        .key_size = entry->key.size,
        .value_size = item->description.value_size,
        .expiry = item->description.expiry,
        .label = (uint64_t)item->description.kind << LABEL_KIND_SHIFT |
                 (uint64_t)item->pool << LABEL_POOL_SHIFT | item->version,
    };

    return navy_insert(flash->navy, &record, chunk_copied, entry->chunk.id);
}

enum demotion flash_demote(struct cache *cache, const struct entry *entry)
{
    struct flash *flash = cache->flash;
    struct item_copy item;

    if ((entry->view.word & SLOT_CLEAN) && navy_may_contain(flash->navy, entry->key.hash)) {
        cache_count(cache, COUNTER_flash_clean_evictions);
        return DEMOTION_DONE;
    }
    if (!item_copy_of_entry(cache, entry, &item))
        return DEMOTION_BLOCKED;

    int error = insert(flash, entry, &item);

    if (error == 0) {
        flash->flushing++;
        flash->dropping = false;
        return DEMOTION_COPYING;
    }
    if (error != -EAGAIN)
        return DEMOTION_DONE;
    flash->dropping |= demands_longest_wait(cache) >= flash->wait_ms;
    if (!flash->dropping)
        return DEMOTION_BLOCKED;
    cache_count(cache, COUNTER_flash_dropped_slow);
    return DEMOTION_DONE;
}

bool flash_record_to_item(struct cache *cache, const struct navy_record *record, struct item_copy *out)
{
    *out = (struct item_copy){
        .description = {record->key, record->key_size, record->value_size, record->expiry,
                        (uint8_t)(record->label >> LABEL_KIND_SHIFT)},
        .value = record->value,
        .version = record->label & VERSION_MASK,
        .pool = (uint8_t)(record->label >> LABEL_POOL_SHIFT),
    };
    if (!item_predates_clock_step(cache, out))
        return true;
    cache_count(cache, COUNTER_flash_dropped_clock);
    flash_invalidate(cache, record->hash);
    return false;
}
