/* Miss-ratio curves, and their plot. */
#ifndef HCBENCH_CURVES_H
#define HCBENCH_CURVES_H

#include "daemon/policy/policy.h"
#include "tools/hcbench/terminal/options.h"
#include "tools/hcbench/terminal/output.h"

#define BELADY POLICY_KIND_COUNT /* as a curve's kind */

struct curve {
    unsigned kind;
    uint64_t misses[MAX_LIST_ITEMS];
};

struct curves {
    const char *trace;
    uint64_t lookups;
    bool counts_items;
    size_t size_count;
    uint64_t sizes[MAX_LIST_ITEMS]; /* ascending */
    size_t count;
    struct curve curves[POLICY_KIND_COUNT + 1];
};

static inline const char *curve_name(const struct curve *curve)
{
    return curve->kind == BELADY ? "belady" : policy_name(curve->kind);
}

static inline double curve_percent(const struct curves *curves, const struct curve *curve, size_t point)
{
    return 100.0 * (double)curve->misses[point] / (double)curves->lookups;
}

static inline struct shown curves_show_size(const struct curves *curves, size_t point)
{
    return curves->counts_items ? show_count(curves->sizes[point]) : show_size(curves->sizes[point]);
}

/* Writes an SVG file. Complains on failure. */
int curves_plot(const struct curves *curves, const char *path);

#endif
