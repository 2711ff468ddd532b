/*
 * The steps of a lookup, for the calls that are built of them. They pin a key's live item of whatever kind,
 * give its value as it is stored, and count nothing.
 */
#ifndef CLIENT_ITEMS_SEARCH_H
#define CLIENT_ITEMS_SEARCH_H

#include "client/connection/connection.h"
#include "client/items/entry.h"
#include "client/session/counters.h"
#include "client/session/handle.h"

#define PUBLIC_FIND_FLAGS (HC_DRAM_ONLY | HC_PEEK)

/* Misses, by their cause. Any but the last is -ENOENT to a user. */
#define MISS_EXPIRED (-ETIME)
#define MISS_FILTERED (-ENXIO)
#define NOT_IN_INDEX 1 /* flash may still have the key */

static inline bool is_miss(int result)
{
    return result == -ENOENT || result == MISS_EXPIRED || result == MISS_FILTERED;
}

/*
 * The value's address follows from the caller's key, so that reading it need not wait for the item's header.
 */
HOT_PATH hc_handle *handle_of_entry(const struct entry *entry, size_t key_size, uint8_t tier)
{
    hc_handle *handle = entry->handle;

    handle->data = (char *)entry->item + item_value_offset(key_size);
    handle->size = sizes_value(entry->sizes);
    atomic_store_explicit(&handle->status, (uint32_t)tier << STATUS_TIER_SHIFT | 1, memory_order_relaxed);
    return handle;
}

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

HOT_PATH void report_if_wanted(struct session *session, const struct item *item, uint64_t word)
{
    const _Atomic uint8_t *epochs = session->arena.header->epochs;

    if (unlikely(atomic_load_explicit(&item->mark, memory_order_relaxed) !=
                 atomic_load_explicit(epochs + slot_lane(word), memory_order_relaxed)))
        hit_ring_report(session->segment, slot_item(word));
}

/* The daemon will see that it has expired. */
static inline int search_note_expired(struct session *session, uint64_t word)
{
    hit_ring_report(session->segment, slot_item(word));
    return MISS_EXPIRED;
}

/* 0, NOT_IN_INDEX, a miss, -ESTALE or -EMFILE. A removed or expired entry also hides whatever flash has. */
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

/* For a key that is not in the index. 0 if the request is worth sending, and then it holds a pin. */
int search_prepare_request(struct session *session, const struct key *key, unsigned flags,
                           enum pin_limit limit, struct request *request);
/* For one that has been answered. 0, -ENOENT, -ETIMEDOUT or -ESTALE. */
int search_finish_request(struct session *session, const struct request *request, hc_handle **out);

/* All of the above. */
int search(struct call *call, struct session *session, const struct key *key, unsigned flags,
           enum pin_limit limit, hc_handle **out);

/*
 * Counts a user's lookup, which found `handle` if the result is 0, and returns the result as the user is to
 * see it.
 */
int search_conclude(struct session *session, int result, unsigned flags, hc_handle *handle);

/* For a found item that is no chain's head: hides its tag, or drops it and says why it is no value. */
int search_interpret(hc_handle *handle);

#endif
