/*
 * A cache with no overheads, run over a recording from a cold start. A lookup that misses is followed by a
 * write. An item keeps the size that it was written with, and one larger than the cache is not kept.
 */
#ifndef HCBENCH_MODEL_H
#define HCBENCH_MODEL_H

#include "daemon/policy/policy.h"
#include "tools/hcbench/simulate/recording.h"

struct model {
    const struct recording *recording;
    uint64_t capacity;
    bool counts_items;        /* else the capacity is in bytes of values */
    uint32_t insertion_point; /* of LRU */
};

static inline uint32_t model_weight(const struct model *model, const struct recorded_request *request)
{
    return model->counts_items || request->size == 0 ? 1 : request->size;
}

/* These return the lookups that miss, or -ENOMEM. */
int64_t model_misses(const struct model *model, enum policy_kind kind);
/* Evicts the item whose next lookup is furthest off. No policy does better if all items weigh the same. */
int64_t belady_misses(const struct model *model);

#endif
