/*
 * Kangaroo's log. Each partition is a ring of pages for a range of sets, which keeps page numbers short.
 *
 * A pending record is queued, written, and only then placed in the index, so the index never points at what a
 * kill could leave unwritten. BUCKET_SETS sets share a bucket of the index, so one pass over it finds all of
 * a set's records. When a bucket is full, its set with the most records moves them out: that is the cheapest
 * write to be had. To free the oldest pages, a sweep of the index sends their sets to be rewritten.
 */
#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>

#include "navy/small/small.h"

/* An entry, from its lowest bit: the tag, the set within the bucket, a hit, and the page plus one. */
#define SET_SHIFT TAG_BITS
#define HIT_BIT (1u << 17)
#define PAGE_SHIFT 18

#define SEGMENT_PAGES 32 /* in one write */
#define SWEEPS_IN_A_LAP 64
#define SWEEP_STEP_BUCKETS 1024
#define MAX_WAITING_REWRITES 256
#define AGE_MS_PER_PARTITION 500 /* so that part-filled pages come at the same rate on any device */
#define MAX_AGE_MS 30000

/* In the state memory. Pages are numbered without end; those from the tail to before the head are in use. */
struct ring {
    _Atomic uint64_t head;
    _Atomic uint64_t tail;
};

/* The pages of one write. Their records are chosen first, and a chore then builds them. */
struct segment {
    struct chore build; /* first */
    struct partition *partition;
    struct navy_buffer *memory;
    uint64_t first_sequence;
    uint32_t page_count;
    uint32_t record_count;
    uint32_t page_ends[SEGMENT_PAGES]; /* in `records` */
    struct pending *records[];         /* held until the pages are built */
};

struct partition {
    TAILQ_ENTRY(partition) link;
    struct small *small;
    struct ring *ring;
    uint64_t number;
    bool busy;

    struct pending_queue queued, writing, unplaced;
    uint64_t queued_bytes;
    uint64_t queued_since_ms;
    struct segment *segment; /* being built or written */

    uint64_t sweep_end; /* the pages before it are due */
    uint64_t sweep_bucket;
    bool sweep_is_clean;
};

static uint64_t slot_count(const struct shape *shape)
{
    return shape->set_count / BUCKET_SETS * shape->bucket_slots;
}

uint64_t log_state_size(const struct shape *shape)
{
    return shape->partition_count * sizeof(struct ring) + slot_count(shape) * sizeof(uint32_t);
}

/* Any entry is safe: at worst its page fails its checksum. */
bool log_state_is_valid(const struct shape *shape, const void *state)
{
    for (const struct ring *ring = state; ring < (const struct ring *)state + shape->partition_count; ring++)
        if (ring->head > INT64_MAX || ring->tail > ring->head ||
            ring->head - ring->tail > shape->partition_pages)
            return false;
    return true;
}

int log_start(struct small *small, void *state)
{
    uint64_t count = small->sets.shape.partition_count;

    if (count == 0)
        return 0;
    small->log.index = (_Atomic uint32_t *)((struct ring *)state + count);
    small->log.partitions = calloc(count, sizeof(struct partition));
    if (!small->log.partitions)
        return -ENOMEM;
    for (uint64_t i = 0; i < count; i++) {
        struct partition *partition = &small->log.partitions[i];

        *partition = (struct partition){.small = small, .ring = (struct ring *)state + i, .number = i};
        TAILQ_INIT(&partition->queued);
        TAILQ_INIT(&partition->writing);
        TAILQ_INIT(&partition->unplaced);
    }
    return 0;
}

static void let_records_go(struct segment *segment)
{
    while (segment->record_count > 0)
        pending_put(segment->records[--segment->record_count]);
}

static void free_segment(struct partition *partition)
{
    if (!partition->segment)
        return;
    let_records_go(partition->segment);
    buffer_put(&partition->small->setup.io->buffers, partition->segment->memory);
    free(partition->segment);
    partition->segment = NULL;
}

void log_stop(struct small *small)
{
    for (uint64_t i = 0; small->log.partitions && i < small->sets.shape.partition_count; i++)
        free_segment(&small->log.partitions[i]);
    free(small->log.partitions);
}

void log_recount(struct small *small)
{
    uint64_t count = 0;

    for (uint64_t i = 0; i < slot_count(&small->sets.shape); i++)
        count += small->log.index[i] != 0;
    small->sets.totals->log_records = count;
}

