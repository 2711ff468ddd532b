#include "daemon/ranking/needs.h"

#include <math.h>

#define FADING 0.875 /* for each quarter of the pool that is admitted */
#define HEAVIEST_RETURN 8
#define WAITS_PER_RESERVED_SLAB 16.0 /* and one for each chunk */
#define MOST_RESERVE 8
#define MOST_RESERVE_SHARE (1.0 / 128) /* of the pool, for one class */

static void size_reserve(struct store *store, struct size_class *class)
{
    double affordable =
        (double)pool_of(store, class)->slab_limit * class->chunks_per_slab * MOST_RESERVE_SHARE;
    double earned = class->needs.waits / (1 + WAITS_PER_RESERVED_SLAB / class->chunks_per_slab);

    class->reserve = (uint32_t)fmin(fmin(earned, affordable), MOST_RESERVE);
}

void needs_note_wait(struct store *store, struct size_class *class)
{
    enum rebalance_strategy strategy = pool_of(store, class)->definition.rebalance;

    /* These two would give it no slabs for a reserve. */
    class->needs.waits += strategy != REBALANCE_OFF && strategy != REBALANCE_FREE_MEMORY;
    size_reserve(store, class);
}

void needs_fade(struct store *store, struct pool *pool)
{
    struct size_class *classes = pool_classes(store, pool);

    pool->inflow = 0;
    for (struct size_class *class = classes; class < classes + pool->class_count; class ++) {
        class->needs = (struct class_needs){
            .admissions = class->needs.admissions * FADING,
            .returns = class->needs.returns * FADING,
            .hits = recent_hits(class) * FADING,
            .new_slab = class->needs.new_slab * FADING,
            .waits = class->needs.waits * FADING,
            .least_slabs = class->needs.least_slabs * FADING,
            .hits_counted = class->hits,
        };
        size_reserve(store, class);
    }
}

void needs_note_return(struct store *store, struct size_class *class, uint64_t distance)
{
    double chunks = (double)(class->slab_count + 1) * class->chunks_per_slab;

    if (distance < (uint64_t)pool_of(store, class)->slab_limit * class->chunks_per_slab)
        class->needs.returns += chunks / ((double)distance + chunks / HEAVIEST_RETURN);
}
