/* Synthetic workloads: what one is, and an endless, repeatable stream of its requests. */
#ifndef HCBENCH_WORKLOAD_H
#define HCBENCH_WORKLOAD_H

#include "client/hcclient.h"
#include "tools/hcbench/trace/trace.h"
#include "tools/hcbench/workload/distribution.h"
#include "tools/hcbench/workload/zipf.h"

#define WORKLOAD_MAX_KEYS (UINT64_C(1) << 48)

/* A lone action is on a key that never comes again. */
enum action {
    ACTION_GET,
    ACTION_SET,
    ACTION_REMOVE,
    ACTION_LONE_GET,
    ACTION_LONE_SET,
    ACTION_COUNT
};

/* Keys are numbered from 0. Each has one key size and one value size, whatever its popularity. */
struct workload {
    uint64_t keys;
    uint64_t seed;
    bool look_aside;                /* a get that misses is followed by a set */
    double exponent;                /* of Zipf, which applies if `popularity` is empty */
    struct distribution popularity; /* of key numbers */
    struct distribution actions;    /* of enum action */
    struct distribution key_sizes;  /* a key grows past its size if its number needs more digits */
    struct distribution value_sizes;
    struct distribution ttls;
};

struct generator {
    const struct workload *workload;
    struct zipf zipf;
    struct random random;
    uint64_t next_lone_key, lone_key_step;
    char key[HC_MAX_KEY_SIZE];
};

void workload_free(struct workload *workload);

/* The least key size that tells `keys` keys apart. */
unsigned workload_key_digits(uint64_t keys);

/* Starts stream `stream` of `streams`. Streams differ, and share no lone key. */
void generator_init(struct generator *generator, const struct workload *workload, unsigned stream,
                    unsigned streams);

/* The request's key is valid until the generator's next use. */
struct trace_request generator_next(struct generator *generator);

/* The same, for a chosen operation and key. */
struct trace_request generator_request(struct generator *generator, enum trace_operation operation,
                                       uint64_t key_number);

#endif
