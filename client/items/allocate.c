#include "client/items/allocate.h"

#include "client/connection/connection.h"
#include "client/session/handle.h"
#include "shm/size_classes.h"
#include "shm/supply.h"

#define MAX_TOMBSTONE_CHUNK 16384
#define MAX_PREFETCH 512

static void prefetch_for_writing(const struct arena *arena, item_ref ref, size_t size)
{
    const char *bytes = arena->base + ref * 8;

    for (size_t offset = 0; offset < size + CACHE_LINE && offset < MAX_PREFETCH; offset += CACHE_LINE)
        __builtin_prefetch(bytes + offset, 1);
}

/* 0: `*held` pins the chunk. -EAGAIN: the supply is empty. Either way `*held` is the caller's to drop. */
static int take_chunk(struct call *call, struct session *session, uint32_t number, size_t size,
                      enum pin_limit limit, hc_handle **held)
{
    struct supply *supply = &session->arena.supplies[number];
    struct supply_offer offer;

    while (supply_peek(&session->arena, supply, size, &offer)) {
        prefetch_for_writing(&session->arena, offer.ref, size);
        *held = pin_set(session, *held, offer.ref, limit);
        if (unlikely(!*held))
            return -EMFILE;
        crash_point("chunk-pinned");
        if (!supply_take(supply, &offer))
            continue;
        crash_point("chunk-taken");
        /*
         * If this pin also took the previous chunk, it will probably get the next one. Otherwise that is
         * likely to go to another core, and prefetching it here would only take its lines away.
         */
        if ((*held)->ref == offer.previous)
            prefetch_for_writing(&session->arena, offer.next, size);
        if (unlikely(supply_wants_doorbell(supply, &offer)))
            connection_ring_doorbell(call->client);
        (*held)->ref = offer.ref;
        (*held)->epoch_index = (uint8_t)class_epoch_index(number);
        return 0;
    }
    return -EAGAIN;
}

static int ask_for_chunk(struct call *call, struct session *session, const struct allocation *wanted,
                         size_t size, hc_handle **held)
{
    *held = pin_set(session, *held, PIN_IDLE, wanted->limit);
    if (!*held)
        return -EMFILE;

    struct request request = {
        .kind = REQUEST_ALLOCATE, .pool = wanted->pool, .number = size, .handle = *held};
    int error = connection_ask_one(call, session, request);

    if (error < 0)
        return error;
    return arena_holds(&session->arena, (*held)->ref) &&
                   arena_holds_bytes(&session->arena, (*held)->ref, size)
               ? 0
               : -EBADMSG;
}

static uint64_t next_version(hc_handle *handle)
{
    if (unlikely(handle->next_version % VERSION_RANGE == 0)) {
        _Atomic uint64_t *counter = &handle->session->arena.header->next_version;

        /* An item keeps only the low bits, and to callers a version of 0 means none. */
        do
            handle->next_version =
                atomic_fetch_add_explicit(counter, 1, memory_order_relaxed) * VERSION_RANGE;
        while ((handle->next_version & VERSION_MASK) == 0);
        crash_point("versions-taken");
    }
    return handle->next_version++;
}

static size_t stored_size(const struct allocation *wanted)
{
    return wanted->size + (wanted->tag ? sizeof(wanted->tag) : 0);
}

static uint32_t expiry_of(hc_handle *handle, const struct allocation *wanted)
{
    const struct shared_pool *pool = &handle->session->arena.pools[wanted->pool];
    uint32_t ttl = wanted->ttl_seconds ? wanted->ttl_seconds
                                       : atomic_load_explicit(&pool->default_ttl, memory_order_relaxed);

    return ttl == 0 || ttl == HC_NO_EXPIRY ? 0 : expiry_after(handle_now(handle), ttl);
}

