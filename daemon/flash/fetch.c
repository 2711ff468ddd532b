#include "daemon/flash/fetch.h"

#include <errno.h>
#include <stdlib.h>

#include "daemon/dram/demand.h"
#include "daemon/events/events.h"
#include "daemon/events/purge.h"
#include "daemon/flash/demote.h"
#include "daemon/flash/record.h"

/* One read, from its start until its item is in DRAM. */
struct fetch {
    struct demand demand;
    LIST_ENTRY(fetch) link;
    SLIST_HEAD(lookups, lookup) lookups;
    struct cache *cache;
    uint64_t hash;
    struct tier *tier; /* the one being read */
    bool cancelled;
    bool peeking;
    struct item_copy item;
    struct navy_buffer *buffer;
    chunk_id chunk; /* while it is being filled */
};

static struct fetch_chain *chain_of(struct flash *flash, uint64_t hash)
{
    return &flash->fetches[hash % FETCH_CHAINS];
}

/* False if the key has no entry, and so is flash's to answer for. */
static bool answer_from_index(struct cache *cache, struct lookup *lookup)
{
    struct entry entry;

    if (!entry_find(cache, &lookup->key, &entry))
        return false;
    if (entry_is_live(cache, &entry))
        lookup->done(lookup, 0, entry.chunk.ref, 0);
    else
        lookup->done(lookup, -ENOENT, 0, 0);
    return true;
}

/*
 * `error` is -EAGAIN for lookups that must start again. With -ENOMEM, `ref` may be an item that found no
 * slot.
 */
static void finish(struct fetch *fetch, int error, item_ref ref)
{
    struct cache *cache = fetch->cache;

    LIST_REMOVE(fetch, link);
    cache->flash->fetch_count--;
    if (fetch->buffer)
        navy_buffer_release(fetch->tier->navy, fetch->buffer);
    for (struct lookup *lookup; (lookup = SLIST_FIRST(&fetch->lookups));) {
        SLIST_REMOVE_HEAD(&fetch->lookups, link);
        if (error == 0 || (error == -ENOMEM && ref != 0 && !lookup->must_promote)) {
            if (!lookup->is_peek)
                cache_count(cache, COUNTER_flash_lookups_answered);
            lookup->done(lookup, 0, ref, tier_number(fetch->tier));
        } else if (error == -EAGAIN) {
            fetch_find(cache, lookup);
        } else if (!answer_from_index(cache, lookup)) {
            lookup->done(lookup, error, 0, 0);
        }
    }
    free(fetch);
}

static bool should_promote(const struct fetch *fetch)
{
    const struct flash *flash = fetch->cache->flash;
    const struct lookup *lookup;
    bool only_peeks = true;

    SLIST_FOREACH(lookup, &fetch->lookups, link)
    {
        if (lookup->must_promote)
            return true;
        only_peeks &= lookup->is_peek;
    }
    if (only_peeks || flash->options->promote == PROMOTE_NEVER)
        return false;
    return flash->options->promote == PROMOTE_ALWAYS || recent_keys_note(&flash->hit_once, fetch->hash);
}

static void note_promotion(const struct fetch *fetch)
{
    flash_tell_holders(fetch->cache->flash, &fetch->item, true);
    if (tiers_are_exclusive(fetch->cache))
        flash_invalidate(fetch->cache, fetch->hash);
}

/* The chunk is leased, and filled unless the fetch is cancelled. */
static void conclude(struct fetch *fetch, const struct chunk *chunk)
{
    if (fetch->cancelled) {
        import_give_back(fetch->cache, chunk);
        finish(fetch, -EAGAIN, 0);
    } else if (!should_promote(fetch)) {
        if (!fetch->peeking)
            cache_count(fetch->cache, COUNTER_flash_unpromoted_hits);
        import_give_back(fetch->cache, chunk);
        finish(fetch, 0, chunk->ref);
    } else {
        /*
         * An item that found no slot is still the key's value, and its chunk lasts for as long as it is
         * pinned.
         */
        int error = import_publish(fetch->cache, chunk, SLOT_CLEAN);

        if (error == 0)
            note_promotion(fetch);
        finish(fetch, error == -EEXIST ? -EAGAIN : error == -ENOMEM ? error : 0, chunk->ref);
    }
}

static void chunk_filled(void *context)
{
    struct fetch *fetch = context;
    struct cache *cache = fetch->cache;
    struct chunk chunk;

    cache->flash->flushing--;
    if (!chunk_by_id(cache, fetch->chunk, CHUNK_FILLING, &chunk)) {
        finish(fetch, -ENOENT, 0);
        return;
    }
    chunk_move(cache, &chunk, CHUNK_LEASED);
    conclude(fetch, &chunk);
}

static void start_filling(struct fetch *fetch, const struct chunk *chunk)
{
    struct cache *cache = fetch->cache;
    const struct item_copy *item = &fetch->item;
    int error = navy_copy(fetch->tier->navy, import_begin(cache, chunk, item), item->value,
                          item->description.value_size, chunk_filled, fetch);

    if (error < 0) {
        import_give_back(cache, chunk);
        finish(fetch, error, 0);
        return;
    }
    fetch->chunk = chunk->id;
    chunk_move(cache, chunk, CHUNK_FILLING);
    cache->flash->flushing++;
}

