#include "daemon/clients/reports.h"

#include "daemon/dram/entries.h"
#include "daemon/dram/supplier.h"
#include "daemon/dram/sweep.h"
#include "daemon/events/events.h"
#include "daemon/policy/recency.h"
#include "daemon/system/log.h"
#include "shm/crash_point.h"

#define BATCH 64
#define URGENT_PROBES 10
#define MANY_CLIENTS 200

/* A report can name a chunk that the daemon has not yet seen leave its supply. */
static bool reported_chunk(struct cache *cache, chunk_position position, struct chunk *out)
{
    if (position == 0 || !chunk_by_position(cache, position, out))
        return false;
    if (out->node->state == CHUNK_SUPPLIED)
        supplier_observe(cache, out->class);
    return true;
}

/*
 * Without flash the record is believed: were it wrong, the eviction would find that out. With flash the key
 * is needed anyway, to drop the copy that this write has outdated.
 */
static void note_published(struct cache *cache, struct chunk *chunk)
{
    if (chunk->node->state == CHUNK_LEASED && !cache->flash)
        recency_admit(cache, chunk);
    else if (chunk->node->state != CHUNK_LINKED)
        entry_settle(cache, chunk);
    if (events_are_wanted(cache))
        events_note_published(cache, chunk);
}

/* The record of the old chunk's own publication may be in a log that is yet to be read. */
static void note_replacement(struct cache *cache, const struct chunk *old, const struct chunk *successor)
{
    enum chunk_state state = old->node->state;

    if (state == CHUNK_LINKED) {
        cache_count(cache, COUNTER_replacements);
        recency_note_replacement(cache, old, successor);
    }
    if (state == CHUNK_LINKED || state == CHUNK_LEASED)
        chunk_move(cache, old, CHUNK_SUSPECT);
    if (events_are_wanted(cache))
        events_note_displaced(cache, old, successor);
    else if (state == CHUNK_LINKED)
        old->node->reported = 1;
}

static void note_record(struct cache *cache, struct write_record record)
{
    struct chunk published;
    struct chunk displaced;
    bool has_published = reported_chunk(cache, record.published, &published);
    bool has_displaced = reported_chunk(cache, record.displaced, &displaced);

    if (has_published)
        note_published(cache, &published);
    if (has_displaced && has_published)
        note_replacement(cache, &displaced, &published);
    else if (has_displaced && !entry_settle(cache, &displaced) && events_are_wanted(cache))
        events_note_displaced(cache, &displaced, NULL);
}

static void prefetch_records(struct cache *cache, const struct write_record *records, unsigned count)
{
    for (unsigned i = 0; i < count; i++) {
        if (records[i].displaced != 0)
            chunk_prefetch(cache, records[i].displaced);
        if (cache->flash)
            chunk_prefetch(cache, records[i].published);
    }
}

static void drain_writes(struct cache *cache, const struct client *client)
{
    struct write_record records[BATCH];
    unsigned count = BATCH;

    /* One lap at most, so that a fast writer cannot keep the daemon here. */
    for (unsigned total = 0; count == BATCH && total < WRITE_LOG_CAPACITY; total += count) {
        count = write_log_drain(client->segment, records, BATCH);
        if (count > 0)
            crash_point("log-drained");
        prefetch_records(cache, records, count);
        for (unsigned i = 0; i < count; i++)
            note_record(cache, records[i]);
    }
}

static void note_hit(struct cache *cache, chunk_position position)
{
    struct chunk chunk;

    if (!chunk_by_position(cache, position, &chunk) || chunk.node->state != CHUNK_LINKED)
        return;

    if (has_expired(item_expiry(chunk_item(cache, &chunk)), cache->now))
        entry_settle(cache, &chunk);
    else
        recency_note_hit(cache, &chunk);
}

static void drain_samples(struct cache *cache, struct segment *segment)
{
    struct hit_sample sample;
    struct chunk chunk;

    for (unsigned i = 0; i < SAMPLE_RING_CAPACITY && sample_ring_next(segment, &sample); i++) {
        if (chunk_by_position(cache, sample.position, &chunk))
            chunk.class->hits += sample.weight;
    }
}

static unsigned drain_hits(struct cache *cache, const struct client *client)
{
    chunk_position positions[BATCH];
    unsigned count = BATCH;
    unsigned total = 0;

    for (; count == BATCH && total < HIT_RING_CAPACITY; total += count) {
        count = hit_ring_drain(client->segment, positions, BATCH);
        for (unsigned i = 0; i < count; i++)
            chunk_prefetch(cache, positions[i]);
        for (unsigned i = 0; i < count; i++)
            note_hit(cache, positions[i]);
    }
    return total;
}

