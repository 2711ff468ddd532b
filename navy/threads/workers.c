#include "navy/threads/workers.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/eventfd.h>

STAILQ_HEAD(job_queue, job);

struct workers {
    pthread_mutex_t mutex; /* guards the queues and `stopping` */
    pthread_cond_t has_work;
    struct job_queue waiting;
    struct job_queue finished;
    bool stopping;
    int wake;
    unsigned count;
    pthread_t threads[];
};

static struct job *take_first(struct job_queue *queue)
{
    struct job *job = STAILQ_FIRST(queue);

    if (job)
        STAILQ_REMOVE_HEAD(queue, in_list);
    return job;
}

static struct job *wait_for_job(struct workers *workers)
{
    pthread_mutex_lock(&workers->mutex);
    while (!workers->stopping && STAILQ_EMPTY(&workers->waiting))
        pthread_cond_wait(&workers->has_work, &workers->mutex);

    struct job *job = workers->stopping ? NULL : take_first(&workers->waiting);

    pthread_mutex_unlock(&workers->mutex);
    return job;
}

static void hand_back(struct workers *workers, struct job *job)
{
    pthread_mutex_lock(&workers->mutex);

    bool first = STAILQ_EMPTY(&workers->finished);

    STAILQ_INSERT_TAIL(&workers->finished, job, in_list);
    pthread_mutex_unlock(&workers->mutex);
    if (first)
        eventfd_write(workers->wake, 1);
}

static void *work(void *argument)
{
    struct workers *workers = argument;

    for (struct job *job; (job = wait_for_job(workers));) {
        job->run(job);
        hand_back(workers, job);
    }
    return NULL;
}

static int start_threads(struct workers *workers, unsigned count, const char *name)
{
    sigset_t all, previous;
    int error = 0;

    /*
     * Threads inherit the mask, so there is no moment at which one could take the owner's signals. Faults
     * stay open: a blocked one kills the process without running its handler.
     */
    sigfillset(&all);
    sigdelset(&all, SIGBUS);
    sigdelset(&all, SIGSEGV);
    sigdelset(&all, SIGFPE);
    sigdelset(&all, SIGILL);
    sigdelset(&all, SIGSYS);
    sigdelset(&all, SIGTRAP);
    pthread_sigmask(SIG_SETMASK, &all, &previous);
    while (error == 0 && workers->count < count) {
        error = pthread_create(&workers->threads[workers->count], NULL, work, workers);
        if (error == 0)
            pthread_setname_np(workers->threads[workers->count++], name);
    }
    pthread_sigmask(SIG_SETMASK, &previous, NULL);
    return -error;
}

int workers_start(unsigned count, const char *name, int wake, struct workers **out)
{
    struct workers *workers = calloc(1, sizeof(*workers) + count * sizeof(pthread_t));

    if (!workers)
        return -ENOMEM;
    pthread_mutex_init(&workers->mutex, NULL);
    pthread_cond_init(&workers->has_work, NULL);
    STAILQ_INIT(&workers->waiting);
    STAILQ_INIT(&workers->finished);
    workers->wake = wake;

    int error = start_threads(workers, count, name);

    if (error < 0)
        workers_stop(workers);
    else
        *out = workers;
    return error;
}

void workers_stop(struct workers *workers)
{
    if (!workers)
        return;
    pthread_mutex_lock(&workers->mutex);
    workers->stopping = true;
    pthread_cond_broadcast(&workers->has_work);
    pthread_mutex_unlock(&workers->mutex);
    for (unsigned i = 0; i < workers->count; i++)
        pthread_join(workers->threads[i], NULL);
    pthread_cond_destroy(&workers->has_work);
    pthread_mutex_destroy(&workers->mutex);
    free(workers);
}

void workers_submit(struct workers *workers, struct job *job)
{
    pthread_mutex_lock(&workers->mutex);
    STAILQ_INSERT_TAIL(&workers->waiting, job, in_list);
    pthread_mutex_unlock(&workers->mutex);
    pthread_cond_signal(&workers->has_work);
}

struct job *workers_reap(struct workers *workers)
{
    pthread_mutex_lock(&workers->mutex);

    struct job *job = take_first(&workers->finished);

    pthread_mutex_unlock(&workers->mutex);
    return job;
}
