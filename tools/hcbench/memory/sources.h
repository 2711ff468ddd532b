/* Finding traces and workloads, and making their requests fit a cache of a given size. */
#ifndef HCBENCH_SOURCES_H
#define HCBENCH_SOURCES_H

#include "tools/hcbench/simulate/recording.h"
#include "tools/hcbench/terminal/options.h"

struct sources {
    size_t count;
    char *paths[MAX_LIST_ITEMS];
};

/*
 * Adds a file, or in order of name the traces (*.txt, *.csv, *.bin, *.zst) and the cachebench configurations
 * (config.json) under a folder. These complain on failure.
 */
int sources_add(struct sources *sources, const char *path);
void sources_free(struct sources *sources);

/* A trace's file name, or a configuration's folder's. */
void source_name(const char *path, char *name, size_t size);

/*
 * A workload is scaled to the memory. A trace without sizes is given some, so that a tenth of its keys fit.
 */
int source_record(const char *path, uint64_t memory, uint64_t limit, struct recording *out);

#endif
