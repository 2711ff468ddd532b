/* Writes and removals that depend on what the key holds. */
#include "tools/hcbench/verify/client/client.h"

#include <errno.h>

/* What a conditional call names: a value, and the cache's own version of it. */
struct expectation {
    uint32_t key;
    uint64_t value, version;
};

/*
 * A fresh lookup, or at times a held handle, whose value has probably gone. `version` is 0 if there is none.
 */
static int choose_expectation(struct client *client, struct expectation *out)
{
    const struct held_handle *held = &client->held[random_next(&client->random) % HELD_HANDLES];
    if (held->handle && client_one_in(client, 2)) {
        *out = (struct expectation){held->origin.key, held->origin.version, hc_handle_version(held->handle)};
        return 0;
    }
    struct attempt attempt;
    hc_handle *handle;
    client_begin(client, "hc_find", &attempt);
    int error = client_find(client, &attempt, &handle);
    *out = (struct expectation){attempt.key, attempt.version, handle ? hc_handle_version(handle) : 0};
    hc_handle_release(handle);
    return error;
}

static int swap_in_place(struct client *client, struct attempt *attempt, uint64_t version)
{
    hc_handle *handle = NULL;
    oracle_will_write(attempt);
    size_t size = value_size(client->board, attempt->key, attempt->version);
    int result =
        hc_allocate(client->cache, HC_DEFAULT_POOL, attempt->name.text, attempt->name.size, size, 0, &handle);
    if (result == 0) {
        value_compose(attempt->key, attempt->version, hc_handle_data_mut(handle), size);
        result =
            version ? hc_compare_and_swap(client->cache, handle, version) : hc_replace(client->cache, handle);
    }
    hc_handle_release(handle);
    return result;
}

/* Over the cache's `version`, or over any value if that is 0. */
static int swap(struct client *client, struct attempt *attempt, uint64_t version)
{
    if (client_one_in(client, 2))
        return swap_in_place(client, attempt, version);
    hc_write_options options = {sizeof options, .flags = version ? HC_IF_VERSION : HC_IF_PRESENT,
                                .version = version};
    size_t size = client_compose(client, attempt);
    return hc_set_with(client->cache, attempt->name.text, attempt->name.size, client->buffer, size, &options,
                       NULL);
}

static int replace(struct client *client)
{
    struct attempt attempt;
    client_begin(client, "hc_replace", &attempt);
    return oracle_swapped(&attempt, 0, swap(client, &attempt, 0));
}

static int compare_and_swap(struct client *client)
{
    struct expectation expected;
    struct attempt attempt;
    int error = choose_expectation(client, &expected);
    if (error || !expected.version)
        return error;
    oracle_begin(client->board, client->writer, expected.key, "hc_compare_and_swap", &attempt);
    return oracle_swapped(&attempt, expected.value, swap(client, &attempt, expected.version));
}

static int remove_if_version(struct client *client)
{
    struct expectation expected;
    struct attempt attempt;
    int error = choose_expectation(client, &expected);
    if (error || !expected.version)
        return error;
    oracle_begin(client->board, client->writer, expected.key, "hc_remove_if_version", &attempt);
    int result = hc_remove_if_version(client->cache, attempt.name.text, attempt.name.size, expected.version);
    return oracle_swapped(&attempt, expected.value, result);
}

static int rewrite_copy(struct client *client, const struct attempt *lookup, hc_handle *copy)
{
    struct attempt attempt;
    oracle_begin(client->board, client->writer, lookup->key, "publish_if_unchanged", &attempt);
    oracle_will_write(&attempt);
    value_compose(attempt.key, attempt.version, hc_handle_data_mut(copy), hc_handle_size(copy));
    return oracle_swapped(&attempt, lookup->version, hc_publish_if_unchanged(client->cache, copy));
}

static int find_to_write(struct client *client)
{
    struct attempt lookup;
    hc_handle *copy;
    client_begin(client, "hc_find_to_write", &lookup);
    int result = hc_find_to_write(client->cache, lookup.name.text, lookup.name.size, &copy);
    result = allow_deleted_pool(lookup.key, result);
    if (result == -E2BIG || result == -ENOMEM || result == -ETIMEDOUT) {
        oracle_end(&lookup, result);
        return 0;
    }
    if (result < 0)
        return oracle_missed(&lookup, result);
    int error = oracle_hit(&lookup, hc_handle_data_mut(copy), hc_handle_size(copy));
    if (!error)
        error = rewrite_copy(client, &lookup, copy);
    hc_handle_release(copy);
    return error;
}

const struct operation conditional_operations[] = {
    {replace, 3}, {compare_and_swap, 6}, {remove_if_version, 2}, {find_to_write, 3}, {0}};
