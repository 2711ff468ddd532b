/*
 * Counters. One is in the pool that never evicts, so it must lie between the increments acknowledged and
 * those begun. The others can be evicted, and then start again from nothing. To tell that from a loss, each
 * is started with hc_set() at a number whose high bits are that write's version. The oracle judges the
 * version, and under one version the count must only rise.
 */
#include "tools/hcbench/verify/client/client.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

#define COUNT_BITS (62 - VERSION_BITS)
#define NUMBER_SIZE 24
#define CALLS_PER_START 64 /* so a count never reaches the version */

static bool is_setback(int result)
{
    return result == -ETIMEDOUT || result == -ENOMEM;
}

static int add_to_lasting_counter(struct client *client)
{
    struct board *board = client->board;
    char name[32];
    int64_t sum = 0;
    /* A reboot may keep it or lose it, so there is a new one after each. */
    int size = snprintf(name, sizeof name, "counter %u", board->boot);
    uint64_t least = board->increments_made + 1;
    board->increments_begun++;
    int result = hc_increment(client->cache, client->election_pool, name, (size_t)size, 1, 0, &sum);
    board_count(board, client->writer, TALLY_calls);
    if (result < 0)
        return is_setback(result)
                   ? 0
                   : board_fail(board, client->writer, "an unexpected error from hc_increment: %s",
                                hc_strerror(result));

    board_count(board, client->writer, TALLY_increments);
    uint64_t most = board->increments_begun;
    board->increments_made++;
    if ((uint64_t)sum < least || (uint64_t)sum > most ||
        raise_to(&board->highest_sum, (uint64_t)sum) == (uint64_t)sum)
        return board_fail(board, client->writer,
                          "a wrong count: an increment gave %" PRId64
                          ", which is a repeat or not from %" PRIu64 " to %" PRIu64,
                          sum, least, most);
    return 0;
}

static int start_counter(struct client *client, uint32_t key)
{
    struct attempt attempt;
    char text[NUMBER_SIZE];
    oracle_begin(client->board, client->writer, key, "hc_set, a counter", &attempt);
    oracle_will_write(&attempt);
    int size = snprintf(text, sizeof text, "%" PRIu64, attempt.version << COUNT_BITS);
    int result =
        hc_set(client->cache, HC_DEFAULT_POOL, attempt.name.text, attempt.name.size, text, (size_t)size, 0);
    return oracle_wrote(&attempt, result, false);
}

static int judge_sum(struct attempt *attempt, uint64_t sum, const uint64_t *floors)
{
    uint64_t version = sum >> COUNT_BITS;
    int error = oracle_saw(attempt, version);
    if (error)
        return error;
    uint64_t floor = floors[version_writer(version)];
    if ((floor >> COUNT_BITS == version && sum <= floor) ||
        raise_to(&writer_of(attempt, version)->floor, sum) == sum)
        return oracle_fail(attempt, "a wrong count: an acknowledged increment was lost");
    board_count(attempt->board, attempt->writer, TALLY_increments);
    return 0;
}

static int add_to_counter(struct client *client)
{
    struct attempt attempt;
    uint64_t floors[MAX_WRITERS];
    int64_t sum = 0;
    uint32_t key = board_key_of_kind(client->board, COUNTER_KEYS, client_choose_index(client));
    if (client_one_in(client, CALLS_PER_START))
        return start_counter(client, key);

    oracle_begin(client->board, client->writer, key, "hc_increment", &attempt);
    oracle_note_floors(&attempt, floors);
    int result =
        hc_increment(client->cache, HC_DEFAULT_POOL, attempt.name.text, attempt.name.size, 1, 0, &sum);
    if (result == 0 && sum >> COUNT_BITS != 0)
        return judge_sum(&attempt, (uint64_t)sum, floors);
    oracle_end(&attempt, result ? result : -ENOENT);
    if (result < 0)
        return is_setback(result) ? 0 : oracle_fail(&attempt, "an unexpected error");
    return start_counter(client, key);
}

const struct operation counter_operations[] = {{add_to_lasting_counter, 3}, {add_to_counter, 6}, {0}};