static struct partition *partition_of(const struct small *small, uint64_t set)
{
    return &small->log.partitions[set / BUCKET_SETS / small->sets.shape.partition_buckets];
}

static _Atomic uint32_t *bucket_of(const struct small *small, uint64_t set)
{
    return small->log.index + set / BUCKET_SETS * small->sets.shape.bucket_slots;
}

static uint32_t peek(const _Atomic uint32_t *slot)
{
    return atomic_load_explicit(slot, memory_order_relaxed);
}

static unsigned set_in_bucket(uint32_t value)
{
    return value >> SET_SHIFT & (BUCKET_SETS - 1);
}

static uint64_t page_count(const struct partition *partition)
{
    return partition->small->sets.shape.partition_pages;
}

static uint64_t sequence_of(const struct partition *partition, uint32_t value)
{
    uint64_t pages = page_count(partition), tail = partition->ring->tail;

    return tail + ((value >> PAGE_SHIFT) - 1 + pages - tail % pages) % pages;
}

static uint64_t offset_of(const struct partition *partition, uint64_t sequence)
{
    const struct sets *sets = &partition->small->sets;
    uint64_t pages = page_count(partition);

    return sets_offset(sets, sets->shape.set_count + partition->number * pages + sequence % pages);
}

static uint64_t seed_of(const struct partition *partition, uint64_t sequence)
{
    return page_seed(partition->small->setup.nonce, offset_of(partition, sequence), sequence);
}

static struct log_entry entry_at(const struct partition *partition, _Atomic uint32_t *slot)
{
    uint32_t value = peek(slot);
    uint64_t sequence = sequence_of(partition, value);

    return (struct log_entry){
        .slot = slot,
        .value = value | HIT_BIT,
        .tag = hash_tag(value),
        .offset = offset_of(partition, sequence),
        .seed = seed_of(partition, sequence),
        .hit = (value & HIT_BIT) != 0,
        .due = sequence < partition->sweep_end,
    };
}

/* Finds the set's next entry whose tag matches in the bits of `tag_mask`. */
static bool search(const struct small *small, uint64_t set, uint32_t tag, uint32_t tag_mask,
                   struct log_entry *entry)
{
    if (!small_has_log(small))
        return false;

    _Atomic uint32_t *bucket = bucket_of(small, set), *end = bucket + small->sets.shape.bucket_slots;
    uint32_t mask = (BUCKET_SETS - 1) << SET_SHIFT | tag_mask;
    uint32_t wanted = (uint32_t)(set % BUCKET_SETS) << SET_SHIFT | tag;

    for (_Atomic uint32_t *slot = entry->slot ? entry->slot + 1 : bucket; slot < end; slot++) {
        if ((peek(slot) & mask) == wanted && peek(slot) != 0) {
            *entry = entry_at(partition_of(small, set), slot);
            return true;
        }
    }
    return false;
}

bool log_next(const struct small *small, uint64_t set, struct log_entry *entry)
{
    return search(small, set, 0, 0, entry);
}

bool log_find(const struct small *small, uint64_t set, uint64_t hash, struct log_entry *entry)
{
    entry->slot = NULL;
    return search(small, set, hash_tag(hash), hash_tag(UINT64_MAX), entry);
}

bool log_entry_is_current(const struct log_entry *entry)
{
    return peek(entry->slot) != 0 && (peek(entry->slot) | HIT_BIT) == entry->value;
}

void log_note_hit(const struct log_entry *entry)
{
    if (log_entry_is_current(entry))
        atomic_store_explicit(entry->slot, entry->value, memory_order_relaxed);
}

bool log_remove(struct small *small, const struct log_entry *entry)
{
    if (!log_entry_is_current(entry))
        return false;
    atomic_store_explicit(entry->slot, 0, memory_order_release);
    small->sets.totals->log_records--;
    return true;
}

static void join(struct pending *pending, struct pending_queue *queue)
{
    pending->log_queue = queue;
    TAILQ_INSERT_TAIL(queue, pending, log_link);
}

void log_enqueue(struct small *small, struct pending *pending)
{
    struct partition *partition = partition_of(small, pending->activity->set);

    if (TAILQ_EMPTY(&partition->queued))
        partition->queued_since_ms = small->setup.io->clock_ms;
    join(pending, &partition->queued);
    partition->queued_bytes += page_record_size(&pending->record);
    if (!partition->busy)
        TAILQ_INSERT_TAIL(&small->log.busy, partition, link);
    partition->busy = true;
}

