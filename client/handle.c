/* Handles. One inherited through fork is all zeros, which every function here takes in its stride. */
#include "client/allocate.h"

PUBLIC const void *hc_handle_data(hc_handle *handle)
{
    return handle ? handle->data : NULL;
}

static uint32_t status_of(const hc_handle *handle)
{
    return atomic_load_explicit(&handle->status, memory_order_acquire);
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
    while ((status & STATUS_REFERENCES) > 1) {
        if ((status & STATUS_REFERENCES) == STATUS_REFERENCES ||
            atomic_compare_exchange_weak(&handle->status, &status, status - 1))
            return;
    }
    if (status == 0)
        return;
    if ((status & STATUS_STATE) != HANDLE_PUBLISHED)
        allocate_abandon(handle);
    if (status_of(handle) & STATUS_ORPHAN)
        session_release_orphan(handle);
    else
        pin_drop(handle);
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
