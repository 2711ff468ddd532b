#include "daemon/state/runs.h"

#include <errno.h>
#include <stdlib.h>

static uint32_t first_page(const struct store *store)
{
    return slab_first_page(store, store->ledger.slabs);
}

uint64_t run_record_of(const struct store *store, uint32_t number, const struct run_place *place)
{
    union run_record record = {.word = 0};

    record.class_number = number % (1u << 13);
    record.page_count = (place->pages.end - place->pages.first) % (1u << 13);
    record.chunk_count = place->count % (1u << 17);
    record.lead = (place->start - ((uint64_t)place->pages.first << store->page_shift)) / 8 % (1u << 11);
    record.origin_distance = (place->pages.first / pages_per_slab(store) - place->origin) % (1u << 7);
    return record.word;
}

void run_write_record(struct store *store, uint32_t page, uint64_t word)
{
    atomic_store(&store->ledger.pages[page - first_page(store)], word);
}

static uint64_t first_rank(const struct store *store, const struct size_class *class,
                           const struct run_place *place)
{
    return (place->start - ((uint64_t)place->origin << store->arena.geometry.slab_shift)) / class->chunk_size;
}

static void map_pages(struct store *store, struct page_range pages, struct node_span *span)
{
    for (uint32_t page = pages.first; page < pages.end; page++)
        store->nodes.spans[page] = span;
}

struct run *run_add(struct store *store, struct size_class *class, const struct run_place *place)
{
    struct run *run = malloc(sizeof(*run));

    if (!run)
        return NULL;
    *run = (struct run){
        .span = {(struct node *)(store->arena.base + ((uint64_t)place->pages.end << store->page_shift)),
                 place->pages.first << store->nodes.shift, place->count},
        .first_ref = place->start / 8,
        .class = class,
        .pages = place->pages,
        .first_supply_id =
            place->origin << arena_rank_bits(&store->arena) | (uint32_t)first_rank(store, class, place),
        .roster_place = class_run_count(store, class),
    };
    if (roster_add(roster_of(store, class), &run->span) < 0) {
        free(run);
        return NULL;
    }
    pages_take(store, pool_of(store, class), run->pages);
    map_pages(store, run->pages, &run->span);
    class->page_count += run->pages.end - run->pages.first;
    return run;
}

void run_remove(struct store *store, struct run *run)
{
    struct run *moved = (struct run *)roster_remove(roster_of(store, run->class), run->roster_place);

    moved->roster_place = run->roster_place;
    map_pages(store, run->pages, NULL);
    run->class->page_count -= run->pages.end - run->pages.first;
    free(run);
}

static bool pages_are_available(struct store *store, const struct size_class *class, struct page_range pages)
{
    const struct slab *last = slab_of_page(store, pages.end - 1);

    for (const struct slab *slab = slab_of_page(store, pages.first); last && slab <= last; slab++) {
        if (!slab_is_free(slab) && !slab_is_of(store, slab, pool_of(store, class)))
            return false;
    }
    return last != NULL;
}

static bool is_sound(struct store *store, const struct size_class *class, const struct run_place *place)
{
    uint64_t origin = (uint64_t)place->origin << store->arena.geometry.slab_shift;

    return class->chunk_size > 0 && place->count > 0 && origin <= place->start &&
           page_of(store, place->start / 8) == place->pages.first &&
           (place->start - origin) % class->chunk_size == 0 &&
           first_rank(store, class, place) + place->count <= UINT64_C(1) << arena_rank_bits(&store->arena) &&
           place->start + (uint64_t)place->count * (class->chunk_size + NODE_SIZE) <=
               (uint64_t)place->pages.end << store->page_shift &&
           pages_are_available(store, class, place->pages);
}

static int reopen(struct store *store, uint32_t page, union run_record record)
{
    struct run_place place = {
        .pages = {page, page + record.page_count},
        .start = ((uint64_t)page << store->page_shift) + (uint64_t)record.lead * 8,
        .origin = page / pages_per_slab(store) - record.origin_distance,
        .count = record.chunk_count,
    };

    if (record.class_number >= store->arena.geometry.pool_count * MAX_CLASSES ||
        !is_sound(store, &store->ledger.classes[record.class_number], &place))
        return -EBADMSG;
    return run_add(store, &store->ledger.classes[record.class_number], &place) ? 0 : -ENOMEM;
}

/* Every page starts out due for a look, since when its items expire is not recorded. */
static int create_tables(struct store *store)
{
    const struct arena_geometry *geometry = &store->arena.geometry;
    uint32_t page_count = (uint32_t)(geometry->size >> store->page_shift);

    store->nodes = (struct node_table){.spans = calloc(page_count, sizeof(struct node_span *)),
                                       .shift = store->page_shift - MIN_CHUNK_SHIFT};
    store->taken_pages = calloc(page_count / 64 + 1, sizeof(*store->taken_pages));
    store->page_expiries = calloc(page_count, sizeof(*store->page_expiries));
    store->rosters = calloc((size_t)geometry->pool_count * MAX_CLASSES, sizeof(*store->rosters));
    store->evidence = calloc(geometry->pool_count, sizeof(*store->evidence));
    if (!store->nodes.spans || !store->taken_pages || !store->page_expiries || !store->rosters ||
        !store->evidence)
        return -ENOMEM;
    store->nodes.span_count = page_count;
    store->page_generation = 1;
    store->soonest_expiry = 0;
    return 0;
}

static void reset_counts(struct store *store)
{
    const struct arena_geometry *geometry = &store->arena.geometry;
    struct ledger *ledger = store->ledger.header;

    ledger->given_back_slabs = 0;
    for (struct slab *slab = store->ledger.slabs; slab < store->ledger.slabs + geometry->slab_count; slab++) {
        slab->taken_pages = 0;
        slab->soonest_expiry = 0;
        ledger->given_back_slabs += slab->given_back;
    }
    ledger->free_slabs = geometry->slab_count - ledger->given_back_slabs;
    for (uint32_t id = 0; id < geometry->pool_count; id++)
        store->ledger.pools[id].slab_count = store->ledger.pools[id].taken_pages = 0;
    for (uint32_t number = 0; number < geometry->pool_count * MAX_CLASSES; number++)
        store->ledger.classes[number].page_count = store->ledger.classes[number].no_room_at = 0;
}

int runs_open(struct store *store)
{
    int error = create_tables(store);

    reset_counts(store);
    for (uint32_t page = first_page(store); error == 0 && page < store->nodes.span_count; page++) {
        union run_record record = {.word = store->ledger.pages[page - first_page(store)]};

        if (record.word != 0 && run_at(store, page))
            run_write_record(store, page, 0);
        else if (record.word != 0)
            error = reopen(store, page, record);
    }
    return error;
}

void runs_close(struct store *store)
{
    for (uint32_t number = 0; store->rosters && number < store->arena.geometry.pool_count * MAX_CLASSES;
         number++) {
        struct roster *roster = &store->rosters[number];

        for (uint32_t place = 0; place < roster->span_count; place++)
            free(roster->spans[place]);
        free(roster->spans);
    }
    free(store->nodes.spans);
    free(store->taken_pages);
    free(store->page_expiries);
    free(store->rosters);
    free(store->evidence);
}
