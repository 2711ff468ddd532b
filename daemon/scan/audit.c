#include "daemon/scan/audit.h"

#include "daemon/alloc/pool_admin.h"
#include "daemon/scan/chunk_set.h"
#include "daemon/state/supplies.h"
#include "daemon/state/visit.h"

struct tally {
    struct audit *audit;
    struct chunk_set indexed;
    struct chunk_set listed;
};

static void note_entry(struct store *store, struct entry *entry, void *context)
{
    struct tally *tally = context;
    struct entry first;

    if (chunk_set_has(&tally->indexed, entry->chunk.ref))
        store_note_damage(store, "two index entries name one chunk");
    if (entry_find(store, &entry->key, &first) && first.view.slot != entry->view.slot)
        store_note_damage(store, "a key has two index entries");
    chunk_set_add(&tally->indexed, entry->chunk.ref);
    tally->audit->entries++;
}

/* `class` NULL: any. */
static bool note_listed(struct store *store, struct tally *tally, chunk_id id, enum chunk_state state,
                        const struct size_class *class, struct chunk *out)
{
    if (!chunk_by_id(store, id, state, out))
        return false;
    if ((class && out->class != class) || chunk_set_has(&tally->listed, out->ref))
        store_note_damage(store, "a chunk is listed twice, or in the wrong class");
    chunk_set_add(&tally->listed, out->ref);
    return !store_is_damaged(store);
}

static void walk_list(struct store *store, struct tally *tally, const struct node_list *list,
                      enum chunk_state state, const struct size_class *class)
{
    chunk_id previous = 0;
    chunk_id id = list->oldest;
    struct chunk chunk;

    for (uint32_t i = 0; i < list->count; i++) {
        if (!note_listed(store, tally, id, state, class, &chunk))
            return;
        if (chunk.node->older != previous)
            break;
        previous = id;
        id = chunk.node->newer;
    }
    if (id != 0 || previous != list->newest)
        store_note_damage(store, "a list of chunks is broken");
}

/* Writers work out where a chunk is from these fields, which the daemon writes and never reads back. */
static void check_supply(struct store *store, const struct size_class *class, const struct supply *supply)
{
    uint64_t head = supply->head;
    bool misshapen = class->head < class->tail && (supply->ring_start != class->ring_start ||
                                                   supply->ring_mask != class->ring_capacity - 1 ||
                                                   supply->chunk_size != class->chunk_size);

    if (misshapen || supply->tail != class->tail || head < class->head || head > class->tail)
        store_note_damage(store, "a supply was overwritten");
}

static void walk_class(struct store *store, struct tally *tally, const struct size_class *class)
{
    struct chunk chunk;

    walk_list(store, tally, &class->free, CHUNK_FREE, class);
    for (unsigned queue = 0; queue < POLICY_QUEUES; queue++)
        walk_list(store, tally, &class->policy.queues[queue], CHUNK_LINKED, class);
    check_supply(store, class, supply_of(store, class));
    for (uint64_t at = class->head; at < class->tail; at++) {
        if (!supplies_chunk_at(store, class, at, CHUNK_SUPPLIED, &chunk) ||
            !note_listed(store, tally, chunk.id, CHUNK_SUPPLIED, class, &chunk))
            return;
    }
}

static bool has_list(const struct size_class *class, enum chunk_state state)
{
    if (state == CHUNK_LINKED)
        return policy_keeps_lists(&class->policy);
    return state != CHUNK_FLUSHING && state != CHUNK_FILLING && state != CHUNK_PARKED;
}

static void count_run(struct store *store, struct tally *tally, struct run *run, uint32_t *counts)
{
    for (uint32_t rank = 0; rank < run->span.count; rank++) {
        struct chunk chunk = chunk_in_run(run, rank);
        enum chunk_state state = chunk.node->state;

        if (state >= CHUNK_STATE_COUNT ||
            chunk_set_has(&tally->listed, chunk.ref) != has_list(run->class, state)) {
            store_note_damage(store, "a chunk is not on the list for its state");
            return;
        }
        counts[state]++;
        tally->audit->chunks[state]++;
        tally->audit->unreported += state == CHUNK_LINKED && !chunk_set_has(&tally->indexed, chunk.ref);
    }
}

static void count_class(struct store *store, struct tally *tally, const struct size_class *class)
{
    uint32_t counts[CHUNK_STATE_COUNT] = {0};

    for (uint32_t place = 0; place < class_run_count(store, class) && !store_is_damaged(store); place++)
        count_run(store, tally, class_run(store, class, place), counts);
    if (memcmp(counts, class->counts, sizeof(counts)) != 0)
        store_note_damage(store, "a class's chunks do not add up");
}

static void take_stock(struct store *store, struct tally *tally)
{
    const struct arena_geometry *geometry = &store->arena.geometry;
    uint32_t slabs = store->ledger.header->free_slabs + store->ledger.header->given_back_slabs;

    if (!arena_identity_intact(&store->arena) || !pools_are_published(store) ||
        store->arena.header->filter_id != store->ledger.header->flash_id)
        store_note_damage(store, "its header was overwritten");
    index_visit(store, 0, geometry->bucket_count, note_entry, tally);
    for (enum chunk_state state = CHUNK_LEASED; state < CHUNK_STATE_COUNT; state++)
        walk_list(store, tally, state_list(store, state), state, NULL);
    for (uint32_t number = 0; number < geometry->pool_count * MAX_CLASSES; number++) {
        const struct size_class *class = &store->ledger.classes[number];

        if (class->page_count > 0) {
            walk_class(store, tally, class);
            count_class(store, tally, class);
        } else if (class->chunk_size > 0
                       ? supply_of(store, class)->head < supply_of(store, class)->tail
                       : store->arena.supplies[number].head < store->arena.supplies[number].tail) {
            store_note_damage(store, "a class without memory offers chunks");
        }
    }
    for (uint32_t id = 0; id < geometry->pool_count; id++)
        slabs += store->ledger.pools[id].slab_count;
    if (slabs != geometry->slab_count)
        store_note_damage(store, "the slabs do not add up");
}

int audit_dram(struct store *store, struct audit *out)
{
    struct tally tally = {.audit = out};
    int error = chunk_set_create(&tally.indexed, &store->arena);

    *out = (struct audit){0};
    if (error == 0)
        error = chunk_set_create(&tally.listed, &store->arena);
    if (error == 0)
        take_stock(store, &tally);
    chunk_set_free(&tally.indexed);
    chunk_set_free(&tally.listed);
    return error;
}
