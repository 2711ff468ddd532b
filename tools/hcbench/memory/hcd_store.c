#include "tools/hcbench/memory/store.h"

#include "tools/hcbench/load/driver.h"
#include "tools/hcbench/terminal/console.h"

#include <errno.h>
#include <stdlib.h>

struct state {
    struct daemon *daemon;
    hc_client *client;
    char value[STORE_MAX_VALUE_SIZE];
};

static int open_store(const struct daemon_options *options, void **out)
{
    struct state *state = *out = calloc(1, sizeof *state);
    if (!state)
        return complain(-ENOMEM, "out of memory");
    store_fill_value(state->value);
    int error = daemon_start(options, &state->daemon);
    return error ? error : driver_connect(daemon_socket(state->daemon), &state->client);
}

static int serve(struct state *state, const struct recorded_request *request, struct store_counts *outcome)
{
    char key[STORE_MAX_KEY_SIZE];
    size_t key_size = store_spell_key(request, key);
    if (request->operation == TRACE_REMOVE)
        return hc_remove(state->client, key, key_size);
    if (request->operation == TRACE_GET) {
        ssize_t found = hc_get(state->client, key, key_size, state->value, 0);
        if (found != -ENOENT)
            return found < 0 ? (int)found : 0;
        outcome->misses++;
    }
    if (!request->has_size)
        return 0;
    int error = request->size > STORE_MAX_VALUE_SIZE
                    ? -E2BIG
                    : hc_set(state->client, HC_DEFAULT_POOL, key, key_size, state->value, request->size, 0);
    outcome->failed_writes += error != 0;
    return error == -E2BIG || error == -ENOMEM ? 0 : error;
}

static int play(void *state, const struct recorded_request *requests, size_t count,
                struct store_counts *outcome)
{
    for (size_t i = 0; i < count; i++) {
        int error = serve(state, &requests[i], outcome);
        if (error)
            return complain(error, "a request to hcd failed: %s", hc_strerror(error));
    }
    return 0;
}

static int close_store(void *context)
{
    struct state *state = context;
    hc_close(state->client);
    int error = daemon_stop(state->daemon);
    free(state);
    return error;
}

const struct store hcd_store = {open_store, play, close_store};
