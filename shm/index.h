/*
 * The index: a lock-free hash table of 64-byte buckets with eight slots each.
 *
 * A key may be in either of two buckets. Inserters prefer the first, so that most hits read one cache line,
 * and turn to the emptier one as the first fills. That keeps the buckets so even that, with six slots in
 * eight taken, a key almost never finds both full. An entry never moves. Anyone may add one, replace its item
 * or flag it as removed; only the daemon empties a slot.
 *
 * Two inserters of one key must not both succeed, and neither may wait for the other. So an empty slot holds
 * a stamp, which the daemon draws from a rising counter, and a count of nudges. An inserter
 *
 *   1. finds the oldest empty slot in each of its two buckets, chooses one, and checks it again;
 *   2. nudges the other, which changes its word but not its age;
 *   3. checks that the nudged slot is still the oldest, and then that the key is absent;
 *   4. swaps its entry for the word that it saw in step 1.
 *
 * Rivals that choose the same bucket choose the same slot, as a new stamp is never the oldest, and one loses
 * the swap. Of rivals that choose different buckets, at least one read its word before the other's nudge, and
 * loses likewise. tests/model has the model that checks this.
 */
#ifndef SHM_INDEX_H
#define SHM_INDEX_H

#include "shm/arena.h"
#include "shm/thread_sanitizer.h"

#if !THREAD_SANITIZER && defined(__SSE2__)
#include <emmintrin.h>
#elif !THREAD_SANITIZER && defined(__aarch64__)
#include <arm_neon.h>
#endif

/*
 *            63 62  48    47     46 44 43  37   36       35     34     7 6      0
 *  entry   | 1 | tag  | complex |  0  |epoch | clean | removed |   item_ref     |
 *  empty   | 0 |                         stamp                         | nudges |
 */
#define SLOT_OCCUPIED (UINT64_C(1) << 63)
#define SLOT_TAG_SHIFT 48
#define SLOT_REMOVED (UINT64_C(1) << 35) /* the item only holds the key, to hide what flash has under it */
#define SLOT_CLEAN (UINT64_C(1) << 36)   /* read from flash, which holds this value or none */
#define SLOT_EPOCH_SHIFT 37
#define SLOT_COMPLEX (UINT64_C(1) << 47) /* not a plain value, so a lookup needs the slow path */
#define SLOT_STAMP_SHIFT 7
#define SLOT_MAX_NUDGES ((UINT64_C(1) << SLOT_STAMP_SHIFT) - 1)

static inline uint16_t hash_tag(uint64_t hash)
{
    return (uint16_t)(hash | 0x8000);
}

static inline struct bucket *first_bucket(const struct arena *arena, uint64_t hash)
{
    return &arena->buckets[(hash >> 32) * arena->geometry.bucket_count >> 32];
}

static inline struct bucket *second_bucket(const struct arena *arena, uint64_t hash)
{
    uint64_t mixed = hash * UINT64_C(0x9e3779b97f4a7c15) >> 32;
    struct bucket *bucket = &arena->buckets[mixed * (arena->geometry.bucket_count - 1) >> 32];

    return bucket + (bucket >= first_bucket(arena, hash));
}

static inline uint64_t slot_entry(uint64_t hash, item_ref ref, unsigned epoch_index, uint8_t kind)
{
    return (uint64_t)hash_tag(hash) << SLOT_TAG_SHIFT | (kind_is_simple(kind) ? 0 : SLOT_COMPLEX) |
           (uint64_t)epoch_index << SLOT_EPOCH_SHIFT | ref;
}

static inline bool slot_has_tag(uint64_t word, uint16_t tag)
{
    return word >> SLOT_TAG_SHIFT == tag;
}

static inline item_ref slot_item(uint64_t word)
{
    return word & ITEM_REF_MASK;
}

static inline unsigned slot_epoch_index(uint64_t word)
{
    return (unsigned)(word >> SLOT_EPOCH_SHIFT) % EPOCH_COUNT;
}

static inline uint64_t slot_with_epoch_index(uint64_t word, unsigned epoch_index)
{
    return word ^ (uint64_t)(slot_epoch_index(word) ^ epoch_index) << SLOT_EPOCH_SHIFT;
}

/*
 * Returns bit i set if slot i has the tag. A vector load reads each aligned word whole, which is all that is
 * needed: the caller loads a candidate again. The fences order these loads like acquiring ones.
 */
static inline unsigned bucket_matches(const struct bucket *bucket, uint16_t tag)
{
    unsigned matches = 0;
#if !THREAD_SANITIZER && defined(__SSE2__)
    const __m128 *pairs = (const __m128 *)bucket;

    atomic_signal_fence(memory_order_seq_cst);
    /*
     * The tag is the top of each word's high half, so its comparison gives that half's sign, which packing
     * keeps.
     */
    __m128i wanted = _mm_set1_epi16((short)tag);
    __m128i low = _mm_cmpeq_epi16(_mm_castps_si128(_mm_shuffle_ps(pairs[0], pairs[1], 0xdd)), wanted);
    __m128i high = _mm_cmpeq_epi16(_mm_castps_si128(_mm_shuffle_ps(pairs[2], pairs[3], 0xdd)), wanted);

    matches = (unsigned)_mm_movemask_epi8(_mm_packs_epi16(_mm_packs_epi32(low, high), _mm_setzero_si128()));
    atomic_signal_fence(memory_order_seq_cst);
#elif !THREAD_SANITIZER && defined(__aarch64__)
    const uint16x8_t bits = {1, 2, 4, 8, 16, 32, 64, 128};

    atomic_signal_fence(memory_order_seq_cst);
    uint16x8x4_t quarters = vld4q_u16((const uint16_t *)bucket);

    matches = vaddvq_u16(vandq_u16(vceqq_u16(quarters.val[3], vdupq_n_u16(tag)), bits));
    atomic_thread_fence(memory_order_acquire);
#else
    for (unsigned i = 0; i < BUCKET_SLOTS; i++)
        matches |= (unsigned)slot_has_tag(atomic_load(&bucket->slots[i]), tag) << i;
#endif
    return matches;
}

/* A slot, and what it held when it was read. */
struct slot_view {
    index_slot *slot;
    uint64_t word;
};

/* Sequentially consistent: it releases the item's bytes, and comes before the check of the seal. */
static inline bool slot_swap(const struct slot_view *view, uint64_t word)
{
    uint64_t expected = view->word;

    return atomic_compare_exchange_strong(view->slot, &expected, word);
}

/*
 * Steps 1 and 2, and the first half of step 3. The caller then looks for the key, and calls slot_swap() on
 * `out`. -ENOSPC: only the daemon can make room, with index_refresh_stamps() or by emptying a slot.
 */
int index_claim(const struct arena *arena, uint64_t hash, struct slot_view *out);

/*
 * Daemon only. Empties the slot unless it has changed. `stamps` is the counter, which must outlive a crash.
 */
bool index_empty_slot(const struct slot_view *view, uint64_t *stamps);

/*
 * Daemon only. Renews the stamps that can take no more nudges; returns whether the key's buckets have room.
 */
bool index_refresh_stamps(const struct arena *arena, uint64_t hash, uint64_t *stamps);

#endif
