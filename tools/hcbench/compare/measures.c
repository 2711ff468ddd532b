#include "tools/hcbench/compare/measures.h"

#include "tools/hcbench/clock.h"

// clang-format off
const struct trial trials[TRIAL_COUNT] = {
    [HCD_GET] = {&hcd_peer, TASK_GET, 1, 1, false},
    [FLOOR_GET] = {&floor_peer, TASK_GET, 1, 1, false},
    [HCD_TTL_GET] = {&hcd_ttl_peer, TASK_GET, 1, 1, false},
    [HCD_FLASH_GET] = {&hcd_flash_peer, TASK_GET, 1, 1, false},
    [HYPER_CLOCK_GET] = {&hyper_clock_peer, TASK_GET, 1, 1, false},
    [LMDB_GET] = {&lmdb_peer, TASK_GET, 1, 1, false},
    [MEMCACHED_GET] = {&memcached_peer, TASK_GET, 1, 1, false},
    [REDIS_GET] = {&redis_peer, TASK_GET, 1, 1, false},
    [HCD_GET_TWO] = {&hcd_peer, TASK_GET, 2, 1, false},
    [HCD_GET_THREADS] = {&hcd_peer, TASK_GET, 1, 2, false},
    [FLOOR_GET_TWO] = {&floor_peer, TASK_GET, 2, 1, false},
    [HCD_HOT] = {&hcd_peer, TASK_GET_HOT, 1, 1, false},
    [HCD_HOT_TWO] = {&hcd_peer, TASK_GET_HOT, 2, 1, false},
    [HCD_HOT_THREADS] = {&hcd_peer, TASK_GET_HOT, 1, 2, false},
    [FLOOR_HOT] = {&floor_peer, TASK_GET_HOT, 1, 1, false},
    [FLOOR_HOT_TWO] = {&floor_peer, TASK_GET_HOT, 2, 1, false},
    [HCD_UNIFORM] = {&hcd_peer, TASK_GET_UNIFORM, 1, 1, false},
    [HCD_MANY] = {&hcd_peer, TASK_GET_MANY, 1, 1, false},
    [HCD_SET] = {&hcd_peer, TASK_SET, 1, 1, false},
    [HYPER_CLOCK_SET] = {&hyper_clock_peer, TASK_SET, 1, 1, false},
    [LMDB_SET] = {&lmdb_peer, TASK_SET, 1, 1, false},
    [MEMCACHED_SET] = {&memcached_peer, TASK_SET, 1, 1, false},
    [REDIS_SET] = {&redis_peer, TASK_SET, 1, 1, false},
    [HCD_LOOK_ASIDE] = {&hcd_peer, TASK_LOOK_ASIDE, 2, 1, false},
    [HYPER_CLOCK_LOOK_ASIDE] = {&hyper_clock_peer, TASK_LOOK_ASIDE, 1, 2, false},
    [HCD_GET_EACH] = {&hcd_peer, TASK_GET, 1, 1, true},
    [HCD_SET_EACH] = {&hcd_peer, TASK_SET, 1, 1, true},
};

