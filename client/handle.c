/* Handles. One inherited through fork is all zeros, which every function here takes in its stride. */
#include "client/allocate.h"

PUBLIC const void *hc_handle_data(hc_handle *handle)
{
    return handle ? handle->data : NULL;
}

PUBLIC void *hc_handle_data_mut(hc_handle *handle)
{
    return handle && atomic_load_explicit(&handle->state, memory_order_acquire) == HANDLE_WRITABLE
               ? handle->data
               : NULL;
}

PUBLIC size_t hc_handle_size(const hc_handle *handle)
{
    return handle ? handle->size : 0;
}

PUBLIC int hc_handle_tier(const hc_handle *handle)
{
    return handle ? handle->tier : -EINVAL;
}

PUBLIC hc_handle *hc_handle_ref(hc_handle *handle)
{
    if (handle && handle->session)
        atomic_fetch_add_explicit(&handle->count, 1, memory_order_relaxed);
    return handle;
}

PUBLIC void hc_handle_release(hc_handle *handle)
{
    if (unlikely(!handle || !handle->session))
        return;
    /* The only holder needs no atomic operation: nobody else could add a reference. */
    if (unlikely(atomic_load_explicit(&handle->count, memory_order_acquire) != 1) &&
        atomic_fetch_sub_explicit(&handle->count, 1, memory_order_acq_rel) != 1)
        return;
    if (unlikely(atomic_load_explicit(&handle->state, memory_order_relaxed) != HANDLE_PUBLISHED))
        allocate_abandon(handle);

    struct session *session = handle->session;

    /* An exchange, to pair with session_close(): exactly one of the two sees the other. */
    if (unlikely(atomic_exchange_explicit(&handle->pin->word, 0, memory_order_acq_rel) & PIN_ORPHAN))
        session_release_orphan(session);
}
