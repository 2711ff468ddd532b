#include "navy/layout/layout.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/param.h>
#include <xxhash.h>

#include "navy/layout/options.h"
#include "navy/layout/superblock.h"
#include "navy/report.h"
#include "navy/small/engines.h"
#include "navy/small/sets/shape.h"

#define DEFAULT_MAX_VALUE_SIZE (4 * MIB)
#define DEFAULT_WRITE_BUFFER_SIZE (32 * MIB)
#define DEFAULT_IO_TIMEOUT_MS 10000
#define LEAST_DEFAULT_SMALL_PERCENT 4
#define DEFAULT_SMALL_PERCENT 25
#define DEFAULT_SMALL_ITEM_SIZE 2048
#define DEFAULT_SMALL_TYPICAL_SIZE 200
#define DEFAULT_LOG_PERCENT 5
#define DEFAULT_SET_THRESHOLD 2
#define FILTER_ALIGNMENT 64
#define MIN_INDEX_ITEMS 1024

static int check_config(const struct navy_config *config, char *reason)
{
    if (!config->path || !*config->path)
        return navy_explain(reason, -EINVAL, "the flash path is empty.");
    if (options_check(config, reason) < 0)
        return -EINVAL;
    if (config->size < NAVY_MIN_SIZE || config->size > NAVY_MAX_SIZE)
        return navy_explain(reason, -EINVAL,
                            "the flash size must be from 16 MiB to 64 TiB, not %" PRIu64 " bytes.",
                            config->size);
    if (config->max_value_size > NAVY_MAX_VALUE_SIZE)
        return navy_explain(reason, -EINVAL, "flash takes values of up to 8 MiB, not %" PRIu32 " bytes.",
                            config->max_value_size);
    if ((unsigned)config->io > NAVY_IO_THREADS)
        return navy_explain(reason, -EINVAL, "there is no flash I/O method %d.", (int)config->io);
    return shape_check_config(config, reason);
}

static void fill_in_defaults(struct navy_config *config)
{
    if (config->max_value_size == 0)
        config->max_value_size = DEFAULT_MAX_VALUE_SIZE;
    if (config->write_buffer_size == 0)
        config->write_buffer_size = DEFAULT_WRITE_BUFFER_SIZE;
    if (config->io_timeout_ms == 0)
        config->io_timeout_ms = DEFAULT_IO_TIMEOUT_MS;
}

/*
 * On a small device BlockCache's index has room for most small records too, so a large share would lie idle.
 */
static uint32_t default_small_percent(const struct navy_config *config)
{
    uint64_t by_size = MAX(config->size / (256 * MIB), LEAST_DEFAULT_SMALL_PERCENT);

    return config->small_last ? (uint32_t)MIN(by_size, DEFAULT_SMALL_PERCENT) : DEFAULT_SMALL_PERCENT;
}

static void fill_in_small_defaults(struct navy_config *config)
{
    if (config->small_percent == 0)
        config->small_percent = default_small_percent(config);
    if (config->small_item_size == 0)
        config->small_item_size = DEFAULT_SMALL_ITEM_SIZE;
    if (config->small_typical_size == 0)
        config->small_typical_size = MIN(DEFAULT_SMALL_TYPICAL_SIZE, config->small_item_size);
    if (config->log_percent == 0)
        config->log_percent = DEFAULT_LOG_PERCENT;
    if (config->set_threshold == 0)
        config->set_threshold = DEFAULT_SET_THRESHOLD;
}

static uint64_t small_share(const struct navy_config *config)
{
    return config->small_engine == NAVY_SMALL_NONE
               ? 0
               : round_down(config->size * config->small_percent / 100, DEVICE_BLOCK);
}

/* BlockCache has only its share of the device, and small records only if it `lends` room to the other. */
static uint64_t index_items_beside_small(const struct navy_config *config, bool lends)
{
    uint64_t share = config->size - small_share(config);
    uint64_t most = share / (lends ? 128 : MAX(config->small_item_size, 128));

    return MAX(MAX(share / (2 * KIB), MIN(most, UINT64_C(1) << 21)), MIN_INDEX_ITEMS);
}

