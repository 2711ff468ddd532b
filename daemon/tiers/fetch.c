#include "daemon/tiers/fetch.h"

#include <errno.h>
#include <stdlib.h>

#include "daemon/flash/record.h"
#include "daemon/state/demands.h"
#include "daemon/tiers/demote.h"
#include "daemon/tiers/events.h"
#include "daemon/tiers/import.h"

/* One read, from its start until its item is in DRAM. */
struct fetch {
    struct demand demand;
    struct flash_read read;
    SLIST_HEAD(lookups, lookup) lookups;
    struct tiers *tiers;
    struct tier *tier; /* the one being read */
    bool peeking;
    struct item_copy item;
    struct navy_buffer *buffer;
    chunk_id chunk; /* while it is being filled */
};

static struct fetch *fetch_of(struct flash_read *read)
{
    return (struct fetch *)((char *)read - offsetof(struct fetch, read));
}

/* False if the key has no entry, and so is flash's to answer for. */
static bool answer_from_index(struct store *store, struct lookup *lookup)
{
    struct entry entry;

    if (!entry_find(store, &lookup->key, &entry))
        return false;
    if (entry_is_live(store, &entry))
        lookup->done(lookup, 0, entry.chunk.ref, 0);
    else
        lookup->done(lookup, -ENOENT, 0, 0);
    return true;
}

/* `error` is -EAGAIN for lookups that must start again. */
static void finish(struct fetch *fetch, int error, item_ref ref)
{
    struct tiers *tiers = fetch->tiers;

    LIST_REMOVE(&fetch->read, in_list);
    tiers->flash->read_count--;
    if (fetch->buffer)
        navy_buffer_release(fetch->tier->navy, fetch->buffer);
    for (struct lookup *lookup; (lookup = SLIST_FIRST(&fetch->lookups));) {
        SLIST_REMOVE_HEAD(&fetch->lookups, in_list);
        if (error == 0) {
            if (!lookup->is_peek)
                store_count(tiers->store, COUNTER_flash_lookups_answered);
            lookup->done(lookup, 0, ref, tier_number(fetch->tier));
        } else if (error == -EAGAIN) {
            fetch_find(tiers, lookup);
        } else if (!answer_from_index(tiers->store, lookup)) {
            lookup->done(lookup, error, 0, 0);
        }
    }
    free(fetch);
}

static bool should_promote(const struct fetch *fetch)
{
    const struct flash *flash = fetch->tiers->flash;
    const struct lookup *lookup;
    bool only_peeks = true;

    SLIST_FOREACH(lookup, &fetch->lookups, in_list) {
        if (lookup->must_promote)
            return true;
        only_peeks &= lookup->is_peek;
    }
    if (only_peeks || flash->options->promote == PROMOTE_NEVER)
        return false;
    return flash->options->promote == PROMOTE_ALWAYS || recent_keys_note(&flash->hit_once, fetch->read.hash);
}

static void note_promotion(const struct fetch *fetch)
{
    flash_tell_holders(fetch->tiers->flash, &fetch->item, true);
    if (tiers_are_exclusive(fetch->tiers))
        flash_invalidate(fetch->tiers->flash, fetch->read.hash);
}

/* The chunk is leased, and filled unless the fetch is cancelled. */
static void conclude(struct fetch *fetch, const struct chunk *chunk)
{
    if (fetch->read.cancelled) {
        import_give_back(fetch->tiers->store, chunk);
        finish(fetch, -EAGAIN, 0);
    } else if (!should_promote(fetch)) {
        if (!fetch->peeking)
            store_count(fetch->tiers->store, COUNTER_flash_unpromoted_hits);
        import_give_back(fetch->tiers->store, chunk);
        finish(fetch, 0, chunk->ref);
    } else {
        /*
         * An item that found no slot is still the key's value, and its chunk lasts for as long as it is
         * pinned.
         */
        int error = import_publish(fetch->tiers, chunk, SLOT_CLEAN);

        if (error == 0)
            note_promotion(fetch);
        finish(fetch, error == -EEXIST ? -EAGAIN : 0, chunk->ref);
    }
}

static void chunk_filled(void *context)
{
    struct fetch *fetch = context;
    struct tiers *tiers = fetch->tiers;
    struct chunk chunk;

    tiers->flash->flushing--;
    if (!chunk_by_id(tiers->store, fetch->chunk, CHUNK_FILLING, &chunk)) {
        finish(fetch, -ENOENT, 0);
        return;
    }
    chunk_move(tiers->store, &chunk, CHUNK_LEASED);
    conclude(fetch, &chunk);
}

