#include "tools/hcbench/verify/client/client.h"

#include <errno.h>
#include <string.h>

#define HOT_KEYS 8
#define HOT_KEYS_OF_A_KIND 2
#define WRITES_PER_CHAIN 48
#define CALLS_PER_FOCUS 8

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
    oracle_begin(client->board, client->writer, choose_key(client), call, out);
}

uint32_t client_choose_index(struct client *client)
{
    return (uint32_t)(random_next(&client->random) %
                      (client_one_in(client, 2) ? HOT_KEYS_OF_A_KIND : KEYS_OF_A_KIND));
}

void client_begin_in(struct client *client, enum key_kind kind, uint32_t index, const char *call,
                     struct attempt *out)
{
    oracle_begin(client->board, client->writer, board_key_of_kind(client->board, kind, index), call, out);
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
        board_count(client->board, client->writer, TALLY_flash_hits);
    if (hc_handle_tier(handle) > HC_TIER_FLASH)
        board_count(client->board, client->writer, TALLY_lower_hits);
}

/* A chain is read in its pieces, or else gathered by the library. */
static int judge_bytes(struct client *client, struct attempt *attempt, hc_handle *handle)
{
    struct iovec pieces[LONGEST_CHAIN + 1];
    int count = hc_handle_iovec(handle, pieces, LONGEST_CHAIN + 1);
    if (count > LONGEST_CHAIN + 1 || hc_handle_size(handle) > client_buffer_size(client))
        return oracle_fail(attempt, "a foreign value (too large)");
    if (count > 1)
        board_count(client->board, client->writer, TALLY_chains);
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
    oracle_begin(client->board, client->writer, denial->key, "hc_find", &lookup);
    int error = client_find(client, &lookup, &handle);
    if (!error && handle && version_number(lookup.version) <= denial->settled[version_writer(lookup.version)])
        error = oracle_fail(&lookup, fault);
    hc_handle_release(handle);
    return error;
}
