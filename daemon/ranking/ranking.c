#include "daemon/ranking/ranking.h"

#include "daemon/ranking/context.h"
#include "daemon/ranking/needs.h"
#include "daemon/state/pins.h"

/* An item reports at most one hit while this share of its class is replaced. */
#define EPOCHS_PER_TURNOVER 16
#define LONGEST_EPOCH_MS 60000
#define FEW_ITEMS 32

/* Makes every item that uses the epoch report its next hit. */
static void advance_epoch(struct store *store, unsigned index)
{
    _Atomic uint8_t *epoch = &store->arena.header->epochs[index];

    atomic_store_explicit(epoch, (uint8_t)(atomic_load_explicit(epoch, memory_order_relaxed) % UINT8_MAX + 1),
                          memory_order_relaxed);
}

/* Chunks tend to come in runs of one class, so its context is kept from one to the next. */
struct class_context {
    const struct size_class *class;
    struct policy_context context;
};

static struct policy_context *context_for(struct store *store, struct class_context *last,
                                          const struct size_class *class)
{
    if (last->class != class) {
        last->class = class;
        whole_context(store, class, &last->context);
    }
    return &last->context;
}

/* All the classes of a pool have the same history. */
static void prefetch_history(struct store *store, struct class_context *last, const struct size_class *class,
                             uint64_t hash)
{
    const struct policy_context *context =
        last->class && last->class->pool == class->pool ? &last->context : context_for(store, last, class);

    if (context->ghosts.count > 0)
        __builtin_prefetch(history_block_of(context->ghosts, hash), 1);
    if (context->sketch.count > 0)
        __builtin_prefetch(history_block_of(context->sketch, hash), 1);
}

static uint64_t hash_arrival(struct store *store, const struct chunk *chunk)
{
    struct key_view key = chunk_key(store, chunk);
    uint8_t *size = &chunk->class->long_key_size;

    *size = (uint8_t)(key.size >= *size ? key.size : *size - 1u);
    return history_hash(chunk->class, key.hash);
}

void ranking_recognise_arrivals(struct store *store)
{
    struct arrivals *arrivals = &store->ledger.header->arrivals;
    struct chunk chunks[ARRIVAL_BATCH];
    uint64_t hashes[ARRIVAL_BATCH];
    struct class_context last = {0};
    unsigned count = 0;

    for (unsigned i = 0; i < arrivals->count && i < ARRIVAL_BATCH; i++) {
        struct chunk *chunk = &chunks[count];

        if (!chunk_by_position(store, arrivals->positions[i], chunk) || chunk->node->state != CHUNK_LINKED)
            continue;
        hashes[count] = hash_arrival(store, chunk);
        prefetch_history(store, &last, chunk->class, hashes[count++]);
    }
    arrivals->count = 0;
    for (unsigned i = 0; i < count; i++) {
        struct size_class *class = chunks[i].class;
        uint64_t distance =
            policy_recognise(&class->policy, context_for(store, &last, class), chunks[i].id, hashes[i]);

        if (distance != POLICY_NEVER_SEEN)
            needs_note_return(store, class, distance);
    }
}

static void await_recognition(struct store *store, const struct chunk *chunk)
{
    struct arrivals *arrivals = &store->ledger.header->arrivals;

    if (arrivals->count >= ARRIVAL_BATCH)
        ranking_recognise_arrivals(store);
    arrivals->positions[arrivals->count++] = position_of(chunk->ref);
    chunk_prefetch_key(store, chunk);
}

static void link_chunk(struct store *store, const struct chunk *chunk)
{
    struct policy_context context = plain_context(store, chunk->class);

    chunk_move(store, chunk, CHUNK_LINKED);
    policy_admit(&chunk->class->policy, &context, chunk->id);
}

void ranking_admit(struct store *store, const struct chunk *chunk)
{
    struct size_class *class = chunk->class;

    link_chunk(store, chunk);
    chunk->node->fresh = 1;
    class->newest = chunk->id;
    await_recognition(store, chunk);
    store_count(store, COUNTER_writes);
    needs_note_admission(store, class);
    if (++class->admitted_this_epoch > class->counts[CHUNK_LINKED] / EPOCHS_PER_TURNOVER) {
        class->admitted_this_epoch = 0;
        advance_epoch(store, class_epoch_index(class->number));
    }
}

void ranking_reprieve(struct store *store, const struct chunk *chunk)
{
    link_chunk(store, chunk);
    ranking_touch(store, chunk);
    needs_note_return(store, chunk->class, 0);
}

void ranking_touch(struct store *store, const struct chunk *chunk)
{
    struct size_class *class = chunk->class;
    struct policy_context context;

    if (policy_table[class->policy.kind]->uses_sketch)
        whole_context(store, class, &context);
    else
        context = plain_context(store, class);
    policy_touch(&class->policy, &context, chunk->id);
}

