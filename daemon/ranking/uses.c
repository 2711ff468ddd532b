#include "daemon/ranking/uses.h"

#include "daemon/ranking/clock.h"
#include "daemon/ranking/context.h"

#define REPEATS_PER_CHECK 16

/* Chunks tend to come in runs of one class, so what they need is kept from one to the next. */
struct class_context {
    const struct size_class *class;
    struct history ghosts;
    struct policy_context policy; /* only if the policy keeps lists */
};

static struct class_context *context_for(struct store *store, struct class_context *last,
                                         const struct size_class *class)
{
    if (!last->class || last->class != class) {
        if (!last->class || last->class->pool != class->pool)
            last->ghosts = pool_ghosts(store, pool_of(store, class));
        if (policy_keeps_lists(&class->policy))
            whole_context(store, class, &last->policy);
        last->class = class;
    }
    return last;
}

/*
 * GCC takes a function that only prefetches to have no effect, and drops the call unless it is inlined first.
 */
static inline __attribute__((always_inline)) void prefetch_history(const struct class_context *context,
                                                                   uint64_t hash)
{
    if (context->ghosts.count > 0)
        __builtin_prefetch(history_block_of(context->ghosts, hash), 1);
    if (!policy_keeps_lists(&context->class->policy))
        return;
    if (context->policy.ghosts.count > 0)
        __builtin_prefetch(history_block_of(context->policy.ghosts, history_hash(context->class, hash)), 1);
    if (context->policy.sketch.count > 0)
        __builtin_prefetch(history_block_of(context->policy.sketch, history_hash(context->class, hash)), 1);
}

static uint64_t read_arrival(struct store *store, const struct chunk *chunk)
{
    struct key_view key = chunk_key(store, chunk);
    uint8_t *size = &chunk->class->long_key_size;

    *size = (uint8_t)(key.size >= *size ? key.size : *size - 1u);
    chunk_note_expiry(store, chunk);
    return key.hash;
}

void uses_recognise_arrivals(struct store *store)
{
    struct arrivals *arrivals = &store->arrivals;
    struct chunk chunks[ARRIVAL_BATCH];
    uint64_t hashes[ARRIVAL_BATCH];
    struct class_context last = {0};
    unsigned count = 0;

    for (unsigned i = 0; i < arrivals->count; i++) {
        struct chunk *chunk = &chunks[count];

        if (!chunk_by_position(store, arrivals->positions[i], chunk) || chunk->node->state != CHUNK_LINKED)
            continue;
        hashes[count] = read_arrival(store, chunk);
        prefetch_history(context_for(store, &last, chunk->class), hashes[count++]);
    }
    arrivals->count = 0;
    for (unsigned i = 0; i < count; i++) {
        struct size_class *class = chunks[i].class;
        struct class_context *context = context_for(store, &last, class);
        struct pool *pool = pool_of(store, class);

        if (!policy_table[class->policy.kind]->ignores_hits)
            learning_recognise(evidence_of(store, pool), &pool->worth, context->ghosts, hashes[i],
                               chunks[i].node);
        if (policy_keeps_lists(&class->policy))
            policy_recognise(&class->policy, &context->policy, chunks[i].id, history_hash(class, hashes[i]));
    }
}

static void link_chunk(struct store *store, const struct chunk *chunk)
{
    struct arrivals *arrivals = &store->arrivals;

    if (arrivals->count == ARRIVAL_BATCH)
        uses_recognise_arrivals(store);
    arrivals->positions[arrivals->count++] = position_of(chunk->ref);
    chunk_prefetch_key(store, chunk);
    chunk_move(store, chunk, CHUNK_LINKED);
    chunk->node->expires = 1;
    if (policy_keeps_lists(&chunk->class->policy)) {
        struct policy_context context = plain_context(store, chunk->class);

        policy_admit(&chunk->class->policy, &context, chunk->id);
    }
}

void uses_admit(struct store *store, const struct chunk *chunk)
{
    struct size_class *class = chunk->class;

    link_chunk(store, chunk);
    /* An item that a crash left in doubt has its past still. */
    if (likely(!worth_was_used(chunk->node)))
        worth_begin(&pool_of(store, class)->worth, chunk->node, class->chunk_size);
    class->newest = chunk->id;
    class->new_chunks -= class->new_chunks >= 1;
    evidence_of(store, pool_of(store, class))->events++;
    clock_note_entry(store, class, 1);
    store_count(store, COUNTER_writes);
}

