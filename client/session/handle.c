/*
 * Handles. One that a child inherited through fork is all zeros, and every public function here accepts that.
 */
#include "client/session/handle.h"

#include <errno.h>
#include <stdlib.h>

#include "client/session/orphans.h"

static uint32_t status_of(const hc_handle *handle)
{
    return atomic_load_explicit(&handle->status, memory_order_acquire);
}

void handle_abandon(hc_handle *handle)
{
    struct segment *segment = handle->session->segment;

    /* Without the record the daemon still finds the chunk, only later. */
    if (write_log_has_room(segment))
        write_log_append(segment, (struct write_record){.displaced = position_of(handle->ref)});
    crash_point("abandoned");
}

/* Drops a reference, and returns whether it was the last. `*status` is the status as it was last seen. */
static bool drop_reference(hc_handle *handle, uint32_t *status)
{
    while ((*status & STATUS_REFERENCES) > 1) {
        if ((*status & STATUS_REFERENCES) == STATUS_REFERENCES ||
            atomic_compare_exchange_weak(&handle->status, status, *status - 1))
            return false;
    }
    return *status != 0;
}

/* Lets go of the handle's own item, after its last reference. */
static void release_item(hc_handle *handle, uint32_t status)
{
    if ((status & STATUS_STATE) != HANDLE_PUBLISHED)
        handle_abandon(handle);
    if (status_of(handle) & STATUS_ORPHAN)
        orphan_release(handle);
    else
        pin_drop(handle);
}

/* A link has no links of its own. NULL is fine. */
static void release_link(hc_handle *link)
{
    uint32_t status = link ? status_of(link) : 0;

    if (drop_reference(link, &status))
        release_item(link, status);
}

struct chain *chain_create(uint32_t count)
{
    struct chain *chain = malloc(sizeof(*chain) + count * sizeof(chain->links[0]));

    if (chain) {
        atomic_init(&chain->gathered, NULL);
        chain->count = count;
    }
    return chain;
}

void chain_free(struct chain *chain)
{
    for (uint32_t i = 0; i < chain->count; i++)
        release_link(chain->links[i]);
    free(atomic_load(&chain->gathered));
    free(chain);
}

void chain_attach(hc_handle *head, struct chain *chain)
{
    handle_extra(head)->chain = chain;
    head->data = NULL;
    head->size = 0;
    for (uint32_t i = 0; i < chain->count; i++)
        head->size += chain->links[i]->size;
    atomic_fetch_or_explicit(&head->status, STATUS_CHAIN, memory_order_relaxed);
}

void chain_copy(const struct chain *chain, void *buffer, size_t capacity)
{
    for (uint32_t i = 0; i < chain->count && capacity > 0; i++) {
        size_t size = chain->links[i]->size < capacity ? chain->links[i]->size : capacity;

        buffer = mempcpy(buffer, chain->links[i]->data, size);
        capacity -= size;
    }
}

/* Copies the links into one buffer, at the first call only. NULL if the handle is not on a chain. */
static __attribute__((noinline)) const void *chain_gather(hc_handle *handle)
{
    if (!(atomic_load(&handle->status) & STATUS_CHAIN))
        return NULL;

    struct chain *chain = handle_extra(handle)->chain;

    if (chain->count == 1)
        return chain->links[0]->data;

    void *gathered = atomic_load(&chain->gathered);
    void *own = gathered ? NULL : malloc((size_t)handle->size + 1);

    if (!own)
        return gathered;
    chain_copy(chain, own, handle->size);
    if (atomic_compare_exchange_strong(&chain->gathered, &gathered, own))
        return own;
    free(own);
    return gathered;
}

PUBLIC const void *hc_handle_data(hc_handle *handle)
{
    if (unlikely(!handle))
        return NULL;
    return likely(handle->data) ? handle->data : chain_gather(handle);
}

PUBLIC void *hc_handle_data_mut(hc_handle *handle)
{
    return handle && (status_of(handle) & STATUS_STATE) == HANDLE_WRITABLE ? handle->data : NULL;
}

PUBLIC size_t hc_handle_size(const hc_handle *handle)
{
    return handle ? handle->size : 0;
}

PUBLIC int hc_handle_tier(const hc_handle *handle)
{
    return handle ? (int)((status_of(handle) & STATUS_TIER) >> STATUS_TIER_SHIFT) : -EINVAL;
}

static bool is_empty(const hc_handle *handle)
{
    return !handle || !handle->session;
}

PUBLIC int hc_handle_iovec(hc_handle *handle, struct iovec *pieces, size_t capacity)
{
    if (is_empty(handle) || (!pieces && capacity > 0))
        return -EINVAL;

    const struct chain *chain = status_of(handle) & STATUS_CHAIN ? handle_extra(handle)->chain : NULL;
    hc_handle *const *links = chain ? chain->links : &handle;
    uint32_t count = chain ? chain->count : 1;

    for (uint32_t i = 0; i < count && i < capacity; i++)
        pieces[i] = (struct iovec){links[i]->data, links[i]->size};
    return (int)count;
}

PUBLIC uint64_t hc_handle_version(const hc_handle *handle)
{
    return is_empty(handle) ? 0 : item_version(handle_item(handle));
}

PUBLIC uint32_t hc_handle_ttl(const hc_handle *handle)
{
    if (is_empty(handle))
        return 0;

    uint32_t expiry = item_expiry(handle_item(handle));

    if (expiry == 0)
        return HC_NO_EXPIRY;

    uint32_t now = clock_ticks(handle->session->clock_offset);

    return expiry > now ? (expiry - now - 1) / TICKS_PER_SECOND + 1 : 0;
}

PUBLIC uint32_t hc_handle_tag(const hc_handle *handle)
{
    uint32_t tag = 0;

    if (is_empty(handle) || !(handle_item(handle)->kind & ITEM_TAGGED))
        return 0;

    uint32_t sizes = item_sizes(handle_item(handle));
    size_t end = item_total_size(sizes_key(sizes), sizes_value(sizes));

    if (arena_holds_bytes(&handle->session->arena, handle_ref(handle), end))
        memcpy(&tag, (const char *)handle_item(handle) + end - sizeof(tag), sizeof(tag));
    return tag;
}

PUBLIC int hc_handle_pool(const hc_handle *handle)
{
    if (is_empty(handle))
        return -EINVAL;

    const struct arena *arena = &handle->session->arena;

    return atomic_load_explicit(&arena->owners[handle_ref(handle) * 8 >> arena->geometry.slab_shift],
                                memory_order_relaxed);
}

/* A count that reaches its limit stays there: the item is then held for good, which is safe. */
PUBLIC hc_handle *hc_handle_ref(hc_handle *handle)
{
    uint32_t status = handle ? status_of(handle) : 0;

    while (status != 0 && (status & STATUS_REFERENCES) != STATUS_REFERENCES &&
           !atomic_compare_exchange_weak(&handle->status, &status, status + 1)) {
    }
    return handle;
}

static __attribute__((noinline)) void release_slowly(hc_handle *handle, uint32_t status)
{
    if (!drop_reference(handle, &status))
        return;
    if (status & STATUS_CHAIN)
        chain_free(handle_extra(handle)->chain);
    release_item(handle, status);
}

PUBLIC void hc_handle_release(hc_handle *handle)
{
    if (unlikely(!handle))
        return;

    uint32_t status = status_of(handle);

    /* The only holder needs no atomic operation: nobody else could add a reference. */
    if (likely(status == 1))
        pin_drop(handle);
    else
        release_slowly(handle, status);
}
