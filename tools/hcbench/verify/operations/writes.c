/* Writes and removals. */
#include "tools/hcbench/verify/client/client.h"

#include <errno.h>

static int set(struct client *client)
{
    struct attempt attempt;
    uint32_t ttl = client_choose_ttl(client);
    size_t size = client_begin_write(client, "hc_set", &attempt);
    int result = hc_set(client->cache, HC_DEFAULT_POOL, attempt.name.text, attempt.name.size, client->buffer,
                        size, ttl);
    return oracle_wrote(&attempt, result, ttl != 0);
}

static int set_with(struct client *client)
{
    struct attempt attempt;
    bool if_absent = client_one_in(client, 3);
    size_t size = client_begin_write(client, if_absent ? "hc_set_with, absent" : "hc_set_with", &attempt);
    hc_write_options options = {sizeof options, .ttl_seconds = client_choose_ttl(client),
                                .flags = if_absent ? HC_IF_ABSENT : 0, .tag = tag_of(attempt.key)};
    if (client_one_in(client, 2)) {
        options.flags |= HC_NEVER_TO_FLASH;
        options.tag |= TAG_NEVER_TO_FLASH;
    }
    int result = hc_set_with(client->cache, attempt.name.text, attempt.name.size, client->buffer, size,
                             &options, NULL);
    return oracle_wrote(&attempt, result, options.ttl_seconds != 0);
}

/* The pool may be deleted at any moment, which must not uncover what this write replaces. */
static int set_in_passing_pool(struct client *client)
{
    struct attempt attempt;
    int pool = hc_pool_id(client->cache, PASSING_POOL);
    if (pool < 0)
        return 0;
    client_begin(client, "hc_set, passing pool", &attempt);
    if (!may_join_passing_pool(attempt.key))
        return oracle_missed(&attempt, -ENOENT);
    size_t size = client_compose(client, &attempt);
    int result = hc_set(client->cache, pool, attempt.name.text, attempt.name.size, client->buffer, size, 0);
    bool refused = result == -ENOENT || result == -EINVAL || result == -E2BIG;
    return oracle_wrote(&attempt, refused ? -ENOMEM : result, false);
}

static int set_absent(struct client *client)
{
    struct attempt attempt;
    client_begin(client, "hc_set_absent", &attempt);
    oracle_will_deny(&attempt);
    int result = hc_set_absent(client->cache, HC_DEFAULT_POOL, attempt.name.text, attempt.name.size,
                               client_choose_ttl(client));
    return oracle_wrote(&attempt, result, false);
}

static int write_in_place(struct client *client, const char *call, int (*publish)(hc_client *, hc_handle *))
{
    struct attempt attempt;
    hc_handle *handle = NULL;
    uint32_t ttl = client_choose_ttl(client);
    client_begin(client, call, &attempt);
    oracle_will_write(&attempt);
    size_t size = value_size(client->board, attempt.key, attempt.version);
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
    {set, 20},   {set_with, 6},          {set_in_passing_pool, 9}, {set_absent, 2},
    {insert, 8}, {insert_or_replace, 6}, {remove_key, 8},          {0}};
