#include "client/items/search.h"

#define SAMPLES_PER_DOUBLING 128 /* so that the ring holds all the doublings of a pin's first burst */
#define MAX_SAMPLE_WEIGHT 8192

/*
 * Sampling every hit would fill the ring. So each of a pin's first hits is a sample, and after that the gap
 * between samples keeps doubling. A sample's weight is the number of hits that it stands for.
 */
void search_sample_hit(hc_handle *handle, uint64_t hits)
{
    uint32_t weight = handle->sample_mask + 1u;

    sample_ring_report(handle->session->segment,
                       (struct hit_sample){position_of(handle_ref(handle)), weight});
    if (weight < MAX_SAMPLE_WEIGHT && hits >= 2 * SAMPLES_PER_DOUBLING * (uint64_t)weight)
        handle->sample_mask = (uint16_t)(2 * weight - 1);
}

int search_prepare_request(struct session *session, const struct key *key, unsigned flags,
                           enum pin_limit limit, struct request *request)
{
    bool may_hold = !(flags & HC_DRAM_ONLY) && session_flash_may_hold(session, key->hash);

    if (!session_is_current(session))
        return -ESTALE;
    if (!may_hold) {
        bool has_flash = atomic_load_explicit(&session->arena.header->filter_id, memory_order_relaxed) != 0;

        return has_flash && !(flags & HC_DRAM_ONLY) ? MISS_FILTERED : -ENOENT;
    }
    *request =
        (struct request){.kind = REQUEST_FIND, .key = key->data, .key_size = key->size, .find_flags = flags};
    request->handle = pin_take(session, PIN_IDLE, limit);
    return request->handle ? 0 : -EMFILE;
}

int search_finish_request(struct session *session, const struct request *request, hc_handle **out)
{
    struct key key = {request->key, request->key_size, 0};
    struct entry entry = {.handle = request->handle};

    if (request->result == 0 && entry_has_key(session, entry.handle->ref, &key, &entry)) {
        *out = handle_of_entry(&entry, key.size, request->tier);
        return 0;
    }
    pin_drop(entry.handle);
    if (request->result == -ESTALE || request->result == -ENOENT)
        return request->result;
    /* To a reader, an item that finds no room in DRAM is a miss. A writer must be told why it failed. */
    if (request->result == -ENOMEM && (request->find_flags & FIND_TO_UPDATE))
        return -ENOMEM;
    return -ETIMEDOUT; /* whatever else went wrong, flash may have the key and could not be reached */
}

int search(struct call *call, struct session *session, const struct key *key, unsigned flags,
           enum pin_limit limit, hc_handle **out)
{
    struct request request;
    int result = search_dram(session, key, flags, limit, out);

    if (result != NOT_IN_INDEX)
        return result;
    result = search_prepare_request(session, key, flags, limit, &request);
    if (result == MISS_FILTERED && (flags & FIND_TO_UPDATE)) {
        /* The key may have left flash for the index between the two looks. */
        result = search_dram(session, key, flags, limit, out);
        return result == NOT_IN_INDEX ? MISS_FILTERED : result;
    }
    if (result < 0)
        return result;
    connection_ask(call, session, &request, 1);
    return search_finish_request(session, &request, out);
}

int search_conclude(struct session *session, int result, unsigned flags, hc_handle *handle)
{
    bool missed = is_miss(result) || result == -ETIMEDOUT || result == -ENOLINK;

    if (result == -ETIMEDOUT && (flags & FIND_TO_UPDATE))
        return result;
    if (flags & HC_PEEK)
        return missed ? -ENOENT : result;
    if (result == 0)
        count_hit(handle);
    else if (result == -ENODATA)
        session_count(session, CLIENT_absent_hits);
    if (!missed)
        return result;
    session_count(session, CLIENT_misses);
    if (result != -ENOENT)
        session_count(session, result == MISS_EXPIRED    ? CLIENT_expired_misses
                               : result == MISS_FILTERED ? CLIENT_filtered_misses
                               : result == -ENOLINK      ? CLIENT_broken_chains
                                                         : CLIENT_lookup_timeouts);
    return -ENOENT;
}

int search_interpret(hc_handle *handle)
{
    enum item_kind kind = kind_of(handle_item(handle)->kind);

    if (likely(kind == ITEM_PLAIN)) {
        handle_hide_tag(handle);
        return 0;
    }
    pin_drop(handle);
    return kind == ITEM_ABSENT ? -ENODATA : kind == ITEM_MAP ? -EPROTOTYPE : -ENOENT;
}
