#include "navy/layout.h"

#include <errno.h>
#include <inttypes.h>
#include <xxhash.h>

#include "navy/report.h"
#include "navy/superblock.h"

#define DEFAULT_MAX_VALUE_SIZE (4 * MIB)
#define DEFAULT_WRITE_BUFFER_SIZE (32 * MIB)
#define DEFAULT_IO_TIMEOUT_MS 10000
#define FILTER_ALIGNMENT 64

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
    return 0;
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

static int add_engine(struct layout *layout, struct engine_plan plan, char *reason)
{
    int error = plan.class->plan(&layout->config, &plan, reason);

    if (error < 0)
        return error;
    plan.state_offset = layout->metadata_size;
    layout->metadata_size += round_up(plan.state_size, DEVICE_BLOCK);
    for (struct navy_filter *filter = plan.filters; filter < plan.filters + plan.filter_count; filter++) {
        filter->offset = layout->filter_size;
        layout->filter_size +=
            round_up(filter->block_count * filter->block_words * sizeof(uint64_t), FILTER_ALIGNMENT);
    }

    uint64_t identity[] = {layout->config.size, plan.device_offset, plan.fingerprint};

    layout->fingerprint = XXH3_64bits_withSeed(identity, sizeof(identity), layout->fingerprint);
    layout->engines[layout->engine_count++] = plan;
    return 0;
}

/* Shares out the device from `start` on. */
static int place_engines(struct layout *layout, uint64_t start, char *reason)
{
    if (start >= layout->config.size)
        return navy_explain(reason, -EINVAL, "the flash index would fill the device. Index fewer items.");
    *layout =
        (struct layout){.config = layout->config, .fingerprint = FORMAT_VERSION << 16 | NAVY_COUNTER_COUNT};

    struct engine_plan block_cache = {
        .class = &block_cache_class,
        .device_offset = start,
        .device_size = layout->config.size - start,
        .max_item_size = UINT32_MAX,
        .max_value_size = layout->config.max_value_size,
    };

    return add_engine(layout, block_cache, reason);
}

int layout_compute(const struct navy_config *config, struct layout *out, char *reason)
{
    struct layout layout = {.config = *config};
    int error = check_config(config, reason);

    fill_in_defaults(&layout.config);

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
