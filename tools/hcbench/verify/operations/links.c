/*
 * Chains that are edited link by link. Every link is an entry: a value, and before it the number of the last
 * append that its lane knew to be acknowledged.
 *
 * A journal only grows, until it is removed or evicted whole. So once it shows one of a lane's entries, it
 * must show every later one that has been acknowledged. Its first link alone is replaced, and is judged as a
 * key of its own. A stack is popped as well, and no entry may come off it twice or be seen afterwards.
 */
#include "tools/hcbench/verify/client.h"

#include <errno.h>
#include <string.h>

#define LARGEST_ENTRY 512
#define LONGEST_LIST 24 /* a reader that finds more links removes the key */

struct entry {
    uint64_t previous; /* REPLACEMENT in one that hc_replace_link() wrote */
    char value[LARGEST_ENTRY];
};

#define REPLACEMENT UINT64_MAX
#define VALUE_OFFSET offsetof(struct entry, value)

static size_t compose_entry(struct client *client, struct attempt *attempt, struct entry *entry)
{
    size_t size = SMALLEST_VALUE + random_next(&client->random) % (LARGEST_ENTRY - SMALLEST_VALUE);
    oracle_will_write(attempt);
    value_compose(attempt->key, attempt->version, entry->value, size);
    return VALUE_OFFSET + size;
}

static int append_to(struct client *client, enum key_family family)
{
    struct attempt attempt;
    uint32_t key = board_family_key(client->board, family, client_choose_index(client));
    oracle_begin(client->board, client->lane, key, "hc_append", &attempt);
    _Atomic uint64_t *acknowledged = &attempt.record->lanes[client->lane].floor;
    struct entry entry = {.previous = *acknowledged};
    size_t size = compose_entry(client, &attempt, &entry);
    int result =
        hc_append(client->cache, HC_DEFAULT_POOL, attempt.name.text, attempt.name.size, &entry, size, 0);
    oracle_end(&attempt, result);
    oracle_offered(&attempt, result == 0 || result == -ETIMEDOUT);
    if (result == 0) {
        *acknowledged = version_number(attempt.version);
        board_count(client->board, client->lane, TALLY_link_edits);
    }
    bool expected = result == 0 || result == -ETIMEDOUT || result == -ENOMEM || result == -E2BIG;
    return expected ? 0 : oracle_fail(&attempt, "an unexpected error");
}

static int append(struct client *client)
{
    return append_to(client, client_one_in(client, 3) ? STACK_KEYS : JOURNAL_KEYS);
}

static int replace_first_link(struct client *client)
{
    struct attempt attempt;
    struct key_name name;
    struct entry entry = {.previous = REPLACEMENT};
    uint32_t index = client_choose_index(client);
    key_name(board_family_key(client->board, JOURNAL_KEYS, index), &name);
    oracle_begin(client->board, client->lane, board_family_key(client->board, FIRST_LINK_KEYS, index),
                 "hc_replace_link", &attempt);
    size_t size = compose_entry(client, &attempt, &entry);
    int result = hc_replace_link(client->cache, name.text, name.size, 0, &entry, size);
    if (result == 0)
        board_count(client->board, client->lane, TALLY_link_edits);
    return result == -ENOENT ? oracle_swapped(&attempt, 0, result) : oracle_wrote(&attempt, result, false);
}

/* Sets the attempt's version to the entry's. */
static int judge_entry(struct attempt *attempt, const struct iovec *link)
{
    const struct entry *entry = link->iov_base;
    if (link->iov_len < VALUE_OFFSET + SMALLEST_VALUE)
        return oracle_fail(attempt, "a torn value (a short link)");
    attempt->version = value_version(attempt->key, entry->value);
    const char *fault = oracle_fault_of(attempt, attempt->version);
    if (!fault &&
        !value_is_intact(attempt->key, attempt->version, entry->value, link->iov_len - VALUE_OFFSET))
        fault = "a torn value";
    return fault ? oracle_fail(attempt, fault) : 0;
}

/* What was known of a list before a lookup, and the last entry of each lane that it has shown so far. */
struct reading {
    struct attempt attempt;
    bool is_journal;
    uint64_t acknowledged[MAX_LANES], popped[MAX_LANES], last[MAX_LANES];
};

static int judge_place(struct reading *reading, const struct entry *entry)
{
    unsigned lane = version_lane(reading->attempt.version);
    uint64_t number = version_number(reading->attempt.version);
    uint64_t last = reading->last[lane];
    reading->last[lane] = number;
    if (number <= last)
        return oracle_fail(&reading->attempt, "a link is repeated or out of order");
    if (number == reading->popped[lane])
        return oracle_fail(&reading->attempt, "a stale value (a link that was popped)");
    if (reading->is_journal && last && entry->previous > last)
        return oracle_fail(&reading->attempt, "an acknowledged append was lost before this one");
    return 0;
}

