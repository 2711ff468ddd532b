#include "daemon/alloc/rebalance.h"

#include <float.h>
#include <math.h>

#include "daemon/alloc/cutting.h"
#include "daemon/alloc/releases.h"
#include "daemon/alloc/windows.h"
#include "daemon/ranking/context.h"

/* Keeps pages from going back and forth. */
#define HYSTERESIS 3
/* A class waits for pages, rather than evict its own items, only if they are this much cheaper. */
#define WORTH_WAITING 8
/*
 * The gap doubles for a class that has just moved one in this many of its pages, or has only so many items.
 */
#define MOVED_SHARE 16
#define FEW_ITEMS 32
#define MOST_RELUCTANCE 8
#define SHORT_RUN_SURCHARGE 4 /* a run that is shorter than a chunk is of use only with its neighbours */
#define DESERVING_MARGIN 1.5f /* how far under its pool's usual price a class may be, and get free pages */
#define DONOR_APPRAISAL_TICKS 4
#define LEAST_PRICE 1e-30f
#define IDLE_PRICE_LIMIT 1.0f /* above any item that is not in constant use, and below any that is */
#define FEW_FREE_PAGES 64     /* one in this many */
#define RELEASING_SHARE 8     /* a pool releases about one in this many of its pages at a time */
#define LEAST_RUN_PAGES 2u

/* A release that fails would fail again, so a class soon stops asking unless a write depends on it. */
static const uint8_t most_failures[] = {[BID_BALANCE] = 1, [BID_SUPPLY] = 1, [BID_IDLE] = 16, [BID_ANY] = 32};

/* A strategy decides only how memory is balanced. What a write cannot do without goes by worth. */
static enum rebalance_strategy strategy_for(struct store *store, const struct size_class *class, enum bid bid)
{
    return bid == BID_BALANCE ? pool_of(store, class)->definition.rebalance : REBALANCE_AUTO;
}

/* For a byte of the items that the class would evict to give a run, or else to fill its own supply. */
static float price_of_items(struct store *store, const struct size_class *class,
                            enum rebalance_strategy strategy, bool to_give)
{
    if (strategy == REBALANCE_FREE_MEMORY)
        return 1;
    if (strategy == REBALANCE_HITS_PER_SLAB)
        return (class->recent_hits + 1) / (float)(class->page_count + 1);

    const struct appraisal *appraisal = victims_appraise(store, class, to_give ? DONOR_APPRAISAL_TICKS : 0);

    if (strategy == REBALANCE_TAIL_AGE)
        return 1 / appraisal->victim_age;
    return (to_give ? appraisal->span_worth : appraisal->victim_worth) / (float)class->chunk_size;
}

/* A class with no items pays what a new one is worth. */
static float own_price(struct store *store, const struct size_class *class, enum rebalance_strategy strategy)
{
    if (class->counts[CHUNK_LINKED] > 0)
        return price_of_items(store, class, strategy, false);
    return strategy != REBALANCE_AUTO
               ? LEAST_PRICE * 4
               : worth_of_score((worth_score)class_novelty(store, class)) / (float)class->chunk_size;
}

/*
 * Prices swing. So it takes a wider gap to undo moves that have just been made, or to resize a class of few
 * items.
 */
static float reluctance(const struct size_class *class, float pages_moved)
{
    float for_moves = MOVED_SHARE * pages_moved / (float)(class->page_count + 1);
    float for_size = FEW_ITEMS / (float)(class->counts[CHUNK_LINKED] + 1);

    return fminf(1 + for_moves + for_size, MOST_RELUCTANCE);
}

/* What a donor would give at one price. */
struct offer {
    struct size_class *class;
    float price;
    uint32_t run_pages; /* of its average run */
    uint32_t pages;
};

/* In average runs. What a class has just been given would otherwise go from class to class for ever. */
static float spare_runs(struct store *store, const struct size_class *class, enum bid bid)
{
    const struct roster *roster = roster_of(store, class);
    float unused = (float)(class->free.count + class_leaving(class) + class->counts[CHUNK_SUPPLIED]) -
                   (float)class->target;

    return fmaxf(unused - (bid <= BID_SUPPLY ? class->new_chunks : 0), 0) * (float)roster->span_count /
           (float)roster->node_count;
}

static struct offer offer_of(struct store *store, struct size_class *class, enum bid bid)
{
    enum rebalance_strategy strategy = strategy_for(store, class, bid);
    float spare = spare_runs(store, class, bid);
    struct offer offer = {class, LEAST_PRICE, class->page_count / class_run_count(store, class), 0};

    offer.pages = spare >= 1 ? (uint32_t)((float)offer.run_pages * spare)
                             : MAX(offer.run_pages, class->page_count / COLD_SHARE);
    if (spare >= 1)
        return offer;
    if (class->counts[CHUNK_LINKED] > 0)
        offer.price += (1 - spare) * class_fit(store, class) * price_of_items(store, class, strategy, true);
    else /* its chunks are all on offer, in a writer's hands or pinned */
        offer.price += strategy == REBALANCE_AUTO ? own_price(store, class, strategy) : FLT_MAX / MAX_CLASSES;
    return offer;
}