/* The floor's own scaling shows what the machine allows. */
const struct measure measures[] = {
    {"floor", "gets against the floor", HCD_GET, FLOOR_GET, 0.8, MEASURE_RATE},
    {"ttl", "with TTLs against without", HCD_TTL_GET, HCD_GET, 0.9, MEASURE_RATE},
    {"flash", "with flash against without", HCD_FLASH_GET, HCD_GET, 0.9, MEASURE_RATE},
    {"hyperclock-get", "gets against HyperClockCache", HCD_GET, HYPER_CLOCK_GET, 1.8, MEASURE_RATE},
    {"lmdb-get", "gets against LMDB", HCD_GET, LMDB_GET, 6, MEASURE_RATE},
    {"memcached-get", "gets against memcached", HCD_GET, MEMCACHED_GET, 250, MEASURE_RATE},
    {"redis-get", "gets against Redis", HCD_GET, REDIS_GET, 250, MEASURE_RATE},
    {"many", "32 keys at a time against one", HCD_MANY, HCD_UNIFORM, 2, MEASURE_RATE},
    {"scaling", "two processes against one", HCD_GET_TWO, HCD_GET, 1.8, MEASURE_RATE},
    {"hot-key", "the same, on one hot key", HCD_HOT_TWO, HCD_HOT, 1.8, MEASURE_RATE},
    {"threads", "two threads against one", HCD_GET_THREADS, HCD_GET, 1.8, MEASURE_RATE},
    {"threads-hot-key", "the same, on one hot key", HCD_HOT_THREADS, HCD_HOT, 1.8, MEASURE_RATE},
    {"floor-scaling", "the floor, two against one", FLOOR_GET_TWO, FLOOR_GET, 0, MEASURE_RATE},
    {"floor-hot-key", "the same, on one hot key", FLOOR_HOT_TWO, FLOOR_HOT, 0, MEASURE_RATE},
    {"hyperclock-set", "evicting sets against HyperClockCache", HCD_SET, HYPER_CLOCK_SET, 3, MEASURE_RATE},
    {"lmdb-set", "evicting sets against LMDB", HCD_SET, LMDB_SET, 5, MEASURE_RATE},
    {"memcached-set", "sets against memcached", HCD_SET, MEMCACHED_SET, 0, MEASURE_RATE},
    {"redis-set", "sets against Redis", HCD_SET, REDIS_SET, 0, MEASURE_RATE},
    {"look-aside", "look-aside against HyperClockCache", HCD_LOOK_ASIDE, HYPER_CLOCK_LOOK_ASIDE, 1.5,
     MEASURE_RATE},
    {"look-aside-hits", "its hit ratio against the same", HCD_LOOK_ASIDE, HYPER_CLOCK_LOOK_ASIDE, 1,
     MEASURE_HIT_RATIO},
    {"daemon-cpu", "the daemon's time for an evicting set", HCD_SET, HCD_SET, 0, MEASURE_DAEMON_TIME},
    {"get-p50", "a hit, timed alone: the median", HCD_GET_EACH, HCD_GET_EACH, 50, MEASURE_LATENCY},
    {"get-p99", "the same: 99%", HCD_GET_EACH, HCD_GET_EACH, 99, MEASURE_LATENCY},
    {"get-p999", "the same: 99.9%", HCD_GET_EACH, HCD_GET_EACH, 99.9, MEASURE_LATENCY},
    {"set-p50", "an evicting set: the median", HCD_SET_EACH, HCD_SET_EACH, 50, MEASURE_LATENCY},
    {"set-p99", "the same: 99%", HCD_SET_EACH, HCD_SET_EACH, 99, MEASURE_LATENCY},
    {"set-p999", "the same: 99.9%", HCD_SET_EACH, HCD_SET_EACH, 99.9, MEASURE_LATENCY},
};
// clang-format on

const char *task_name(const struct trial *trial)
{
    static const char *const names[] = {
        [TASK_GET] = "get",           [TASK_GET_HOT] = "get-hot", [TASK_GET_UNIFORM] = "get-uniform",
        [TASK_GET_MANY] = "get-many", [TASK_SET] = "set",         [TASK_LOOK_ASIDE] = "look-aside",
    };
    return !trial->times_each ? names[trial->task] : trial->task == TASK_SET ? "set-timed" : "get-timed";
}

static double quotient(double dividend, double divisor)
{
    return divisor > 0 ? dividend / divisor : 0;
}

static double hit_ratio(const struct record *record)
{
    return quotient((double)record->total.hits, (double)record->total.operations);
}

struct figure measure_figure(const struct measure *measure, const struct record *records)
{
    const struct record *subject = &records[measure->subject];
    const struct record *baseline = &records[measure->baseline];
    struct figure figure = {measure->name, measure->description, .unit = FIGURE_SECONDS};
    if (measure->kind == MEASURE_LATENCY) {
        figure.value = (double)histogram_percentile(&subject->total.latencies, measure->target) / SECOND;
    } else if (measure->kind == MEASURE_DAEMON_TIME) {
        figure.value = quotient(subject->total.daemon_seconds, (double)subject->total.operations);
    } else {
        figure.unit = FIGURE_RATIO;
        figure.bound = measure->target > 0 ? FIGURE_AT_LEAST : FIGURE_REPORTED;
        figure.target = measure->target;
        figure.value = measure->kind == MEASURE_RATE ? series_ratio(&subject->rates, &baseline->rates)
                                                     : quotient(hit_ratio(subject), hit_ratio(baseline));
    }
    return figure;
}
