/*
 * The write log has many producers and no state between "reserved" and "written", so a thread that stops in
 * the middle holds up nobody. An empty cell holds the position in the log for which it waits, and a producer
 * swaps its record for that. The daemon then sets the cell to wait for the position one lap on.
 */
#include "shm/segment.h"

#define DOORBELL_INTERVAL (WRITE_LOG_CAPACITY / 4)
#define CELLS_AHEAD 16

static uint64_t empty_cell(uint32_t position)
{
    return (uint64_t)UINT32_MAX << 32 | position;
}

void segment_initialise(struct segment *segment, uint64_t secret)
{
    segment->secret = secret;
    for (uint32_t i = 0; i < WRITE_LOG_CAPACITY; i++)
        atomic_init(&segment->write_log[i], empty_cell(i));
}

void segment_announce_pin(struct segment *segment, unsigned pin)
{
    unsigned group = pin / PINS_PER_GROUP;
    uint16_t line_bit = (uint16_t)(1u << (pin % PINS_PER_GROUP / PINS_PER_LINE));

    /* The group first, so that a thread which finds the line announced knows that both are. */
    if (atomic_load(&segment->used_lines[group]) & line_bit)
        return;
    atomic_fetch_or(&segment->used_groups, UINT64_C(1) << group);
    crash_point("group-announced");
    atomic_fetch_or(&segment->used_lines[group], line_bit);
    crash_point("line-announced");
}

void segment_visit_pins(const struct segment *segment, pin_visitor *visit, void *context)
{
    for (uint64_t groups = atomic_load(&segment->used_groups); groups; groups &= groups - 1) {
        unsigned group = (unsigned)__builtin_ctzll(groups);

        for (unsigned lines = atomic_load(&segment->used_lines[group]); lines; lines &= lines - 1) {
            unsigned first = group * PINS_PER_GROUP + (unsigned)__builtin_ctz(lines) * PINS_PER_LINE;

            for (unsigned pin = first; pin < first + PINS_PER_LINE; pin++) {
                uint64_t word = atomic_load(&segment->pins[pin].word);

                if (word != 0)
                    visit(context, pin, word);
            }
        }
    }
}

uint64_t segment_hits(const struct segment *segment)
{
    uint64_t hits = 0;

    for (uint64_t groups = atomic_load(&segment->used_groups); groups; groups &= groups - 1) {
        const struct pin *pins = &segment->pins[(size_t)__builtin_ctzll(groups) * PINS_PER_GROUP];

        for (unsigned i = 0; i < PINS_PER_GROUP; i++)
            hits += atomic_load_explicit(&pins[i].hits, memory_order_relaxed);
    }
    return hits;
}

uint64_t segment_counter(const struct segment *segment, enum client_counter counter)
{
    uint64_t total = 0;

    for (unsigned i = 0; i < COUNTER_STRIPES; i++)
        total += atomic_load_explicit(&segment->counters[i].values[counter], memory_order_relaxed);
    return total;
}

bool write_log_append(struct segment *segment, struct write_record record)
{
    uint32_t position = atomic_load_explicit(&segment->write_head, memory_order_relaxed);

    for (;; position++) {
        /*
         * Acquire: pairs with write_log_drain(), so every cell within a lap of the tail is ready or written.
         */
        uint32_t tail = atomic_load_explicit(&segment->write_tail, memory_order_acquire);

        if ((int32_t)(position - tail) < 0)
            position = tail;
        if (position - tail >= WRITE_LOG_CAPACITY) {
            atomic_store(&segment->wants_sweep, 1);
            return true;
        }

        uint64_t expected = empty_cell(position);

        if (atomic_compare_exchange_strong(&segment->write_log[position % WRITE_LOG_CAPACITY], &expected,
                                           (uint64_t)record.published << 32 | record.displaced))
            break;
    }
    crash_point("record-placed");
    /* The daemon wrote these cells last. */
    __builtin_prefetch(&segment->write_log[(position + CELLS_AHEAD) % WRITE_LOG_CAPACITY], 1);
    atomic_store_explicit(&segment->write_head, position + 1, memory_order_relaxed);
    return (position + 1) % DOORBELL_INTERVAL == 0;
}

unsigned write_log_drain(struct segment *segment, struct write_record *records, unsigned capacity)
{
    uint32_t first = atomic_load_explicit(&segment->write_tail, memory_order_relaxed);
    uint32_t tail = first;
    unsigned count = 0;

    for (; count < capacity && tail - first < WRITE_LOG_CAPACITY; tail++) {
        _Atomic uint64_t *cell = &segment->write_log[tail % WRITE_LOG_CAPACITY];
        /* Sequentially consistent: a drain after the seal sees every writer that did not see the seal. */
        uint64_t word = atomic_load(cell);
        uint64_t next_lap = empty_cell(tail + WRITE_LOG_CAPACITY);

        if (word == next_lap)
            continue; /* a predecessor died before it could move the tail */
        if (word >> 32 == UINT32_MAX)
            break;
        records[count++] = (struct write_record){(chunk_position)(word >> 32), (chunk_position)word};
        atomic_store_explicit(cell, next_lap, memory_order_relaxed);
    }
    if (tail != first)
        atomic_store_explicit(&segment->write_tail, tail, memory_order_release);
    return count;
}

unsigned hit_ring_drain(struct segment *segment, chunk_position *positions, unsigned capacity)
{
    uint32_t head = atomic_load_explicit(&segment->hit_head, memory_order_acquire);
    uint32_t tail = atomic_load_explicit(&segment->hit_tail, memory_order_relaxed);
    unsigned count = 0;

    if (head == tail)
        return 0;
    if (head - tail > HIT_RING_CAPACITY)
        tail = head; /* a thread that was held up has set the head back */
    for (; tail != head && count < capacity; tail++)
        positions[count++] =
            atomic_load_explicit(&segment->hit_ring[tail % HIT_RING_CAPACITY], memory_order_relaxed);
    /*
     * The client skips a report that repeats its last one, which is right only until that one has been read.
     */
    if (tail == head)
        atomic_store_explicit(&segment->hit_ring[(head - 1) % HIT_RING_CAPACITY], 0, memory_order_relaxed);
    atomic_store_explicit(&segment->hit_tail, tail, memory_order_relaxed);
    return count;
}

void sample_ring_report(struct segment *segment, struct hit_sample sample)
{
    uint32_t head = atomic_load_explicit(&segment->sample_head, memory_order_relaxed);

    if (head - atomic_load_explicit(&segment->sample_tail, memory_order_relaxed) >= SAMPLE_RING_CAPACITY)
        return;
    atomic_store_explicit(&segment->sample_ring[head % SAMPLE_RING_CAPACITY],
                          (uint64_t)sample.weight << 32 | sample.position, memory_order_relaxed);
    atomic_store_explicit(&segment->sample_head, head + 1, memory_order_release);
}

bool sample_ring_next(struct segment *segment, struct hit_sample *out)
{
    uint32_t head = atomic_load_explicit(&segment->sample_head, memory_order_acquire);
    uint32_t tail = atomic_load_explicit(&segment->sample_tail, memory_order_relaxed);

    if (head == tail)
        return false;
    if (head - tail > SAMPLE_RING_CAPACITY)
        tail = head - 1; /* a thread that was held up has set the head back */

    uint64_t word =
        atomic_load_explicit(&segment->sample_ring[tail % SAMPLE_RING_CAPACITY], memory_order_relaxed);

    *out = (struct hit_sample){(chunk_position)word, (uint32_t)(word >> 32)};
    atomic_store_explicit(&segment->sample_tail, tail + 1, memory_order_relaxed);
    return true;
}
