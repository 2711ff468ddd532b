#include "daemon/alloc/cutting.h"

#include "daemon/state/chunks.h"
#include "shm/crash_point.h"

/* Long runs waste less, and short ones let memory move in small steps and leave less of it unused. */
#define USUAL_RUN_PAGES 32
#define USUAL_RUN_CHUNKS 4
#define RUNS_PER_CLASS 8
#define RUNS_PER_POOL 64

/* One search for free pages passes this many slabs, and looks into this many. */
#define SLABS_PASSED 4096
#define SLABS_TRIED 256

#define FARTHEST_ORIGIN 60
#define WORTHWHILE_LEAD 1024 /* the least saving for which another origin is taken */
#define BETTER_FIT 1.002f

static uint64_t stride_of(const struct size_class *class)
{
    return class->chunk_size + NODE_SIZE;
}

static uint32_t pool_pages(const struct store *store, const struct pool *pool)
{
    return pool->slab_limit * pages_per_slab(store);
}

uint32_t cutting_run_pages(struct store *store, const struct size_class *class, uint32_t lacking)
{
    const struct pool *pool = pool_of(store, class);
    uint32_t usual = MAX(USUAL_RUN_PAGES, pages_for(store, USUAL_RUN_CHUNKS * stride_of(class)));
    uint32_t wanted = MAX(class->page_count / RUNS_PER_CLASS, pages_for(store, lacking * stride_of(class)));

    /* The number of a compact pool's groups follows from what whole slabs hold. */
    if (pool_is_compact(&pool->definition))
        return pages_per_slab(store);
    wanted = MIN(MIN(wanted, usual), pool_pages(store, pool) / RUNS_PER_POOL);
    return MAX(wanted, pages_for(store, stride_of(class)));
}

/*
 * Sets the earliest start at or after `offset` that some origin allows, and as many chunks as that origin can
 * name.
 */
static void choose_origin(const struct store *store, uint32_t chunk_size, uint64_t offset,
                          struct run_place *out)
{
    unsigned shift = store->arena.geometry.slab_shift;
    uint32_t ranks = UINT32_C(1) << arena_rank_bits(&store->arena);
    uint32_t own = (uint32_t)(offset >> shift);
    /* The largest value counts on a link in nearly every slab, so such a chunk must not spoil two. */
    bool may_straddle = chunk_size < arena_slab_size(&store->arena) / 16 * 15;

    *out = (struct run_place){.start = (uint64_t)(own + 1) << shift, .origin = own + 1, .count = ranks};
    for (uint32_t distance = 0; distance <= MIN(own, FARTHEST_ORIGIN); distance++) {
        uint64_t origin = (uint64_t)(own - distance) << shift;
        uint64_t rank = (offset - origin + chunk_size - 1) / chunk_size;
        uint64_t start = origin + rank * chunk_size;

        if (distance > 0 && (out->start - offset < WORTHWHILE_LEAD || rank > ranks / 2))
            return;
        if (start + (distance > 0 ? WORTHWHILE_LEAD : 1) <= out->start && (rank == 0 || may_straddle))
            *out =
                (struct run_place){.start = start, .origin = own - distance, .count = ranks - (uint32_t)rank};
    }
}

bool cutting_place(struct store *store, const struct size_class *class, struct page_range space,
                   uint32_t wanted, struct run_place *out)
{
    const struct pool *pool = pool_of(store, class);
    uint32_t leeway =
        pool_is_compact(&pool->definition) ? 0 : MIN(wanted + 2, pool_pages(store, pool) / RUNS_PER_POOL);
    uint64_t stride = stride_of(class);
    float best = 0;

    if (space.end - space.first < pages_for(store, stride))
        return false;
    choose_origin(store, class->chunk_size, (uint64_t)space.first << store->page_shift, out);

    uint32_t first = page_of(store, out->start / 8);
    uint32_t least = pages_for(store, out->start + stride);
    uint32_t last = MIN(space.end, MAX(first + wanted + leeway, least));
    uint32_t nameable = out->count;

    /* A few pages left over would be of little use to anyone. */
    for (uint32_t end = last == space.end ? last : MAX(first + wanted, least); end >= least && end <= last;
         end++) {
        uint32_t count =
            (uint32_t)MIN((((uint64_t)end << store->page_shift) - out->start) / stride, nameable);
        struct page_range pages = {first, pages_for(store, out->start + count * stride)};
        float fit = (float)count / (float)(pages.end - first);

        if (fit > best * BETTER_FIT) {
            best = fit;
            out->pages = pages;
            out->count = count;
        }
    }
    return best > 0;
}