void ranking_note_hit(struct store *store, const struct chunk *chunk)
{
    struct item *item = chunk_item(store, chunk);
    uint8_t epoch = atomic_load_explicit(
        &store->arena.header->epochs[class_epoch_index(chunk->class->number)], memory_order_relaxed);

    if (atomic_load_explicit(&item->mark, memory_order_relaxed) == epoch)
        return;
    atomic_store_explicit(&item->mark, epoch, memory_order_relaxed);
    chunk->node->fresh = 1;
    chunk->class->needs.hits++; /* sampling alone could overlook a quiet class */
    ranking_touch(store, chunk);
    store_count(store, COUNTER_hits_reported);
}

void ranking_note_replacement(struct store *store, const struct chunk *old, const struct chunk *successor)
{
    needs_note_replacement(old->class);
    if (successor->node->state == CHUNK_LINKED && successor->class->pool == old->class->pool)
        policy_inherit(&successor->class->policy, &store->bare_context, successor->id, old->node);
}

/* One choice of victims from one class. */
struct cull {
    struct size_class *class;
    enum departure_cause cause;
    bool is_ahead; /* nobody waits for these chunks */
    struct policy_context context;
    struct node_list spared; /* kept from the policy until the end, so that it offers each only once */
    uint64_t idle_seconds;   /* of all the victims together */
};

/*
 * Filling a supply is no reason to lose what was just written, nor a chain that takes up much of its class.
 */
static bool is_spared(struct store *store, const struct cull *cull, const struct chunk *chunk)
{
    if (pin_set_has(&store->pins, chunk->ref))
        return true;
    return cull->is_ahead &&
           (chunk->id == cull->class->newest || (cull->class->counts[CHUNK_LINKED] < FEW_ITEMS &&
                                                 kind_of(chunk_item(store, chunk)->kind) == ITEM_LINK));
}

/* Returns how many it chose: fewer than `wanted` only if there are no more. */
static uint32_t condemn_some(struct store *store, struct cull *cull, uint32_t wanted)
{
    struct size_class *class = cull->class;
    const uint32_t *linked = &class->counts[CHUNK_LINKED];
    struct chunk chunk;
    uint32_t count = 0;

    while (count != wanted && *linked > cull->spared.count && !store_is_damaged(store) &&
           chunk_by_id(store, policy_evict(&class->policy, &cull->context), CHUNK_LINKED, &chunk)) {
        if (unlikely(is_spared(store, cull, &chunk))) {
            list_push(&store->nodes, &cull->spared, chunk.id);
            continue;
        }
        cull->idle_seconds += policy_idle_seconds(&cull->context, chunk.node);
        chunk_leave_linked(store, &chunk);
        chunk_condemn(store, &chunk, cull->cause);
        count++;
    }
    return count;
}

static void return_spared(struct store *store, struct cull *cull)
{
    while (cull->spared.count > 0 && !store_is_damaged(store)) {
        chunk_id id = list_pop(&store->nodes, &cull->spared);
        struct node old = *node_at(&store->nodes, id);

        policy_admit(&cull->class->policy, &cull->context, id);
        policy_inherit(&cull->class->policy, &cull->context, id, &old);
    }
}

static uint32_t choose_victims(struct store *store, struct cull *cull, uint32_t wanted)
{
    if (cull->class->counts[CHUNK_LINKED] == 0)
        return 0;
    whole_context(store, cull->class, &cull->context);
    pins_scan_if_old(store);

    uint32_t chosen = condemn_some(store, cull, wanted);

    return_spared(store, cull);
    if (chosen > 0)
        cull->class->eviction_age = (uint32_t)(cull->idle_seconds / chosen);
    return chosen;
}

uint32_t ranking_choose_victims(struct store *store, struct size_class *class, uint32_t wanted,
                                enum departure_cause cause)
{
    return choose_victims(store, &(struct cull){.class = class, .cause = cause}, wanted);
}

uint32_t ranking_choose_victims_ahead(struct store *store, struct size_class *class, uint32_t wanted)
{
    return choose_victims(store, &(struct cull){class, LEAVES_FOR_MEMORY, .is_ahead = true}, wanted);
}

void ranking_expect_departures(struct store *store, const struct entry *victims, unsigned count)
{
    struct class_context last = {0};

    for (const struct entry *victim = victims; victim < victims + count; victim++)
        prefetch_history(store, &last, victim->chunk.class,
                         history_hash(victim->chunk.class, victim->key.hash));
}

void ranking_note_departures(struct store *store, const struct entry *victims, unsigned count)
{
    struct class_context last = {0};

    for (const struct entry *victim = victims; victim < victims + count; victim++) {
        struct size_class *class = victim->chunk.class;
        const struct node *node = victim->chunk.node;

        if (node->state != CHUNK_LINKED && node->state != CHUNK_VICTIM &&
            victim_cause_of(node) <= LEAVES_FOR_INDEX)
            policy_remember(&class->policy, context_for(store, &last, class),
                            history_hash(class, victim->key.hash), node->queue);
    }
}

void ranking_tick(struct store *store)
{
    store->bare_context.now = (uint16_t)(store->now_ms / 1000);
    if (store->now_ms - store->last_epoch_at < LONGEST_EPOCH_MS)
        return;
    store->last_epoch_at = store->now_ms;
    for (unsigned index = 0; index < EPOCH_COUNT; index++)
        advance_epoch(store, index);
}
