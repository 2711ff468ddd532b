#include "daemon/policy/recency.h"

#include "daemon/dram/reuse.h"
#include "daemon/policy/rebalance.h"
#include "daemon/policy/world.h"

/* An item reports at most one hit while this share of its class is replaced. */
#define EPOCHS_PER_TURNOVER 16
#define LONGEST_EPOCH_MS 60000
#define FEW_ITEMS 32

/* Makes every item in the lane report its next hit. */
static void advance_epoch(struct cache *cache, unsigned lane)
{
    _Atomic uint8_t *epoch = &cache->arena.header->epochs[lane];

    atomic_store_explicit(epoch, (uint8_t)(atomic_load_explicit(epoch, memory_order_relaxed) % UINT8_MAX + 1),
                          memory_order_relaxed);
}

/* Chunks tend to come in runs of one class, so its world is kept from one to the next. */
struct class_world {
    const struct size_class *class;
    struct policy_world world;
};

static struct policy_world *world_for(struct cache *cache, struct class_world *last,
                                      const struct size_class *class)
{
    if (last->class != class) {
        last->class = class;
        whole_world(cache, class, &last->world);
    }
    return &last->world;
}

/* All the classes of a pool have the same history. */
static void prefetch_history(struct cache *cache, struct class_world *last, const struct size_class *class,
                             uint64_t hash)
{
    const struct policy_world *world =
        last->class && last->class->pool == class->pool ? &last->world : world_for(cache, last, class);

    if (world->ghosts.count > 0)
        __builtin_prefetch(history_block_of(world->ghosts, hash), 1);
    if (world->sketch.count > 0)
        __builtin_prefetch(history_block_of(world->sketch, hash), 1);
}

static uint64_t hash_arrival(struct cache *cache, const struct chunk *chunk)
{
    struct key_view key = chunk_key(cache, chunk);
    uint8_t *size = &chunk->class->long_key_size;

    *size = (uint8_t)(key.size >= *size ? key.size : *size - 1u);
    return history_hash(chunk->class, key.hash);
}

void recency_recognise_arrivals(struct cache *cache)
{
    struct arrivals *arrivals = &cache->ledger.header->arrivals;
    struct chunk chunks[ARRIVAL_BATCH];
    uint64_t hashes[ARRIVAL_BATCH];
    struct class_world last = {0};
    unsigned count = 0;

    for (unsigned i = 0; i < arrivals->count && i < ARRIVAL_BATCH; i++) {
        struct chunk *chunk = &chunks[count];

        if (!chunk_by_position(cache, arrivals->positions[i], chunk) || chunk->node->state != CHUNK_LINKED)
            continue;
        hashes[count] = hash_arrival(cache, chunk);
        prefetch_history(cache, &last, chunk->class, hashes[count++]);
    }
    arrivals->count = 0;
    for (unsigned i = 0; i < count; i++) {
        struct size_class *class = chunks[i].class;
        uint64_t distance =
            policy_recognise(&class->policy, world_for(cache, &last, class), chunks[i].id, hashes[i]);

        if (distance != POLICY_NEVER_SEEN)
            rebalance_note_return(cache, class, distance);
    }
}

static void await_recognition(struct cache *cache, const struct chunk *chunk)
{
    struct arrivals *arrivals = &cache->ledger.header->arrivals;

    if (arrivals->count >= ARRIVAL_BATCH)
        recency_recognise_arrivals(cache);
    arrivals->positions[arrivals->count++] = position_of(chunk->ref);
    chunk_prefetch_key(cache, chunk);
}

static void link_chunk(struct cache *cache, const struct chunk *chunk)
{
    struct policy_world world = plain_world(cache, chunk->class);

    chunk_move(cache, chunk, CHUNK_LINKED);
    policy_admit(&chunk->class->policy, &world, chunk->id);
}

void recency_admit(struct cache *cache, const struct chunk *chunk)
{
    struct size_class *class = chunk->class;

    link_chunk(cache, chunk);
    chunk->node->fresh = 1;
    class->newest = chunk->id;
    await_recognition(cache, chunk);
    cache_count(cache, COUNTER_writes);
    rebalance_note_admission(cache, class);
    if (++class->admitted_this_epoch > class->counts[CHUNK_LINKED] / EPOCHS_PER_TURNOVER) {
        class->admitted_this_epoch = 0;
        advance_epoch(cache, epoch_lane(class->number));
    }
}

void recency_reprieve(struct cache *cache, const struct chunk *chunk)
{
    link_chunk(cache, chunk);
    recency_touch(cache, chunk);
    rebalance_note_return(cache, chunk->class, 0);
}

void recency_touch(struct cache *cache, const struct chunk *chunk)
{
    struct size_class *class = chunk->class;
    struct policy_world world = plain_world(cache, class);

    if (policy_table[class->policy.kind]->uses_sketch)
        whole_world(cache, class, &world);
    policy_touch(&class->policy, &world, chunk->id);
}