/* A class that had to take a run back for its next few writes would make each of them wait. */
static bool can_spare_a_run(struct store *store, const struct size_class *class)
{
    const struct roster *roster = roster_of(store, class);
    uint32_t left = roster->node_count - roster->node_count / roster->span_count;

    return left >= class->counts[CHUNK_PARKED] + class_least_chunks(class);
}

static unsigned gather_offers(struct store *store, const struct size_class *receiver, enum bid bid,
                              struct offer *offers)
{
    const struct pool *pool = pool_of(store, receiver);
    struct size_class *classes = pool_classes(store, pool);
    unsigned count = 0;

    for (struct size_class *class = classes; class < classes + pool->class_count; class ++) {
        if (class != receiver && class->page_count > 0 && (bid > BID_SUPPLY || can_spare_a_run(store, class)))
            offers[count++] = offer_of(store, class, bid);
    }
    return count;
}

/* Takes the cheapest offers until they have `pages`. Returns the first of them, at the mean price of all. */
static struct offer best_offer(struct offer *offers, unsigned count, uint32_t pages)
{
    struct offer best = {.price = INFINITY};
    float total = 0;

    for (uint32_t left = pages; left > 0 && count > 0;) {
        struct offer *cheapest = offers;

        for (struct offer *offer = offers + 1; offer < offers + count; offer++)
            cheapest = offer->price < cheapest->price ? offer : cheapest;

        uint32_t taken = count == 1 ? left : MIN(left, cheapest->pages);

        best = best.class ? best : *cheapest;
        total += cheapest->price * ((float)taken / (float)pages);
        best.price = total;
        left -= taken;
        *cheapest = offers[--count];
    }
    return best;
}

static float price_limit(struct allocator *allocator, const struct need *need, enum bid bid)
{
    const struct size_class *class = need->class;
    enum rebalance_strategy strategy = strategy_for(allocator->store, class, bid);
    float gap = HYSTERESIS;

    if (bid != BID_BALANCE)
        return bid == BID_ANY ? INFINITY : IDLE_PRICE_LIMIT;
    if (need->depth > 0 && own_price(allocator->store, class, strategy) <= need->price)
        return 0;
    if (need->depth == 0)
        gap = (releases_are_for(allocator, class) ? WORTH_WAITING : HYSTERESIS) *
              reluctance(class, class->pages_given);

    float limit = own_price(allocator->store, class, strategy) / gap;

    return strategy == REBALANCE_AUTO ? fminf(limit, IDLE_PRICE_LIMIT) : limit;
}

static void add_surcharges(struct offer *offers, unsigned count, uint32_t chunk_pages)
{
    for (struct offer *offer = offers; offer < offers + count; offer++) {
        offer->price *= reluctance(offer->class, offer->class->pages_taken);
        if (offer->run_pages < chunk_pages)
            offer->price *= SHORT_RUN_SURCHARGE;
    }
}

/* Its class is NULL if no price is within the bid. */
static struct offer find_offer(struct allocator *allocator, const struct need *need, enum bid bid)
{
    const struct size_class *class = need->class;
    struct store *store = allocator->store;
    float *least = &allocator->prices[class->pool].least;
    float limit = price_limit(allocator, need, bid);
    uint32_t pages = pages_for(store, class->chunk_size + NODE_SIZE);
    struct offer offers[MAX_CLASSES];

    if (bid == BID_BALANCE && limit <= *least)
        return (struct offer){0};

    unsigned count = gather_offers(store, class, bid, offers);

    if (bid == BID_BALANCE) {
        *least = limit * HYSTERESIS;
        for (unsigned i = 0; i < count; i++)
            *least = fminf(*least, offers[i].price);
    }
    if (bid == BID_BALANCE && need->depth == 0)
        add_surcharges(offers, count, pages);

    struct offer best = best_offer(offers, count, pages);

    return best.price < limit ? best : (struct offer){0};
}

static bool must_wait(const struct allocator *allocator, const struct pool *pool, unsigned depth)
{
    return !releases_have_room(allocator, depth) ||
           releases_pages(allocator, pool, depth) > pool->taken_pages / RELEASING_SHARE;
}

bool rebalance_knows_cheaper(struct allocator *allocator, const struct need *need)
{
    return pool_of(allocator->store, need->class)->definition.rebalance != REBALANCE_OFF &&
           find_offer(allocator, need, BID_BALANCE).class != NULL;
}

/* Prices by different strategies cannot be compared. */
static float price_of_release(struct store *store, const struct need *need, struct offer offer, enum bid bid)
{
    enum rebalance_strategy strategy = pool_of(store, need->class)->definition.rebalance;

    if (bid == BID_BALANCE && need->depth == 0)
        return own_price(store, need->class, strategy);
    return strategy_for(store, need->class, bid) == strategy ? fmaxf(need->price, offer.price * HYSTERESIS)
                                                             : INFINITY;
}

