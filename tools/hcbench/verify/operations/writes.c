/* Writes and removals. */
#include "tools/hcbench/verify/client.h"

static uint32_t choose_ttl(struct client *client)
{
    return client_one_in(client, 8) ? TTL_SECONDS : 0;
}

/* Returns the size of the value to write. */
static size_t begin_write(struct client *client, const char *call, struct attempt *out)
{
    client_begin(client, call, out);
    oracle_will_write(out);
    return value_size(client->board, out->key, out->version);
}

static int set(struct client *client)
{
    struct attempt attempt;
    uint32_t ttl = choose_ttl(client);
    size_t size = begin_write(client, "hc_set", &attempt);
    value_compose(attempt.key, attempt.version, client->buffer, size);
    int result = hc_set(client->cache, HC_DEFAULT_POOL, attempt.name.text, attempt.name.size, client->buffer,
                        size, ttl);
    return oracle_wrote(&attempt, result, ttl != 0);
}

static int write_in_place(struct client *client, const char *call, int (*publish)(hc_client *, hc_handle *))
{
    struct attempt attempt;
    hc_handle *handle = NULL;
    uint32_t ttl = choose_ttl(client);
    size_t size = begin_write(client, call, &attempt);
    int result =
        hc_allocate(client->cache, HC_DEFAULT_POOL, attempt.name.text, attempt.name.size, size, ttl, &handle);
    if (result == 0) {
        value_compose(attempt.key, attempt.version, hc_handle_data_mut(handle), size);
        result = publish(client->cache, handle);
    }
    hc_handle_release(handle);
    return oracle_wrote(&attempt, result, ttl != 0);
}

static int insert(struct client *client)
{
    return write_in_place(client, "hc_insert", hc_insert);
}

static int insert_or_replace(struct client *client)
{
    return write_in_place(client, "hc_insert_or_replace", hc_insert_or_replace);
}

static int remove_key(struct client *client)
{
    struct attempt attempt;
    client_begin(client, "hc_remove", &attempt);
    return oracle_removed(&attempt, hc_remove(client->cache, attempt.name.text, attempt.name.size));
}

const struct operation write_operations[] = {
    {set, 15}, {insert, 8}, {insert_or_replace, 6}, {remove_key, 8}, {0}};
