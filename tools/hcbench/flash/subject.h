/* A private daemon with flash, and one client of it. */
#ifndef HCBENCH_FLASH_SUBJECT_H
#define HCBENCH_FLASH_SUBJECT_H

#include "client/hcclient.h"
#include "proto/stream.h"
#include "tools/hcbench/flash/bench.h"
#include "tools/hcbench/harness/scratch.h"

#define SUBJECT_KEY_SIZE 16
#define SUBJECT_MAX_VALUE_SIZE 8192

struct subject_plan {
    uint64_t memory, flash_size;
    const char *arguments[8]; /* up to the first NULL */
};

/*
 * The first failure is complained of and stays in `error`, and later calls then do nothing. So an experiment
 * needs to look at it only to end a loop.
 */
struct subject {
    int error;
    struct daemon *daemon;
    hc_client *client;
    struct scratch folder;
    char flash_path[SCRATCH_FILE_SIZE];
    struct proto_stream stream;
    struct proto_message reply;
    uint64_t written; /* by subject_write(): the keys numbered below this */
};

struct subject_key {
    char text[SUBJECT_KEY_SIZE + 1];
};

struct subject_key subject_key(uint64_t number);

void subject_start(struct subject *subject, const struct bench *bench, const struct subject_plan *plan);
/* Returns the first failure. */
int subject_stop(struct subject *subject);

/*
 * Records an error of the library's, unless it is 0 or more; or else an interruption. Returns whether all is
 * well.
 */
bool subject_check(struct subject *subject, int result, const char *call);

/* Sets that many new keys. */
void subject_write(struct subject *subject, uint64_t count, size_t value_size);

void subject_ping(struct subject *subject);
/* Fetches the statistics that subject_stat() reads, until the next ping. */
void subject_sample(struct subject *subject);
/* By a path such as "flash.hits". 0 after a failure. */
double subject_stat(struct subject *subject, const char *path);

#endif
