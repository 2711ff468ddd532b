/* The calls that write or remove a whole value. */
#include "client/calls/write.h"

#include "client/chains/chain.h"
#include "client/private.h"

#define CONDITIONS (HC_IF_ABSENT | HC_IF_PRESENT | HC_IF_VERSION)

static int allocate_for_user(hc_client *client, const struct allocation *wanted, hc_handle **out)
{
    struct call call = {client, WAIT_FOR_DAEMON, 0};
    struct session *session;
    int result = out ? check_writer(client, wanted->key->data, wanted->key->size) : -EINVAL;

    if (result < 0)
        return result;
    do {
        result = call_session(&call, &session);
        if (result == 0)
            result = allocate_item(&call, session, wanted, out);
    } while (result == -ESTALE);
    if (result == 0)
        handle_extra(*out)->copied_from = 0;
    return count_timeout(client, result);
}

PUBLIC int hc_allocate(hc_client *client, int pool, const void *key, size_t key_size, size_t size,
                       uint32_t ttl_seconds, hc_handle **out)
{
    struct key unhashed = {key, key_size, 0};

    return allocate_for_user(client,
                             &(struct allocation){pool, &unhashed, size, ttl_seconds, FOR_HANDLE, 0, 0}, out);
}

PUBLIC int hc_allocate_with(hc_client *client, const void *key, size_t key_size, size_t size,
                            const hc_write_options *options, hc_handle **out)
{
    struct key unhashed = {key, key_size, 0};
    struct allocation wanted = {.key = &unhashed, .size = size, .limit = FOR_HANDLE};
    int error = allocation_from_options(options, HC_NEVER_TO_FLASH, &wanted);

    return error < 0 ? error : allocate_for_user(client, &wanted, out);
}

/* The state shares its word with the reference count, which other threads may be changing. */
static bool change_state(hc_handle *handle, enum handle_state from, enum handle_state to)
{
    uint32_t status = atomic_load(&handle->status);

    while ((status & STATUS_STATE) == from) {
        if (atomic_compare_exchange_weak(&handle->status, &status, (status & ~STATUS_STATE) | to))
            return true;
    }
    return false;
}

/* `write` has its handle and its condition set. */
static int publish_handle(hc_client *client, struct write write)
{
    hc_handle *handle = write.handle;

    if (!client || !handle)
        return -EINVAL;
    if (!handle->session)
        return -ESTALE; /* inherited through fork */
    if (handle->session->client != client || atomic_load(&handle->session->closed) ||
        !change_state(handle, HANDLE_WRITABLE, HANDLE_PUBLISHING))
        return -EINVAL;

    struct call call = {client, WAIT_FOR_DAEMON, 0};
    struct key key = key_of(handle_item(handle)->key, handle->key_size);

    write.call = &call;
    write.session = handle->session;
    write.key = &key;

    int result = session_is_current(write.session) ? publish(&write) : -ESTALE;

    if (result == -ESTALE && write_is_unrepeatable(&write))
        result = -ETIMEDOUT;
    change_state(handle, HANDLE_PUBLISHING,
                 write.committed        ? HANDLE_PUBLISHED
                 : result == -ETIMEDOUT ? HANDLE_FROZEN
                                        : HANDLE_WRITABLE);
    return count_timeout(client, result);
}

PUBLIC int hc_insert(hc_client *client, hc_handle *handle)
{
    return publish_handle(client, (struct write){.handle = handle, .mode = ADD_ONLY});
}

PUBLIC int hc_insert_or_replace(hc_client *client, hc_handle *handle)
{
    return publish_handle(client, (struct write){.handle = handle, .mode = ADD_OR_REPLACE});
}

PUBLIC int hc_replace(hc_client *client, hc_handle *handle)
{
    return publish_handle(client, (struct write){.handle = handle, .mode = IF_PRESENT});
}

PUBLIC int hc_compare_and_swap(hc_client *client, hc_handle *handle, uint64_t version)
{
    return publish_handle(client, (struct write){.handle = handle, .mode = IF_VERSION, .version = version});
}

PUBLIC int hc_publish_if_unchanged(hc_client *client, hc_handle *handle)
{
    struct write write = {.handle = handle, .mode = IF_VERSION, .keeps_expiry = true};

    if (handle && handle->session) {
        write.version = handle_extra(handle)->copied_from;
        if (write.version == 0)
            return -EINVAL;
    }
    return publish_handle(client, write);
}

static bool fits_as_chain(const struct allocation *wanted, int refusal)
{
    return kind_of(wanted->kind) == ITEM_PLAIN &&
           (refusal == -E2BIG || (refusal == -ENOMEM && wanted->size > 2 * LEAST_PIECE));
}

int write_value(struct write *write, const struct allocation *wanted, const void *value, hc_handle **kept)
{
    int result = allocate_item(write->call, write->session, wanted, &write->handle);

    if (unlikely(result < 0))
        return fits_as_chain(wanted, result) ? chain_write(write, wanted, value, kept) : result;
    if (wanted->size > 0)
        memcpy(write->handle->data, value, wanted->size);
    crash_point("filled");
    if (likely(!kept))
        return publish_and_drop(write);
    result = publish(write);
    handle_settle(write->handle, write->committed);
    *kept = write->handle;
    return result;
}