void log_dequeue(struct small *small, struct pending *pending)
{
    struct partition *partition = partition_of(small, pending->activity->set);

    if (pending->log_queue == &partition->queued)
        partition->queued_bytes -= page_record_size(&pending->record);
    TAILQ_REMOVE(pending->log_queue, pending, log_link);
    pending->log_queue = NULL;
}

static void discard(struct small *small, struct pending *pending)
{
    struct activity *activity = pending->activity;

    pending_remove(small, pending);
    activity_put(small, activity);
}

static void drop_queue(struct small *small, struct pending_queue *queue, enum navy_counter why)
{
    for (struct pending *pending = TAILQ_FIRST(queue), *next; pending; pending = next) {
        next = TAILQ_NEXT(pending, log_link);
        discard(small, pending);
        small_count(small, why, 1);
    }
}

static void request(struct small *small, uint64_t set, unsigned reason)
{
    struct activity *activity = activity_get(small, set);

    if (activity)
        activity_request(small, activity, reason);
}

static bool is_moving(const struct activity *activity)
{
    return activity && (activity->rewrite || activity->reasons);
}

/* Sends off the set that has the most records, unless room is about to come anyway. */
static void relieve_bucket(struct small *small, uint64_t first_set)
{
    const _Atomic uint32_t *bucket = bucket_of(small, first_set);
    unsigned counts[BUCKET_SETS] = {0}, largest = 0, most = 0;

    for (unsigned i = 0; i < small->sets.shape.bucket_slots; i++)
        counts[set_in_bucket(peek(bucket + i))]++;
    for (unsigned i = 0; i < BUCKET_SETS; i++) {
        if (counts[i] == 0)
            continue;

        const struct activity *activity = activity_find(small, first_set + i);

        if (is_moving(activity))
            return;
        for (const struct pending *pending = activity ? TAILQ_FIRST(&activity->pending) : NULL; pending;
             pending = TAILQ_NEXT(pending, link))
            counts[i]++;
        if (counts[i] > most) {
            most = counts[i];
            largest = i;
        }
    }
    request(small, first_set + largest, REWRITE_FORCED);
}

static void place(struct partition *partition, struct pending *pending)
{
    struct small *small = partition->small;
    uint64_t set = pending->activity->set;
    _Atomic uint32_t *slot = bucket_of(small, set), *end = slot + small->sets.shape.bucket_slots;
    uint32_t value = (uint32_t)(pending->log_sequence % page_count(partition) + 1) << PAGE_SHIFT |
                     (pending->hit ? HIT_BIT : 0) | (uint32_t)(set % BUCKET_SETS) << SET_SHIFT |
                     hash_tag(pending->record.hash);

    while (slot < end && peek(slot) != 0)
        slot++;
    if (slot == end) {
        relieve_bucket(small, round_down(set, BUCKET_SETS));
        return;
    }
    atomic_store_explicit(slot, value, memory_order_release);
    small->sets.totals->log_records++;
    discard(small, pending);
}

/* A set's entries must not grow under its rewrite, which will probably take the record anyway. */
static void place_written(struct partition *partition)
{
    for (struct pending *pending = TAILQ_FIRST(&partition->unplaced), *next; pending; pending = next) {
        next = TAILQ_NEXT(pending, log_link);
        if (!is_moving(pending->activity))
            place(partition, pending);
    }
}

static void write_finished(void *context, int error)
{
    struct partition *partition = context;
    struct small *small = partition->small;
    uint32_t size = partition->segment->page_count * DEVICE_BLOCK;

    free_segment(partition);
    small->log.writes_in_flight--;
    if (error < 0) {
        drop_queue(small, &partition->writing, NAVY_LOST_WRITE_ERROR);
        return;
    }
    small_count(small, NAVY_BYTES_WRITTEN, size);
    small->sets.totals->log_bytes_written += size;
    for (struct pending *pending; (pending = TAILQ_FIRST(&partition->writing));) {
        log_dequeue(small, pending);
        join(pending, &partition->unplaced);
    }
}