unsigned reports_drain(struct cache *cache, const struct client *client, bool thorough)
{
    struct segment *segment = client->segment;

    if (client->writer && (thorough || atomic_load_explicit(&segment->write_head, memory_order_relaxed) !=
                                           atomic_load_explicit(&segment->write_tail, memory_order_relaxed)))
        drain_writes(cache, client);
    if (atomic_load(&segment->wants_sweep) && atomic_exchange(&segment->wants_sweep, 0))
        sweep_everything_soon(cache);
    drain_samples(cache, segment);
    return drain_hits(cache, client);
}

unsigned reports_drain_all(struct cache *cache, bool thorough)
{
    const struct registry *registry = &cache->registry;
    unsigned hits = 0;

    for (uint32_t i = 0; i < registry->count; i++) {
        registry_prefetch(registry, i);
        hits += reports_drain(cache, registry->active[i], thorough);
    }
    return hits;
}

void reports_drain_writes(struct cache *cache)
{
    for (uint32_t i = 0; i < cache->registry.count; i++) {
        if (cache->registry.active[i]->writer)
            drain_writes(cache, cache->registry.active[i]);
    }
}

static void settle_pin(void *context, unsigned pin, uint64_t word)
{
    struct cache *cache = context;
    struct chunk chunk;

    (void)pin;
    if (reported_chunk(cache, position_of(pinned_item(word)), &chunk))
        entry_settle(cache, &chunk);
}

void reports_settle_pins(struct cache *cache, const struct client *client)
{
    if (client->writer)
        segment_visit_pins(client->segment, settle_pin, cache);
}

struct burial {
    struct cache *cache;
    uint32_t client_number;
};

/* Those who wait for a load pin its lease too. */
static void drop_own_lease(void *context, unsigned pin, uint64_t word)
{
    const struct burial *burial = context;
    struct cache *cache = burial->cache;
    struct entry entry;
    const void *owner;
    uint32_t size;

    (void)pin;
    if (!chunk_by_ref(cache, pinned_item(word), &entry.chunk) ||
        kind_of(chunk_item(cache, &entry.chunk)->kind) != ITEM_LEASE)
        return;
    entry.key = chunk_key(cache, &entry.chunk);
    if (entry_locate(cache, &entry) && entry_value(cache, &entry, &owner, &size) &&
        size == sizeof(uint32_t) && memcmp(owner, &burial->client_number, size) == 0)
        entry_unlink(cache, &entry, COUNTER_leases_dropped);
}

static void bury(struct cache *cache, struct client *client)
{
    struct ledger *ledger = cache->ledger.header;

    log_debug("client %u (pid %u) has gone", client->number, client->record->pid);
    reports_drain(cache, client, true);
    reports_settle_pins(cache, client);
    if (client->writer)
        segment_visit_pins(client->segment, drop_own_lease, &(struct burial){cache, client->number});
    /* Records and pins that were lost with a truncated segment may have named commits. */
    if (client->segment->secret != client->record->secret && client->writer)
        sweep_everything_soon(cache);
    ledger->departed_hits += segment_hits(client->segment);
    for (unsigned counter = 0; counter < CLIENT_COUNTER_COUNT; counter++)
        ledger->departed_counters[counter] += segment_counter(client->segment, counter);
    registry_remove(&cache->registry, client);
    cache->has_work = true;
}

/* In rounds of housekeeping. A closed socket brings a probe at once, so these only catch the odd case. */
static uint32_t probe_interval(const struct registry *registry)
{
    return registry->count > MANY_CLIENTS ? 50 : 10;
}

void reports_reap_dead(struct cache *cache, bool everyone)
{
    struct registry *registry = &cache->registry;
    uint32_t turn = registry->probe_cursor++;

    /* Backwards, as a removal moves the last client into the gap. */
    for (uint32_t i = registry->count; i-- > 0;) {
        struct client *client = registry->active[i];

        if (!everyone && client->urgent_probes == 0 &&
            (client->number + turn) % probe_interval(registry) != 0)
            continue;
        if (client->urgent_probes > 0)
            client->urgent_probes--;
        if (client_is_dead(client))
            bury(cache, client);
        else
            client_update_pin_ages(client, cache->now);
    }
}

void reports_suspect_death(struct cache *cache, struct client *client)
{
    if (client_is_dead(client))
        bury(cache, client);
    else
        client->urgent_probes = URGENT_PROBES;
}
