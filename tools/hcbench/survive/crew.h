/* Client processes for `hcbench survive`. Every call complains on failure. */
#ifndef HCBENCH_CREW_H
#define HCBENCH_CREW_H

#include <stdint.h>

#define CREW_KEY_SIZE 16
#define CREW_VALUE_SIZE 100
#define CREW_MAX_CLIENTS 100 /* in one process, far below the usual limit on descriptors */

struct crew;

enum crew_task {
    CREW_SETS,         /* of keys that the cache is unlikely to hold */
    CREW_SETS_AND_GETS /* the same, each followed by a get of a key written shortly before */
};

/* Returns once every process has one client attached. `socket_path` must outlive the crew. */
int crew_start(const char *socket_path, unsigned processes, struct crew **out);

/* NULL is fine. */
void crew_stop(struct crew *crew);

/* The first process writes the items numbered below `count`. */
int crew_fill(struct crew *crew, uint64_t count);

/* The first process reads them back, and fails unless all are there and right. */
int crew_check(struct crew *crew, uint64_t count);

/* All processes work for `slice` nanoseconds, after a lead-in. Gives their operations a second. */
int crew_time(struct crew *crew, enum crew_task task, uint64_t slice, double *rate);

/*
 * Stops the first process with SIGSTOP, at whatever instruction of a loop of sets it has reached. It also
 * holds a half-written item, so it is in the middle of a write wherever the signal lands.
 */
int crew_freeze(struct crew *crew);

/* Lets it go on and publish that item. */
int crew_thaw(struct crew *crew);

/*
 * That process attaches `count` more clients, which each write and read once and then stay idle. Adds the
 * time spent attaching to `seconds`.
 */
int crew_add_idle(struct crew *crew, unsigned process, unsigned count, double *seconds);

#endif
