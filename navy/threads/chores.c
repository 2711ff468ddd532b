#include "navy/threads/chores.h"

#include <stddef.h>
#include <sys/param.h>

#define MIN_CHORE_BYTES 64 /* or callbacks that add empty chores could keep a dispatch going for ever */

int chores_start(struct chores *chores, int wake)
{
    *chores = (struct chores){.end = &chores->first, .inline_limit = MAX_INLINE_BYTES};
    return workers_start(1, "navy-chores", wake, &chores->worker);
}

void chores_stop(struct chores *chores)
{
    workers_stop(chores->worker);
    *chores = (struct chores){0};
}

void chores_add(struct chores *chores, struct chore *chore)
{
    chore->waiting = true;
    chore->next = NULL;
    *chores->end = chore;
    chores->end = &chore->next;
    chores->unfinished++;
}

static void run_batch(struct job *batch)
{
    for (struct chore *chore = (struct chore *)batch; chore; chore = chore->next)
        chore->run(chore);
}

static void finish_batch(struct chores *chores, struct job *batch)
{
    for (struct chore *chore = (struct chore *)batch, *next; chore; chore = next) {
        next = chore->next;
        chores->unfinished--;
        chore->done(chore);
    }
}

void chores_reap(struct chores *chores)
{
    chores->allowance = chores->inline_limit;
    for (struct job *batch; chores->unfinished > 0 && (batch = workers_reap(chores->worker));)
        finish_batch(chores, batch);
}

/* At least one chore must be waiting. */
static struct job *take_batch(struct chores *chores, uint64_t *size)
{
    struct chore *leader = chores->first, **end = &chores->first;

    for (*size = 0; *end && *size < CHORE_BATCH_BYTES; end = &(*end)->next) {
        (*end)->waiting = false;
        *size += MAX((*end)->size, MIN_CHORE_BYTES);
    }

    struct chore *rest = *end;

    *end = NULL;
    chores->first = rest;
    if (!rest)
        chores->end = &chores->first;
    leader->batch.run = run_batch;
    return &leader->batch;
}

bool chores_dispatch(struct chores *chores)
{
    bool finished_any = false;

    while (chores->first) {
        uint64_t size;
        struct job *batch = take_batch(chores, &size);

        if (chores->first || size > chores->allowance) {
            workers_submit(chores->worker, batch);
            continue;
        }
        chores->allowance -= size;
        run_batch(batch);
        finish_batch(chores, batch);
        finished_any = true;
    }
    return finished_any;
}
