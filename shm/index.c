#include "shm/index.h"

#include <errno.h>

#include "shm/crash_point.h"

/* With this many empty slots, a key's first bucket is taken whatever the second has. */
#define ROOMY 3

struct survey {
    uint64_t
        oldest; /* the least word, with its slot's number in place of the nudges; an entry if none is empty */
    unsigned empty_count;
};

static inline struct survey survey_bucket(const struct bucket *bucket)
{
    struct survey survey = {UINT64_MAX, BUCKET_SLOTS};

#pragma GCC unroll 8
    for (unsigned i = 0; i < BUCKET_SLOTS; i++) {
        uint64_t word = atomic_load(&bucket->slots[i]);
        uint64_t age = (word & ~SLOT_MAX_NUDGES) | i;

        survey.oldest = age < survey.oldest ? age : survey.oldest;
        survey.empty_count -= (unsigned)(word >> 63);
    }
    return survey;
}

struct candidate {
    struct bucket *bucket;
    struct survey survey;
    struct slot_view view;
};

/* False if the oldest slot was taken while it was being read. */
static inline bool find_candidate(struct bucket *bucket, struct candidate *out)
{
    out->bucket = bucket;
    out->survey = survey_bucket(bucket);
    out->view.slot = &bucket->slots[out->survey.oldest % BUCKET_SLOTS];
    out->view.word = atomic_load(out->view.slot);
    return out->survey.empty_count == 0 || (out->view.word ^ out->survey.oldest) <= SLOT_MAX_NUDGES;
}

static inline bool is_worn_out(uint64_t word)
{
    return !(word & SLOT_OCCUPIED) && (word & SLOT_MAX_NUDGES) == SLOT_MAX_NUDGES;
}

/* A slot can be chosen if it is empty and its rival needs no nudge or can take one. */
static inline bool can_choose(const struct candidate *chosen, const struct candidate *other)
{
    return chosen->survey.empty_count > 0 &&
           (other->survey.empty_count == 0 || !is_worn_out(other->view.word));
}

/*
 * Only slots that were never used are of one age, and the survey saw all those. Any entry is above any stamp.
 */
static inline bool is_still_oldest(const struct candidate *candidate)
{
    bool was_full = candidate->survey.empty_count == 0;
    uint64_t age = was_full ? SLOT_OCCUPIED : candidate->survey.oldest & ~SLOT_MAX_NUDGES;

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
            first.survey.empty_count >= ROOMY || first.survey.empty_count >= second.survey.empty_count;
        bool take_first = can_choose(&first, &second) && (prefer_first || !can_choose(&second, &first));
        const struct candidate *chosen = take_first ? &first : &second;
        const struct candidate *other = take_first ? &second : &first;

        if (!can_choose(chosen, other))
            return -ENOSPC;
        /* A survey is not atomic, and can miss a slot that was emptied behind it. */
        if (!is_still_oldest(chosen))
            continue;
        if (other->survey.empty_count > 0 && !slot_swap(&other->view, other->view.word + 1))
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