/* Ends an attempt to get a chunk, whose result so far is `error`. */
static int begin_item(struct session *session, hc_handle *handle, int error, const struct allocation *wanted,
                      hc_handle **out)
{
    /*
     * This check must come after the pin and before the first store to the chunk. When an arena is replaced,
     * the slabs that nobody pins are given back to the kernel.
     */
    if (likely(error == 0) && unlikely(!session_is_current(session)))
        error = -ESTALE;
    if (unlikely(error < 0)) {
        pin_drop(handle);
        return error;
    }

    struct item_description what = {
        .key = wanted->key->data,
        .key_size = (uint32_t)wanted->key->size,
        .value_size = (uint32_t)stored_size(wanted),
        .expiry = expiry_of(handle, wanted),
        .kind = wanted->kind | (wanted->tag ? ITEM_TAGGED : 0),
    };

    sanitizer_acquire(pinned_slab(handle));
    handle->data = item_initialise(arena_item(&session->arena, handle->ref), &what, next_version(handle));
    handle->size = (uint32_t)wanted->size;
    if (unlikely(wanted->tag))
        memcpy((char *)handle->data + wanted->size, &wanted->tag, sizeof(wanted->tag));
    handle->key_size = (uint8_t)what.key_size;

    atomic_store_explicit(&handle->status, HANDLE_WRITABLE | 1, memory_order_relaxed);
    crash_point("item-begun");
    *out = handle;
    return 0;
}

int allocate_item(struct call *call, struct session *session, const struct allocation *wanted,
                  hc_handle **out)
{
    const struct arena *arena = &session->arena;
    int class_count = pool_class_count(arena, wanted->pool);
    hc_handle *handle = NULL;

    if (unlikely(class_count < 0))
        return session_is_current(session) ? class_count : -ESTALE;
    if (unlikely(atomic_load_explicit(&arena->pools[wanted->pool].key_size, memory_order_relaxed) != 0) &&
        kind_of(wanted->kind) != ITEM_COMPACT)
        return session_is_current(session) ? -EINVAL : -ESTALE;
    if (unlikely(wanted->size > pool_max_link_size(arena, wanted->pool, class_count)))
        return session_is_current(session) ? -E2BIG : -ESTALE;

    size_t size = item_total_size(wanted->key->size, stored_size(wanted));
    unsigned size_class = size_class_for(arena->pools[wanted->pool].chunk_sizes, class_count, size);
    uint32_t number = class_number(wanted->pool, size_class < MAX_CLASSES ? size_class : 0);
    int error = take_chunk(call, session, number, size, wanted->limit, &handle);

    if (unlikely(error == -EAGAIN)) {
        error = ask_for_chunk(call, session, wanted, size, &handle);
        if (error == 0)
            handle->epoch_index = (uint8_t)class_epoch_index(number);
    }
    return begin_item(session, handle, error, wanted, out);
}

int allocate_tombstone(struct call *call, struct session *session, const struct key *key, hc_handle **out)
{
    const uint32_t *chunk_sizes = session->arena.pools[HC_DEFAULT_POOL].chunk_sizes;
    int class_count = pool_class_count(&session->arena, HC_DEFAULT_POOL);
    hc_handle *handle = NULL;
    int error = -EAGAIN;

    for (int i = 0; error == -EAGAIN && i < class_count && chunk_sizes[i] <= MAX_TOMBSTONE_CHUNK; i++)
        error = take_chunk(call, session, class_number(HC_DEFAULT_POOL, i), item_total_size(key->size, 0),
                           FOR_THIS_CALL, &handle);
    return begin_item(session, handle, error,
                      &(struct allocation){.key = key, .ttl_seconds = HC_NO_EXPIRY, .kind = ITEM_TOMBSTONE},
                      out);
}

int allocation_from_options(const hc_write_options *options, unsigned allowed_flags,
                            struct allocation *wanted)
{
    if (!options)
        return 0;
    if (!options_are_known(options, sizeof(*options), options->struct_size) ||
        options->struct_size < sizeof(*options) || (options->flags & ~allowed_flags))
        return -EINVAL;
    wanted->pool = options->pool;
    wanted->ttl_seconds = options->ttl_seconds;
    if (options->flags & HC_NEVER_TO_FLASH)
        wanted->kind = ITEM_DRAM_ONLY;
    wanted->tag = options->tag;
    return 0;
}

struct allocation allocation_like(const hc_handle *old, const struct key *key, size_t size)
{
    uint8_t kind = (uint8_t)(handle_item(old)->kind & (ITEM_KIND_MASK | ITEM_DRAM_ONLY));

    return (struct allocation){hc_handle_pool(old), key, size, HC_NO_EXPIRY, FOR_THIS_CALL, kind,
                               hc_handle_tag(old)};
}
