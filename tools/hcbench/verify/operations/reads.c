/* Lookups. */
#include "tools/hcbench/verify/client/client.h"

#include <errno.h>
#include <poll.h>

#define BATCH 6
#define COMPLETION_PATIENCE_MS 120000

static int find(struct client *client)
{
    struct attempt attempt;
    hc_handle *handle;
    client_begin(client, "hc_find", &attempt);
    int error = client_find(client, &attempt, &handle);
    hc_handle_release(handle);
    return error;
}

static int get(struct client *client)
{
    struct attempt attempt;
    client_begin(client, "hc_get", &attempt);
    ssize_t size = hc_get(client->cache, attempt.name.text, attempt.name.size, client->buffer,
                          client_buffer_size(client));
    return size < 0 ? oracle_missed(&attempt, (int)size) : oracle_hit(&attempt, client->buffer, (size_t)size);
}

static int find_many(struct client *client)
{
    struct attempt attempts[BATCH];
    hc_key keys[BATCH];
    hc_handle *handles[BATCH] = {0};
    for (size_t i = 0; i < BATCH; i++) {
        client_begin(client, "hc_find_many", &attempts[i]);
        keys[i] = (hc_key){attempts[i].name.text, attempts[i].name.size};
    }
    int hits = hc_find_many(client->cache, keys, BATCH, handles);
    int error = hits < 0 ? oracle_missed(&attempts[0], hits) : 0;
    for (size_t i = 0; i < BATCH; i++) {
        if (!error)
            error = client_judge_lookup(client, &attempts[i], handles[i] ? 0 : -ENOENT, handles[i]);
        hc_handle_release(handles[i]);
    }
    return error;
}

static const struct {
    const char *call, *asynchronous_call;
    unsigned flags;
} manners[] = {
    {"hc_find_with", "hc_find_async", 0},
    {"hc_find_with, peek", "hc_find_async, peek", HC_PEEK},
    {"hc_find_with, DRAM", "hc_find_async, DRAM", HC_DRAM_ONLY},
};

#define MANNER_COUNT (sizeof manners / sizeof *manners)

/* For the calls that take flags and know of absence. Releases the handle. */
static int judge_and_release(struct client *client, struct attempt *attempt, unsigned flags, int result,
                             hc_handle *handle)
{
    int error = result == -ENODATA ? oracle_saw_absence(attempt)
                                   : client_judge_lookup(client, attempt, result, handle);
    if (!error && result == 0 && (flags & HC_DRAM_ONLY) && hc_handle_tier(handle) != HC_TIER_DRAM)
        error = oracle_fail(attempt, "a DRAM-only lookup went to flash");
    hc_handle_release(handle);
    return error;
}

static int find_with(struct client *client)
{
    struct attempt attempt;
    hc_handle *handle = NULL;
    size_t manner = random_next(&client->random) % MANNER_COUNT;
    client_begin(client, manners[manner].call, &attempt);
    int result =
        hc_find_with(client->cache, attempt.name.text, attempt.name.size, manners[manner].flags, &handle);
    return judge_and_release(client, &attempt, manners[manner].flags, result, handle);
}

static int await_completions(struct client *client, unsigned awaited)
{
    struct pollfd descriptor = {hc_queue_descriptor(client->queue), POLLIN, 0};
    hc_completion done;
    for (;;) {
        int count = hc_queue_poll(client->queue, &done, 1);
        if (count < 0 || (count > 0 && awaited-- == 0))
            return board_fail(client->board, client->writer, "hc_queue_poll gave %d unexpectedly", count);
        if (count == 0 && awaited == 0)
            return 0;
        if (count == 0 && poll(&descriptor, 1, COMPLETION_PATIENCE_MS) == 0)
            return board_fail(client->board, client->writer, "an asynchronous lookup never completed");
        if (count == 0)
            continue;
        board_count(client->board, client->writer, TALLY_completions);
        int error = judge_and_release(client, done.context, 0, done.result, done.handle);
        if (error)
            return error;
    }
}

static int find_async(struct client *client)
{
    struct attempt attempts[BATCH];
    unsigned awaited = 0;
    int error = client->queue ? 0 : hc_queue_open(client->cache, &client->queue);
    if (error)
        return board_fail(client->board, client->writer, "cannot open a queue: %s", hc_strerror(error));
    for (struct attempt *attempt = attempts; !error && attempt < attempts + BATCH; attempt++) {
        hc_handle *handle = NULL;
        size_t manner = random_next(&client->random) % MANNER_COUNT;
        client_begin(client, manners[manner].asynchronous_call, attempt);
        int result = hc_find_async(client->queue, attempt->name.text, attempt->name.size,
                                   manners[manner].flags, attempt, &handle);
        if (result == -EINPROGRESS && !(manners[manner].flags & HC_DRAM_ONLY))
            awaited++;
        else
            error = judge_and_release(client, attempt, manners[manner].flags, result, handle);
    }
    return error ? error : await_completions(client, awaited);
}

static int could_exist(struct client *client)
{
    struct attempt attempt;
    client_begin(client, "hc_could_exist", &attempt);
    int result = hc_could_exist(client->cache, attempt.name.text, attempt.name.size);
    if (result == 0)
        return client_confirm_absent(client, &attempt, "hc_could_exist denied a value that was there");
    oracle_end(&attempt, result > 0 ? 0 : result);
    return result > 0 ? 0 : oracle_fail(&attempt, "an unexpected error");
}

const struct operation read_operations[] = {
    {find, 25}, {get, 10}, {find_many, 4}, {find_with, 9}, {find_async, 2}, {could_exist, 4}, {0}};
