#include "daemon/dram/audit.h"

#include "daemon/dram/census.h"
#include "daemon/dram/pools.h"
#include "daemon/dram/sweep.h"

struct tally {
    struct audit *audit;
    struct census indexed;
    struct census listed;
};

static void note_entry(struct cache *cache, struct entry *entry, void *context)
{
    struct tally *tally = context;
    struct entry first;

    if (census_has(&tally->indexed, entry->chunk.ref))
        cache_note_damage(cache, "two index entries name one chunk");
    if (entry_find(cache, &entry->key, &first) && first.view.slot != entry->view.slot)
        cache_note_damage(cache, "a key has two index entries");
    census_add(&tally->indexed, entry->chunk.ref);
    tally->audit->entries++;
}

/* `class` NULL: any. */
static bool note_listed(struct cache *cache, struct tally *tally, chunk_id id, enum chunk_state state,
                        const struct size_class *class, struct chunk *out)
{
    if (!chunk_by_id(cache, id, state, out))
        return false;
    if ((class && out->class != class) || census_has(&tally->listed, out->ref))
        cache_note_damage(cache, "a chunk is listed twice, or in the wrong class");
    census_add(&tally->listed, out->ref);
    return !cache_is_damaged(cache);
}

static void walk_list(struct cache *cache, struct tally *tally, const struct node_list *list,
                      enum chunk_state state, const struct size_class *class)
{
    chunk_id previous = 0;
    chunk_id id = list->oldest;
    struct chunk chunk;

    for (uint32_t i = 0; i < list->count; i++) {
        if (!note_listed(cache, tally, id, state, class, &chunk))
            return;
        if (chunk.node->older != previous)
            break;
        previous = id;
        id = chunk.node->newer;
    }
    if (id != 0 || previous != list->newest)
        cache_note_damage(cache, "a list of chunks is broken");
}

/* Writers work out where a chunk is from these fields, which the daemon writes and never reads back. */
static void check_supply(struct cache *cache, const struct size_class *class, const struct supply *supply)
{
    uint64_t head = supply->head;
    bool misshapen = class->head < class->tail && (supply->ring_start != class->ring_start ||
                                                   supply->ring_mask != class->ring_capacity - 1 ||
                                                   supply->chunk_size != class->chunk_size);

    if (misshapen || supply->tail != class->tail || head < class->head || head > class->tail)
        cache_note_damage(cache, "a supply was overwritten");
}

static void walk_class(struct cache *cache, struct tally *tally, const struct size_class *class)
{
    struct chunk chunk;

    walk_list(cache, tally, &class->free, CHUNK_FREE, class);
    for (unsigned queue = 0; queue < POLICY_QUEUES; queue++)
        walk_list(cache, tally, &class->policy.queues[queue], CHUNK_LINKED, class);
    check_supply(cache, class, &cache->arena.supplies[class->number]);
    for (uint64_t at = class->head; at < class->tail; at++) {
        chunk_id id = cache->arena.rings[class->ring_start + (at & (class->ring_capacity - 1))];

        if (!note_listed(cache, tally, id, CHUNK_SUPPLIED, class, &chunk))
            return;
    }
}

static void count_slab(struct cache *cache, struct tally *tally, struct slab *slab, uint32_t *counts)
{
    for (uint32_t rank = 0; rank < slab_class(cache, slab)->chunks_per_slab; rank++) {
        struct chunk chunk = chunk_in_slab(cache, slab, rank);
        enum chunk_state state = chunk.node->state;

        if (state >= CHUNK_STATE_COUNT ||
            census_has(&tally->listed, chunk.ref) ==
                (state == CHUNK_FLUSHING || state == CHUNK_FILLING || state == CHUNK_PARKED)) {
            cache_note_damage(cache, "a chunk is not on the list for its state");
            return;
        }
        counts[state]++;
        tally->audit->chunks[state]++;
        tally->audit->unreported += state == CHUNK_LINKED && !census_has(&tally->indexed, chunk.ref);
    }
}

static void count_class(struct cache *cache, struct tally *tally, const struct size_class *class)
{
    uint32_t counts[CHUNK_STATE_COUNT] = {0};
    uint32_t slabs = 0;

    for (uint32_t i = 0; i < cache->arena.geometry.slab_count && !cache_is_damaged(cache); i++) {
        if (cache->ledger.slabs[i].class_number == class->number) {
            count_slab(cache, tally, &cache->ledger.slabs[i], counts);
            slabs++;
        }
    }
    if (slabs != class->slab_count || memcmp(counts, class->counts, sizeof(counts)) != 0)
        cache_note_damage(cache, "a class's chunks do not add up");
}

static void take_stock(struct cache *cache, struct tally *tally)
{
    const struct arena_geometry *geometry = &cache->arena.geometry;
    uint32_t slabs = cache->ledger.header->free_slabs + cache->ledger.header->given_back_slabs;

    if (!arena_identity_intact(&cache->arena) || !pools_are_published(cache) ||
        cache->arena.header->filter_id != cache->ledger.header->flash_id)
        cache_note_damage(cache, "its header was overwritten");
    sweep_visit(cache, 0, geometry->bucket_count, note_entry, tally);
    for (enum chunk_state state = CHUNK_LEASED; state < CHUNK_STATE_COUNT; state++)
        walk_list(cache, tally, state_list(cache, state), state, NULL);
    for (uint32_t number = 0; number < geometry->pool_count * MAX_CLASSES; number++) {
        const struct size_class *class = &cache->ledger.classes[number];

        if (class->slab_count > 0) {
            walk_class(cache, tally, class);
            count_class(cache, tally, class);
            slabs += class->slab_count;
        } else if (cache->arena.supplies[number].head < cache->arena.supplies[number].tail) {
            cache_note_damage(cache, "a class without slabs offers chunks");
        }
    }
    if (slabs != geometry->slab_count)
        cache_note_damage(cache, "the slabs do not add up");
}

int audit_dram(struct cache *cache, struct audit *out)
{
    struct tally tally = {.audit = out};
    int error = census_create(&tally.indexed, &cache->arena);

    *out = (struct audit){0};
    if (error == 0)
        error = census_create(&tally.listed, &cache->arena);
    if (error == 0) {
        while (cache->ledger.header->sweep_debt > 0 && !cache_is_damaged(cache))
            sweep_pay_debt(cache);
        cache_catch_up(cache);
        take_stock(cache, &tally);
    }
    census_free(&tally.indexed);
    census_free(&tally.listed);
    return error;
}
