#include "daemon/scan/walk.h"

#include <errno.h>
#include <stdlib.h>

#define BUCKETS_A_STEP 512 /* bounds the time for which the supplies go unfilled */

struct walk {
    struct tiers *tiers;
    const struct walk_callbacks *callbacks; /* NULL once it has been ended during a read */
    void *context;
    struct flash_hold hold;
    uint32_t bucket;
    struct flash_cursor cursor;
    int status;
};

struct walk *walk_begin(struct tiers *tiers, const struct walk_callbacks *callbacks, void *context)
{
    struct walk *walk = malloc(sizeof(*walk));

    if (!walk)
        return NULL;
    *walk = (struct walk){
        tiers, callbacks, context, {.moved = callbacks->moved, .context = context}, .status = -EAGAIN};
    flash_hold(tiers->flash, &walk->hold);
    return walk;
}

void walk_end(struct walk *walk)
{
    flash_let_go(walk->tiers->flash, &walk->hold);
    walk->callbacks = NULL;
    if (walk->status != -EINPROGRESS)
        free(walk);
}

static void on_record(void *context, const struct navy_record *record)
{
    const struct walk *walk = context;

    if (walk->callbacks)
        walk->callbacks->record(walk->context, record);
}

static void on_scanned(void *context, uint64_t next_place)
{
    struct walk *walk = context;

    walk->status = flash_cursor_advance(walk->tiers->flash, &walk->cursor, next_place) ? -EAGAIN : 0;
    walk->tiers->store->has_work = true;
    if (!walk->callbacks)
        free(walk);
}

static void step_in_dram(struct walk *walk, uint32_t left)
{
    uint32_t count = left < BUCKETS_A_STEP ? left : BUCKETS_A_STEP;

    index_visit(walk->tiers->store, walk->bucket, count, walk->callbacks->entry, walk->context);
    walk->bucket += count;
    if (store_is_damaged(walk->tiers->store))
        walk->status = -ECANCELED;
    else if (count == left && !walk->tiers->flash)
        walk->status = 0;
}

static void step_on_flash(struct walk *walk)
{
    static const struct navy_scan_callbacks callbacks = {on_record, on_scanned};
    int error = flash_scan(walk->tiers->flash, &walk->cursor, &callbacks, walk);

    walk->status = error < 0 ? error : -EINPROGRESS;
}

void walk_step(struct walk *walk)
{
    uint32_t left = walk->tiers->store->arena.geometry.bucket_count - walk->bucket;

    if (walk->status != -EAGAIN)
        return;
    if (left > 0)
        step_in_dram(walk, left);
    else
        step_on_flash(walk);
    walk->tiers->store->has_work = true;
}

int walk_status(const struct walk *walk)
{
    return walk->status;
}

unsigned walk_tier(const struct walk *walk)
{
    return walk->cursor.tier;
}
