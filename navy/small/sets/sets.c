#include "navy/small/sets/sets.h"

#include <string.h>
#include <xxhash.h>

#include "navy/small/sets/page.h"

#define FINGERPRINT_BITS 12
#define FINGERPRINT_MASK ((1u << FINGERPRINT_BITS) - 1)
#define FINGERPRINT_CLASSES (MAX_EXACT_DEAD * FINGERPRINT_BITS)
#define MAX_SEQUENCE 127
#define FULL_ROOM 4 /* a set with less counts as full */

union word_bits {
    struct set_word word;
    uint64_t bits;
};
_Static_assert(sizeof(union word_bits) == sizeof(uint64_t), "a set's word changes in one store");

/*
 * Uses other bits of the hash than the filter does, or a key that is a false positive there would often match
 * a living record here too. It is never 0, which stands for an unused place.
 */
static uint64_t fingerprint_of(uint64_t hash)
{
    return (hash >> 16 & 0xffff) % FINGERPRINT_MASK + 1;
}

static uint64_t fingerprint_at(struct set_word word, unsigned slot)
{
    return (uint64_t)word.dead_keys >> slot * FINGERPRINT_BITS & FINGERPRINT_MASK;
}

static uint64_t class_bit(uint64_t fingerprint)
{
    return UINT64_C(1) << fingerprint % FINGERPRINT_CLASSES;
}

bool word_covers(struct set_word word, uint64_t hash)
{
    uint64_t fingerprint = fingerprint_of(hash);

    if (word.coarse)
        return (word.dead_keys & class_bit(fingerprint)) != 0;
    for (unsigned slot = 0; slot < MAX_EXACT_DEAD; slot++)
        if (fingerprint_at(word, slot) == fingerprint)
            return true;
    return false;
}

static struct set_word with_dead_keys(struct set_word word, uint64_t dead_keys, bool coarse)
{
    word.dead_keys = dead_keys & ((UINT64_C(1) << FINGERPRINT_CLASSES) - 1);
    word.coarse = coarse;
    return word;
}

struct set_word word_with_dead(struct set_word word, uint64_t hash)
{
    uint64_t fingerprint = fingerprint_of(hash), classes = class_bit(fingerprint);

    if (word_covers(word, hash))
        return word;
    if (word.coarse)
        return with_dead_keys(word, word.dead_keys | classes, true);
    for (unsigned slot = 0; slot < MAX_EXACT_DEAD; slot++) {
        if (fingerprint_at(word, slot) == 0)
            return with_dead_keys(word, word.dead_keys | fingerprint << slot * FINGERPRINT_BITS, false);
        classes |= class_bit(fingerprint_at(word, slot));
    }
    return with_dead_keys(word, classes, true);
}

uint8_t sequence_after(unsigned sequence)
{
    return (uint8_t)(sequence % MAX_SEQUENCE + 1);
}

uint64_t sets_state_size(const struct shape *shape)
{
    return sizeof(struct small_totals) + shape->set_count * (sizeof(uint64_t) + shape->hit_bytes);
}

uint64_t sets_locate(const struct sets *sets, uint64_t hash)
{
    return (uint64_t)((unsigned __int128)hash * sets->shape.set_count >> 64);
}

uint64_t sets_offset(const struct sets *sets, uint64_t page)
{
    return sets->setup->plan->device_offset + page * DEVICE_BLOCK;
}

struct set_word sets_load(const struct sets *sets, uint64_t set)
{
    return (union word_bits){.bits = atomic_load_explicit(&sets->words[set], memory_order_relaxed)}.word;
}

static bool is_full(struct set_word word)
{
    return word.count > 0 && word.room < FULL_ROOM;
}

void sets_store(struct sets *sets, uint64_t set, struct set_word word)
{
    struct set_word old = sets_load(sets, set);

    /* Release, here and for the filter and the log's index, keeps the stores in order for a successor. */
    atomic_store_explicit(&sets->words[set], (union word_bits){.word = word}.bits, memory_order_release);
    sets->totals->set_records += (uint64_t)word.count - (uint64_t)old.count;
    sets->totals->full_sets += (uint64_t)is_full(word) - (uint64_t)is_full(old);
}

void sets_drop(struct sets *sets, uint64_t set, enum navy_counter why)
{
    struct set_word word = sets_load(sets, set);

    sets->setup->counters[why] += word.count;
    sets_store(sets, set, (struct set_word){.sequence = word.sequence, .writing = word.writing});
}

void sets_recount(struct sets *sets)
{
    sets->totals->set_records = sets->totals->full_sets = 0;
    for (uint64_t set = 0; set < sets->shape.set_count; set++) {
        struct set_word word = sets_load(sets, set);

        sets->totals->set_records += word.count;
        sets->totals->full_sets += is_full(word);
    }
}

bool sets_verify(const struct sets *sets, uint64_t set, struct set_word word, const uint8_t *page)
{
    uint8_t sequence = page_sequence(page);

    return word.count > 0 &&
           (sequence == word.sequence || (word.writing && sequence == sequence_after(word.sequence))) &&
           page_verify(page, page_seed(sets->setup->nonce, sets_offset(sets, set), sequence));
}

