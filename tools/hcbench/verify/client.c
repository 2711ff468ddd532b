#include "tools/hcbench/verify/client.h"

#include "tools/hcbench/harness/clock.h"
#include "tools/hcbench/harness/console.h"

#include <errno.h>
#include <stdlib.h>

#define HOT_KEYS 8
#define CALLS_PER_FOCUS 8
#define HASTY_TIMEOUT_MS 10

static const struct operation *const families[] = {
    read_operations,
    write_operations,
    handle_operations,
    election_operations,
};

#define FAMILY_COUNT (sizeof families / sizeof *families)

/*
 * Hot keys make writers race in DRAM. The focus is a cold key that everyone uses for a moment, so that they
 * race with its way back from flash. The rest turn the cache over.
 */
static uint32_t choose_key(struct client *client)
{
    struct board *board = client->board;
    uint64_t choice = random_next(&client->random);
    if (client_one_in(client, 4))
        choice %= HOT_KEYS;
    else if (client_one_in(client, 2))
        choice = random_mix(board->seed + board->focus++ / CALLS_PER_FOCUS);
    return (uint32_t)(choice % board->key_count);
}

void client_begin(struct client *client, const char *call, struct attempt *out)
{
    oracle_begin(client->board, client->lane, choose_key(client), call, out);
}

int client_judge_lookup(struct client *client, struct attempt *attempt, int result, hc_handle *handle)
{
    if (result < 0)
        return oracle_missed(attempt, result);
    if (hc_handle_tier(handle) == HC_TIER_FLASH)
        board_count(client->board, client->lane, TALLY_flash_hits);
    return oracle_hit(attempt, hc_handle_data(handle), hc_handle_size(handle));
}

/* In one pass: each entry displaces the choice so far with its share of the weight so far. */
static const struct operation *choose_operation(struct client *client)
{
    const struct operation *chosen = families[0];
    unsigned total = 0;
    for (size_t i = 0; i < FAMILY_COUNT; i++) {
        for (const struct operation *operation = families[i]; operation->run; operation++) {
            total += operation->weight;
            if (random_unit(&client->random) * total < operation->weight)
                chosen = operation;
        }
    }
    return chosen;
}

static int attach(struct client *client)
{
    int error;
    while ((error = hc_open(client->board->socket_path, 0, &client->cache)) == -ECONNREFUSED ||
           error == -ETIMEDOUT)
        clock_nap();
    if (error)
        return board_fail(client->board, client->lane, "a client cannot attach: %s", hc_strerror(error));
    while ((client->election_pool = hc_pool_id(client->cache, ELECTION_POOL)) == -ETIMEDOUT)
        clock_nap();
    if (client->election_pool < 0)
        return board_fail(client->board, client->lane, "a pool has vanished: %s",
                          hc_strerror(client->election_pool));
    /* Some give up on the daemon quickly, so that its replies come late. */
    return client_one_in(client, 3) ? hc_set_timeout(client->cache, HASTY_TIMEOUT_MS) : 0;
}

int client_run(struct board *board, unsigned lane, uint64_t serial)
{
    struct client client = {board, lane, .random = random_seeded(board->seed, serial)};
    client.buffer = malloc(board->largest_value);
    int error = client.buffer ? attach(&client) : complain(-ENOMEM, "out of memory");
    board->lanes[lane].attached = !error;
    while (!error && !board->witness)
        error = choose_operation(&client)->run(&client);
    free(client.buffer);
    return error;
}
