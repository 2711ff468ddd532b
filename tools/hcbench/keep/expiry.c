/*
 * Expired items must go before live ones.
 *
 * The pool is overfilled with lasting and short-lived items, and a census finds which of them it holds. Once
 * the short-lived ones have expired, new items are written into a third of the room that they had. Nearly all
 * of the lasting ones must still be there. On a slow machine more expire before the census, which only makes
 * the check smaller.
 */
#include "tools/hcbench/keep/phases.h"

#include "tools/hcbench/clock.h"
#include "tools/hcbench/terminal/console.h"
#include "tools/hcbench/terminal/output.h"
#include "tools/hcbench/terminal/signals.h"

#include <errno.h>
#include <stdlib.h>

#define OVERFILL 1.05
#define WRITES_A_SECOND 400000 /* a guess, from which the TTL is made to outlast the filling */
#define PART_REWRITTEN 3
#define PART_TOLERATED 8     /* of what is written */
#define SHARE_TOLERATED 0.01 /* and of the pool, for chunks that are evicted ahead of demand */

struct entry {
    bool expires, is_held;
};

struct run {
    struct busy_set *busy;
    const struct phase *phase;
    struct entry *entries;
    uint64_t count;
};

static struct key key_at(const struct run *run, uint64_t number)
{
    return (struct key){run->phase->series, number};
}

static size_t size_at(const struct run *run, uint64_t number, bool expires)
{
    return plan_size(expires ? run->phase->other_sizes : run->phase->sizes, key_at(run, number));
}

/* Interleaves the two kinds so that each has its share. Returns the number, and fills `entries` if given. */
static uint64_t lay_out(const struct run *run, struct entry *entries)
{
    const struct pool *pool = run->busy->pool;
    struct amount all = {0};
    struct amount expiring = {0};
    uint64_t number = 0;
    for (; amount_share(&all, pool) < OVERFILL; number++) {
        bool expires = amount_share(&expiring, pool) < amount_share(&all, pool) * run->phase->share;
        amount_add(&all, size_at(run, number, expires));
        if (expires)
            amount_add(&expiring, size_at(run, number, expires));
        if (entries)
            entries[number].expires = expires;
    }
    return number;
}

static int write_one(struct run *run, uint64_t number, bool expires)
{
    size_t size = size_at(run, number, expires);
    uint32_t ttl_seconds = expires ? (uint32_t)(1 + run->count / WRITES_A_SECOND) : run->phase->ttl_seconds;
    int error = busy_keep_pace(run->busy, size);
    int written = error ? error : pool_write(run->busy->pool, key_at(run, number), size, ttl_seconds);
    return written < 0 ? written : 0;
}

/* Notes which items of one kind are held. Adds up those, and the ones gone since the last census. */
static int take_census(struct run *run, bool expires, struct amount *held, struct amount *gone)
{
    for (uint64_t number = 0; number < run->count; number++) {
        struct entry *entry = &run->entries[number];
        if (entry->expires != expires)
            continue;
        int found = pool_read(run->busy->pool, key_at(run, number), HC_PEEK);
        if (found < 0)
            return found;
        if (found || entry->is_held)
            amount_add(found ? held : gone, size_at(run, number, expires));
        entry->is_held = found;
    }
    return 0;
}

/* They expire in the order of their writing, so the last one tells. */
static int await_expiry(struct run *run)
{
    uint64_t end = run->count;
    while (end > 0 && !(run->entries[end - 1].expires && run->entries[end - 1].is_held))
        end--;
    uint32_t ttl_seconds = 0;
    struct key key = key_at(run, end - 1);
    while (end > 0 && hc_get_ttl(run->busy->pool->client, &key, sizeof key, &ttl_seconds) == 0) {
        if (process_interrupted())
            return -EINTR;
        clock_nap();
    }
    return 0;
}

static int fill_and_expire(struct run *run, struct amount *expired)
{
    struct amount unused = {0};
    int error = 0;
    for (uint64_t number = 0; number < run->count && !error; number++)
        error = write_one(run, number, run->entries[number].expires);
    if (!error)
        error = pool_await_daemon(run->busy->pool);
    if (!error)
        error = take_census(run, true, expired, &unused);
    if (!error)
        error = take_census(run, false, &unused, &unused);
    return error ? error : await_expiry(run);
}

static int rewrite(struct run *run, const struct amount *expired, struct amount *written)
{
    for (uint64_t number = run->count;; number++) {
        struct amount after = *written;
        amount_add(&after, size_at(run, number, false));
        if (after.bytes > expired->bytes / PART_REWRITTEN || after.slots > expired->slots / PART_REWRITTEN)
            return 0;
        *written = after;
        int error = write_one(run, number, false);
        if (error)
            return error;
    }
}

static int check(struct run *run)
{
    struct pool *pool = run->busy->pool;
    struct amount expired = {0};
    struct amount written = {0};
    struct amount held = {0};
    struct amount gone = {0};
    int error = fill_and_expire(run, &expired);
    if (!error)
        error = rewrite(run, &expired, &written);
    if (!error)
        error = take_census(run, false, &held, &gone);
    if (error || written.slots == 0)
        return error;
    pool->findings->expiries++;
    if (amount_share(&gone, pool) > amount_share(&written, pool) / PART_TOLERATED + SHARE_TOLERATED)
        pool_note_fault(pool, FAULT_LIVE_EVICTED,
                        "%s live items made way for %s new ones, after %s had expired",
                        show_count((uint64_t)gone.slots).text, show_count((uint64_t)written.slots).text,
                        show_count((uint64_t)expired.slots).text);
    return 0;
}

int expiry_run(struct busy_set *busy, const struct phase *phase)
{
    struct run run = {.busy = busy, .phase = phase};
    run.count = lay_out(&run, NULL);
    run.entries = calloc(run.count + 1, sizeof *run.entries);
    if (!run.entries)
        return complain(-ENOMEM, "out of memory");
    lay_out(&run, run.entries);
    int error = check(&run);
    free(run.entries);
    return error;
}
