/* Updates that read a value and publish another in its place: private copies, counters and TTLs. */
#include <inttypes.h>
#include <stdio.h>

#include "client/calls/read.h"
#include "client/calls/write.h"
#include "client/chains/chain.h"

#define NUMBER_SIZE 21 /* of the longest, with its terminator */

static int attempt_copy(struct write *write, void *context)
{
    hc_handle **out = context;
    hc_handle *old;
    int result = chain_search(write->call, write->session, write->key, FIND_TO_UPDATE, FOR_THIS_CALL,
                              ITEM_CHAIN, &old);

    if (result == 0 && old->data)
        result = search_interpret(old);
    if (result < 0)
        return is_miss(result) || result == -ENODATA || result == -ENOLINK ? -ENOENT : result;

    struct allocation wanted = allocation_like(old, write->key, old->size);

    wanted.limit = FOR_HANDLE;
    wanted.kind &= ITEM_DRAM_ONLY;
    result = allocate_item(write->call, write->session, &wanted, out);
    if (result == 0) {
        if (old->data)
            memcpy((*out)->data, old->data, old->size);
        atomic_store_explicit(&handle_item(*out)->expiry, item_expiry(handle_item(old)),
                              memory_order_relaxed);
        handle_extra(*out)->copied_from = hc_handle_version(old);
    }
    if (old->data)
        hc_handle_release(old);
    else
        chain_end_copying(old, result == 0 ? (*out)->data : NULL, result == 0 ? old->size : 0);
    return result;
}

PUBLIC int hc_find_to_write(hc_client *client, const void *key, size_t key_size, hc_handle **out)
{
    return out ? write_until_settled(client, key, key_size, attempt_copy, out) : -EINVAL;
}

struct addition {
    int pool;
    uint32_t ttl_seconds;
    int64_t amount;
    int64_t sum;
};

/* Builds the number as a negative one, because INT64_MIN has no positive counterpart. */
static int read_number(const hc_handle *handle, int64_t *out)
{
    const char *text = handle->data;
    bool negative = handle->size > 1 && text[0] == '-';
    int64_t number = 0;

    if (kind_of(handle_item(handle)->kind) != ITEM_PLAIN || handle->size == 0)
        return -EPROTOTYPE;
    for (uint32_t i = negative; i < handle->size; i++) {
        if (text[i] < '0' || text[i] > '9')
            return -EPROTOTYPE;
        if (__builtin_mul_overflow(number, 10, &number) ||
            __builtin_sub_overflow(number, text[i] - '0', &number))
            return -ERANGE;
    }
    return __builtin_mul_overflow(number, negative ? 1 : -1, out) ? -ERANGE : 0;
}

static int attempt_addition(struct write *write, void *context)
{
    struct addition *addition = context;
    struct allocation wanted = {addition->pool, write->key, 0, addition->ttl_seconds,
                                FOR_THIS_CALL,  ITEM_PLAIN, 0};
    char text[NUMBER_SIZE];
    int64_t number = 0;
    hc_handle *old;
    int result = write_find_old(write, &old);

    if (result == 0 && old) {
        wanted = allocation_like(old, write->key, 0);
        result = read_number(old, &number);
    }
    if (result == 0 && __builtin_add_overflow(number, addition->amount, &addition->sum))
        result = -ERANGE;
    if (result == 0) {
        wanted.size = (size_t)snprintf(text, sizeof(text), "%" PRId64, addition->sum);
        write_only_over(write, old);
        result = again_if_overtaken(write_value(write, &wanted, text, NULL));
    }
    pin_drop(old);
    return result;
}

PUBLIC int hc_increment(hc_client *client, int pool, const void *key, size_t key_size, int64_t amount,
                        uint32_t ttl_seconds, int64_t *result)
{
    struct addition addition = {pool, ttl_seconds, amount, 0};
    int error = write_until_settled(client, key, key_size, attempt_addition, &addition);

    if (error == 0 && result)
        *result = addition.sum;
    return error;
}

static int attempt_ttl(struct call *call, struct session *session, const struct key *key, void *ttl_seconds)
{
    hc_handle *handle;
    int result = search(call, session, key, HC_PEEK, FOR_THIS_CALL, &handle);

    if (result < 0)
        return result;
    result = kind_has_value(handle_item(handle)->kind) ? 0 : -ENOENT;
    if (result == 0)
        *(uint32_t *)ttl_seconds = hc_handle_ttl(handle);
    pin_drop(handle);
    return result;
}

PUBLIC int hc_get_ttl(hc_client *client, const void *key, size_t key_size, uint32_t *ttl_seconds)
{
    int result = ttl_seconds ? read_until_settled(client, key, key_size, attempt_ttl, ttl_seconds) : -EINVAL;

    return is_miss(result) || result == -ETIMEDOUT ? -ENOENT : result;
}

struct ttl_change {
    uint32_t seconds;
    bool extends;
};

/*
 * A TTL is changed by publishing a copy, which is one commit like any other. Storing the new expiry in place
 * would take several steps, since flash's copy would have to be invalidated and an eviction might be under
 * way. It could also revive an item that a reader has already seen expire.
 */
static int publish_with_ttl(struct write *write, const hc_handle *old, const struct ttl_change *change)
{
    struct allocation wanted = allocation_like(old, write->key, old->size);

    if (!change->extends && change->seconds != 0)
        wanted.ttl_seconds = change->seconds;

    int error = allocate_item(write->call, write->session, &wanted, &write->handle);

    if (error < 0)
        return error;
    memcpy(write->handle->data, old->data, old->size);
    write_only_over(write, old);
    item_set_version(handle_item(write->handle), write->version);
    write->keeps_expiry = change->extends;
    write->extension = change->seconds;
    return again_if_overtaken(publish_and_drop(write));
}

static int attempt_ttl_change(struct write *write, void *context)
{
    hc_handle *old;
    int result = write_find_old(write, &old);

    if (result == 0)
        result = old ? publish_with_ttl(write, old, context) : -ENOENT;
    pin_drop(old);
    return result;
}

PUBLIC int hc_set_ttl(hc_client *client, const void *key, size_t key_size, uint32_t ttl_seconds)
{
    return write_until_settled(client, key, key_size, attempt_ttl_change,
                               &(struct ttl_change){ttl_seconds, false});
}

PUBLIC int hc_extend_ttl(hc_client *client, const void *key, size_t key_size, uint32_t seconds)
{
    return write_until_settled(client, key, key_size, attempt_ttl_change,
                               &(struct ttl_change){seconds, true});
}