static void build_pages(struct chore *chore)
{
    const struct segment *segment = (struct segment *)chore;

    for (uint32_t page = 0, i = 0; page < segment->page_count; page++) {
        struct page_cursor cursor = page_begin(segment->memory->data + (size_t)page * DEVICE_BLOCK);

        for (; i < segment->page_ends[page]; i++)
            page_append(&cursor, &segment->records[i]->record, segment->records[i]->carries);
        page_finish(&cursor, 0, seed_of(segment->partition, segment->first_sequence + page));
    }
}

static void pages_built(struct chore *chore)
{
    struct segment *segment = (struct segment *)chore;
    struct partition *partition = segment->partition;
    int error = io_submit(partition->small->setup.io, DEVICE_WRITE, segment->memory,
                          offset_of(partition, segment->first_sequence), segment->page_count * DEVICE_BLOCK,
                          write_finished, partition);

    let_records_go(segment);
    if (error < 0)
        write_finished(partition, error);
}

static void plan_page(struct segment *segment)
{
    struct partition *partition = segment->partition;
    struct page_cursor cursor = page_begin(NULL);

    for (struct pending *pending;
         (pending = TAILQ_FIRST(&partition->queued)) && page_skip(&cursor, &pending->record);) {
        log_dequeue(partition->small, pending);
        join(pending, &partition->writing);
        pending->log_sequence = segment->first_sequence + segment->page_count;
        buffer_hold(&pending->memory);
        segment->records[segment->record_count++] = pending;
    }
    segment->page_ends[segment->page_count++] = segment->record_count;
}

static uint64_t free_pages(const struct partition *partition)
{
    return page_count(partition) - (partition->ring->head - partition->ring->tail);
}

static uint64_t sweep_pages(const struct partition *partition)
{
    return howmany(page_count(partition), SWEEPS_IN_A_LAP);
}

/* Takes up to `pages` pages, leaving what would not fill the last unless it is the only one. Returns how
 * many. */
static uint64_t start_segment(struct partition *partition, uint64_t pages)
{
    struct small *small = partition->small;
    struct segment *segment = malloc(sizeof(*segment) + pages * PAGE_MAX_RECORDS * sizeof(struct pending *));
    struct navy_buffer *memory = segment ? buffer_get(&small->setup.io->buffers, pages * DEVICE_BLOCK) : NULL;

    if (!memory) {
        free(segment);
        return 0;
    }
    *segment =
        (struct segment){.partition = partition, .memory = memory, .first_sequence = partition->ring->head};
    do
        plan_page(segment);
    while (segment->page_count < pages && partition->queued_bytes >= PAGE_CAPACITY);
    partition->ring->head = segment->first_sequence + segment->page_count;
    partition->segment = segment;
    small->log.writes_in_flight++;
    segment->build = (struct chore){
        .run = build_pages, .done = pages_built, .size = (uint64_t)segment->page_count * DEVICE_BLOCK};
    chores_add(small->setup.chores, &segment->build);
    return segment->page_count;
}

/* Records wait for the index a segment at a time, so that each poll has few to try again. */
static void write_queued(struct partition *partition, bool hurry)
{
    const struct small *small = partition->small;
    uint64_t pages = MIN(sweep_pages(partition), SEGMENT_PAGES);
    uint64_t age_ms = MIN(AGE_MS_PER_PARTITION * small->sets.shape.partition_count, MAX_AGE_MS);
    uint64_t before_wrap = page_count(partition) - partition->ring->head % page_count(partition);
    const struct pending *stuck = TAILQ_FIRST(&partition->unplaced);

    if (TAILQ_EMPTY(&partition->queued) || partition->segment || free_pages(partition) == 0 ||
        small->log.writes_in_flight == MAX_LOG_WRITES ||
        (stuck && partition->ring->head - stuck->log_sequence > pages))
        return;
    if (!hurry && partition->queued_bytes < pages * PAGE_CAPACITY &&
        small->setup.io->clock_ms - partition->queued_since_ms < age_ms)
        return;

    uint64_t taken = start_segment(partition, MIN(MIN(pages, before_wrap), free_pages(partition)));

    if (partition->queued_bytes < PAGE_CAPACITY && taken == pages)
        partition->queued_since_ms = small->setup.io->clock_ms;
}

