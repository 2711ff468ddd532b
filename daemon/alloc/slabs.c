#include "daemon/alloc/slabs.h"

#include "daemon/alloc/reuse.h"
#include "daemon/ranking/ranking.h"
#include "daemon/state/pins.h"
#include "daemon/state/supplies.h"
#include "daemon/tiers/settle.h"
#include "shm/crash_point.h"

#define STUCK_MS 100

static void assign(struct store *store, struct slab *slab, struct size_class *class)
{
    atomic_store(&store->arena.owners[slab_number(store, slab)], class->pool);
    atomic_store(&slab->class_number, class->number);
    crash_point("slab-assigned");
    store->ledger.header->free_slabs--;
    class->slab_count++;
    pool_of(store, class)->slab_count++;
    for (uint32_t rank = 0; rank < class->chunks_per_slab; rank++) {
        struct chunk chunk = chunk_in_slab(store, slab, rank);

        chunk_enter(store, &chunk, CHUNK_FREE);
    }
}

void slabs_assign_free(struct store *store, struct size_class *class)
{
    uint32_t count = store->arena.geometry.slab_count;

    /* While the cache fills for the first time, the first slab tried is the right one. */
    for (uint32_t i = 0, first = count - store->ledger.header->free_slabs; i < count; i++) {
        struct slab *slab = &store->ledger.slabs[(first + i) % count];

        if (!slab_class(store, slab) && !slab->given_back) {
            assign(store, slab, class);
            return;
        }
    }
    store_note_damage(store, "the count of free slabs is wrong");
}

/* The one with the fewest items to move. */
static struct slab *choose_slab(struct store *store, const struct size_class *donor)
{
    struct slab *best = NULL;

    pins_scan_if_old(store);
    for (uint32_t i = 0; i < store->arena.geometry.slab_count; i++) {
        struct slab *slab = &store->ledger.slabs[i];

        if (slab_class(store, slab) == donor && !slab->draining && slab->pinned_in_scan != store->pins.scan &&
            (!best || slab->linked < best->linked))
            best = slab;
    }
    return best;
}

/* Sends the slab's chunks in `state` through CHUNK_FREE, which parks or unparks them to suit the slab. */
static void refile(struct store *store, struct slab *slab, enum chunk_state state)
{
    for (uint32_t rank = 0; rank < slab_class(store, slab)->chunks_per_slab; rank++) {
        struct chunk chunk = chunk_in_slab(store, slab, rank);

        if (chunk.node->state == state)
            chunk_move(store, &chunk, CHUNK_FREE);
    }
}

bool slabs_begin_release(struct allocator *allocator, struct size_class *donor, struct size_class *receiver)
{
    struct store *store = allocator->store;
    struct slab *slab = allocator->release_count < MAX_RELEASES ? choose_slab(store, donor) : NULL;

    if (!slab)
        return false;
    supplies_withdraw(store, donor);
    slab->draining = true;
    refile(store, slab, CHUNK_FREE);
    allocator->releases[allocator->release_count++] = (struct release){slab, receiver, 0, store->now_ms};
    store->has_work = true;
    return true;
}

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
        if (slot_swap(&entry.view, (entry.view.word & ~ITEM_REF_MASK) | to->ref)) {
            crash_point("moved");
            chunk_move(store, to, CHUNK_LINKED);
            policy_substitute(&from->class->policy, &store->bare_context, from->id, to->id);
            chunk_leave_linked(store, from);
            chunk_enter(store, from, CHUNK_RETIRED);
            store_count(store, COUNTER_moves);
            return;
        }
    }
    entry_settle_keyed(tiers, &entry);
}

