#include "client/hcclient/keys.h"

#include <stdlib.h>
#include <string.h>

#include "client/connection/channel.h"

struct selection {
    const char *operation;
    int pool;
    size_t prefix_size;
    char prefix[HC_MAX_KEY_SIZE];
};

struct hc_keys {
    struct channel channel;
    struct selection selection;
    const char *piece; /* what is left of the last reply: keys, each after a byte with its size */
    uint32_t piece_size;
    bool is_last;
    int error;
};

static int select_keys(const hc_client *client, int pool, const void *prefix, size_t prefix_size,
                       struct selection *out)
{
    if (!client || pool < HC_ALL_POOLS || (!prefix && prefix_size > 0))
        return -EINVAL;
    if (prefix_size > HC_MAX_KEY_SIZE)
        return -E2BIG;
    out->pool = pool;
    out->prefix_size = prefix_size;
    if (prefix_size > 0)
        memcpy(out->prefix, prefix, prefix_size);
    return 0;
}

static void write_selection(struct proto_builder *output, const void *context)
{
    const struct selection *selection = context;

    proto_begin_request(output, CHANNEL_REQUEST_ID, selection->operation);
    if (selection->pool != HC_ALL_POOLS)
        proto_put_uint(output, "pool", (uint64_t)selection->pool);
    if (selection->prefix_size > 0)
        proto_put_binary(output, "prefix", selection->prefix, selection->prefix_size);
}

static int fetch_piece(hc_keys *keys)
{
    struct proto_message reply;
    int error = channel_ask(&keys->channel, write_selection, &keys->selection, &reply);

    if (error == 0 && (proto_get_bool(&reply, "done", &keys->is_last) < 0 ||
                       proto_get_bytes(&reply, "keys", &keys->piece, &keys->piece_size) < 0))
        error = -EBADMSG;
    if (error != -ETIMEDOUT)
        keys->error = error;
    return error;
}

PUBLIC int hc_keys_open(hc_client *client, int pool, const void *prefix, size_t prefix_size, hc_keys **out)
{
    struct selection selection = {.operation = "keys"};
    int error = out ? select_keys(client, pool, prefix, prefix_size, &selection) : -EINVAL;
    hc_keys *keys = error < 0 ? NULL : calloc(1, sizeof(*keys));

    if (!keys)
        return error < 0 ? error : -ENOMEM;
    channel_initialise(&keys->channel, client);
    keys->selection = selection;
    error = fetch_piece(keys);
    if (error < 0)
        hc_keys_close(keys);
    else
        *out = keys;
    return error;
}

PUBLIC int hc_keys_next(hc_keys *keys, hc_key *out)
{
    int error = keys && out ? keys->error : -EINVAL;

    while (error == 0 && keys->piece_size == 0 && !keys->is_last)
        error = fetch_piece(keys);
    if (error < 0 || keys->piece_size == 0)
        return error;

    uint32_t size = (uint8_t)keys->piece[0];

    if (size >= keys->piece_size)
        return -EBADMSG;
    *out = (hc_key){keys->piece + 1, size};
    keys->piece += 1 + size;
    keys->piece_size -= 1 + size;
    return 1;
}

PUBLIC void hc_keys_close(hc_keys *keys)
{
    if (keys)
        channel_hang_up(&keys->channel);
    free(keys);
}

static int flush(hc_client *client, int pool, const void *prefix, size_t prefix_size)
{
    struct selection selection = {.operation = "flush"};
    struct proto_message reply;
    struct channel channel;
    int error = select_keys(client, pool, prefix, prefix_size, &selection);

    if (error < 0)
        return error;
    if (client->flags & HC_READ_ONLY)
        return -EROFS;
    channel_initialise(&channel, client);
    error = channel_ask(&channel, write_selection, &selection, &reply);
    channel_hang_up(&channel);
    return error;
}

PUBLIC int hc_remove_prefix(hc_client *client, int pool, const void *prefix, size_t prefix_size)
{
    return prefix_size > 0 ? flush(client, pool, prefix, prefix_size) : -EINVAL;
}

PUBLIC int hc_flush(hc_client *client, int pool)
{
    return flush(client, pool, NULL, 0);
}
