/*
 * The values of new records. An insert makes a pending record with only its key, and a chore copies in the
 * values of many. Until then the record can be invalidated and gathered like any other, but whatever needs
 * its value waits: a lookup's answer, a merge, and its place in the log's queue.
 */
#include <stdlib.h>
#include <string.h>

#include "navy/small/small.h"

#define INTAKE_RECORDS 64

/* A value that is still the owner's. */
struct loan {
    struct pending *pending; /* held; the chore keeps off its header, which the owner's thread is using */
    void *to;
    const void *from;
    uint32_t size;
    navy_released_callback *released;
    uint64_t cookie;
};

struct intake {
    struct chore copy; /* first */
    LIST_ENTRY(intake) link;
    struct small *small;
    unsigned count;
    struct loan loans[INTAKE_RECORDS];
};

static void copy_values(struct chore *chore)
{
    const struct intake *intake = (struct intake *)chore;

    for (const struct loan *loan = intake->loans; loan < intake->loans + intake->count; loan++)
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
    struct intake *intake = (struct intake *)chore;

    for (unsigned i = 0; i < intake->count; i++)
        repay(intake->small, &intake->loans[i]);
    LIST_REMOVE(intake, link);
    free(intake);
}

bool intake_reserve(struct small *small)
{
    struct intake *intake = LIST_FIRST(&small->intakes);

    if (intake && intake->copy.waiting && intake->count < INTAKE_RECORDS)
        return true;
    intake = malloc(sizeof(*intake));
    if (!intake)
        return false;
    intake->copy = (struct chore){.run = copy_values, .done = values_copied};
    intake->small = small;
    intake->count = 0;
    LIST_INSERT_HEAD(&small->intakes, intake, link);
    chores_add(small->setup.chores, &intake->copy);
    return true;
}

void intake_add(struct small *small, struct pending *pending, const void *value,
                navy_released_callback *released, uint64_t cookie)
{
    struct intake *intake = LIST_FIRST(&small->intakes);
    const struct navy_record *record = &pending->record;

    buffer_hold(&pending->memory);
    intake->loans[intake->count++] = (struct loan){
        pending, pending->bytes + record->key_size, value, record->value_size, released, cookie};
    intake->copy.size += record->value_size;
    small->buffered_bytes += sizeof(struct loan);
}

void intakes_stop(struct small *small)
{
    for (struct intake *intake = LIST_FIRST(&small->intakes), *next; intake; intake = next) {
        next = LIST_NEXT(intake, link);
        for (unsigned i = 0; i < intake->count; i++)
            pending_put(intake->loans[i].pending);
        free(intake);
    }
}
