/*
 * The steps from which the calls that read are built. They pin a key's live item, of whatever kind, and give
 * its value as it is stored. Only search_conclude() and count_hit() touch the statistics.
 */
#ifndef CLIENT_ITEMS_SEARCH_H
#define CLIENT_ITEMS_SEARCH_H

#include "client/connection/connection.h"
#include "client/items/entry.h"
#include "client/session/counters.h"
#include "client/session/handle.h"

#define PUBLIC_FIND_FLAGS (HC_DRAM_ONLY | HC_PEEK)

/*
 * The statistics tell misses apart by their cause. A user sees MISS_EXPIRED and MISS_FILTERED as -ENOENT.
 * NOT_IN_INDEX is not yet a miss.
 */
#define MISS_EXPIRED (-ETIME)
#define MISS_FILTERED (-ENXIO)
#define NOT_IN_INDEX 1 /* flash may still have the key */

static inline bool is_miss(int result)
{
    return result == -ENOENT || result == MISS_EXPIRED || result == MISS_FILTERED;
}

/*
 * Points the entry's handle at the value. The address is computed from the size of the caller's key rather
 * than from the item's header, so that reading the value need not wait for the header to arrive.
 */
HOT_PATH hc_handle *handle_of_entry(const struct entry *entry, size_t key_size, uint8_t tier)
{
    hc_handle *handle = entry->handle;

    handle->data = (char *)entry->item + item_value_offset(key_size);
    handle->size = sizes_value(entry->sizes);
    atomic_store_explicit(&handle->status, (uint32_t)tier << STATUS_TIER_SHIFT | 1, memory_order_relaxed);
    return handle;
}

/* Tells the daemon which item was hit, for the statistics of its size class. */
void search_sample_hit(hc_handle *handle, uint64_t hits);

/* Returns the pin's hits so far. */
HOT_PATH uint64_t add_hit(hc_handle *handle)
{
    struct pin *pin = handle->pin;
    uint64_t hits = atomic_load_explicit(&pin->hits, memory_order_relaxed) + 1;

    atomic_store_explicit(&pin->hits, hits, memory_order_relaxed);
    crash_point("hit-counted");
    return hits;
}

HOT_PATH bool is_sampled(const hc_handle *handle, uint64_t hits)
{
    return ((uint16_t)hits & handle->sample_mask) == 0;
}

HOT_PATH void count_hit(hc_handle *handle)
{
    uint64_t hits = add_hit(handle);

    if (unlikely(is_sampled(handle, hits)))
        search_sample_hit(handle, hits);
}

/*
 * Tells the eviction policy of a hit. The daemon wants to hear of an item only while its mark differs from
 * its class's epoch, so a hot item is reported seldom.
 */
HOT_PATH void report_if_wanted(struct session *session, const struct item *item, uint64_t word)
{
    const _Atomic uint8_t *epochs = session->arena.header->epochs;

    if (unlikely(atomic_load_explicit(&item->mark, memory_order_relaxed) !=
                 atomic_load_explicit(epochs + slot_epoch_index(word), memory_order_relaxed)))
        hit_ring_report(session->segment, slot_item(word));
}

/* Reports an expired item as if it were hit, so that the daemon looks at it and sees that it has expired. */
static inline int search_note_expired(struct session *session, uint64_t word)
{
    hit_ring_report(session->segment, slot_item(word));
    return MISS_EXPIRED;
}

/*
 * Looks only in the index. Returns 0, NOT_IN_INDEX, a miss, -ESTALE or -EMFILE. A removed or expired entry is
 * a miss rather than NOT_IN_INDEX, because it also hides whatever flash has.
 */
HOT_PATH int search_dram(struct session *session, const struct key *key, unsigned flags, enum pin_limit limit,
                         hc_handle **out)
{
    struct entry entry = {0};
    int result = entry_pin(session, key, limit, &entry);

    if (likely(result == 0 && entry_is_live(&entry))) {
        if (!(flags & HC_PEEK))
            report_if_wanted(session, entry.item, entry.view.word);
        *out = handle_of_entry(&entry, key->size, HC_TIER_DRAM);
        return 0;
    }
    pin_drop(entry.handle);
    if (result != 0)
        return result == -ENOENT ? NOT_IN_INDEX : result;
    return entry.view.word & SLOT_REMOVED ? -ENOENT : search_note_expired(session, entry.view.word);
}

/*
 * Prepares to ask the daemon for a key that is not in the index. Returns a miss if flash cannot have the key.
 * With 0 the request is worth sending, and it holds a pin for the answer.
 */
int search_prepare_request(struct session *session, const struct key *key, unsigned flags,
                           enum pin_limit limit, struct request *request);
/*
 * Turns the answer to such a request into a handle. Returns 0, -ENOENT, -ETIMEDOUT or -ESTALE, and with
 * FIND_TO_UPDATE also -ENOMEM.
 */
int search_finish_request(struct session *session, const struct request *request, hc_handle **out);

/* Looks in the index, and then asks the daemon if flash may have the key. */
int search(struct call *call, struct session *session, const struct key *key, unsigned flags,
           enum pin_limit limit, hc_handle **out);

/*
 * Counts a user's lookup, which found `handle` if the result is 0, and returns the result as the user is to
 * see it.
 */
int search_conclude(struct session *session, int result, unsigned flags, hc_handle *handle);

/*
 * Makes a found item, other than a chain's head, fit to give to a user. A plain value has its tag hidden.
 * Anything else is unpinned, and the result says why it is not a value.
 */
int search_interpret(hc_handle *handle);

#endif
