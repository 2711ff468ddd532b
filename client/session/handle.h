/* What the library itself needs to know of a handle, and of the links that a handle on a chain holds. */
#ifndef CLIENT_SESSION_HANDLE_H
#define CLIENT_SESSION_HANDLE_H

#include "client/session/pins.h"

static inline item_ref handle_ref(const hc_handle *handle)
{
    return pinned_item(atomic_load_explicit(&handle->pin->word, memory_order_relaxed));
}

static inline struct item *handle_item(const hc_handle *handle)
{
    return arena_item(&handle->session->arena, handle_ref(handle));
}

static inline struct handle_extra *handle_extra(const hc_handle *handle)
{
    return &handle->session->extras[pin_number(handle)];
}

/* Leaves an item's tag, if it has one, out of the handle's size. */
static inline void handle_hide_tag(hc_handle *handle)
{
    if ((handle_item(handle)->kind & ITEM_TAGGED) && handle->size >= sizeof(uint32_t))
        handle->size -= (uint32_t)sizeof(uint32_t);
}

/*
 * Ends a new item's time of being writable. It uses a plain store, so no other thread may have seen the
 * handle.
 */
static inline void handle_settle(hc_handle *handle, bool published)
{
    atomic_store_explicit(&handle->status, (published ? HANDLE_PUBLISHED : HANDLE_FROZEN) | 1,
                          memory_order_relaxed);
}

/* Tells the daemon of an item that will never be published. The caller then drops its pin. */
void handle_abandon(hc_handle *handle);

/* The links that a handle on a head holds. */
struct chain {
    void *_Atomic gathered;
    uint32_t count;
    hc_handle *links[];
};

/* NULL for lack of memory. */
struct chain *chain_create(uint32_t count);
/* Turns a handle on a head into one on the whole value. The handle then owns `chain`. */
void chain_attach(hc_handle *head, struct chain *chain);
void chain_free(struct chain *chain);
void chain_copy(const struct chain *chain, void *buffer, size_t capacity);

#endif
