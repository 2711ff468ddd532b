/* Lookups. */
#include "tools/hcbench/verify/client.h"

#include <errno.h>

#define BATCH 6

static int find(struct client *client)
{
    struct attempt attempt;
    hc_handle *handle = NULL;
    client_begin(client, "hc_find", &attempt);
    int result = hc_find(client->cache, attempt.name.text, attempt.name.size, &handle);
    int error = client_judge_lookup(client, &attempt, result, handle);
    hc_handle_release(handle);
    return error;
}

static int get(struct client *client)
{
    struct attempt attempt;
    client_begin(client, "hc_get", &attempt);
    ssize_t size = hc_get(client->cache, attempt.name.text, attempt.name.size, client->buffer,
                          client->board->largest_value);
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

const struct operation read_operations[] = {{find, 25}, {get, 10}, {find_many, 4}, {0}};