static int add_engine(struct layout *layout, struct engine_plan plan, unsigned spare_words, char *reason)
{
    int error = plan.class->plan(&layout->config, &plan, reason);

    if (error < 0)
        return error;
    plan.state_offset = layout->metadata_size;
    layout->metadata_size += round_up(plan.state_size, DEVICE_BLOCK);
    for (struct navy_filter *filter = plan.filters; filter < plan.filters + plan.filter_count; filter++) {
        filter->offset = layout->filter_size;
        layout->filter_size += round_up(
            (filter->block_count * filter->block_words + spare_words) * sizeof(uint64_t), FILTER_ALIGNMENT);
    }

    uint64_t identity[] = {layout->config.size, plan.device_offset, plan.fingerprint};

    layout->fingerprint = XXH3_64bits_withSeed(identity, sizeof(identity), layout->fingerprint);
    layout->engines[layout->engine_count++] = plan;
    return 0;
}

static int add_small_engine(struct layout *layout, uint64_t start, char *reason)
{
    const struct navy_config *config = &layout->config;
    struct engine_plan plan = {
        .class = config->small_engine == NAVY_SMALL_KANGAROO ? &kangaroo_class : &bighash_class,
        .device_offset = start,
        .device_size = small_share(config),
        .max_item_size = config->small_item_size,
        .max_value_size = MIN(config->small_item_size, config->max_value_size),
    };

    return add_engine(layout, plan, 1, reason);
}

static int add_block_cache(struct layout *layout, uint64_t start, char *reason)
{
    struct engine_plan plan = {
        .class = &block_cache_class,
        .device_offset = start,
        .device_size = layout->config.size - start,
        .max_item_size = UINT32_MAX,
        .max_value_size = layout->config.max_value_size,
    };
    char cause[NAVY_REASON_SIZE];
    int error = add_engine(layout, plan, 0, cause);

    if (error == 0)
        return 0;
    if (layout->engine_count == 0)
        return navy_explain(reason, error, "%s", cause);
    return navy_explain(reason, error, "%s Small items take %" PRIu32 "%% of the flash.", cause,
                        layout->config.small_percent);
}

/* Shares out the device from `start` on. */
static int place_engines(struct layout *layout, uint64_t start, char *reason)
{
    uint64_t share = small_share(&layout->config);

    if (start + share >= layout->config.size)
        return navy_explain(reason, -EINVAL, "the flash index would fill the device. Index fewer items.");
    *layout =
        (struct layout){.config = layout->config, .fingerprint = FORMAT_VERSION << 16 | NAVY_COUNTER_COUNT};

    int error = share > 0 ? add_small_engine(layout, start, reason) : 0;

    return error < 0 ? error : add_block_cache(layout, start + share, reason);
}

int layout_compute(const struct navy_config *config, struct layout *out, char *reason)
{
    struct layout layout = {.config = *config};

    fill_in_defaults(&layout.config);
    fill_in_small_defaults(&layout.config);

    int error = check_config(&layout.config, reason);

    if (error == 0 && config->index_items == 0 && config->small_engine != NAVY_SMALL_NONE)
        layout.config.index_items = index_items_beside_small(&layout.config, config->small_last);

    /* The first pass bounds the metadata, since an engine with less of the device needs no more state. */
    if (error == 0)
        error = place_engines(&layout, METADATA_OFFSET, reason);
    if (error == 0)
        error = place_engines(&layout, METADATA_OFFSET + layout.metadata_size, reason);
    if (error == 0)
        *out = layout;
    return error;
}

bool layout_accepts(const struct layout *layout, const void *metadata, size_t size, bool thorough)
{
    if (size != layout->metadata_size)
        return false;
    for (unsigned i = 0; i < layout->engine_count; i++) {
        const struct engine_plan *plan = &layout->engines[i];

        if (!plan->class->check(&layout->config, plan, (const uint8_t *)metadata + plan->state_offset,
                                thorough))
            return false;
    }
    return true;
}

int navy_plan(const struct navy_config *config, struct navy_plan *out, char *reason)
{
    struct layout layout = {0};
    int error = layout_compute(config, &layout, reason);

    if (error < 0)
        return error;
    *out = (struct navy_plan){
        .state_size = DRIVER_STATE_SIZE + layout.metadata_size,
        .filter_size = layout.filter_size,
        .fingerprint = layout.fingerprint,

    };
    for (unsigned i = 0; i < layout.engine_count; i++)
        for (unsigned j = 0; j < layout.engines[i].filter_count; j++)
            out->filters[out->filter_count++] = layout.engines[i].filters[j];
    return 0;
}
