/*
 * Reads the JSON configuration of CacheLib's cachebench. Of the paths in it, only distribution files are
 * opened.
 */
#ifndef HCBENCH_CACHEBENCH_H
#define HCBENCH_CACHEBENCH_H

#include "tools/hcbench/workload/workload.h"

#include <jansson.h>

struct cachebench {
    struct workload workload;
    uint64_t operations; /* of all threads together */
    uint64_t threads;
    uint64_t memory, flash_size; /* 0 if not set */
    const char *policy;          /* hcd's name for it; NULL if not set or unknown */
    json_t *ignored;             /* an array of the names of the settings that have no effect here */
    char error[1024];
};

/*
 * Multiplies keys, operations, memory and flash by `scale`. On failure `out->error` names the file and the
 * cause. Either way, call cachebench_free().
 */
int cachebench_load(const char *path, double scale, struct cachebench *out);
void cachebench_free(struct cachebench *config);

#endif
