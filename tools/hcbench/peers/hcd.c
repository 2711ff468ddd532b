/* hcd itself: a private DRAM-only daemon, reached through the shared library. */
#include "tools/hcbench/peers/peer.h"

#include "tools/hcbench/harness/console.h"
#include "tools/hcbench/load/driver.h"

struct state {
    struct daemon *daemon;
    hc_client *client;
};

static int start(void *context, const struct peer_setup *setup)
{
    struct state *state = context;
    struct daemon_options options = *setup->daemon;
    options.memory = setup->memory;
    return daemon_start(&options, &state->daemon);
}

static void stop(void *context)
{
    struct state *state = context;
    daemon_stop(state->daemon);
}

static int attach(void *context)
{
    struct state *state = context;
    return driver_connect(daemon_socket(state->daemon), &state->client);
}

static ssize_t get(void *context, const struct peer_key *keys, size_t count)
{
    hc_client *client = ((struct state *)context)->client;
    ssize_t found = 0;
    for (const struct peer_key *key = keys; key < keys + count; key++) {
        hc_handle *handle;
        if (hc_find(client, key, sizeof *key, &handle) < 0)
            continue;
        found += peer_value_fits(key, hc_handle_data(handle), hc_handle_size(handle));
        hc_handle_release(handle);
    }
    return found;
}

static int set(void *context, const struct peer_key *keys, size_t count)
{
    hc_client *client = ((struct state *)context)->client;
    char value[PEER_VALUE_SIZE] = {0};
    for (const struct peer_key *key = keys; key < keys + count; key++) {
        peer_value_mark(key, value);
        int error = hc_set(client, HC_DEFAULT_POOL, key, sizeof *key, value, sizeof value, 0);
        if (error)
            return complain(error, "hc_set failed: %s", hc_strerror(error));
    }
    return 0;
}

const struct peer hcd_peer = {
    .name = "hcd",
    .state_size = sizeof(struct state),
    .evicts = true,
    .start = start,
    .stop = stop,
    .attach = attach,
    .get = get,
    .set = set,
};
