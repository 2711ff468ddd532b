/*
 * Copying values is too slow for the owner's thread. So an insert makes a pending record with only its key,
 * and one chore copies in the values of a batch of them. Until then the record can be invalidated and
 * gathered like any other, but whatever needs its value waits: a lookup's answer, a merge, and its place in
 * the log's queue.
 */
#include "navy/small/copy_batch.h"

#include <stdlib.h>
#include <string.h>

#include "navy/small/state/log_queue.h"

#define BATCH_RECORDS 64

/* A value that is still the owner's. */
struct loan {
    struct pending *pending; /* held; the chore keeps off its header, which the owner's thread is using */
    void *to;
    const void *from;
    uint32_t size;
    navy_released_callback *released;
    uint64_t cookie;
};

struct copy_batch {
    struct chore copy; /* first */
    LIST_ENTRY(copy_batch) in_list;
    struct small *small;
    unsigned count;
    struct loan loans[BATCH_RECORDS];
};

static void copy_values(struct chore *chore)
{
    const struct copy_batch *batch = (struct copy_batch *)chore;

    for (const struct loan *loan = batch->loans; loan < batch->loans + batch->count; loan++)
        if (loan->size > 0)
            memcpy(loan->to, loan->from, loan->size);
}

static void repay(struct small *small, const struct loan *loan)
{
    struct pending *pending = loan->pending;

    pending->copying = false;
    if (pending->activity && small_has_log(small))
        log_enqueue(small, pending);
    pending_put(pending);
    small->buffered_bytes -= sizeof(*loan);
    if (loan->released)
        loan->released(small->setup.host->context, loan->cookie);
}

static void values_copied(struct chore *chore)
{
    struct copy_batch *batch = (struct copy_batch *)chore;

    for (unsigned i = 0; i < batch->count; i++)
        repay(batch->small, &batch->loans[i]);
    LIST_REMOVE(batch, in_list);
    free(batch);
}

bool copy_batch_reserve(struct small *small)
{
    struct copy_batch *batch = LIST_FIRST(&small->copy_batches);

    if (batch && batch->copy.waiting && batch->count < BATCH_RECORDS)
        return true;
    batch = malloc(sizeof(*batch));
    if (!batch)
        return false;
    batch->copy = (struct chore){.run = copy_values, .done = values_copied};
    batch->small = small;
    batch->count = 0;
    LIST_INSERT_HEAD(&small->copy_batches, batch, in_list);
    chores_add(small->setup.chores, &batch->copy);
    return true;
}

void copy_batch_add(struct small *small, struct pending *pending, const void *value,
                    navy_released_callback *released, uint64_t cookie)
{
    struct copy_batch *batch = LIST_FIRST(&small->copy_batches);
    const struct navy_record *record = &pending->record;

    buffer_hold(&pending->memory);
    batch->loans[batch->count++] = (struct loan){
        pending, pending->bytes + record->key_size, value, record->value_size, released, cookie};
    batch->copy.size += record->value_size;
    small->buffered_bytes += sizeof(struct loan);
}

void copy_batches_stop(struct small *small)
{
    for (struct copy_batch *batch = LIST_FIRST(&small->copy_batches), *next; batch; batch = next) {
        next = LIST_NEXT(batch, in_list);
        for (unsigned i = 0; i < batch->count; i++)
            pending_put(batch->loans[i].pending);
        free(batch);
    }
}
