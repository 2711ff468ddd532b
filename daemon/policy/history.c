#include "daemon/policy/history.h"

#include <string.h>

/* A sketch's block is its epoch, then four rows of counters of four bits. */
#define SKETCH_ROWS 4
#define ROW_COUNTERS 14
#define COUNTER_BITS 4
#define COUNTER_MAX 15u
#define COUNTERS_PER_WORD 8
#define USES_PER_ITEM 10

static uint32_t fingerprint_of(uint64_t hash)
{
    uint32_t fingerprint = (uint32_t)hash >> GHOST_NOTE_BITS;

    return fingerprint + (fingerprint == 0);
}

void ghosts_add(struct history ghosts, uint64_t hash, uint32_t note)
{
    struct history_block *block = history_block_of(ghosts, hash);
    struct history_block old = *block;

    memcpy(block->words + 1, old.words, sizeof(old.words) - sizeof(old.words[0]));
    block->words[0] = fingerprint_of(hash) << GHOST_NOTE_BITS | note;
}

bool ghosts_take(struct history ghosts, uint64_t hash, uint32_t *note)
{
    uint32_t *words = history_block_of(ghosts, hash)->words;
    uint32_t fingerprint = fingerprint_of(hash);

    for (unsigned i = 0; i < HISTORY_BLOCK_WORDS; i++) {
        if (words[i] >> GHOST_NOTE_BITS != fingerprint)
            continue;
        *note = words[i] & ((1u << GHOST_NOTE_BITS) - 1);
        memmove(words + i, words + i + 1, (HISTORY_BLOCK_WORDS - 1 - i) * sizeof(*words));
        words[HISTORY_BLOCK_WORDS - 1] = 0;
        return true;
    }
    return false;
}

static struct history_block *current_block(struct history sketch, uint32_t epoch, uint64_t hash)
{
    struct history_block *block = history_block_of(sketch, hash);

    for (uint32_t done = 0; done < epoch - block->words[0] && done < COUNTER_BITS; done++) {
        for (unsigned i = 1; i < HISTORY_BLOCK_WORDS; i++)
            block->words[i] = block->words[i] >> 1 & 0x77777777;
    }
    block->words[0] = epoch;
    return block;
}

/* Counted from the start of the block. */
static unsigned counter_in_row(uint64_t hash, unsigned row)
{
    return COUNTERS_PER_WORD + row * ROW_COUNTERS + (unsigned)(hash >> 8 * row & 0xff) * ROW_COUNTERS / 256;
}

static unsigned read_counter(const struct history_block *block, unsigned counter)
{
    return block->words[counter / COUNTERS_PER_WORD] >> counter % COUNTERS_PER_WORD * COUNTER_BITS &
           COUNTER_MAX;
}

unsigned sketch_estimate(struct history sketch, const struct sketch_clock *clock, uint64_t hash)
{
    const struct history_block *block = current_block(sketch, clock->epoch, hash);
    unsigned least = COUNTER_MAX;

    for (unsigned row = 0; row < SKETCH_ROWS; row++) {
        unsigned count = read_counter(block, counter_in_row(hash, row));

        least = count < least ? count : least;
    }
    return least;
}

void sketch_add(struct history sketch, struct sketch_clock *clock, uint64_t items, uint64_t hash)
{
    struct history_block *block = history_block_of(sketch, hash);
    unsigned least = sketch_estimate(sketch, clock, hash);

    /* The higher counters already overstate this key. */
    for (unsigned row = 0; row < SKETCH_ROWS && least < COUNTER_MAX; row++) {
        unsigned counter = counter_in_row(hash, row);

        if (read_counter(block, counter) == least)
            block->words[counter / COUNTERS_PER_WORD] += 1u << counter % COUNTERS_PER_WORD * COUNTER_BITS;
    }
    if (++clock->uses > USES_PER_ITEM * items)
        *clock = (struct sketch_clock){.epoch = clock->epoch + 1};
}