static void move_survivors(struct tiers *tiers, struct release *release)
{
    struct store *store = tiers->store;
    struct size_class *class = slab_class(store, release->slab);
    struct chunk to;

    for (uint32_t left = class->chunks_per_slab; left > 0 && release->slab->linked > 0; left--) {
        struct chunk from = chunk_in_slab(store, release->slab, release->cursor);

        if (from.node->state == CHUNK_LINKED) {
            if (!chunk_oldest(store, &class->free, CHUNK_FREE, &to))
                break;
            move_item(tiers, &from, &to);
            store->has_work = true;
        }
        release->cursor = (release->cursor + 1) % class->chunks_per_slab;
    }

    uint32_t coming = class->free.count + class_leaving(class);

    if (release->slab->linked > coming)
        store->has_work |=
            ranking_choose_victims(store, class, release->slab->linked - coming, LEAVES_FOR_MEMORY) > 0;
}

static void forget(struct allocator *allocator, struct release *release)
{
    release->slab->draining = false;
    *release = allocator->releases[--allocator->release_count];
    allocator->store->has_work = true;
}

static void finish(struct allocator *allocator, struct release *release)
{
    struct store *store = allocator->store;
    struct slab *slab = release->slab;
    struct size_class *donor = slab_class(store, slab);
    struct size_class *receiver = release->receiver;

    donor->counts[CHUNK_PARKED] -= slab->parked;
    slab->parked = 0;
    donor->slab_count--;
    pool_of(store, donor)->slab_count--;
    atomic_store(&slab->class_number, NO_CLASS);
    crash_point("slab-released");
    store->ledger.header->free_slabs++;
    store_count(store, COUNTER_slab_releases);
    forget(allocator, release);
    if (receiver && slabs_can_grow(store, pool_of(store, receiver)))
        assign(store, slab, receiver);
}

void slabs_advance_releases(struct allocator *allocator)
{
    struct store *store = allocator->store;

    for (unsigned i = allocator->release_count; i-- > 0 && !store_is_damaged(store);) {
        struct release *release = &allocator->releases[i];

        if (release->slab->parked == slab_class(store, release->slab)->chunks_per_slab)
            finish(allocator, release);
        else
            move_survivors(allocator->tiers, release);
    }
    /* A pin that lasts only for a lookup should not cost a release a whole round of housekeeping. */
    if (allocator->release_count > 0 && !store->has_work)
        reuse_review_unsettled(store);
}

static void abandon(struct allocator *allocator, struct release *release)
{
    struct slab *slab = release->slab;

    forget(allocator, release);
    refile(allocator->store, slab, CHUNK_PARKED);
    store_count(allocator->store, COUNTER_slab_releases_abandoned);
}

void slabs_abandon_stuck_releases(struct allocator *allocator)
{
    struct store *store = allocator->store;

    for (unsigned i = allocator->release_count; i-- > 0;) {
        struct release *release = &allocator->releases[i];

        pins_scan_if_old(store);
        if (store->now_ms - release->started_at > STUCK_MS &&
            release->slab->pinned_in_scan == store->pins.scan)
            abandon(allocator, release);
    }
}

void slabs_abandon_all_releases(struct allocator *allocator)
{
    while (allocator->release_count > 0)
        abandon(allocator, &allocator->releases[0]);
}

uint32_t slabs_chunks_coming(const struct allocator *allocator, const struct size_class *class)
{
    uint32_t chunks = 0;

    for (unsigned i = 0; i < allocator->release_count; i++)
        chunks += allocator->releases[i].receiver == class ? class->chunks_per_slab : 0;
    return chunks;
}

uint32_t slabs_leaving_class(struct allocator *allocator, const struct size_class *class)
{
    uint32_t slabs = 0;

    for (unsigned i = 0; i < allocator->release_count; i++)
        slabs += slab_class(allocator->store, allocator->releases[i].slab) == class;
    return slabs;
}

uint32_t slabs_expected_in_pool(struct allocator *allocator, const struct pool *pool)
{
    struct store *store = allocator->store;
    uint32_t slabs = pool->slab_count;

    for (unsigned i = 0; i < allocator->release_count; i++) {
        const struct release *release = &allocator->releases[i];

        slabs -= pool_of(store, slab_class(store, release->slab)) == pool;
        slabs += release->receiver && pool_of(store, release->receiver) == pool;
    }
    return slabs;
}
