/*
 * Of the clients that race to insert one key, only one may win. On ordinary keys a second winner could be put
 * down to an eviction. These keys are never removed, and have a pool that they cannot fill, so nothing but
 * its TTL ends a winner's term. The clock says whose turn it is, which brings all clients to the same key.
 */
#include "tools/hcbench/clock.h"
#include "tools/hcbench/verify/client/client.h"

#include <errno.h>
#include <stdio.h>

#define TURN (2 * SECOND * TTL_SECONDS / ELECTION_KEYS)
#define SHORTEST_TERM (SECOND * TTL_SECONDS / 2) /* expiry is rounded down, and a restart may round again */

static int stand(struct client *client, unsigned key)
{
    char name[32];
    hc_handle *handle = NULL;
    size_t size = (size_t)snprintf(name, sizeof name, "election %u", key);
    int result = hc_allocate(client->cache, client->election_pool, name, size, 0, TTL_SECONDS, &handle);
    if (result == 0)
        result = hc_insert(client->cache, handle);
    hc_handle_release(handle);
    board_count(client->board, client->writer, TALLY_calls);
    return result;
}

static int elect(struct client *client)
{
    struct board *board = client->board;
    uint64_t began_at = clock_now();
    unsigned key = began_at / TURN % ELECTION_KEYS;
    int result = stand(client, key);
    if (result == -EEXIST || result == -ETIMEDOUT || result == -ENOMEM || result == -ESTALE)
        return 0;
    if (result < 0)
        return board_fail(board, client->writer, "an unexpected error from hc_insert: %s",
                          hc_strerror(result));

    board_count(board, client->writer, TALLY_elections);
    uint64_t rival_began_at = atomic_exchange(&board->elected_at[key], began_at);
    uint64_t span = clock_now() - (rival_began_at < began_at ? rival_began_at : began_at);
    if (span >= SHORTEST_TERM)
        return 0;
    return board_fail(board, client->writer, "two inserts of \"election %u\" both succeeded, within %.6f s",
                      key, (double)span / SECOND);
}

const struct operation election_operations[] = {{elect, 4}, {0}};
