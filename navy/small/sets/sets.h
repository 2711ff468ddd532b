/*
 * What memory knows of each set: one word of state, a block of the filter, and hit bits.
 *
 * The process can be killed at any moment, so the word changes only by single stores. A write to the device
 * can be lost, and must not uncover an older image. So the word's sequence number names the one image that is
 * valid, or the two that may be while a write is in flight.
 *
 * The word also says which keys of that image are dead. `dead_keys` holds up to three short fingerprints.
 * When there are more, `coarse` is set and it becomes a mask, with a bit for each class of fingerprints.
 * Either form may cover keys that are alive, which costs a miss, but it never leaves out a dead one.
 */
#ifndef NAVY_SMALL_SETS_SETS_H
#define NAVY_SMALL_SETS_SETS_H

#include <stdatomic.h>

#include "navy/engine.h"
#include "navy/small/sets/shape.h"

#define MAX_EXACT_DEAD 3
#define ROOM_UNIT 128
#define MAX_ROOM 15

struct set_word {
    uint64_t dead_keys : 36;
    uint64_t coarse : 1;
    uint64_t writing : 1; /* the device may have the image after `sequence` */
    uint64_t sequence : 7;
    uint64_t count : 7; /* records in the image, dead ones included; with 0, no image counts */
    uint64_t room : 4;  /* free bytes, in ROOM_UNITs */
    uint64_t hits : WORD_HIT_BITS;
};

/* Heads the state memory. Only the checksum is trusted after a kill. */
struct small_totals {
    uint64_t filter_checksum; /* of the copy on the device; 0 unless that is current */
    uint64_t set_records;
    uint64_t log_records;
    uint64_t full_sets;
    uint64_t set_writes;
    uint64_t set_checks;
    uint64_t records_moved;
    uint64_t records_carried;
    uint64_t readmissions;
    uint64_t log_bytes_written;
};

struct sets {
    const struct engine_setup *setup;
    struct shape shape;
    struct small_totals *totals;
    _Atomic uint64_t *words;
    uint8_t *hits;
    _Atomic uint64_t *filter;
};

static inline uint32_t hash_tag(uint64_t hash)
{
    return hash & ((1u << TAG_BITS) - 1);
}

/* Whether the word counts this key among the dead. */
bool word_covers(struct set_word word, uint64_t hash);
struct set_word word_with_dead(struct set_word word, uint64_t hash);
/* Never 0, which stands for a set that has not been written. */
uint8_t sequence_after(unsigned sequence);

/* A multiple of 8. */
uint64_t sets_state_size(const struct shape *shape);
/* If the filter's memory is new, reads what sets_save_filter() wrote. Returns false if there is none. */
bool sets_attach(struct sets *sets, const struct engine_setup *setup, const struct shape *shape);
/* Declares that the filter has the bits of every record. */
void sets_trust_filter(struct sets *sets);
/*
 * Writes the filter to the device, and waits for that. Keeping a copy in the state memory instead, which is
 * saved anyway, would nearly double the engine's memory.
 */
void sets_save_filter(struct sets *sets);
void sets_recount(struct sets *sets);

uint64_t sets_locate(const struct sets *sets, uint64_t hash);
uint64_t sets_offset(const struct sets *sets, uint64_t page);
struct set_word sets_load(const struct sets *sets, uint64_t set);
void sets_store(struct sets *sets, uint64_t set, struct set_word word);
/* Gives up the set's image, and counts its records as lost. */
void sets_drop(struct sets *sets, uint64_t set, enum navy_counter why);
/* Whether the page is intact, and has a sequence number that `word` accepts. Any thread may call it. */
bool sets_verify(const struct sets *sets, uint64_t set, struct set_word word, const uint8_t *page);

/* The filter also has the bits of the records that are on their way to a set. */
bool sets_filter_has(const struct sets *sets, uint64_t set, uint64_t hash);
void sets_filter_add(struct sets *sets, uint64_t set, uint64_t hash);

#define MAX_FILTER_WORDS 26

struct filter_block {
    uint64_t words[MAX_FILTER_WORDS];
};

void sets_block_add(const struct sets *sets, struct filter_block *block, uint64_t hash);
void sets_filter_replace(struct sets *sets, uint64_t set, const struct filter_block *block);

/*
 * Notes a hit on the record at this position of the image. There are bits only for the first positions, which
 * is where an image keeps the records nearest to eviction.
 */
void sets_note_hit(struct sets *sets, uint64_t set, unsigned position);
/* A bit for each position. */
unsigned __int128 sets_hits(const struct sets *sets, uint64_t set);
void sets_clear_hits(struct sets *sets, uint64_t set);

#endif