static void chunk_arrived(struct demand *demand, int error, const struct chunk *chunk)
{
    struct fetch *fetch = (struct fetch *)demand;

    if (error < 0)
        finish(fetch, error, 0);
    else if (fetch->cancelled)
        conclude(fetch, chunk);
    else
        start_filling(fetch, chunk);
}

static navy_found_callback read_finished;

/* Reads from the first tier, from `tier` down, that may have the key. */
static int read_from(struct fetch *fetch, struct tier *tier, const struct key_view *key)
{
    int error = -ENOENT;

    for (; tier && error < 0; tier = tier_below(tier)) {
        fetch->tier = tier;
        error = (fetch->peeking ? navy_peek : navy_lookup)(tier->navy, key->hash, key->data, key->size,
                                                           read_finished, fetch);
    }
    return error;
}

static void read_finished(void *context, const struct navy_record *record, struct navy_buffer *buffer)
{
    struct fetch *fetch = context;
    struct cache *cache = fetch->cache;
    struct size_class *class = NULL;

    fetch->buffer = buffer;
    if (!record && !fetch->cancelled &&
        read_from(fetch, tier_below(fetch->tier), &SLIST_FIRST(&fetch->lookups)->key) == 0)
        return;
    if (record && !fetch->cancelled && record_is_usable(cache, record, &fetch->item)) {
        if (purges_match(cache, &fetch->item))
            demote_purge_record(fetch->tier, record);
        else
            class = import_class(cache, &fetch->item);
    }
    if (class)
        demand_chunk(cache, &fetch->demand, class, chunk_arrived);
    else
        finish(fetch, fetch->cancelled ? -EAGAIN : -ENOENT, 0);
}

static struct fetch *find_fetch(struct flash *flash, const struct key_view *key)
{
    struct fetch *fetch;

    LIST_FOREACH(fetch, chain_of(flash, key->hash), link)
    {
        const struct lookup *first = SLIST_FIRST(&fetch->lookups);

        if (fetch->hash == key->hash && !fetch->cancelled && first->key.size == key->size &&
            keys_equal(first->key.data, key->data, key->size))
            return fetch;
    }
    return NULL;
}

static int start_fetch(struct cache *cache, struct lookup *lookup)
{
    const struct key_view *key = &lookup->key;
    struct fetch *fetch = calloc(1, sizeof(*fetch));

    if (fetch)
        fetch->peeking = lookup->is_peek;

    int error = fetch ? read_from(fetch, cache->flash->tiers, key) : -ENOMEM;

    if (error < 0) {
        free(fetch);
        return error;
    }
    fetch->cache = cache;
    fetch->hash = key->hash;
    SLIST_INSERT_HEAD(&fetch->lookups, lookup, link);
    LIST_INSERT_HEAD(chain_of(cache->flash, key->hash), fetch, link);
    cache->flash->fetch_count++;
    return 0;
}

void fetch_find(struct cache *cache, struct lookup *lookup)
{
    if (answer_from_index(cache, lookup))
        return;

    struct fetch *shared = cache->flash ? find_fetch(cache->flash, &lookup->key) : NULL;

    if (shared) {
        cache_count(cache, COUNTER_flash_shared_reads);
        SLIST_INSERT_HEAD(&shared->lookups, lookup, link);
        return;
    }

    int error = cache->flash ? start_fetch(cache, lookup) : -ENOENT;

    if (error < 0)
        lookup->done(lookup, error, 0, 0);
}

void fetch_cancel(struct cache *cache, uint64_t hash)
{
    struct fetch *fetch;

    if (!cache->flash || cache->flash->fetch_count == 0)
        return;
    LIST_FOREACH(fetch, chain_of(cache->flash, hash), link)
    {
        if (fetch->hash == hash && !fetch->cancelled) {
            fetch->cancelled = true;
            cache_count(cache, COUNTER_flash_cancelled_reads);
        }
    }
}

void fetch_cancel_all(struct cache *cache)
{
    struct fetch *fetch;

    for (unsigned chain = 0; cache->flash && chain < FETCH_CHAINS; chain++) {
        LIST_FOREACH(fetch, &cache->flash->fetches[chain], link)
        fetch->cancelled = true;
    }
}

void fetch_abandon_all(struct cache *cache)
{
    struct fetch *fetch;

    for (unsigned chain = 0; chain < FETCH_CHAINS; chain++) {
        LIST_FOREACH(fetch, &cache->flash->fetches[chain], link)
        {
            fetch->cancelled = true;
            for (struct lookup *lookup; (lookup = SLIST_FIRST(&fetch->lookups));) {
                SLIST_REMOVE_HEAD(&fetch->lookups, link);
                lookup->done(lookup, -ECANCELED, 0, 0);
            }
        }
    }
}

void fetch_free_all(struct cache *cache)
{
    for (unsigned chain = 0; chain < FETCH_CHAINS; chain++) {
        for (struct fetch *fetch = LIST_FIRST(&cache->flash->fetches[chain]), *next; fetch; fetch = next) {
            next = LIST_NEXT(fetch, link);
            navy_buffer_release(NULL, fetch->buffer);
            free(fetch);
        }
    }
}