/* False if there is no window for it. */
static bool start_release(struct allocator *allocator, const struct need *need, struct offer offer,
                          enum bid bid, bool is_awaited)
{
    struct store *store = allocator->store;
    struct size_class *class = need->class;
    uint32_t stride = class->chunk_size + NODE_SIZE;
    uint32_t wanted = MIN(cutting_run_pages(store, class, need->lacking),
                          MAX(offer.run_pages, pages_for(store, stride) + LEAST_RUN_PAGES));
    struct release release = {.pool = pool_of(store, class),
                              .receiver = class,
                              .depth = need->depth,
                              .price = price_of_release(store, need, offer, bid),
                              .is_awaited = is_awaited,
                              .reach = bid == BID_ANY ? REACH_IN_USE : MIN(need->reach, REACH_IDLE)};

    enum window_kind window = windows_find(allocator, need, offer.class, wanted, &release.pages);

    if (window == WINDOW_NONE)
        return false;
    /* A class whose items are all in use loses a few of them once, rather than one at every write. */
    if (window == WINDOW_MERGING && bid == BID_IDLE)
        release.reach = need->reach;
    wanted = MIN(wanted, release.pages.end - release.pages.first);
    release.chunks = (wanted << store->page_shift) / stride;
    class->pages_taken += need->depth == 0 ? (float)wanted : 0;
    offer.class->pages_given += (float)wanted;
    releases_begin(allocator, release);
    return true;
}

/* A pin may last only for a call, so a search that fails counts once for each scan of the pins. */
static void note_failure(struct allocator *allocator, struct size_class *class, enum bid bid)
{
    if (bid != BID_IDLE || allocator->search_failed_at != allocator->store->now_ms)
        class->failed_releases++;
    allocator->search_failed_at = allocator->store->now_ms;
}

bool rebalance_towards(struct allocator *allocator, const struct need *need, enum bid bid)
{
    struct size_class *class = need->class;
    struct pool *pool = pool_of(allocator->store, class);

    if (need->depth == RELEASE_DEPTHS ||
        class->failed_releases >= most_failures[need->depth > 0 ? MAX(bid, BID_IDLE) : bid] ||
        (bid != BID_ANY && pool->definition.rebalance == REBALANCE_OFF))
        return false;

    struct offer offer = find_offer(allocator, need, bid);

    if (!offer.class)
        return false;

    bool waits = bid != BID_BALANCE || need->depth > 0 ||
                 offer.price * WORTH_WAITING < own_price(allocator->store, class, pool->definition.rebalance);

    if (must_wait(allocator, pool, need->depth) || start_release(allocator, need, offer, bid, waits) ||
        releases_pages(allocator, pool, need->depth) > 0)
        return waits;
    note_failure(allocator, class, bid);
    return bid == BID_IDLE && need->depth == 0;
}

/* A geometric mean over the pool's memory, leaving out classes that have only items in constant use. */
static float usual_price(struct store *store, const struct pool *pool)
{
    const struct size_class *classes = pool_classes(store, pool);
    float sum = 0;
    float pages = 0;

    for (const struct size_class *class = classes; class < classes + pool->class_count; class ++) {
        float price = class->counts[CHUNK_LINKED] == 0
                          ? INFINITY
                          : victims_appraise(store, class, DONOR_APPRAISAL_TICKS)->victim_worth /
                                (float)class->chunk_size;

        if (price > 0 && price < IDLE_PRICE_LIMIT) {
            sum += (float)class->page_count * logf(price);
            pages += (float)class->page_count;
        }
    }
    return pages > 0 ? expf(sum / pages) : LEAST_PRICE;
}

bool rebalance_deserves_free_pages(struct allocator *allocator, const struct size_class *class)
{
    struct store *store = allocator->store;
    const struct pool *pool = pool_of(store, class);
    float *usual = &allocator->prices[class->pool].usual;

    if (slabs_open_to(store, pool) > 0 || pool_free_pages(store, pool) > pool->taken_pages / FEW_FREE_PAGES ||
        class->counts[CHUNK_LINKED] == 0 || pool->definition.rebalance != REBALANCE_AUTO)
        return true;
    if (pool_free_pages(store, pool) == 0 || class->no_room_at == store->page_generation)
        return false;
    if (*usual == 0)
        *usual = usual_price(store, pool);
    return own_price(store, class, REBALANCE_AUTO) * DESERVING_MARGIN >= *usual;
}

void rebalance_forget_failures(struct store *store)
{
    for (uint32_t id = 0; id < store->arena.geometry.pool_count; id++) {
        for (uint32_t i = 0; i < store->ledger.pools[id].class_count; i++)
            store->ledger.classes[class_number(id, i)].failed_releases = 0;
    }
}