static void start_filling(struct fetch *fetch, const struct chunk *chunk)
{
    struct tiers *tiers = fetch->tiers;
    struct store *store = tiers->store;
    const struct item_copy *item = &fetch->item;
    int error = navy_copy(fetch->tier->navy, import_begin(store, chunk, item), item->value,
                          item->description.value_size, chunk_filled, fetch);

    if (error < 0) {
        import_give_back(store, chunk);
        finish(fetch, error, 0);
        return;
    }
    fetch->chunk = chunk->id;
    chunk_move(store, chunk, CHUNK_FILLING);
    tiers->flash->flushing++;
}

static void chunk_arrived(struct demand *demand, int error, const struct chunk *chunk)
{
    struct fetch *fetch = (struct fetch *)demand;

    if (error < 0)
        finish(fetch, error, 0);
    else if (fetch->read.cancelled)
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
    struct tiers *tiers = fetch->tiers;
    struct size_class *class = NULL;

    fetch->buffer = buffer;
    if (!record && !fetch->read.cancelled &&
        read_from(fetch, tier_below(fetch->tier), &SLIST_FIRST(&fetch->lookups)->key) == 0)
        return;
    if (record && !fetch->read.cancelled && record_is_usable(tiers->flash, record, &fetch->item)) {
        if (purges_match(tiers, &fetch->item))
            demote_purge_record(fetch->tier, record);
        else
            class = import_class(tiers->store, &fetch->item);
    }
    if (class)
        demand_chunk(tiers->store, &fetch->demand, class, chunk_arrived);
    else
        finish(fetch, fetch->read.cancelled ? -EAGAIN : -ENOENT, 0);
}

static struct fetch *find_fetch(struct flash *flash, const struct key_view *key)
{
    struct flash_read *read;

    LIST_FOREACH(read, flash_reads_of(flash, key->hash), in_list) {
        const struct lookup *first = SLIST_FIRST(&fetch_of(read)->lookups);

        if (read->hash == key->hash && !read->cancelled && first->key.size == key->size &&
            keys_equal(first->key.data, key->data, key->size))
            return fetch_of(read);
    }
    return NULL;
}

static int start_fetch(struct tiers *tiers, struct lookup *lookup)
{
    const struct key_view *key = &lookup->key;
    struct fetch *fetch = calloc(1, sizeof(*fetch));

    if (fetch)
        fetch->peeking = lookup->is_peek;

    int error = fetch ? read_from(fetch, tiers->flash->tiers, key) : -ENOMEM;

    if (error < 0) {
        free(fetch);
        return error;
    }
    fetch->tiers = tiers;
    fetch->read.hash = key->hash;
    SLIST_INSERT_HEAD(&fetch->lookups, lookup, in_list);
    LIST_INSERT_HEAD(flash_reads_of(tiers->flash, key->hash), &fetch->read, in_list);
    tiers->flash->read_count++;
    return 0;
}

void fetch_find(struct tiers *tiers, struct lookup *lookup)
{
    if (answer_from_index(tiers->store, lookup))
        return;

    struct fetch *shared = tiers->flash ? find_fetch(tiers->flash, &lookup->key) : NULL;

    if (shared) {
        store_count(tiers->store, COUNTER_flash_shared_reads);
        SLIST_INSERT_HEAD(&shared->lookups, lookup, in_list);
        return;
    }

    int error = tiers->flash ? start_fetch(tiers, lookup) : -ENOENT;

    if (error < 0)
        lookup->done(lookup, error, 0, 0);
}

static void abandon(struct fetch *fetch)
{
    fetch->read.cancelled = true;
    for (struct lookup *lookup; (lookup = SLIST_FIRST(&fetch->lookups));) {
        SLIST_REMOVE_HEAD(&fetch->lookups, in_list);
        lookup->done(lookup, -ECANCELED, 0, 0);
    }
}

void fetch_abandon_all(struct tiers *tiers)
{
    struct flash_read *read;

    for (unsigned bucket = 0; bucket < READ_BUCKETS; bucket++) {
        LIST_FOREACH(read, &tiers->flash->reads[bucket], in_list)
            abandon(fetch_of(read));
    }
}

void fetch_free_all(struct tiers *tiers)
{
    for (unsigned bucket = 0; bucket < READ_BUCKETS; bucket++) {
        for (struct flash_read *read = LIST_FIRST(&tiers->flash->reads[bucket]), *next; read; read = next) {
            next = LIST_NEXT(read, in_list);
            navy_buffer_release(NULL, fetch_of(read)->buffer);
            free(fetch_of(read));
        }
    }
}
