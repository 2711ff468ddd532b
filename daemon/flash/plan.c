#include "daemon/flash/plan.h"

#include <errno.h>

#include "daemon/flash/recent_keys.h"
#include "daemon/system/log.h"
#include "daemon/system/shared_memory.h"
#include "navy/survey.h"
#include "shm/flash_filter.h"
#include "shm/item.h"

#define LARGEST_PAGE 65536
#define MEMORY_PER_HIT_REMEMBERED 256

static_assert(MAX_TIERS * NAVY_MAX_FILTERS <= MAX_FILTER_PLANES, "clients read every filter");
static_assert(MAX_TIERS * NAVY_MAX_STRIPES <= NAVY_SURVEY_CAPACITY, "one survey covers every tier");

static uint64_t round_to_page(uint64_t size)
{
    return (size + LARGEST_PAGE - 1) / LARGEST_PAGE * LARGEST_PAGE;
}

static uint64_t write_budget(const struct tier_options *tier)
{
    double bytes = (double)tier->size * (double)tier->drive_writes / OPTION_ONE;

    if (tier->drive_writes == 0)
        return tier->write_budget;
    return bytes < 0x1p60 ? (uint64_t)bytes + 1 : UINT64_C(1) << 60;
}

static struct navy_config config_of(const struct tier_options *tier, uint32_t max_value_size)
{
    return (struct navy_config){
        .path = tier->path,
        .size = tier->size,
        .region_size = (uint32_t)tier->region_size,
        .max_value_size = max_value_size,
        .io = (enum navy_io)tier->io,
        .buffered = !tier->direct,
        .format = tier->format,
        .index_items = tier->index_items,
        .write_buffer_size = (uint32_t)tier->write_buffer,
        .io_timeout_ms = (uint32_t)tier->timeout_ms,
        .medium = (enum navy_medium)tier->medium,
        .eviction = (enum navy_eviction)tier->eviction,
        .segment_count = (uint32_t)tier->segments,
        .reinsertion_hits = (uint32_t)tier->reinsertion_hits,
        .small_engine = tier->small_engine == SMALL_ENGINE_AUTO ? NAVY_SMALL_KANGAROO
                                                                : (enum navy_small_engine)tier->small_engine,
        .small_last = tier->small_engine == SMALL_ENGINE_AUTO,
        .small_percent = (uint32_t)tier->small_percent,
        .small_item_size = (uint32_t)tier->small_item_size,
        .small_typical_size = (uint32_t)tier->small_typical_size,
        .log_percent = (uint32_t)tier->log_percent,
        .set_threshold = (uint32_t)tier->set_threshold,
        .admit_per_million = (uint32_t)tier->admit_probability,
        .write_budget = write_budget(tier),
    };
}

static int split_stripes(struct tier_plan *tier, const char *stripes, char *reason)
{
    char *rest = tier->paths;
    unsigned count = 0;

    (void)snprintf(tier->paths, sizeof(tier->paths), "%s", stripes);
    for (char *path; (path = strsep(&rest, ","));) {
        path += strspn(path, " \t");
        for (size_t length = strlen(path); length > 0 && strchr(" \t", path[length - 1]);)
            path[--length] = '\0';
        if (path[0] == '\0' || count == NAVY_MAX_STRIPES - 1) {
            (void)snprintf(reason, NAVY_REASON_SIZE, "the stripes are 1 to %d paths, separated by commas.",
                           NAVY_MAX_STRIPES - 1);
            return -EINVAL;
        }
        tier->config.stripes[count++] = path;
    }
    return 0;
}

static int refuse(const struct flash_plan *plan, const struct tier_plan *tier, int error, const char *reason)
{
    if (tier == plan->tiers)
        log_error("%s", reason);
    else
        log_error("[tier %s]: %s", tier->name, reason);
    return error;
}

static int add_tier(struct flash_plan *plan, const struct options *options, uint32_t max_value_size)
{
    const struct tier_options *wanted = &options->tiers[plan->tier_count];
    struct tier_plan *tier = &plan->tiers[plan->tier_count++];
    char reason[NAVY_REASON_SIZE];

    *tier = (struct tier_plan){wanted->name, config_of(wanted, max_value_size),
                               .state_offset = plan->state_size, .filter_offset = plan->filter_size};
    if (wanted->medium == NAVY_MEDIUM_MEMORY) {
        (void)snprintf(tier->paths, sizeof(tier->paths), SHARED_MEMORY_FOLDER "/hcd.%s." MEDIUM_PART,
                       options->name, plan->tier_count);
        tier->config.path = tier->paths;
        plan->memory += wanted->size;
    }

    int error = wanted->stripes ? split_stripes(tier, wanted->stripes, reason) : 0;

    if (error == 0)
        error = navy_plan(&tier->config, &tier->navy, reason);
    if (error < 0)
        return refuse(plan, tier, error, reason);
    plan->state_size += round_to_page(tier->navy.state_size);
    plan->filter_size += tier->navy.filter_size;
    plan->device_size += wanted->size;
    plan->fingerprint = XXH3_64bits_withSeed(&tier->navy.fingerprint, sizeof(uint64_t), plan->fingerprint);
    return 0;
}

int flash_plan_make(const struct options *options, uint32_t max_value_size, struct flash_plan *out)
{
    int error = 0;

    *out = (struct flash_plan){
        .rejected_count = options->reject_first,
        .hit_once_count =
            options->promote == PROMOTE_ON_SECOND_HIT ? options->memory / MEMORY_PER_HIT_REMEMBERED : 0,
    };
    if (options->tier_count == 0)
        return 0;
    out->state_size = round_to_page(FLASH_HEADER_SIZE + recent_keys_size(out->rejected_count) +
                                    recent_keys_size(out->hit_once_count));
    out->fingerprint = out->state_size;
    while (error == 0 && out->tier_count < options->tier_count)
        error = add_tier(out, options, max_value_size);
    out->memory += out->state_size + FILTER_DATA_OFFSET + out->filter_size;
    return error;
}

int flash_plan_probe(const struct flash_plan *plan, bool (*is_held)(const char *path))
{
    struct navy_survey survey = {.is_held = is_held};
    char reason[NAVY_REASON_SIZE];

    for (const struct tier_plan *tier = plan->tiers; tier < plan->tiers + plan->tier_count; tier++) {
        int error = navy_survey_add(&survey, &tier->config, reason);

        if (error < 0)
            return refuse(plan, tier, error, reason);
    }
    return 0;
}
