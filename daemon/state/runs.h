/*
 * Runs: the pages that a size class has, in pieces. A run may be one page, or cross from slab to slab.
 *
 *     | lead | chunk | chunk | ... |      | ... | node | node |
 *
 * A supply names a chunk by a slab and a rank, and the writer finds it that many chunks from the slab's
 * start. So a run's chunks must lie a whole number of chunks from the start of some slab, its origin. That is
 * the run's own slab or an earlier one, and `lead` is what it costs.
 *
 * The ledger has one word for each run, at its first page, so making or ending a run is one store. Words that
 * lie within an earlier run do not count. Everything else here is worked out from those words at each start.
 */
#ifndef DAEMON_STATE_RUNS_H
#define DAEMON_STATE_RUNS_H

#include "daemon/state/pages.h"

#define MAX_ORIGIN_DISTANCE 127

union run_record {
    struct {
        uint64_t class_number : 13;
        uint64_t page_count : 13;
        uint64_t chunk_count : 17;
        uint64_t lead : 11;           /* in units of 8 bytes */
        uint64_t origin_distance : 7; /* in slabs, back from that of its first page */
    };
    uint64_t word;
};

/* Where a run is, or could be. */
struct run_place {
    struct page_range pages;
    uint64_t start; /* the first chunk's offset in the arena, which is in the first page */
    uint32_t origin;
    uint32_t count;
};

struct run {
    struct node_span span; /* its ids begin at its first page's offset divided by MIN_CHUNK_SIZE */
    item_ref first_ref;
    struct size_class *class;
    struct page_range pages;
    chunk_id first_supply_id;
    uint32_t roster_place;
    uint32_t pinned_in_scan; /* the last scan that found a pin in it */
    bool is_draining;
    bool is_remnant; /* it is what pins kept of a released run */
};

/* NULL if the page is in none. */
static inline struct run *run_at(const struct store *store, uint64_t page)
{
    return likely(page < store->nodes.span_count) ? (struct run *)store->nodes.spans[page] : NULL;
}

static inline uint32_t run_origin(const struct store *store, const struct run *run)
{
    return run->first_supply_id >> arena_rank_bits(&store->arena);
}

/* The class's runs are at the places 0 to class_run_count() - 1, in no order. */
static inline uint32_t class_run_count(const struct store *store, const struct size_class *class)
{
    return roster_of(store, class)->span_count;
}

static inline struct run *class_run(const struct store *store, const struct size_class *class, uint32_t place)
{
    return (struct run *)roster_of(store, class)->spans[place];
}

/*
 * Reads the ledger's records, and counts each class's, pool's and slab's pages from them. The pools' classes
 * are set up already. -EBADMSG if the records make no sense.
 */
int runs_open(struct store *store);
void runs_close(struct store *store);

/* `number` is its class's. */
uint64_t run_record_of(const struct store *store, uint32_t number, const struct run_place *place);
/* Writes the word at a page, which may be 0. */
void run_write_record(struct store *store, uint32_t page, uint64_t word);

/*
 * These leave the ledger's word and the nodes alone. The first takes the pages; the second leaves them taken.
 */
struct run *run_add(struct store *store, struct size_class *class, const struct run_place *place);
void run_remove(struct store *store, struct run *run);

#endif