static void touch_policy(struct store *store, const struct chunk *chunk)
{
    struct size_class *class = chunk->class;
    struct policy_context context;

    if (!policy_keeps_lists(&class->policy))
        return;
    if (policy_table[class->policy.kind]->uses_sketch)
        whole_context(store, class, &context);
    else
        context = plain_context(store, class);
    policy_touch(&class->policy, &context, chunk->id);
}

void uses_touch(struct store *store, const struct chunk *chunk)
{
    struct pool *pool = pool_of(store, chunk->class);
    uint32_t refresh = pool->definition.refresh_seconds;

    if (policy_table[chunk->class->policy.kind]->ignores_hits ||
        (refresh > 0 &&
         clock_seconds_of_age(store, pool, worth_age(&pool->worth, chunk->node->used_at)) < refresh))
        return;
    learning_note_use(evidence_of(store, pool), &pool->worth, chunk->node);
    touch_policy(store, chunk);
}

/* A writer that replaces the entry meanwhile wins, and one that loses to this tries again. */
static void assign_epoch(struct store *store, const struct chunk *chunk, unsigned index)
{
    struct entry entry = {.chunk = *chunk, .key = chunk_key(store, chunk)};

    if (entry_locate(store, &entry) && slot_epoch_index(entry.view.word) != index)
        slot_swap(&entry.view, slot_with_epoch_index(entry.view.word, index));
}

void uses_note_hit(struct store *store, const struct chunk *chunk)
{
    _Atomic uint8_t *mark = &chunk_item(store, chunk)->mark;
    unsigned index = pool_epoch_index(chunk->class->pool);
    uint8_t epoch = atomic_load_explicit(&store->arena.header->epochs[index], memory_order_relaxed);
    uint8_t last = atomic_load_explicit(mark, memory_order_relaxed);

    /* Reports that go on although the mark is current may come from an entry that an earlier release left. */
    if (index != 0 && (last == 0 || (last == epoch && ++store->repeated_hits % REPEATS_PER_CHECK == 0)))
        assign_epoch(store, chunk, index);
    if (last == epoch)
        return;
    atomic_store_explicit(mark, epoch, memory_order_relaxed);
    chunk->class->recent_hits++;
    uses_touch(store, chunk);
    store_count(store, COUNTER_hits_reported);
}

void uses_inherit(struct store *store, const struct chunk *heir, const struct chunk *old)
{
    if (heir->class->pool != old->class->pool)
        return;
    if (old->node->state == CHUNK_LINKED)
        policy_inherit(&heir->class->policy, &store->bare_context, heir->id, old->node);

    /* A value that ends a load is what the lease stood in for, and no second use of the key. */
    bool is_update = kind_of(chunk_item(store, old)->kind) != ITEM_LEASE;

    if (worth_is_hotter(old->node, heir->node) || (is_update && !worth_was_used(heir->node)))
        worth_copy(heir->node, old->node);
    old->node->habit = 0;
    if (is_update)
        uses_touch(store, heir);
}

void uses_reprieve(struct store *store, const struct chunk *chunk)
{
    if (chunk->node->state == CHUNK_VICTIM && chunk->node->cause <= LEAVES_FOR_INDEX)
        link_chunk(store, chunk);
}

void uses_share(struct store *store, const struct chunk *link, const struct node *head)
{
    if (link->node->state == CHUNK_VICTIM)
        link_chunk(store, link);
    if (worth_was_used(head))
        link->node->habit = head->habit;
    link->node->used_at = head->used_at;
    touch_policy(store, link);
    roster_outdate(roster_of(store, link->class));
}

void uses_expect_departures(struct store *store, const struct entry *victims, unsigned count)
{
    struct class_context last = {0};

    for (const struct entry *victim = victims; victim < victims + count; victim++)
        prefetch_history(context_for(store, &last, victim->chunk.class), victim->key.hash);
}

void uses_note_departures(struct store *store, const struct entry *victims, unsigned count)
{
    struct class_context last = {0};

    for (const struct entry *victim = victims; victim < victims + count; victim++) {
        struct size_class *class = victim->chunk.class;
        const struct node *node = victim->chunk.node;

        if (node->state == CHUNK_LINKED || node->state == CHUNK_VICTIM || node->cause > LEAVES_FOR_INDEX)
            continue;

        struct class_context *context = context_for(store, &last, class);

        learning_note_eviction(context->ghosts, victim->key.hash, node);
        if (policy_keeps_lists(&class->policy))
            policy_remember(&class->policy, &context->policy, history_hash(class, victim->key.hash),
                            node->was_promoted);
    }
}
