#include "daemon/alloc/reports.h"

#include "daemon/ranking/clock.h"
#include "daemon/ranking/uses.h"
#include "daemon/state/supplies.h"
#include "daemon/system/log.h"
#include "daemon/tiers/departure.h"
#include "daemon/tiers/events.h"
#include "daemon/tiers/settle.h"
#include "shm/crash_point.h"

#define BATCH 64
#define URGENT_PROBES 10
#define MANY_CLIENTS 200

/* A report can name a chunk that the daemon has not yet seen leave its supply. */
static bool reported_chunk(struct store *store, chunk_position position, struct chunk *out)
{
    if (position == 0 || !chunk_by_position(store, position, out))
        return false;
    if (out->node->state == CHUNK_SUPPLIED)
        supplies_observe(store, out->class);
    return true;
}

/*
 * Without flash the record is believed: were it wrong, the eviction would find that out. With flash the key
 * is needed anyway, to drop the copy that this write has outdated.
 */
static void note_published(struct tiers *tiers, struct chunk *chunk)
{
    if (chunk->node->state == CHUNK_LEASED && !tiers->flash)
        uses_admit(tiers->store, chunk);
    else if (chunk->node->state != CHUNK_LINKED)
        entry_settle(tiers, chunk);
    if (events_are_wanted(tiers))
        events_note_published(tiers, chunk);
}

/* The record of the old chunk's own publication may be in a log that is yet to be read. */
static void note_replacement(struct tiers *tiers, const struct chunk *old, const struct chunk *successor)
{
    struct store *store = tiers->store;
    enum chunk_state state = old->node->state;

    if (state == CHUNK_LINKED)
        store_count(store, COUNTER_replacements);
    if (state == CHUNK_LINKED || state == CHUNK_LEASED)
        clock_note_entry(store, old->class, -1);
    if (uses_are_inheritable(old) && likely(successor->node->state == CHUNK_LINKED))
        uses_inherit(store, successor, old);
    else if (uses_are_inheritable(old))
        entry_pass_on_uses(tiers, old); /* a busy key may have been replaced again by now */
    if (state == CHUNK_LINKED || state == CHUNK_LEASED)
        chunk_move(store, old, CHUNK_SUSPECT);
    if (events_are_wanted(tiers))
        events_note_displaced(tiers, old, successor);
    else if (state == CHUNK_LINKED)
        old->node->reported = 1;
}

static void note_record(struct tiers *tiers, struct write_record record)
{
    struct chunk published;
    struct chunk displaced;
    bool has_published = reported_chunk(tiers->store, record.published, &published);
    bool has_displaced = reported_chunk(tiers->store, record.displaced, &displaced);

    if (has_published)
        note_published(tiers, &published);
    if (has_displaced && has_published)
        note_replacement(tiers, &displaced, &published);
    else if (has_displaced && !entry_settle(tiers, &displaced) && events_are_wanted(tiers))
        events_note_displaced(tiers, &displaced, NULL);
}

static void prefetch_records(struct tiers *tiers, const struct write_record *records, unsigned count)
{
    for (unsigned i = 0; i < count; i++) {
        if (records[i].displaced != 0)
            chunk_prefetch(tiers->store, records[i].displaced);
        if (tiers->flash)
            chunk_prefetch(tiers->store, records[i].published);
    }
}

static void drain_writes(struct tiers *tiers, const struct client *client)
{
    struct write_record records[BATCH];
    unsigned count = BATCH;

    /* One lap at most, so that a fast writer cannot keep the daemon here. */
    for (unsigned total = 0; count == BATCH && total < WRITE_LOG_CAPACITY; total += count) {
        count = write_log_drain(client->segment, records, BATCH);
        if (count > 0)
            crash_point("log-drained");
        prefetch_records(tiers, records, count);
        for (unsigned i = 0; i < count; i++)
            note_record(tiers, records[i]);
    }
}

static void note_hit(struct tiers *tiers, chunk_position position)
{
    struct store *store = tiers->store;
    struct chunk chunk;

    if (!reported_chunk(store, position, &chunk))
        return;
    /* The record of its write may be in a log that is yet to be read. */
    if (unlikely(chunk.node->state == CHUNK_LEASED))
        entry_settle(tiers, &chunk);
    if (chunk.node->state != CHUNK_LINKED)
        return;

    if (has_expired(item_expiry(chunk_item(store, &chunk)), store->now))
        entry_settle(tiers, &chunk);
    else
        uses_note_hit(store, &chunk);
}

static void drain_samples(struct store *store, struct segment *segment)
{
    struct hit_sample sample;
    struct chunk chunk;

    for (unsigned i = 0; i < SAMPLE_RING_CAPACITY && sample_ring_next(segment, &sample); i++) {
        if (chunk_by_position(store, sample.position, &chunk))
            chunk.class->hits += sample.weight;
    }
}

