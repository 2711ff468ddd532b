/* Statistics: the totals, and then the same for each engine under its name. */
#include <stdio.h>
#include <string.h>

#include "navy/driver/driver.h"

#define NAME_SIZE 96

struct section {
    const struct navy_stats_visitor *visitor;
    void *context;
    const char *engine; /* NULL for the totals */
};

static void put(const struct section *section, const char *group, const char *name, uint64_t value)
{
    char whole[NAME_SIZE];

    (void)snprintf(whole, sizeof(whole), "%s%s%s%s", section->engine ? section->engine : "",
                   section->engine ? "." : "", group, name);
    section->visitor->number(section->context, whole, value);
}

/* These belong to the device as a whole. */
static bool is_shared(enum navy_counter counter)
{
    return counter == NAVY_METADATA_BYTES_WRITTEN || counter == NAVY_READ_ERRORS ||
           counter == NAVY_WRITE_ERRORS || counter == NAVY_TIMEOUTS || counter == NAVY_REFUSED_TOO_LARGE;
}

static void put_counters(const struct section *section, const uint64_t *counters)
{
    static const char *const names[] = {
#define X(name, text) text,
        NAVY_COUNTERS(X)
#undef X
    };
    uint64_t admitted = counters[NAVY_BYTES_ADMITTED];

    for (enum navy_counter i = 0; i < NAVY_COUNTER_COUNT; i++) {
        /* What gets past the index has got past the filter. */
        uint64_t more = i == NAVY_FILTER_FALSE_POSITIVES ? counters[NAVY_FALSE_POSITIVES] : 0;

        if (!section->engine || !is_shared(i))
            put(section, "", names[i], counters[i] + more);
    }
    put(section, "", "write_amplification_thousandths",
        admitted ? (uint64_t)((unsigned __int128)counters[NAVY_BYTES_WRITTEN] * 1000 / admitted) : 0);
}

static void put_percentiles(const struct section *section, const char *group, const struct latency *latency)
{
    put(section, group, "p50", latency_percentile(latency, 500));
    put(section, group, "p99", latency_percentile(latency, 990));
    put(section, group, "p999", latency_percentile(latency, 999));
}

static void put_latencies(const struct section *section, const struct latencies *latencies)
{
    put_percentiles(section, "read_latency_us.", &latencies->reads);
    put_percentiles(section, "write_latency_us.", &latencies->writes);
}

static void put_totals(const struct section *section, const struct navy *navy)
{
    uint64_t totals[NAVY_COUNTER_COUNT], items = 0;

    memcpy(totals, navy->state->counters, sizeof(totals));
    for (unsigned engine = 0; engine < navy->layout.engine_count; engine++) {
        items += navy->engines[engine]->class->items(navy->engines[engine]);

        /* One lookup can try several engines, so the driver counts those itself. */
        for (enum navy_counter i = 0; i < NAVY_COUNTER_COUNT; i++)
            if (i != NAVY_LOOKUPS && i != NAVY_MISSES)
                totals[i] += navy->state->engine_counters[engine][i];
    }
    put(section, "", "items", items);
    put_counters(section, totals);
    put_latencies(section, &navy->latencies);
}

static void put_device(const struct section *section, const struct navy *navy)
{
    const struct layout *layout = &navy->layout;

    section->visitor->text(section->context, "state", navy->io.failed ? "out_of_service" : "in_service");
    section->visitor->text(section->context, "start", navy->start);
    section->visitor->text(section->context, "io", navy->io.device->io_name);
    section->visitor->text(section->context, "direct", navy->io.device->direct ? "yes" : "no");
    put(section, "", "size", layout->config.size);
    put(section, "", "stripes", navy->io.device->member_count);
    put(section, "", "memory_bytes", DRIVER_STATE_SIZE + layout->metadata_size + layout->filter_size);
    put(section, "admission.", "write_budget", layout->config.write_budget);
    put(section, "admission.", "per_million", admission_chance(&navy->admission));
}

void navy_stats(const struct navy *navy, const struct navy_stats_visitor *visitor, void *context)
{
    struct section section = {visitor, context, NULL};

    put_device(&section, navy);
    put_totals(&section, navy);
    for (unsigned i = 0; i < navy->layout.engine_count; i++) {
        const struct engine *engine = navy->engines[i];

        section.engine = engine->class->name;
        put(&section, "", "size", navy->layout.engines[i].device_size);
        put(&section, "", "items", engine->class->items(engine));
        put_counters(&section, navy->state->engine_counters[i]);
        put_latencies(&section, &navy->engine_latencies[i]);
        engine->class->stats(engine, visitor, context);
    }
}