/* Whether a rewrite would only find that the record has to go, and nobody wants to see it. */
static bool can_drop_unread(const struct small *small, uint64_t set, const struct log_entry *due)
{
    struct set_word word = sets_load(&small->sets, set);
    unsigned count = 0;

    if (due->hit || small->setup.switches->watch_departures || word.count == 0 || word.room > 0 ||
        word.marks != 0 || activity_find(small, set))
        return false;
    for (struct log_entry entry = {0}; log_next(small, set, &entry);)
        count++;
    return count < small->setup.config->set_threshold;
}

static void sweep_bucket(struct partition *partition, uint64_t first_set)
{
    struct small *small = partition->small;
    _Atomic uint32_t *slot = bucket_of(small, first_set), *end = slot + small->sets.shape.bucket_slots;
    uint64_t pages = page_count(partition), tail_page = partition->ring->tail % pages;
    uint64_t due_pages = partition->sweep_end - partition->ring->tail;

    for (; slot < end; slot++) {
        /* As sequence_of(), without dividing for each slot. An empty one is far out of range. */
        uint64_t page = (peek(slot) >> PAGE_SHIFT) - 1;

        if (page + (page < tail_page ? pages : 0) - tail_page >= due_pages)
            continue;

        uint64_t set = first_set + set_in_bucket(peek(slot));
        struct log_entry entry = entry_at(partition, slot);

        if (can_drop_unread(small, set, &entry)) {
            small_count(small, NAVY_LOST_THRESHOLD, log_remove(small, &entry));
            continue;
        }
        partition->sweep_is_clean = false;
        if (!is_moving(activity_find(small, set)))
            request(small, set, REWRITE_DUE);
    }
}

static bool has_due_record(const struct partition *partition, const struct pending_queue *queue)
{
    return !TAILQ_EMPTY(queue) && TAILQ_FIRST(queue)->log_sequence < partition->sweep_end;
}

/* Passes over the partition's index until one pass finds nothing due. Returns whether it could go on now. */
static bool sweep(struct partition *partition)
{
    struct small *small = partition->small;
    uint64_t buckets = small->sets.shape.partition_buckets;

    if (partition->sweep_end <= partition->ring->tail) {
        if (free_pages(partition) >= sweep_pages(partition))
            return false;
        partition->sweep_end = partition->ring->tail + sweep_pages(partition);
    }
    if (partition->sweep_bucket == 0)
        partition->sweep_is_clean = !has_due_record(partition, &partition->writing) &&
                                    !has_due_record(partition, &partition->unplaced);
    for (unsigned step = 0; partition->sweep_bucket < buckets; step++) {
        if (step == SWEEP_STEP_BUCKETS || small->waiting_count >= MAX_WAITING_REWRITES)
            return step == SWEEP_STEP_BUCKETS;
        sweep_bucket(partition, (partition->number * buckets + partition->sweep_bucket++) * BUCKET_SETS);
    }
    partition->sweep_bucket = 0;
    if (partition->sweep_is_clean)
        partition->ring->tail = partition->sweep_end;
    /* What this pass found may have gone during it, and then no I/O would bring another poll. */
    return !partition->sweep_is_clean &&
           small->waiting_count + small->rewrite_count + small->log.writes_in_flight == 0;
}

static void advance(struct partition *partition, bool hurry)
{
    struct small *small = partition->small;

    if (small->setup.io->failed) {
        drop_queue(small, &partition->queued, NAVY_LOST_OUT_OF_SERVICE);
        drop_queue(small, &partition->unplaced, NAVY_LOST_OUT_OF_SERVICE);
        return;
    }
    place_written(partition);
    if (sweep(partition))
        io_wake(small->setup.io);
    write_queued(partition, hurry);
}

static bool is_idle(const struct partition *partition)
{
    return TAILQ_EMPTY(&partition->queued) && TAILQ_EMPTY(&partition->unplaced) && !partition->segment;
}

void log_advance(struct small *small, bool hurry)
{
    struct partition *partition = TAILQ_FIRST(&small->log.busy);

    /* They take turns at being first for the writes. */
    if (partition) {
        TAILQ_REMOVE(&small->log.busy, partition, link);
        TAILQ_INSERT_TAIL(&small->log.busy, partition, link);
    }
    partition = TAILQ_FIRST(&small->log.busy);
    for (struct partition *next; partition; partition = next) {
        advance(partition, hurry);
        next = TAILQ_NEXT(partition, link);
        partition->busy = !is_idle(partition);
        if (!partition->busy)
            TAILQ_REMOVE(&small->log.busy, partition, link);
    }
}