static int set_once(struct call *call, const struct allocation *wanted, const void *value)
{
    struct write write = {.call = call, .key = wanted->key, .mode = ADD_OR_REPLACE};
    int error = call_session(call, &write.session);

    if (unlikely(error < 0))
        return error;
    __builtin_prefetch(first_bucket(&write.session->arena, write.key->hash), 1);
    __builtin_prefetch(second_bucket(&write.session->arena, write.key->hash), 1);
    return write_value(&write, wanted, value, NULL);
}

PUBLIC int hc_set(hc_client *client, int pool, const void *key, size_t key_size, const void *value,
                  size_t size, uint32_t ttl_seconds)
{
    int result = value || size == 0 ? check_writer(client, key, key_size) : -EINVAL;

    if (unlikely(result < 0))
        return result;

    struct call call = {client, WAIT_FOR_DAEMON, 0};
    struct key hashed = key_of(key, key_size);
    struct allocation wanted = {pool, &hashed, size, ttl_seconds, FOR_THIS_CALL, ITEM_PLAIN, 0};

    do
        result = set_once(&call, &wanted, value);
    while (unlikely(result == -ESTALE));
    return count_timeout(client, result);
}

struct setting {
    struct allocation wanted;
    const void *value;
    unsigned flags;
    uint64_t version; /* the one expected */
    uint64_t *new_version;
};

static int attempt_set(struct write *write, void *context)
{
    struct setting *setting = context;
    hc_handle *kept = NULL;

    setting->wanted.key = write->key;
    write->mode = setting->flags & HC_IF_ABSENT    ? ADD_ONLY
                  : setting->flags & HC_IF_PRESENT ? IF_PRESENT
                  : setting->flags & HC_IF_VERSION ? IF_VERSION
                                                   : ADD_OR_REPLACE;
    write->version = setting->version;
    write->keeps_expiry = setting->flags & HC_KEEP_TTL;

    int result = write_value(write, &setting->wanted, setting->value, setting->new_version ? &kept : NULL);

    if (result == 0 && setting->new_version)
        *setting->new_version = hc_handle_version(kept);
    hc_handle_release(kept);
    return result;
}

PUBLIC int hc_set_with(hc_client *client, const void *key, size_t key_size, const void *value, size_t size,
                       const hc_write_options *options, uint64_t *version)
{
    struct setting setting = {{.size = size, .limit = FOR_THIS_CALL}, value, .new_version = version};

    if (allocation_from_options(options, HC_NEVER_TO_FLASH | HC_KEEP_TTL | CONDITIONS, &setting.wanted) < 0 ||
        (!value && size > 0) || (options && __builtin_popcount(options->flags & CONDITIONS) > 1))
        return -EINVAL;
    if (options) {
        setting.flags = options->flags;
        setting.version = options->version;
    }
    return write_until_settled(client, key, key_size, attempt_set, &setting);
}

PUBLIC int hc_set_absent(hc_client *client, int pool, const void *key, size_t key_size, uint32_t ttl_seconds)
{
    struct setting setting = {.wanted = {pool, NULL, 0, ttl_seconds, FOR_THIS_CALL, ITEM_ABSENT, 0}};

    return write_until_settled(client, key, key_size, attempt_set, &setting);
}

PUBLIC int hc_private_restore(hc_client *client, int pool, const hc_key *key, const struct iovec *stored,
                              uint32_t ttl_seconds, uint8_t kind)
{
    if (kind_of(kind) > ITEM_COMPACT)
        return -EPROTOTYPE;
    struct setting setting = {
        .wanted = {pool, NULL, stored->iov_len, ttl_seconds, FOR_THIS_CALL, kind & (uint8_t)~ITEM_TAGGED, 0},
        .value = stored->iov_base};

    if ((kind & ITEM_TAGGED) && stored->iov_len >= sizeof(uint32_t)) {
        setting.wanted.size -= sizeof(uint32_t);
        memcpy(&setting.wanted.tag, (const char *)stored->iov_base + setting.wanted.size, sizeof(uint32_t));
    }
    return write_until_settled(client, key->data, key->size, attempt_set, &setting);
}

/* The context is the version expected, or NULL. */
static int attempt_removal(struct write *write, void *context)
{
    if (context) {
        write->mode = IF_VERSION;
        write->version = *(const uint64_t *)context;
    }
    return publish_removal(write);
}

PUBLIC int hc_remove(hc_client *client, const void *key, size_t key_size)
{
    return write_until_settled(client, key, key_size, attempt_removal, NULL);
}

PUBLIC int hc_remove_if_version(hc_client *client, const void *key, size_t key_size, uint64_t version)
{
    return write_until_settled(client, key, key_size, attempt_removal, &version);
}
