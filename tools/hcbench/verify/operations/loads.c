/*
 * Get-or-load. Some loaders remove their own key first, and what they load must then stay out of the cache.
 */
#include "tools/hcbench/verify/client/client.h"

#include <errno.h>

#define WAIT_MS 3 /* short, so that stopped loaders are often overtaken */

struct loading {
    struct client *client;
    struct attempt attempt;
    bool ran, overtaken;
    int violation;
};

static void overtake(struct loading *loading)
{
    struct client *client = loading->client;
    struct attempt removal;
    oracle_begin(client->board, client->writer, loading->attempt.key, "hc_remove, loading", &removal);
    int result = hc_remove(client->cache, removal.name.text, removal.name.size);
    loading->violation = oracle_removed(&removal, result);
    loading->overtaken = result == 0;
}

static int loader(void *context, const void *key, size_t key_size, hc_load *load)
{
    (void)key, (void)key_size;
    struct loading *loading = context;
    struct client *client = loading->client;
    loading->ran = true;
    if (client_one_in(client, 8))
        overtake(loading);
    if (client_one_in(client, 16))
        return -EIO;
    if (client_one_in(client, 8)) {
        oracle_will_deny(&loading->attempt);
        return hc_load_absent(load, TTL_SECONDS);
    }
    return hc_load_value(load, client->buffer, client_compose(client, &loading->attempt), 0);
}

static int judge_load(struct loading *loading, int result, hc_handle *handle)
{
    struct attempt *attempt = &loading->attempt;
    oracle_end(attempt, result);
    oracle_offered(attempt, !loading->overtaken);
    board_count(attempt->board, attempt->writer, TALLY_loads);
    if (result == 0 &&
        !value_is_intact(attempt->key, attempt->version, hc_handle_data(handle), hc_handle_size(handle)))
        return oracle_fail(attempt, "a loader did not get its own value");
    if (result < 0 && result != -ENODATA && result != -EIO && result != -ENOMEM && result != -ETIMEDOUT)
        return oracle_fail(attempt, "an unexpected error");
    return loading->violation;
}

static int get_or_load(struct client *client)
{
    struct loading loading = {.client = client};
    struct attempt *attempt = &loading.attempt;
    hc_handle *handle = NULL;
    int error = 0;
    client_begin(client, "hc_get_or_load", attempt);
    int result = hc_get_or_load(client->cache, HC_DEFAULT_POOL, attempt->name.text, attempt->name.size,
                                WAIT_MS, loader, &loading, &handle);
    if (loading.ran)
        error = judge_load(&loading, result, handle);
    else if (result == -ENODATA)
        error = oracle_saw_absence(attempt);
    else if (result == -ENOMEM || result == -ETIMEDOUT)
        oracle_end(attempt, result);
    else
        error = client_judge_lookup(client, attempt, result, handle);
    hc_handle_release(handle);
    return error;
}

const struct operation load_operations[] = {{get_or_load, 6}, {0}};
