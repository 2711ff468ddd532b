/* What the measuring commands report: series of rounds, and a table of figures beside their targets. */
#ifndef HCBENCH_TERMINAL_FIGURES_H
#define HCBENCH_TERMINAL_FIGURES_H

#include <jansson.h>
#include <stddef.h>

#define MAX_ROUNDS 101

/* One quantity, measured once in each round. Starts zeroed. */
struct series {
    size_t count;
    double values[MAX_ROUNDS];
};

struct spread {
    double least, median, most;
};

void series_add(struct series *series, double value);
/* All zero for an empty series. */
struct spread series_spread(const struct series *series);
/* Of the medians. */
double series_ratio(const struct series *subject, const struct series *baseline);
json_t *series_json(const struct series *series);

/* In JSON the value is called "ratio", "percent", "bytes" or "seconds". */
enum figure_unit {
    FIGURE_RATIO,
    FIGURE_PERCENT,
    FIGURE_BYTES,
    FIGURE_SECONDS
};

enum figure_bound {
    FIGURE_REPORTED, /* it has no target */
    FIGURE_AT_LEAST,
    FIGURE_AT_MOST
};

struct figure {
    const char *name, *description;
    enum figure_unit unit;
    enum figure_bound bound;
    double target;
    double value;
    const char *skipped; /* why there is no value, or NULL */
};

/* After a blank line: a row for each, with its value, its target and "met" or "MISSED". */
void figures_print(const struct figure *figures, size_t count);

/* The same, as an object keyed by name. */
json_t *figures_json(const struct figure *figures, size_t count);

#endif
