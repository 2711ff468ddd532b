/* The client processes, as the supervisor sees them: it starts, stops, kills and replaces them. */
#ifndef HCBENCH_VERIFY_CREW_H
#define HCBENCH_VERIFY_CREW_H

#include "tools/hcbench/harness/process.h"
#include "tools/hcbench/verify/oracle/board.h"
#include "tools/hcbench/workload/random.h"

struct member {
    struct process process;
    uint64_t wake_at; /* 0 unless it is stopped */
};

struct crew {
    struct board *board;
    struct random random;
    bool kills, stops;
    uint64_t serial;
    uint64_t next_kill_at;
    struct member members[MAX_WRITERS];
};

/*
 * Lets the clients work for a random time up to `longest` nanoseconds, harassing them. Fails with -EILSEQ on
 * a violation, with -EINTR, or having complained.
 */
int crew_work(struct crew *crew, uint64_t longest);

/* Kills them all. The next crew_work() starts new ones. */
void crew_dismiss(struct crew *crew);

#endif
