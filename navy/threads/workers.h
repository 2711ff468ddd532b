/* A pool of threads that runs jobs for the owner and hands them back. The threads block every signal. */
#ifndef NAVY_THREADS_WORKERS_H
#define NAVY_THREADS_WORKERS_H

#include <sys/queue.h>

struct job {
    void (*run)(struct job *job); /* on a worker's thread */
    STAILQ_ENTRY(job) in_list;
};

struct workers;

/* The eventfd `wake` is signalled when a job finishes while no other waits to be reaped. */
int workers_start(unsigned count, const char *name, int wake, struct workers **out);
/* Waits for the jobs that are running, and forgets the others. NULL is fine. */
void workers_stop(struct workers *workers);
/* Jobs start in the order of submission. */
void workers_submit(struct workers *workers, struct job *job);
/* Returns a finished job, or NULL. After a wake-up, call it until it returns NULL. */
struct job *workers_reap(struct workers *workers);

#endif
