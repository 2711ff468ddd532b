/* Changes of TTL, which must keep the value and its version, and reach every tier. */
#include "tools/hcbench/verify/client/client.h"

static int change_ttl(struct client *client, const struct attempt *lookup)
{
    struct attempt attempt;
    const struct key_name *name = &lookup->name;
    bool renews = !client_one_in(client, 3);
    oracle_begin(client->board, client->writer, lookup->key, renews ? "hc_set_ttl" : "a longer TTL",
                 &attempt);
    oracle_will_retime(&attempt);
    int result = renews || client_one_in(client, 2)
                     ? hc_set_ttl(client->cache, name->text, name->size, renews ? TTL_SECONDS : HC_NO_EXPIRY)
                     : hc_extend_ttl(client->cache, name->text, name->size, TTL_SECONDS);
    return oracle_retimed(&attempt, renews ? TTL_RENEWED : TTL_PROLONGED, lookup->version,
                          allow_deleted_pool(lookup->key, result));
}

static int compare_again(struct client *client, const struct attempt *earlier, const hc_handle *old)
{
    struct attempt lookup;
    hc_handle *handle;
    oracle_begin(client->board, client->writer, earlier->key, "hc_find", &lookup);
    int error = client_find(client, &lookup, &handle);
    if (!error && handle &&
        (lookup.version == earlier->version) != (hc_handle_version(handle) == hc_handle_version(old)))
        error = oracle_fail(&lookup, "a version does not follow its value");
    hc_handle_release(handle);
    return error;
}

static int retime(struct client *client)
{
    struct attempt lookup;
    hc_handle *handle = NULL;
    client_begin(client, "hc_find, before a TTL", &lookup);
    int error = client_find(client, &lookup, &handle);
    if (!error)
        error = change_ttl(client, &lookup);
    if (!error && handle)
        error = compare_again(client, &lookup, handle);
    hc_handle_release(handle);
    return error;
}

const struct operation ttl_operations[] = {{retime, 3}, {0}};