static uint64_t bits_of(const struct sets *sets, uint64_t hash, uint32_t *word)
{
    uint32_t fingerprint = (uint32_t)hash & ((1u << sets->shape.fingerprint_bits) - 1);

    return sets->setup->host->filter_bits(fingerprint, (uint32_t)sets->shape.filter_words, word);
}

static _Atomic uint64_t *block_of(const struct sets *sets, uint64_t set)
{
    return sets->filter + set * sets->shape.filter_words;
}

bool sets_filter_has(const struct sets *sets, uint64_t set, uint64_t hash)
{
    uint32_t word;
    uint64_t bits = bits_of(sets, hash, &word);

    return (atomic_load_explicit(block_of(sets, set) + word, memory_order_relaxed) & bits) == bits;
}

void sets_filter_add(struct sets *sets, uint64_t set, uint64_t hash)
{
    uint32_t word;
    uint64_t bits = bits_of(sets, hash, &word);

    atomic_fetch_or(block_of(sets, set) + word, bits);
}

void sets_block_add(const struct sets *sets, struct filter_block *block, uint64_t hash)
{
    uint32_t word;
    uint64_t bits = bits_of(sets, hash, &word);

    block->words[word] |= bits;
}

/* A key's bits are in one word, so a key that is in both blocks is never missing. */
void sets_filter_replace(struct sets *sets, uint64_t set, const struct filter_block *block)
{
    for (unsigned i = 0; i < sets->shape.filter_words; i++)
        atomic_store_explicit(block_of(sets, set) + i, block->words[i], memory_order_release);
}

void sets_note_hit(struct sets *sets, uint64_t set, unsigned position)
{
    struct set_word word = sets_load(sets, set);

    if (position < WORD_HIT_BITS) {
        word.hits |= (uint8_t)(1u << position);
        sets_store(sets, set, word);
    } else if (position / 8 <= sets->shape.hit_bytes) {
        sets->hits[set * sets->shape.hit_bytes + position / 8 - 1] |= (uint8_t)(1u << position % 8);
    }
}

unsigned __int128 sets_hits(const struct sets *sets, uint64_t set)
{
    unsigned __int128 hits = 0;

    memcpy(&hits, sets->hits + set * sets->shape.hit_bytes, sets->shape.hit_bytes);
    return hits << WORD_HIT_BITS | sets_load(sets, set).hits;
}

void sets_clear_hits(struct sets *sets, uint64_t set)
{
    memset(sets->hits + set * sets->shape.hit_bytes, 0, sets->shape.hit_bytes);
}

static uint64_t filter_size(const struct sets *sets)
{
    return sets->shape.set_count * sets->shape.filter_words * sizeof(uint64_t);
}

static uint64_t filter_checksum(const struct sets *sets)
{
    return XXH3_64bits_withSeed((const void *)sets->filter, filter_size(sets), sets->setup->nonce) | 1;
}

/* Moves whole blocks directly, and the rest through `last`. */
static int transfer_filter(struct sets *sets, bool saving)
{
    const struct shape *shape = &sets->shape;
    struct io *io = sets->setup->io;
    uint64_t offset = sets_offset(sets, shape->set_count + shape->partition_count * shape->partition_pages);
    uint64_t whole = round_down(filter_size(sets), DEVICE_BLOCK), rest = filter_size(sets) - whole;
    uint8_t *bytes = (uint8_t *)sets->filter, last[DEVICE_BLOCK] = {0};
    int error = saving ? io_write(io, bytes, offset, whole) : io_read(io, bytes, offset, whole);

    if (error < 0 || rest == 0)
        return error;
    if (saving)
        return io_write(io, memcpy(last, bytes + whole, rest), offset + whole, sizeof(last));
    error = io_read(io, last, offset + whole, sizeof(last));
    memcpy(bytes + whole, last, rest);
    return error;
}

void sets_save_filter(struct sets *sets)
{
    if (sets->totals->filter_checksum != 0 || transfer_filter(sets, true) < 0)
        return;
    sets->totals->filter_checksum = filter_checksum(sets);
    sets->setup->counters[NAVY_METADATA_BYTES_WRITTEN] += round_up(filter_size(sets), DEVICE_BLOCK);
}

void sets_trust_filter(struct sets *sets)
{
    atomic_store(block_of(sets, sets->shape.set_count), sets->setup->nonce | 1);
}

bool sets_attach(struct sets *sets, const struct engine_setup *setup, const struct shape *shape)
{
    *sets =
        (struct sets){.setup = setup, .shape = *shape, .totals = setup->state, .filter = setup->filters[0]};
    sets->words = (_Atomic uint64_t *)(sets->totals + 1);
    sets->hits = (uint8_t *)(sets->words + shape->set_count);
    if (atomic_load(block_of(sets, shape->set_count)) == (setup->nonce | 1))
        return true;
    return sets->totals->filter_checksum != 0 && transfer_filter(sets, false) == 0 &&
           filter_checksum(sets) == sets->totals->filter_checksum;
}