bool cutting_cut(struct store *store, struct size_class *class, const struct run_place *place)
{
    struct run *run = run_add(store, class, place);

    if (!run)
        return false;
    run_write_record(store, place->pages.first, run_record_of(store, class->number, place));
    crash_point("run-cut");
    class->new_chunks += (float)place->count;
    for (uint32_t rank = 0; rank < place->count; rank++) {
        struct chunk chunk = chunk_in_run(run, rank);

        chunk_enter(store, &chunk, CHUNK_FREE);
    }
    return true;
}

/* The free pages from `first` on that the pool may use, as far as `wanted` pages could need. */
static struct page_range space_from(struct store *store, const struct pool *pool, uint32_t first,
                                    uint32_t wanted)
{
    uint32_t open_slabs = slabs_open_to(store, pool);
    struct page_range space = {first, first};

    while (space.end - first < 3 * wanted + 3) {
        const struct slab *slab = slab_of_page(store, space.end);

        if (slab_is_free(slab) && open_slabs > 0)
            open_slabs--;
        else if (!slab_is_of(store, slab, pool))
            break;

        uint32_t slab_end = slab_first_page(store, slab + 1);

        space.end = pages_find(store, (struct page_range){space.end, slab_end}, true);
        if (space.end < slab_end)
            break;
    }
    return space;
}

static bool place_in_slab(struct store *store, const struct size_class *class, const struct slab *slab,
                          uint32_t wanted, struct run_place *out)
{
    struct page_range rest = {slab_first_page(store, slab), slab_first_page(store, slab + 1)};

    while ((rest.first = pages_find(store, rest, false)) < rest.end) {
        struct page_range space = space_from(store, pool_of(store, class), rest.first, wanted);

        if (cutting_place(store, class, space, wanted, out))
            return true;
        rest.first = space.end;
    }
    return false;
}

/* Looks first where pages last became free, and then at a bounded part of the rest. */
static bool place_in_own_slabs(struct store *store, struct size_class *class, uint32_t wanted,
                               struct run_place *out)
{
    struct pool *pool = pool_of(store, class);
    uint32_t count = store->arena.geometry.slab_count;
    uint32_t tries = 0;

    if (class->no_room_at == store->page_generation || pool_free_pages(store, pool) == 0)
        return false;
    for (uint32_t step = 0; step <= count; step++) {
        uint32_t index =
            step == 0 ? pool->newest_gap % count : (pool->next_gap = (pool->next_gap + 1) % count);
        const struct slab *slab = &store->ledger.slabs[index];

        if (slab->taken_pages < pages_per_slab(store) && slab_is_of(store, slab, pool)) {
            if (place_in_slab(store, class, slab, wanted, out)) {
                pool->newest_gap = index;
                return true;
            }
            tries++;
        }
        if (step == SLABS_PASSED || tries == SLABS_TRIED)
            return false;
    }
    class->no_room_at = store->page_generation;
    return false;
}

static bool place_in_free_slab(struct store *store, const struct size_class *class, uint32_t wanted,
                               struct run_place *out)
{
    uint32_t count = store->arena.geometry.slab_count;

    if (slabs_open_to(store, pool_of(store, class)) == 0)
        return false;
    for (uint32_t i = 0; i < count; i++, store->next_free_slab = (store->next_free_slab + 1) % count) {
        if (slab_is_free(&store->ledger.slabs[store->next_free_slab]))
            return place_in_slab(store, class, &store->ledger.slabs[store->next_free_slab], wanted, out);
    }
    store_note_damage(store, "the count of free slabs is wrong");
    return false;
}

bool cutting_grow(struct store *store, struct size_class *class, uint32_t lacking)
{
    uint32_t wanted = cutting_run_pages(store, class, lacking);
    struct run_place place;

    return (place_in_own_slabs(store, class, wanted, &place) ||
            place_in_free_slab(store, class, wanted, &place)) &&
           cutting_cut(store, class, &place);
}
