#include "daemon/memcached/items.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <time.h>

#include "daemon/memcached/buffer.h"

#define LONGEST_RELATIVE_EXPIRY ((int64_t)30 * 24 * 60 * 60)

uint32_t items_ttl(int64_t expiry)
{
    if (expiry == 0)
        return HC_NO_EXPIRY;
    if (expiry > LONGEST_RELATIVE_EXPIRY)
        expiry -= time(NULL);
    if (expiry <= 0)
        return 0;
    return expiry < HC_NO_EXPIRY ? (uint32_t)expiry : HC_NO_EXPIRY;
}

static int look_up(struct operation *operation)
{
    struct fetch *fetch = operation->fetch;
    int result = fetch->result;

    if (fetch->answered) {
        operation->item = fetch->handle;
        *fetch = (struct fetch){0};
    } else {
        result = hc_find_async(operation->service->queue, operation->key.data, operation->key.size,
                               operation->request->peeks ? HC_PEEK : 0, fetch, &operation->item);
        fetch->waiting = result == -EINPROGRESS;
    }
    if (result == 0)
        operation->version = hc_handle_version(operation->item);
    /* A map, or a record of absence, is no value. */
    return result == -ENODATA || result == -EPROTOTYPE || result == -ETIMEDOUT ? -ENOENT : result;
}

static int look_up_version(struct operation *operation)
{
    const struct text_request *request = operation->request;
    int result = look_up(operation);

    return result == 0 && request->has_version && request->version != operation->version ? -ECANCELED
                                                                                         : result;
}

static int again_if_overtaken(int result)
{
    return result == -ENOENT || result == -ECANCELED ? -EAGAIN : result;
}

static int remove_found(struct operation *operation)
{
    return again_if_overtaken(hc_remove_if_version(operation->service->client, operation->key.data,
                                                   operation->key.size, operation->version));
}

/* To store what has already expired is to remove what it would replace. */
static int write_value(struct operation *operation, struct span value, hc_write_options *options)
{
    hc_client *client = operation->service->client;

    options->struct_size = sizeof(*options);
    options->version = operation->version;
    operation->ttl = options->flags & HC_KEEP_TTL ? hc_handle_ttl(operation->item) : options->ttl_seconds;
    if (options->ttl_seconds > 0)
        return again_if_overtaken(hc_set_with(client, operation->key.data, operation->key.size, value.data,
                                              value.size, options, &operation->version));
    if (options->flags & HC_IF_VERSION)
        return remove_found(operation);
    operation->version = 1; /* any but 0 will do, as nothing is left to compare it with */
    return options->flags & HC_IF_ABSENT ? 0 : hc_remove(client, operation->key.data, operation->key.size);
}

/* For a value that is made from the one found. */
static hc_write_options options_like(const hc_handle *item)
{
    return (hc_write_options){.pool = hc_handle_pool(item),
                              .ttl_seconds = HC_NO_EXPIRY,
                              .flags = HC_IF_VERSION | HC_KEEP_TTL,
                              .tag = hc_handle_tag(item)};
}

int items_get(struct operation *operation)
{
    int result = look_up(operation);

    if (result < 0 || !operation->request->has_expiry)
        return result;
    operation->ttl = items_ttl(operation->request->expiry);
    if (operation->ttl == 0)
        return remove_found(operation);
    return hc_set_ttl(operation->service->client, operation->key.data, operation->key.size, operation->ttl);
}

static int join(struct operation *operation)
{
    struct span old = {hc_handle_data(operation->item), hc_handle_size(operation->item)};
    bool appends = operation->request->mode == STORE_APPEND;
    struct span first = appends ? old : operation->block;
    struct span second = appends ? operation->block : old;
    size_t size = first.size + second.size;

    if (size > operation->service->settings.item_size)
        return -EEXIST;

    char *joined = old.data ? malloc(size + 1) : NULL;
    hc_write_options options = options_like(operation->item);

    if (!joined)
        return -ENOMEM;
    memcpy(mempcpy(joined, first.data, first.size), second.data, second.size);

    int result = write_value(operation, (struct span){joined, size}, &options);

    free(joined);
    return result;
}

