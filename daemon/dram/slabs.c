#include "daemon/dram/slabs.h"

#include "daemon/dram/entries.h"
#include "daemon/dram/reuse.h"
#include "daemon/dram/supplier.h"
#include "daemon/policy/recency.h"
#include "shm/crash_point.h"

#define STUCK_MS 100

static void assign(struct cache *cache, struct slab *slab, struct size_class *class)
{
    atomic_store(&cache->arena.owners[slab_number(cache, slab)], class->pool);
    atomic_store(&slab->class_number, class->number);
    crash_point("slab-assigned");
    cache->ledger.header->free_slabs--;
    class->slab_count++;
    pool_of(cache, class)->slab_count++;
    for (uint32_t rank = 0; rank < class->chunks_per_slab; rank++) {
        struct chunk chunk = chunk_in_slab(cache, slab, rank);

        chunk_enter(cache, &chunk, CHUNK_FREE);
    }
}

void slabs_assign_free(struct cache *cache, struct size_class *class)
{
    uint32_t count = cache->arena.geometry.slab_count;

    /* While the cache fills for the first time, the first slab tried is the right one. */
    for (uint32_t i = 0, first = count - cache->ledger.header->free_slabs; i < count; i++) {
        struct slab *slab = &cache->ledger.slabs[(first + i) % count];

        if (!slab_class(cache, slab) && !slab->given_back) {
            assign(cache, slab, class);
            return;
        }
    }
    cache_note_damage(cache, "the count of free slabs is wrong");
}

/* The one with the fewest items to move. */
static struct slab *choose_slab(struct cache *cache, const struct size_class *donor)
{
    struct slab *best = NULL;

    reuse_scan_pins_if_old(cache);
    for (uint32_t i = 0; i < cache->arena.geometry.slab_count; i++) {
        struct slab *slab = &cache->ledger.slabs[i];

        if (slab_class(cache, slab) == donor && !slab->draining && slab->pinned_in_scan != cache->pins.scan &&
            (!best || slab->linked < best->linked))
            best = slab;
    }
    return best;
}

/* Sends the slab's chunks in `state` through CHUNK_FREE, which parks or unparks them to suit the slab. */
static void refile(struct cache *cache, struct slab *slab, enum chunk_state state)
{
    for (uint32_t rank = 0; rank < slab_class(cache, slab)->chunks_per_slab; rank++) {
        struct chunk chunk = chunk_in_slab(cache, slab, rank);

        if (chunk.node->state == state)
            chunk_move(cache, &chunk, CHUNK_FREE);
    }
}

bool slabs_begin_release(struct cache *cache, struct size_class *donor, struct size_class *receiver)
{
    struct slab *slab = cache->release_count < MAX_RELEASES ? choose_slab(cache, donor) : NULL;

    if (!slab)
        return false;
    supplier_withdraw(cache, donor);
    slab->draining = true;
    refile(cache, slab, CHUNK_FREE);
    cache->releases[cache->release_count++] = (struct release){slab, receiver, 0, cache->now_ms};
    cache->has_work = true;
    return true;
}

/* The copy takes the original's place in the index, and then in the policy. */
static void move_item(struct cache *cache, const struct chunk *from, const struct chunk *to)
{
    struct entry entry = {.chunk = *from, .key = chunk_key(cache, from)};
    const void *value;
    uint32_t size;

    if (entry_locate(cache, &entry) && entry_is_live(cache, &entry) &&
        entry_value(cache, &entry, &value, &size)) {
        memcpy(chunk_item(cache, to), chunk_item(cache, from), item_total_size(entry.key.size, size));
        if (slot_swap(&entry.view, (entry.view.word & ~ITEM_REF_MASK) | to->ref)) {
            crash_point("moved");
            chunk_move(cache, to, CHUNK_LINKED);
            policy_substitute(&from->class->policy, &cache->world, from->id, to->id);
            chunk_leave_linked(cache, from);
            chunk_enter(cache, from, CHUNK_RETIRED);
            cache_count(cache, COUNTER_moves);
            return;
        }
    }
    entry_settle_keyed(cache, &entry);
}