static int judge_links(struct reading *reading, const struct iovec *links, int count)
{
    for (int i = 0; i < count; i++) {
        int error = judge_entry(&reading->attempt, &links[i]);
        if (!error)
            error = judge_place(reading, links[i].iov_base);
        if (error)
            return error;
    }
    for (unsigned lane = 0; reading->is_journal && lane < reading->attempt.board->lane_count; lane++)
        if (reading->last[lane] && reading->last[lane] < reading->acknowledged[lane])
            return oracle_fail(&reading->attempt, "a stale value (it lacks an acknowledged append)");
    return 0;
}

static int judge_list(struct reading *reading, struct attempt *first_link, hc_handle *handle)
{
    struct iovec links[HC_MAX_LINKS];
    int count = hc_handle_iovec(handle, links, HC_MAX_LINKS);
    const struct entry *first = count > 0 && links->iov_len > VALUE_OFFSET ? links->iov_base : NULL;
    board_count(reading->attempt.board, reading->attempt.lane, TALLY_chains);
    if (!reading->is_journal || !first || first->previous != REPLACEMENT)
        return judge_links(reading, links, count);
    int error = oracle_hit(first_link, first->value, links->iov_len - VALUE_OFFSET);
    return error ? error : judge_links(reading, links + 1, count - 1);
}

static int remove_list(struct client *client, uint32_t key)
{
    struct attempt attempt;
    oracle_begin(client->board, client->lane, key, "hc_remove", &attempt);
    return oracle_removed(&attempt, hc_remove(client->cache, attempt.name.text, attempt.name.size));
}

static void begin_reading(struct client *client, struct reading *reading, struct attempt *first_link)
{
    struct board *board = client->board;
    uint32_t index = client_choose_index(client);
    *reading = (struct reading){.is_journal = !client_one_in(client, 3)};
    if (reading->is_journal)
        oracle_begin(board, client->lane, board_family_key(board, FIRST_LINK_KEYS, index), "hc_find",
                     first_link);
    oracle_begin(board, client->lane,
                 board_family_key(board, reading->is_journal ? JOURNAL_KEYS : STACK_KEYS, index),
                 "hc_find, links", &reading->attempt);
    oracle_note_floors(&reading->attempt, reading->acknowledged);
    for (unsigned lane = 0; lane < board->lane_count; lane++)
        reading->popped[lane] = reading->attempt.record->lanes[lane].consumed;
}

static int read_list(struct client *client)
{
    struct reading reading;
    struct attempt first_link;
    hc_handle *handle;
    begin_reading(client, &reading, &first_link);
    int result = hc_find(client->cache, reading.attempt.name.text, reading.attempt.name.size, &handle);
    if (result < 0)
        return oracle_missed(&reading.attempt, result);
    oracle_end(&reading.attempt, 0);
    client_count_tier(client, handle);
    int error = judge_list(&reading, &first_link, handle);
    bool too_long = hc_handle_iovec(handle, NULL, 0) > LONGEST_LIST;
    hc_handle_release(handle);
    return !error && too_long ? remove_list(client, reading.attempt.key) : error;
}

static int judge_popped(struct attempt *attempt, hc_handle *link)
{
    int error = judge_entry(attempt, &(struct iovec){(void *)hc_handle_data(link), hc_handle_size(link)});
    if (error)
        return error;
    uint64_t number = version_number(attempt->version);
    board_count(attempt->board, attempt->lane, TALLY_link_edits);
    if (atomic_exchange(&writer_of(attempt, attempt->version)->consumed, number) == number)
        return oracle_fail(attempt, "a link was popped twice");
    return 0;
}

static int pop(struct client *client)
{
    struct attempt attempt;
    hc_handle *link = NULL;
    uint32_t key = board_family_key(client->board, STACK_KEYS, client_choose_index(client));
    oracle_begin(client->board, client->lane, key, "hc_pop_link", &attempt);
    int result = hc_pop_link(client->cache, attempt.name.text, attempt.name.size, &link);
    int error = result == 0 ? judge_popped(&attempt, link) : 0;
    oracle_end(&attempt, result);
    hc_handle_release(link);
    if (result < 0 && result != -ENOENT && result != -ERANGE && result != -ENOMEM && result != -ETIMEDOUT)
        return oracle_fail(&attempt, "an unexpected error");
    return error;
}

const struct operation link_operations[] = {
    {append, 6}, {replace_first_link, 1}, {pop, 2}, {read_list, 5}, {0}};
