#include "daemon/alloc/fitting.h"

#include <stdlib.h>

#include "daemon/state/chunks.h"
#include "daemon/state/class_table.h"
#include "daemon/state/pools.h"

#define SAMPLE_SIZE 64
#define LEAST_SAMPLE 8
/*
 * A new class must save this share of its pool and of the class that it splits, and more than it leaves
 * unused.
 */
#define POOL_SHARE 1024
#define CLASS_SHARE 64
#define UNUSED_CHUNKS 2
#define UNUSED_PAGES 2

struct size_sample {
    struct store *store;
    uint32_t smaller_size; /* of the class below. Items that fit there came before it did */
    uint32_t seen;
    uint32_t count;
    uint32_t sizes[SAMPLE_SIZE];
};

static void note_size(void *context, const struct node *node, chunk_id id, float weight)
{
    struct size_sample *sample = context;
    struct chunk chunk;

    (void)node;
    (void)weight;
    if (!chunk_by_id(sample->store, id, CHUNK_LINKED, &chunk))
        return;

    uint32_t sizes = item_sizes(chunk_item(sample->store, &chunk));
    size_t size = (item_total_size(sizes_key(sizes), sizes_value(sizes)) + 7) & ~(size_t)7;

    sample->seen++;
    if (size > sample->smaller_size && size < chunk.class->chunk_size && size >= MIN_CHUNK_SIZE)
        sample->sizes[sample->count++] = (uint32_t)size;
}

static int compare_sizes(const void *left, const void *right)
{
    return (*(const uint32_t *)left > *(const uint32_t *)right) -
           (*(const uint32_t *)left < *(const uint32_t *)right);
}

static uint64_t least_saving(const struct store *store, const struct pool *pool,
                             const struct size_class *class)
{
    uint64_t unused =
        UNUSED_CHUNKS * (uint64_t) class->chunk_size + ((uint64_t)UNUSED_PAGES << store->page_shift);

    return MAX(MAX((uint64_t)(pool_size(store, pool) / POOL_SHARE), unused),
               (uint64_t) class->counts[CHUNK_LINKED] * class->chunk_size / CLASS_SHARE);
}

static void try_to_split(struct store *store, struct pool *pool, const struct size_class *class,
                         uint32_t smaller_size)
{
    struct size_sample sample = {store, .smaller_size = smaller_size};
    uint64_t best_saving = least_saving(store, pool, class);
    uint32_t best_size = 0;

    roster_sample(roster_of(store, class), SAMPLE_SIZE, pool->worth.now, note_size, &sample);
    qsort(sample.sizes, sample.count, sizeof(*sample.sizes), compare_sizes);
    for (uint32_t i = LEAST_SAMPLE - 1; i < sample.count; i++) {
        uint64_t items = (uint64_t) class->counts[CHUNK_LINKED] * (i + 1) / sample.seen;
        uint64_t saving = items * (class->chunk_size - sample.sizes[i]);

        if (saving > best_saving) {
            best_saving = saving;
            best_size = sample.sizes[i];
        }
    }
    if (best_size > 0)
        class_table_add(store, pool, best_size);
}

void fitting_consider(struct store *store, struct pool *pool)
{
    /* A list orders only one class, so a split would let old items of a size outlast new ones. */
    if (pool->supply_count == pool->standard_count || policy_keeps_lists(&pool_classes(store, pool)->policy))
        return;
    for (uint32_t left = pool->class_count; left > 0; left--) {
        uint32_t rank = pool->next_to_fit++ % pool->class_count;
        const struct size_class *class = pool_class_by_size(store, pool, rank);
        uint32_t smaller_size =
            rank > 0 ? pool_class_by_size(store, pool, rank - 1)->chunk_size : MIN_CHUNK_SIZE - 8;
        uint64_t most_saving =
            (uint64_t) class->counts[CHUNK_LINKED] * (class->chunk_size - smaller_size - 8);

        if (most_saving > least_saving(store, pool, class)) {
            try_to_split(store, pool, class, smaller_size);
            return;
        }
    }
}