static void move_survivors(struct cache *cache, struct release *release)
{
    struct size_class *class = slab_class(cache, release->slab);
    struct chunk to;

    for (uint32_t left = class->chunks_per_slab; left > 0 && release->slab->linked > 0; left--) {
        struct chunk from = chunk_in_slab(cache, release->slab, release->cursor);

        if (from.node->state == CHUNK_LINKED) {
            if (!chunk_oldest(cache, &class->free, CHUNK_FREE, &to))
                break;
            move_item(cache, &from, &to);
            cache->has_work = true;
        }
        release->cursor = (release->cursor + 1) % class->chunks_per_slab;
    }

    uint32_t coming = class->free.count + class_leaving(class);

    if (release->slab->linked > coming)
        cache->has_work |=
            recency_choose_victims(cache, class, release->slab->linked - coming, VICTIM_FOR_MEMORY) > 0;
}

static void forget(struct cache *cache, struct release *release)
{
    release->slab->draining = false;
    *release = cache->releases[--cache->release_count];
    cache->has_work = true;
}

static void finish(struct cache *cache, struct release *release)
{
    struct slab *slab = release->slab;
    struct size_class *donor = slab_class(cache, slab);
    struct size_class *receiver = release->receiver;

    donor->counts[CHUNK_PARKED] -= slab->parked;
    slab->parked = 0;
    donor->slab_count--;
    pool_of(cache, donor)->slab_count--;
    atomic_store(&slab->class_number, NO_CLASS);
    crash_point("slab-released");
    cache->ledger.header->free_slabs++;
    cache_count(cache, COUNTER_slab_releases);
    forget(cache, release);
    if (receiver && slabs_can_grow(cache, pool_of(cache, receiver)))
        assign(cache, slab, receiver);
}

void slabs_advance_releases(struct cache *cache)
{
    for (unsigned i = cache->release_count; i-- > 0 && !cache_is_damaged(cache);) {
        struct release *release = &cache->releases[i];

        if (release->slab->parked == slab_class(cache, release->slab)->chunks_per_slab)
            finish(cache, release);
        else
            move_survivors(cache, release);
    }
    /* A pin that lasts only for a lookup should not cost a release a whole round of housekeeping. */
    if (cache->release_count > 0 && !cache->has_work)
        reuse_review_unsettled(cache);
}

static void abandon(struct cache *cache, struct release *release)
{
    struct slab *slab = release->slab;

    forget(cache, release);
    refile(cache, slab, CHUNK_PARKED);
    cache_count(cache, COUNTER_slab_releases_abandoned);
}

void slabs_abandon_stuck_releases(struct cache *cache)
{
    for (unsigned i = cache->release_count; i-- > 0;) {
        struct release *release = &cache->releases[i];

        reuse_scan_pins_if_old(cache);
        if (cache->now_ms - release->started_at > STUCK_MS &&
            release->slab->pinned_in_scan == cache->pins.scan)
            abandon(cache, release);
    }
}

void slabs_abandon_all_releases(struct cache *cache)
{
    while (cache->release_count > 0)
        abandon(cache, &cache->releases[0]);
}

uint32_t slabs_chunks_coming(const struct cache *cache, const struct size_class *class)
{
    uint32_t chunks = 0;

    for (unsigned i = 0; i < cache->release_count; i++)
        chunks += cache->releases[i].receiver == class ? class->chunks_per_slab : 0;
    return chunks;
}

uint32_t slabs_leaving_class(struct cache *cache, const struct size_class *class)
{
    uint32_t slabs = 0;

    for (unsigned i = 0; i < cache->release_count; i++)
        slabs += slab_class(cache, cache->releases[i].slab) == class;
    return slabs;
}

uint32_t slabs_expected_in_pool(struct cache *cache, const struct pool *pool)
{
    uint32_t slabs = pool->slab_count;

    for (unsigned i = 0; i < cache->release_count; i++) {
        const struct release *release = &cache->releases[i];

        slabs -= pool_of(cache, slab_class(cache, release->slab)) == pool;
        slabs += release->receiver && pool_of(cache, release->receiver) == pool;
    }
    return slabs;
}
