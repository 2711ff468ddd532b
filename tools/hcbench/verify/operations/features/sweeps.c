/* Calls on many keys: listing, removal by prefix and flushing. Each is judged on a run of ordinary keys. */
#include "client/hcclient/keys.h"
#include "tools/hcbench/verify/client/client.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#define RUN_LENGTH 100     /* the keys that differ only in their last two digits */
#define CALLS_PER_SWEEP 24 /* each reads all of flash */
#define SWEEPS_PER_FLUSH 24

struct sweep {
    uint32_t first, count;
    size_t prefix_size;
    char prefix[16];
    struct attempt attempts[RUN_LENGTH];
    bool listed[RUN_LENGTH];
};

static void begin_sweep(struct client *client, const char *call, struct sweep *out)
{
    uint32_t key_count = client->board->key_count;
    uint32_t run = 1 + (uint32_t)(random_next(&client->random) % ((key_count - 1) / RUN_LENGTH));
    out->first = run * RUN_LENGTH;
    out->count = key_count - out->first < RUN_LENGTH ? key_count - out->first : RUN_LENGTH;
    out->prefix_size = (size_t)snprintf(out->prefix, sizeof out->prefix, "%" PRIu32, run);
    memset(out->listed, 0, sizeof out->listed);
    for (uint32_t i = 0; i < out->count; i++)
        oracle_begin(client->board, client->writer, out->first + i, call, &out->attempts[i]);
}

static int purge(struct client *client, bool flushes)
{
    struct sweep sweep;
    uint64_t retimings[RUN_LENGTH] = {0};
    begin_sweep(client, flushes ? "hc_flush" : "hc_remove_prefix", &sweep);
    for (uint32_t i = 0; i < sweep.count; i++)
        retimings[i] = oracle_retimings(&sweep.attempts[i]);
    int result = flushes ? hc_flush(client->cache, HC_DEFAULT_POOL)
                         : hc_remove_prefix(client->cache, HC_ALL_POOLS, sweep.prefix, sweep.prefix_size);
    if (result == 0)
        board_count(client->board, client->writer, TALLY_purges);
    int error = 0;
    for (uint32_t i = 0; !error && i < sweep.count; i++) {
        /* A new TTL writes the old value again, and what is written meanwhile may stay. */
        bool rewritten = retimings[i] == RETIMING_NOW || retimings[i] != oracle_retimings(&sweep.attempts[i]);
        if (rewritten || result == -EBUSY || (flushes && may_join_passing_pool(sweep.first + i)))
            oracle_end(&sweep.attempts[i], -EAGAIN);
        else
            error = oracle_removed(&sweep.attempts[i], result);
    }
    return error;
}

static int note_listed(struct client *client, struct sweep *sweep, hc_key name)
{
    uint32_t key;
    if (!key_of_name(name, &key) || name.size < sweep->prefix_size ||
        memcmp(name.data, sweep->prefix, sweep->prefix_size) != 0)
        return board_fail(client->board, client->writer, "a listing of \"%s\" has a foreign key",
                          sweep->prefix);
    if (key - sweep->first < sweep->count)
        sweep->listed[key - sweep->first] = true;
    return 0;
}

static int judge_listing(struct client *client, struct sweep *sweep)
{
    int error = 0;
    board_count(client->board, client->writer, TALLY_listings);
    for (uint32_t i = 0; !error && i < sweep->count; i++) {
        struct attempt *attempt = &sweep->attempts[i];
        error = sweep->listed[i]
                    ? oracle_listed(attempt)
                    : client_confirm_absent(client, attempt, "a listing left out a value that was there");
    }
    return error;
}

static int list(struct client *client)
{
    struct sweep sweep;
    hc_keys *keys = NULL;
    hc_key name;
    int error = 0;
    begin_sweep(client, "hc_keys_next", &sweep);
    int result = hc_keys_open(client->cache, HC_ALL_POOLS, sweep.prefix, sweep.prefix_size, &keys);
    while (!error && result >= 0 && (result = hc_keys_next(keys, &name)) > 0)
        error = note_listed(client, &sweep, name);
    hc_keys_close(keys);
    if (error || result == -ETIMEDOUT || result == -EBUSY)
        return error;
    if (result < 0)
        return board_fail(client->board, client->writer, "an unexpected error in a listing: %s",
                          hc_strerror(result));
    return judge_listing(client, &sweep);
}

static int sweep_seldom(struct client *client)
{
    if (client->board->key_count <= RUN_LENGTH || !client_one_in(client, CALLS_PER_SWEEP))
        return 0;
    return client_one_in(client, 2) ? list(client) : purge(client, client_one_in(client, SWEEPS_PER_FLUSH));
}

const struct operation sweep_operations[] = {{sweep_seldom, 1}, {0}};
