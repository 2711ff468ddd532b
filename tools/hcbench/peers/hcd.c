/* hcd itself: a private daemon, reached through the shared library. */
#include "tools/hcbench/peers/peer.h"

#include "tools/hcbench/load/driver.h"
#include "tools/hcbench/terminal/console.h"
#include <errno.h>

#define TTL_SECONDS 86400
#define FLASH_SIZE (UINT64_C(1) << 30)
#define BYTES_PER_KEY 176

struct state {
    struct daemon *daemon;
    hc_client *client;
    uint32_t ttl_seconds;
};

static int start(void *context, const struct peer_setup *setup)
{
    struct state *state = context;
    struct daemon_options options = *setup->daemon;
    options.memory = setup->memory;
    return daemon_start(&options, &state->daemon);
}

static int start_with_ttls(void *context, const struct peer_setup *setup)
{
    ((struct state *)context)->ttl_seconds = TTL_SECONDS;
    return start(context, setup);
}

static int start_with_flash(void *context, const struct peer_setup *setup)
{
    struct daemon_options options = *setup->daemon;
    struct peer_setup with_flash = *setup;
    options.flash_size = FLASH_SIZE;
    with_flash.daemon = &options;
    return start(context, &with_flash);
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
        peer_value_label(key, value);
        int error = hc_set(client, HC_DEFAULT_POOL, key, sizeof *key, value, sizeof value,
                           ((struct state *)context)->ttl_seconds);
        if (error)
            return complain(error, "hc_set failed: %s", hc_strerror(error));
    }
    return 0;
}

static ssize_t get_many(void *context, const struct peer_key *keys, size_t count)
{
    hc_client *client = ((struct state *)context)->client;
    ssize_t found = 0;
    for (const struct peer_key *first = keys; first + PEER_MANY <= keys + count; first += PEER_MANY) {
        hc_key wanted[PEER_MANY];
        hc_handle *handles[PEER_MANY];
        for (size_t i = 0; i < PEER_MANY; i++)
            wanted[i] = (hc_key){&first[i], sizeof *first};
        hc_find_many(client, wanted, PEER_MANY, handles);
        for (size_t i = 0; i < PEER_MANY; i++) {
            found += peer_value_fits(&first[i], hc_handle_data(handles[i]), hc_handle_size(handles[i]));
            hc_handle_release(handles[i]);
        }
    }
    return found;
}

static int look_aside(void *context, const struct trace_request *request, const char *value)
{
    hc_client *client = ((struct state *)context)->client;
    hc_handle *handle;
    if (hc_find(client, request->key, request->key_size, &handle) == 0) {
        bool fits = peer_ends_match(request, value, hc_handle_data(handle), hc_handle_size(handle));
        hc_handle_release(handle);
        return fits ? 1 : complain(-EBADMSG, "hcd gave a wrong value");
    }
    int error = hc_set(client, HC_DEFAULT_POOL, request->key, request->key_size, value, request->size, 0);
    return error ? complain(error, "hc_set failed: %s", hc_strerror(error)) : 0;
}

static int daemon_seconds(void *context, double *seconds)
{
    return daemon_cpu_seconds(((struct state *)context)->daemon, seconds);
}

#define HCD_PEER(its_name, its_start)                                                                     \
    {                                                                                                     \
        .name = (its_name), .state_size = sizeof(struct state), .evicts = true,                           \
        .bytes_per_key = BYTES_PER_KEY, .start = (its_start), .stop = stop, .attach = attach, .get = get, \
        .set = set, .get_many = get_many, .look_aside = look_aside, .daemon_seconds = daemon_seconds      \
    }

const struct peer hcd_peer = HCD_PEER("hcd", start);
const struct peer hcd_ttl_peer = HCD_PEER("hcd+ttl", start_with_ttls);
const struct peer hcd_flash_peer = HCD_PEER("hcd+flash", start_with_flash);
