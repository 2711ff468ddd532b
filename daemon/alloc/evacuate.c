#include "daemon/alloc/evacuate.h"

#include "daemon/alloc/provide.h"
#include "daemon/alloc/releases.h"
#include "daemon/alloc/remnants.h"
#include "daemon/state/demands.h"
#include "daemon/tiers/settle.h"
#include "shm/crash_point.h"

#define MOVES_A_ROUND 2048
#define THRIFTY_TRIES 2

/* The copy takes the original's place in the index, and then in the policy. */
static void move_item(struct tiers *tiers, const struct chunk *from, const struct chunk *to)
{
    struct store *store = tiers->store;
    struct entry entry = {.chunk = *from, .key = chunk_key(store, from)};
    const void *value;
    uint32_t size;

    if (entry_locate(store, &entry) && entry_is_live(store, &entry) &&
        entry_value(store, &entry, &value, &size)) {
        memcpy(chunk_item(store, to), chunk_item(store, from), item_total_size(entry.key.size, size));
        worth_copy(to->node, from->node);
        if (slot_swap(&entry.view, (entry.view.word & ~ITEM_REF_MASK) | to->ref)) {
            crash_point("moved");
            chunk_move(store, to, CHUNK_LINKED);
            chunk_note_expiry(store, to);
            policy_substitute(&from->class->policy, &store->bare_context, from->id, to->id);
            if (from->class->newest == from->id)
                from->class->newest = to->id;
            chunk_leave_linked(store, from);
            chunk_enter(store, from, CHUNK_RETIRED);
            store_count(store, COUNTER_moves);
            return;
        }
        to->node->habit = 0;
    }
    entry_settle_keyed(tiers, &entry);
}

/* For a chunk on its way out of use, which would otherwise wait for its writer or for housekeeping. */
static void hasten(struct tiers *tiers, const struct chunk *chunk)
{
    struct store *store = tiers->store;
    enum chunk_state state = chunk->node->state;

    if (state >= CHUNK_STATE_COUNT || state <= CHUNK_SUPPLIED || chunk->class->counts[state] == 0) {
        store_note_damage(store, "a chunk's state was overwritten");
    } else if (state == CHUNK_LEASED) {
        entry_settle(tiers, chunk);
        store->has_work = true;
    } else if (state == CHUNK_HELD && !pin_set_has(&store->pins, chunk->ref)) {
        chunk_move(store, chunk, CHUNK_SUSPECT);
        store->has_work = true;
    }
}

/* Of the run's first `count` items, so that the cache misses of their moves overlap. */
static inline __attribute__((always_inline)) void prefetch_entries(struct store *store, struct run *run,
                                                                   uint32_t count)
{
    for (uint32_t rank = 0; rank < run->span.count && count > 0; rank++) {
        struct chunk chunk = chunk_in_run(run, rank);

        if (chunk.node->state == CHUNK_LINKED) {
            __builtin_prefetch(first_bucket(&store->arena, chunk_key(store, &chunk).hash), 1);
            count--;
        }
    }
}

/* A run's chunks, by what is left to do about them. */
struct remainder {
    uint32_t linked;
    uint32_t held;
    uint32_t parked;
};

/* Moves as many of the run's items as there are free chunks for. */
static struct remainder move_items(struct tiers *tiers, struct run *run, uint32_t *budget)
{
    struct store *store = tiers->store;
    struct remainder left = {0};
    struct chunk to;

    prefetch_entries(store, run, MIN(*budget, run->class->free.count));
    for (uint32_t rank = 0; rank < run->span.count; rank++) {
        struct chunk from = chunk_in_run(run, rank);

        if (from.node->state == CHUNK_LINKED && *budget > 0 &&
            chunk_oldest(store, &run->class->free, CHUNK_FREE, &to)) {
            move_item(tiers, &from, &to);
            --*budget;
            store->has_work = true;
        } else if (from.node->state != CHUNK_LINKED && from.node->state != CHUNK_PARKED) {
            hasten(tiers, &from);
        }
        left.linked += from.node->state == CHUNK_LINKED;
        left.held += from.node->state == CHUNK_HELD;
        left.parked += from.node->state == CHUNK_PARKED;
    }
    return left;
}

/* False if the run's items have nowhere to go. */
static bool find_room(struct allocator *allocator, const struct release *release, struct run *run,
                      uint32_t count)
{
    struct store *store = allocator->store;
    uint32_t before = run->class->free.count + class_leaving(run->class);
    bool is_thrifty = release->reach != REACH_IN_USE && release->receiver &&
                      run->class != release->receiver && release->receiver->failed_releases < THRIFTY_TRIES;

    if (release->pool->definition.stage != POOL_IN_USE ||
        !provide_chunks(allocator, (struct need){run->class, count, release->reach, release->depth + 1,
                                                 release->price, is_thrifty}))
        return false;
    store->has_work |= run->class->free.count + class_leaving(run->class) != before;
    return true;
}

/* The only run of a pool that has one slab, say: its few items have nowhere to go, and need not. */
static bool is_better_shortened(struct store *store, const struct release *release, const struct run *run,
                                struct remainder left)
{
    return release->receiver && class_run_count(store, run->class) == 1 && !run->is_remnant &&
           run->pages.end - run->pages.first == pages_per_slab(store) && left.linked < run->span.count / 2;
}

/* The items stay where they are, and the pages between them may be enough. */
static bool leave_items(struct store *store, struct run *run, struct remainder left)
{
    return left.parked + left.held + left.linked < run->span.count ||
           remnants_end_run(store, run, left.held + left.linked);
}

/* False if the release must be given up. */
static bool advance_run(struct allocator *allocator, const struct release *release, struct run *run,
                        uint32_t *budget)
{
    struct store *store = allocator->store;
    struct remainder left = move_items(allocator->tiers, run, budget);

    if (left.parked + left.held == run->span.count)
        return remnants_end_run(store, run, left.held);
    if (left.linked == 0)
        return true;
    if (is_better_shortened(store, release, run, left))
        return leave_items(store, run, left);
    if (find_room(allocator, release, run, left.linked))
        return true;
    if (release->reach == REACH_IN_USE) {
        run_make_victims(store, run);
        return true;
    }
    return release->reach != REACH_AHEAD && left.parked > 0 && leave_items(store, run, left);
}

/* Returns whether the release has ended, and so given its receiver whatever it could. */
static bool advance(struct allocator *allocator, struct release *release, uint32_t *budget)
{
    struct store *store = allocator->store;
    uint32_t page = release->pages.first;
    bool goes_on = true;

    for (struct run *run; goes_on && (run = release_next_run(store, release, page));) {
        page = run->pages.end;
        goes_on = advance_run(allocator, release, run, budget) && !store_is_damaged(store);
    }
    if (goes_on && release_next_run(store, release, release->pages.first))
        return false;
    releases_end(allocator, release);
    return true;
}

void evacuate_advance(struct allocator *allocator)
{
    uint32_t budget = MOVES_A_ROUND;

    /* Backwards, as one that ends is replaced by the last. */
    for (unsigned i = allocator->release_count; i-- > 0 && !store_is_damaged(allocator->store);) {
        const struct size_class *receiver = allocator->releases[i].receiver;

        /* The writer comes first, or the next release might take the new run away again. */
        if (advance(allocator, &allocator->releases[i], &budget) &&
            demands_wait_for(allocator->store, receiver))
            return;
    }
}
