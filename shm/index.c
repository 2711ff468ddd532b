#include "shm/index.h"

#include <errno.h>

#include "shm/crash_point.h"

/* With this many empty slots, a key's first bucket is taken whatever the second has. */
#define ROOMY 3

struct bucket_summary {
    /* The least word, with its slot's number in place of the nudges. It is an entry if no slot is empty. */
    uint64_t oldest;
    unsigned empty_count;
};

static inline struct bucket_summary summarise(const struct bucket *bucket)
{
    struct bucket_summary summary = {UINT64_MAX, BUCKET_SLOTS};

#pragma GCC unroll 8
    for (unsigned i = 0; i < BUCKET_SLOTS; i++) {
        uint64_t word = atomic_load(&bucket->slots[i]);
        uint64_t age = (word & ~SLOT_MAX_NUDGES) | i;

        summary.oldest = age < summary.oldest ? age : summary.oldest;
        summary.empty_count -= (unsigned)(word >> 63);
    }
    return summary;
}

struct candidate {
    struct bucket *bucket;
    struct bucket_summary summary;
    struct slot_view view;
};

/* False if the oldest slot was taken while it was being read. */
static inline bool find_candidate(struct bucket *bucket, struct candidate *out)
{
    out->bucket = bucket;
    out->summary = summarise(bucket);
    out->view.slot = &bucket->slots[out->summary.oldest % BUCKET_SLOTS];
    out->view.word = atomic_load(out->view.slot);
    return out->summary.empty_count == 0 || (out->view.word ^ out->summary.oldest) <= SLOT_MAX_NUDGES;
}

static inline bool is_worn_out(uint64_t word)
{
    return !(word & SLOT_OCCUPIED) && (word & SLOT_MAX_NUDGES) == SLOT_MAX_NUDGES;
}

/* A slot can be chosen if it is empty and its rival needs no nudge or can take one. */
static inline bool can_choose(const struct candidate *chosen, const struct candidate *other)
{
    return chosen->summary.empty_count > 0 &&
           (other->summary.empty_count == 0 || !is_worn_out(other->view.word));
}

/*
 * Whether the candidate is still its bucket's oldest empty slot, or the bucket still full. Comparing words is
 * enough, as every entry is greater than every stamp. Two stamps are equal only in slots that were never
 * used, and the summary has seen all of those.
 */
static inline bool is_still_oldest(const struct candidate *candidate)
{
    bool was_full = candidate->summary.empty_count == 0;
    uint64_t age = was_full ? SLOT_OCCUPIED : candidate->summary.oldest & ~SLOT_MAX_NUDGES;

#pragma GCC unroll 8
    for (unsigned i = 0; i < BUCKET_SLOTS; i++) {
        if (unlikely(atomic_load(&candidate->bucket->slots[i]) < age))
            return false;
    }
    return was_full || atomic_load(candidate->view.slot) - age <= SLOT_MAX_NUDGES;
}

int index_claim(const struct arena *arena, uint64_t hash, struct slot_view *out)
{
    for (;;) {
        struct candidate first;
        struct candidate second;

        if (!find_candidate(first_bucket(arena, hash), &first) ||
            !find_candidate(second_bucket(arena, hash), &second))
            continue;

        bool prefer_first =
            first.summary.empty_count >= ROOMY || first.summary.empty_count >= second.summary.empty_count;
        bool take_first = can_choose(&first, &second) && (prefer_first || !can_choose(&second, &first));
        const struct candidate *chosen = take_first ? &first : &second;
        const struct candidate *other = take_first ? &second : &first;

        if (!can_choose(chosen, other))
            return -ENOSPC;
        /* A summary is not atomic, and can miss a slot that was emptied behind it. */
        if (!is_still_oldest(chosen))
            continue;
        if (other->summary.empty_count > 0 && !slot_swap(&other->view, other->view.word + 1))
            continue;
        crash_point("index-nudged");
        if (is_still_oldest(other)) {
            *out = chosen->view;
            return 0;
        }
    }
}

bool index_empty_slot(const struct slot_view *view, uint64_t *stamps)
{
    return slot_swap(view, ++*stamps << SLOT_STAMP_SHIFT);
}

bool index_refresh_stamps(const struct arena *arena, uint64_t hash, uint64_t *stamps)
{
    struct bucket *buckets[] = {first_bucket(arena, hash), second_bucket(arena, hash)};
    bool has_room = false;

    for (unsigned i = 0; i < 2 * BUCKET_SLOTS; i++) {
        struct slot_view view = {.slot = &buckets[i / BUCKET_SLOTS]->slots[i % BUCKET_SLOTS]};

        view.word = atomic_load(view.slot);
        if (is_worn_out(view.word))
            index_empty_slot(&view, stamps);
        has_room |= !(view.word & SLOT_OCCUPIED);
    }
    return has_room;
}