void recency_note_hit(struct cache *cache, const struct chunk *chunk)
{
    struct item *item = chunk_item(cache, chunk);
    uint8_t epoch = atomic_load_explicit(&cache->arena.header->epochs[epoch_lane(chunk->class->number)],
                                         memory_order_relaxed);

    if (atomic_load_explicit(&item->mark, memory_order_relaxed) == epoch)
        return;
    atomic_store_explicit(&item->mark, epoch, memory_order_relaxed);
    chunk->node->fresh = 1;
    chunk->class->needs.hits++; /* sampling alone could overlook a quiet class */
    recency_touch(cache, chunk);
    cache_count(cache, COUNTER_hits_reported);
}

void recency_note_replacement(struct cache *cache, const struct chunk *old, const struct chunk *successor)
{
    rebalance_note_replacement(old->class);
    if (successor->node->state == CHUNK_LINKED && successor->class->pool == old->class->pool)
        policy_inherit(&successor->class->policy, &cache->world, successor->id, old->node);
}

/* One choice of victims from one class. */
struct cull {
    struct size_class *class;
    enum victim_cause cause;
    bool is_ahead; /* nobody waits for these chunks */
    struct policy_world world;
    struct node_list spared; /* kept from the policy until the end, so that it offers each only once */
    uint64_t idle_seconds;   /* of all the victims together */
};

/*
 * Filling a supply is no reason to lose what was just written, nor a chain that takes up much of its class.
 */
static bool is_spared(struct cache *cache, const struct cull *cull, const struct chunk *chunk)
{
    if (pin_set_has(&cache->pins, chunk->ref))
        return true;
    return cull->is_ahead &&
           (chunk->id == cull->class->newest || (cull->class->counts[CHUNK_LINKED] < FEW_ITEMS &&
                                                 kind_of(chunk_item(cache, chunk)->kind) == ITEM_LINK));
}

/* Returns how many it chose: fewer than `wanted` only if there are no more. */
static uint32_t condemn_some(struct cache *cache, struct cull *cull, uint32_t wanted)
{
    struct size_class *class = cull->class;
    const uint32_t *linked = &class->counts[CHUNK_LINKED];
    struct chunk chunk;
    uint32_t count = 0;

    while (count != wanted && *linked > cull->spared.count && !cache_is_damaged(cache) &&
           chunk_by_id(cache, policy_evict(&class->policy, &cull->world), CHUNK_LINKED, &chunk)) {
        if (unlikely(is_spared(cache, cull, &chunk))) {
            list_push(&cache->nodes, &cull->spared, chunk.id);
            continue;
        }
        cull->idle_seconds += policy_idle_seconds(&cull->world, chunk.node);
        chunk_leave_linked(cache, &chunk);
        chunk_condemn(cache, &chunk, cull->cause);
        count++;
    }
    return count;
}

static void return_spared(struct cache *cache, struct cull *cull)
{
    while (cull->spared.count > 0 && !cache_is_damaged(cache)) {
        chunk_id id = list_pop(&cache->nodes, &cull->spared);
        struct node old = *node_at(&cache->nodes, id);

        policy_admit(&cull->class->policy, &cull->world, id);
        policy_inherit(&cull->class->policy, &cull->world, id, &old);
    }
}

static uint32_t choose_victims(struct cache *cache, struct cull *cull, uint32_t wanted)
{
    if (cull->class->counts[CHUNK_LINKED] == 0)
        return 0;
    whole_world(cache, cull->class, &cull->world);
    reuse_scan_pins_if_old(cache);

    uint32_t chosen = condemn_some(cache, cull, wanted);

    return_spared(cache, cull);
    if (chosen > 0)
        cull->class->eviction_age = (uint32_t)(cull->idle_seconds / chosen);
    return chosen;
}

uint32_t recency_choose_victims(struct cache *cache, struct size_class *class, uint32_t wanted,
                                enum victim_cause cause)
{
    return choose_victims(cache, &(struct cull){.class = class, .cause = cause}, wanted);
}

uint32_t recency_choose_victims_ahead(struct cache *cache, struct size_class *class, uint32_t wanted)
{
    return choose_victims(cache, &(struct cull){class, VICTIM_FOR_MEMORY, .is_ahead = true}, wanted);
}

void recency_expect_departures(struct cache *cache, const struct entry *victims, unsigned count)
{
    struct class_world last = {0};

    for (const struct entry *victim = victims; victim < victims + count; victim++)
        prefetch_history(cache, &last, victim->chunk.class,
                         history_hash(victim->chunk.class, victim->key.hash));
}

void recency_note_departures(struct cache *cache, const struct entry *victims, unsigned count)
{
    struct class_world last = {0};

    for (const struct entry *victim = victims; victim < victims + count; victim++) {
        struct size_class *class = victim->chunk.class;
        const struct node *node = victim->chunk.node;

        if (node->state != CHUNK_LINKED && node->state != CHUNK_VICTIM &&
            victim_cause_of(node) <= VICTIM_FOR_INDEX)
            policy_remember(&class->policy, world_for(cache, &last, class),
                            history_hash(class, victim->key.hash), node->queue);
    }
}

void recency_tick(struct cache *cache)
{
    cache->world.now = (uint16_t)(cache->now_ms / 1000);
    if (cache->now_ms - cache->last_epoch_at < LONGEST_EPOCH_MS)
        return;
    cache->last_epoch_at = cache->now_ms;
    for (unsigned lane = 0; lane < EPOCH_LANES; lane++)
        advance_epoch(cache, lane);
}
