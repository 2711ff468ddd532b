/* Threads that read and rewrite the entries while the test changes the daemon. Each has its own entries. */
#include <pthread.h>
#include <stdatomic.h>
#include <unistd.h>

#include "tests/release/program/program.h"

#define WORKER_COUNT 3

/*
 * However long the test keeps the load waiting, flash must not fill, or it could rightly drop entries.
 * So a worker that has written this much only reads until the test's next step.
 */
#define BYTES_PER_STEP (16 << 20)

struct worker {
    struct program *program;
    pthread_t thread;
    unsigned number;
    _Atomic unsigned rounds;
    _Atomic size_t bytes_written;
};

struct load {
    struct worker workers[WORKER_COUNT];
    _Atomic bool stopping;
};

static void *work(void *context)
{
    struct worker *worker = context;
    struct program *program = worker->program;
    unsigned share = program->entry_count / WORKER_COUNT;
    unsigned seed = worker->number;

    while (!program->load->stopping) {
        entry_verify(program, worker->number * share + rand_r(&seed) % share);
        if (worker->bytes_written < BYTES_PER_STEP)
            worker->bytes_written += entry_rewrite(program, worker->number * share + rand_r(&seed) % share);
        if (++worker->rounds % 4 == 0)
            usleep(500);
    }
    return NULL;
}

void load_start(struct program *program, unsigned argument)
{
    (void)argument;
    program->load = calloc(1, sizeof(*program->load));
    if (!program->load)
        fail("out of memory");
    for (unsigned i = 0; i < WORKER_COUNT; i++) {
        struct worker *worker = &program->load->workers[i];

        worker->program = program;
        worker->number = i;
        EXPECT(pthread_create(&worker->thread, NULL, work, worker), 0);
    }
}

/* Returns once every worker has done this many more rounds. */
void load_await(struct program *program, unsigned rounds)
{
    struct worker *workers = program->load->workers;
    unsigned goals[WORKER_COUNT];

    for (unsigned i = 0; i < WORKER_COUNT; i++) {
        workers[i].bytes_written = 0;
        goals[i] = workers[i].rounds + rounds;
    }
    for (unsigned i = 0; i < WORKER_COUNT; i++) {
        while (workers[i].rounds < goals[i])
            usleep(1000);
    }
}

void load_stop(struct program *program, unsigned argument)
{
    (void)argument;
    program->load->stopping = true;
    for (unsigned i = 0; i < WORKER_COUNT; i++)
        EXPECT(pthread_join(program->load->workers[i].thread, NULL), 0);
    free(program->load);
    program->load = NULL;
}