static unsigned drain_hits(struct tiers *tiers, const struct client *client)
{
    chunk_position positions[BATCH];
    unsigned count = BATCH;
    unsigned total = 0;

    for (; count == BATCH && total < HIT_RING_CAPACITY; total += count) {
        count = hit_ring_drain(client->segment, positions, BATCH);
        for (unsigned i = 0; i < count; i++)
            chunk_prefetch(tiers->store, positions[i]);
        for (unsigned i = 0; i < count; i++)
            note_hit(tiers, positions[i]);
    }
    if (total >= HIT_RING_CAPACITY)
        clock_note_lost_hits(tiers->store);
    return total;
}

static void drain_commits(struct tiers *tiers, const struct client *client, bool thorough)
{
    struct segment *segment = client->segment;

    if (client->writer && (thorough || atomic_load_explicit(&segment->write_head, memory_order_relaxed) !=
                                           atomic_load_explicit(&segment->write_tail, memory_order_relaxed)))
        drain_writes(tiers, client);
    if (atomic_load(&segment->wants_sweep) && atomic_exchange(&segment->wants_sweep, 0))
        store_owe_sweep(tiers->store);
}

unsigned reports_drain(struct tiers *tiers, const struct client *client, bool thorough)
{
    drain_commits(tiers, client, thorough);
    /* A returning key must have its past back before its next hit is counted. */
    if (tiers->store->arrivals.count > 0)
        uses_recognise_arrivals(tiers->store);
    drain_samples(tiers->store, client->segment);
    return drain_hits(tiers, client);
}

unsigned reports_drain_all(struct tiers *tiers, bool thorough)
{
    const struct registry *registry = &tiers->store->registry;
    unsigned hits = 0;

    for (uint32_t i = 0; i < registry->count; i++) {
        registry_prefetch(registry, i);
        hits += reports_drain(tiers, registry->active[i], thorough);
    }
    return hits;
}

void reports_drain_writes(struct tiers *tiers)
{
    struct store *store = tiers->store;

    for (uint32_t i = 0; i < store->registry.count; i++) {
        if (store->registry.active[i]->writer)
            drain_writes(tiers, store->registry.active[i]);
    }
}

static void settle_pin(void *context, unsigned pin, uint64_t word)
{
    struct tiers *tiers = context;
    struct chunk chunk;

    (void)pin;
    if (reported_chunk(tiers->store, position_of(pinned_item(word)), &chunk))
        entry_settle(tiers, &chunk);
}

void reports_settle_pins(struct tiers *tiers, const struct client *client)
{
    if (client->writer)
        segment_visit_pins(client->segment, settle_pin, tiers);
}

struct burial {
    struct tiers *tiers;
    uint32_t client_number;
};

/* Those who wait for a load pin its lease too. */
static void drop_own_lease(void *context, unsigned pin, uint64_t word)
{
    const struct burial *burial = context;
    struct tiers *tiers = burial->tiers;
    struct store *store = tiers->store;
    struct entry entry;
    const void *owner;
    uint32_t size;

    (void)pin;
    if (!chunk_by_ref(store, pinned_item(word), &entry.chunk) ||
        kind_of(chunk_item(store, &entry.chunk)->kind) != ITEM_LEASE)
        return;
    entry.key = chunk_key(store, &entry.chunk);
    if (entry_locate(store, &entry) && entry_value(store, &entry, &owner, &size) &&
        size == sizeof(uint32_t) && memcmp(owner, &burial->client_number, size) == 0)
        entry_unlink(tiers, &entry, LEAVES_AS_ABANDONED);
}

static void bury(struct tiers *tiers, struct client *client)
{
    struct store *store = tiers->store;
    struct ledger *ledger = store->ledger.header;

    log_debug("client %u (pid %u) has gone", client->number, client->record->pid);
    reports_drain(tiers, client, true);
    reports_settle_pins(tiers, client);
    if (client->writer)
        segment_visit_pins(client->segment, drop_own_lease, &(struct burial){tiers, client->number});
    /* Records and pins that were lost with a truncated segment may have named commits. */
    if (client->segment->secret != client->record->secret && client->writer)
        store_owe_sweep(store);
    ledger->departed_hits += segment_hits(client->segment);
    for (unsigned counter = 0; counter < CLIENT_COUNTER_COUNT; counter++)
        ledger->departed_counters[counter] += segment_counter(client->segment, counter);
    registry_remove(&store->registry, client);
    store->has_work = true;
}

/* In rounds of housekeeping. A closed socket brings a probe at once, so these only catch the odd case. */
static uint32_t probe_interval(const struct registry *registry)
{
    return registry->count > MANY_CLIENTS ? 50 : 10;
}

void reports_reap_dead(struct tiers *tiers, bool everyone)
{
    struct registry *registry = &tiers->store->registry;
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
            bury(tiers, client);
        else
            client_update_pin_ages(client, tiers->store->now);
    }
}

void reports_suspect_death(struct tiers *tiers, struct client *client)
{
    if (client_is_dead(client))
        bury(tiers, client);
    else
        client->urgent_probes = URGENT_PROBES;
}
