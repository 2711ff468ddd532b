/* Writing the log's queued records, a segment at a time. */
#include <stdlib.h>

#include "navy/small/log/steps.h"

#define SEGMENT_PAGES 32         /* in one write */
#define AGE_MS_PER_PARTITION 500 /* so that part-filled pages come at the same rate on any device */
#define MAX_AGE_MS 30000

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

static void let_records_go(struct segment *segment)
{
    while (segment->record_count > 0)
        pending_put(segment->records[--segment->record_count]);
}

void partition_free_segment(struct partition *partition)
{
    if (!partition->segment)
        return;
    let_records_go(partition->segment);
    buffer_put(&partition->small->setup.io->buffers, partition->segment->memory);
    free(partition->segment);
    partition->segment = NULL;
}

static void write_finished(void *context, int error)
{
    struct partition *partition = context;
    struct small *small = partition->small;
    uint32_t size = partition->segment->page_count * DEVICE_BLOCK;

    partition_free_segment(partition);
    small->log.writes_in_flight--;
    if (error < 0) {
        log_drop_queue(small, &partition->writing, NAVY_LOST_WRITE_ERROR);
        return;
    }
    small_count(small, NAVY_BYTES_WRITTEN, size);
    small->sets.totals->log_bytes_written += size;
    for (struct pending *pending; (pending = TAILQ_FIRST(&partition->writing));) {
        log_dequeue(small, pending);
        log_join(pending, &partition->unplaced);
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
        log_join(pending, &partition->writing);
        pending->log_sequence = segment->first_sequence + segment->page_count;
        buffer_hold(&pending->memory);
        segment->records[segment->record_count++] = pending;
    }
    segment->page_ends[segment->page_count++] = segment->record_count;
}

/*
 * Starts a write of up to `pages` pages, and returns how many it took. Records that would not fill the last
 * page stay in the queue, unless that page is the only one.
 */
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

/*
 * Records that find their bucket full are tried again in every poll. To keep those few, no write starts while
 * a record from more than a segment ago still waits for the index.
 */
void partition_write(struct partition *partition, bool hurry)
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
