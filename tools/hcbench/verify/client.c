#include "tools/hcbench/verify/client.h"

#include "tools/hcbench/harness/clock.h"
#include "tools/hcbench/harness/console.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define HOT_KEYS 8
#define HOT_FAMILY_KEYS 2
#define WRITES_PER_CHAIN 48
#define LISTENING_LANES 2
#define CALLS_PER_FOCUS 8
#define HASTY_TIMEOUT_MS 10

static const struct operation *const families[] = {
    read_operations,    write_operations,  handle_operations, election_operations, conditional_operations,
    counter_operations, link_operations,   load_operations,   ttl_operations,      map_operations,
    compact_operations, object_operations, sweep_operations,  event_operations,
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

uint32_t client_choose_index(struct client *client)
{
    return (uint32_t)(random_next(&client->random) %
                      (client_one_in(client, 2) ? HOT_FAMILY_KEYS : FAMILY_KEYS));
}

void client_begin_in(struct client *client, enum key_family family, uint32_t index, const char *call,
                     struct attempt *out)
{
    oracle_begin(client->board, client->lane, board_family_key(client->board, family, index), call, out);
}

size_t client_compose(struct client *client, struct attempt *attempt)
{
    oracle_will_write(attempt);
    size_t size = value_size(client->board, attempt->key, attempt->version);
    if (client_one_in(client, WRITES_PER_CHAIN))
        size += (1 + random_next(&client->random) % (LONGEST_CHAIN - 1)) * client->board->largest_value;
    value_compose(attempt->key, attempt->version, client->buffer, size);
    return size;
}

size_t client_begin_write(struct client *client, const char *call, struct attempt *out)
{
    client_begin(client, call, out);
    return client_compose(client, out);
}

void client_count_tier(struct client *client, const hc_handle *handle)
{
    if (hc_handle_tier(handle) >= HC_TIER_FLASH)
        board_count(client->board, client->lane, TALLY_flash_hits);
    if (hc_handle_tier(handle) > HC_TIER_FLASH)
        board_count(client->board, client->lane, TALLY_lower_hits);
}

/* A chain is read in its pieces, or else gathered by the library. */
static int judge_bytes(struct client *client, struct attempt *attempt, hc_handle *handle)
{
    struct iovec pieces[LONGEST_CHAIN + 1];
    int count = hc_handle_iovec(handle, pieces, LONGEST_CHAIN + 1);
    if (count > LONGEST_CHAIN + 1 || hc_handle_size(handle) > client_buffer_size(client))
        return oracle_fail(attempt, "a foreign value (too large)");
    if (count > 1)
        board_count(client->board, client->lane, TALLY_chains);
    if (count <= 1 || client_one_in(client, 2))
        return oracle_hit(attempt, hc_handle_data(handle), hc_handle_size(handle));

    size_t size = 0;
    for (int i = 0; i < count && size + pieces[i].iov_len <= hc_handle_size(handle);
         size += pieces[i++].iov_len)
        memcpy((char *)client->buffer + size, pieces[i].iov_base, pieces[i].iov_len);
    return oracle_hit(attempt, client->buffer, size);
}

static int judge_attributes(const struct attempt *attempt, const hc_handle *handle)
{
    uint32_t tag = hc_handle_tag(handle);
    uint32_t ttl = hc_handle_ttl(handle);
    if (tag && (tag & ~TAG_NEVER_TO_FLASH) != tag_of(attempt->key))
        return oracle_fail(attempt, "a foreign tag");
    if ((tag & TAG_NEVER_TO_FLASH) && hc_handle_tier(handle) != HC_TIER_DRAM)
        return oracle_fail(attempt, "a value that was never to go to flash came from there");
    if (ttl > TTL_SECONDS + 1 && oracle_expects_ttl(attempt))
        return oracle_fail(attempt, "a value has lost its TTL");
    return 0;
}

int client_judge_lookup(struct client *client, struct attempt *attempt, int result, hc_handle *handle)
{
    if (result < 0)
        return oracle_missed(attempt, result);
    client_count_tier(client, handle);
    int error = judge_bytes(client, attempt, handle);
    return error ? error : judge_attributes(attempt, handle);
}

int client_find(struct client *client, struct attempt *attempt, hc_handle **out)
{
    *out = NULL;
    int result = hc_find(client->cache, attempt->name.text, attempt->name.size, out);
    return client_judge_lookup(client, attempt, result, *out);
}

int client_confirm_absent(struct client *client, const struct attempt *denial, const char *fault)
{
    struct attempt lookup;
    hc_handle *handle;
    oracle_end(denial, -ENOENT);
    oracle_begin(client->board, client->lane, denial->key, "hc_find", &lookup);
    int error = client_find(client, &lookup, &handle);
    if (!error && handle && version_number(lookup.version) <= denial->settled[version_lane(lookup.version)])
        error = oracle_fail(&lookup, fault);
    hc_handle_release(handle);
    return error;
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

static int find_pool(struct client *client, const char *name, int *out)
{
    while ((*out = hc_pool_id(client->cache, name)) == -ETIMEDOUT)
        clock_nap();
    return *out < 0
               ? board_fail(client->board, client->lane, "pool %s has vanished: %s", name, hc_strerror(*out))
               : 0;
}

static int attach(struct client *client)
{
    int error;
    while ((error = hc_open(client->board->socket_path, 0, &client->cache)) == -ECONNREFUSED ||
           error == -ETIMEDOUT)
        clock_nap();
    if (error)
        return board_fail(client->board, client->lane, "a client cannot attach: %s", hc_strerror(error));
    error = find_pool(client, ELECTION_POOL, &client->election_pool);
    if (!error)
        error = find_pool(client, COMPACT_POOL, &client->compact_pool);
    if (error)
        return error;
    client->listens = client->lane < LISTENING_LANES && client_one_in(client, 3);
    /* Some give up on the daemon quickly, so that its replies come late. */
    return client_one_in(client, 3) ? hc_set_timeout(client->cache, HASTY_TIMEOUT_MS) : 0;
}

int client_run(struct board *board, unsigned lane, uint64_t serial)
{
    struct client client = {board, lane, .random = random_seeded(board->seed, serial)};
    client.buffer = malloc(client_buffer_size(&client));
    int error = client.buffer ? attach(&client) : complain(-ENOMEM, "out of memory");
    board->lanes[lane].attached = !error;
    while (!error && !board->witness)
        error = choose_operation(&client)->run(&client);
    free(client.buffer);
    return error;
}
