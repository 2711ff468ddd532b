/* What `hcbench compare` times, and what it makes of the times. */
#ifndef HCBENCH_MEASURES_H
#define HCBENCH_MEASURES_H

#include "tools/hcbench/compare/contest.h"
#include "tools/hcbench/terminal/figures.h"

// clang-format off
enum trial_id {
    HCD_GET, FLOOR_GET, HCD_TTL_GET, HCD_FLASH_GET, HYPER_CLOCK_GET, LMDB_GET, MEMCACHED_GET, REDIS_GET,
    HCD_GET_TWO, HCD_GET_THREADS, FLOOR_GET_TWO,
    HCD_HOT, HCD_HOT_TWO, HCD_HOT_THREADS, FLOOR_HOT, FLOOR_HOT_TWO,
    HCD_UNIFORM, HCD_MANY,
    HCD_SET, HYPER_CLOCK_SET, LMDB_SET, MEMCACHED_SET, REDIS_SET,
    HCD_LOOK_ASIDE, HYPER_CLOCK_LOOK_ASIDE,
    HCD_GET_EACH, HCD_SET_EACH,
    TRIAL_COUNT
};
// clang-format on

/* A trial's rounds. */
struct record {
    struct series rates;
    struct outcome total;
};

enum measure_kind {
    MEASURE_RATE,        /* the subject's over the baseline's */
    MEASURE_HIT_RATIO,   /* likewise */
    MEASURE_LATENCY,     /* the subject's, at the percentile that stands in place of a target */
    MEASURE_DAEMON_TIME, /* for each of the subject's operations */
};

struct measure {
    const char *name, *description;
    enum trial_id subject, baseline;
    double target; /* 0 if it is only reported */
    enum measure_kind kind;
};

#define MEASURE_COUNT 27

extern const struct trial trials[TRIAL_COUNT];
extern const struct measure measures[MEASURE_COUNT];

const char *task_name(const struct trial *trial);

/* `records` are by trial. */
struct figure measure_figure(const struct measure *measure, const struct record *records);

#endif