static bool is_plain_set(const struct text_request *request)
{
    return request->mode == STORE_SET && !request->has_version;
}

void items_abandon_store(struct service *service, const struct text_request *request)
{
    if (is_plain_set(request))
        hc_remove(service->client, request->key.data, request->key.size);
}

static int store_if_absent(struct operation *operation, hc_write_options *options)
{
    int result = look_up(operation);

    if (result != -ENOENT)
        return result == 0 ? -EEXIST : result;
    options->flags = HC_IF_ABSENT;
    return write_value(operation, operation->block, options);
}

static int store_if_present(struct operation *operation, hc_write_options *options)
{
    const struct text_request *request = operation->request;
    bool joins = request->mode == STORE_APPEND || request->mode == STORE_PREPEND;
    int result = look_up_version(operation);

    if (result < 0)
        return result == -ENOENT && (joins || !request->has_version) ? -EEXIST : result;
    options->flags = HC_IF_VERSION;
    return joins ? join(operation) : write_value(operation, operation->block, options);
}

int items_store(struct operation *operation)
{
    const struct text_request *request = operation->request;
    hc_write_options options = {
        .pool = operation->service->pool, .ttl_seconds = items_ttl(request->expiry), .tag = request->tag};

    if (request->mode == STORE_ADD)
        return store_if_absent(operation, &options);
    if (!is_plain_set(request))
        return store_if_present(operation, &options);

    int result = write_value(operation, operation->block, &options);

    if (result < 0 && result != -ETIMEDOUT)
        items_abandon_store(operation->service, request);
    return result;
}

int items_delete(struct operation *operation)
{
    int result = look_up_version(operation);

    if (result == 0)
        return remove_found(operation);
    if (result != -ENOENT || operation->request->has_version)
        return result;
    /* A miss may hide a copy in flash that was slow to come, or a load that must not be cached. */
    result = hc_remove(operation->service->client, operation->key.data, operation->key.size);
    return result < 0 ? result : -ENOENT;
}

static bool read_number(hc_handle *item, uint64_t *out)
{
    struct span text = {hc_handle_data(item), hc_handle_size(item)};

    if (!text.data)
        return false;
    while (text.size > 0 && isspace((unsigned char)text.data[text.size - 1]))
        text.size--;
    return span_to_number(span_take_word(&text), out);
}

static int write_number(struct operation *operation, hc_write_options *options)
{
    char digits[DIGITS_SIZE];
    const char *first = format_digits(operation->number, digits + DIGITS_SIZE);

    return write_value(operation, (struct span){first, (size_t)(digits + DIGITS_SIZE - first)}, options);
}

static int create_number(struct operation *operation)
{
    const struct text_request *request = operation->request;
    hc_write_options options = {
        .pool = operation->service->pool,
        .ttl_seconds = items_ttl(request->has_expiry ? request->expiry : request->creation_expiry),
        .flags = HC_IF_ABSENT};

    operation->number = request->initial;

    int result = write_number(operation, &options);

    return result == -EEXIST ? -EAGAIN : result;
}

int items_count(struct operation *operation)
{
    const struct text_request *request = operation->request;
    int result = look_up_version(operation);
    uint64_t number;

    if (result < 0)
        return result == -ENOENT && request->creates ? create_number(operation) : result;
    if (!read_number(operation->item, &number))
        return -EDOM;

    hc_write_options options = options_like(operation->item);

    if (request->has_expiry) {
        options.flags = HC_IF_VERSION;
        options.ttl_seconds = items_ttl(request->expiry);
    }
    if (request->decrements)
        operation->number = number > request->amount ? number - request->amount : 0;
    else
        operation->number = number + request->amount;
    return write_number(operation, &options);
}
