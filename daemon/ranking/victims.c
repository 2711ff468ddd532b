#include "daemon/ranking/victims.h"

#include <stdlib.h>

#include "daemon/ranking/clock.h"
#include "daemon/ranking/context.h"
#include "daemon/state/entries.h"
#include "daemon/state/pins.h"
#include "shm/chain.h"

#define JUST_WRITTEN_TICKS 4
/* One choice passes over at most this many items, beyond as many as are pinned. */
#define MOST_SPARED 1024

const struct appraisal *victims_appraise(struct store *store, const struct size_class *class, uint32_t ticks)
{
    struct roster *roster = roster_of(store, class);
    const struct worth *worth = &pool_of(store, class)->worth;

    /* A class that had no items then may have some by now. */
    if (roster->appraisal.lowest == 0 || !roster_is_appraised(roster, worth, ticks))
        roster_appraise(roster, worth, class_novelty(store, class));
    return &roster->appraisal;
}

/* One choice of victims from one class. */
struct choice {
    struct size_class *class;
    struct pool *pool;
    enum departure_cause cause;
    enum reach reach;
    struct policy_context context;
    struct node_list spared; /* kept from the policy until the end, so that it offers each only once */
    uint64_t ages;           /* of all the victims together */
};

/* Filling a supply is no reason to lose the value that was just written. A link is as new as its head. */
static bool is_just_written(struct store *store, const struct size_class *class, const struct chunk *chunk)
{
    struct link_key key;
    struct entry head;

    if (worth_age(&pool_of(store, class)->worth, chunk->node->used_at) >= JUST_WRITTEN_TICKS)
        return false;
    if (chunk->id == class->newest || kind_of(chunk_item(store, chunk)->kind) != ITEM_LINK)
        return chunk->id == class->newest;
    memcpy(&key, chunk_item(store, chunk)->key, sizeof(key));
    return entry_find_by_hash(store, key.head_hash, &head) &&
           (head.chunk.id == head.chunk.class->newest || head.chunk.node->state == CHUNK_LEASED);
}

static bool is_protected(const struct choice *choice, const struct chunk *chunk)
{
    return choice->reach != REACH_IN_USE && worth_is_in_use(&choice->pool->worth, chunk->node);
}

static void spare(struct store *store, struct choice *choice, const struct chunk *chunk)
{
    chunk->node->state = CHUNK_VICTIM; /* so that the hand passes it */
    list_push(&store->nodes, &choice->spared, chunk->id);
}

/* False if there is no point in asking for another. */
static bool consider(struct store *store, struct choice *choice, const struct chunk *chunk, uint32_t *count)
{
    if (unlikely(is_protected(choice, chunk))) {
        spare(store, choice, chunk);
        /* The hand comes to such an item only when it finds no other. */
        return policy_keeps_lists(&choice->class->policy);
    }
    if (unlikely(pin_set_has(&store->pins, chunk->ref))) {
        /* Holding a handle is a use, or the class would seem to have idle items that it cannot give. */
        learning_note_use(evidence_of(store, choice->pool), &choice->pool->worth, chunk->node);
        spare(store, choice, chunk);
    } else if (choice->reach == REACH_AHEAD && unlikely(is_just_written(store, choice->class, chunk))) {
        spare(store, choice, chunk);
    } else {
        choice->ages += worth_age(&choice->pool->worth, chunk->node->used_at);
        chunk_leave_linked(store, chunk);
        chunk_condemn(store, chunk, choice->cause);
        ++*count;
    }
    return true;
}

static uint32_t condemn_some(struct store *store, struct choice *choice, uint32_t wanted)
{
    struct size_class *class = choice->class;
    const uint32_t *linked = &class->counts[CHUNK_LINKED];
    struct chunk chunk;
    uint32_t count = 0;

    while (count != wanted && *linked > choice->spared.count &&
           choice->spared.count < MOST_SPARED + store->pins.count && !store_is_damaged(store) &&
           chunk_by_id(store, policy_evict(&class->policy, &choice->context), CHUNK_LINKED, &chunk) &&
           consider(store, choice, &chunk, &count)) {
    }
    return count;
}

static void return_spared(struct store *store, struct choice *choice)
{
    while (choice->spared.count > 0 && !store_is_damaged(store)) {
        chunk_id id = list_pop(&store->nodes, &choice->spared);
        struct node *node = node_at(&store->nodes, id);
        struct node old = *node;

        node->state = CHUNK_LINKED;
        policy_admit(&choice->class->policy, &choice->context, id);
        policy_inherit(&choice->class->policy, &choice->context, id, &old);
    }
}

uint32_t victims_choose(struct store *store, struct size_class *class, uint32_t wanted,
                        enum departure_cause cause, enum reach reach)
{
    struct choice choice = {class, pool_of(store, class), cause, .reach = reach};
    struct appraisal *appraisal = &roster_of(store, class)->appraisal;

    if (class->counts[CHUNK_LINKED] == 0)
        return 0;
    whole_context(store, class, &choice.context);
    choice.context.roster = roster_of(store, class);
    choice.context.worth = &choice.pool->worth;
    choice.context.novelty = class_novelty(store, class);
    pins_scan_if_old(store);

    uint32_t chosen = condemn_some(store, &choice, wanted);

    if (policy_keeps_lists(&class->policy))
        appraisal->shelf_life -= MIN(appraisal->shelf_life, chosen + choice.spared.count);
    return_spared(store, &choice);
    if (chosen > 0)
        class->eviction_age = clock_seconds_of_age(store, choice.pool, (uint32_t)(choice.ages / chosen));
    return chosen;
}

static uint32_t list_queues(struct store *store, const struct size_class *class, chunk_id *ids)
{
    struct chunk chunk;
    uint32_t count = 0;

    for (unsigned rank = 0; rank < POLICY_QUEUES; rank++) {
        chunk_id id = policy_queue_by_rank(&class->policy, rank)->oldest;

        for (; id && count < class->counts[CHUNK_LINKED] && chunk_by_id(store, id, CHUNK_LINKED, &chunk);
             id = chunk.node->newer)
            ids[count++] = id;
    }
    return count;
}

chunk_id *victims_in_order(struct store *store, const struct size_class *class)
{
    uint32_t linked = class->counts[CHUNK_LINKED];
    chunk_id *ids = calloc(linked + 1, sizeof(*ids));

    if (!ids || linked == 0)
        return ids;

    uint32_t found = policy_keeps_lists(&class->policy)
                         ? list_queues(store, class, ids)
                         : roster_sort(roster_of(store, class), &pool_of(store, class)->worth,
                                       class_novelty(store, class), ids, linked);

    if (found == linked)
        return ids;
    store_note_damage(store, "a class's chunks do not add up");
    free(ids);
    return NULL;
}
