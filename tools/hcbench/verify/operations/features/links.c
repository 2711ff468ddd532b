/*
 * Chains that are edited link by link. Every link is an entry.
 *
 * A journal only grows, until it is removed or evicted whole. So once it shows one of a writer's entries, it
 * must show every later one that has been acknowledged. Its first link alone is replaced, and is judged as a
 * key of its own. A stack is popped as well, and no entry may come off it twice or be seen afterwards.
 */
#include "tools/hcbench/verify/client/entries.h"

#include <errno.h>

#define LONGEST_LIST 24        /* a reader that finds more links removes the key */
#define REPLACEMENT UINT64_MAX /* in place of `previous`, in an entry that hc_replace_link() wrote */

static int append(struct client *client)
{
    struct attempt attempt;
    struct entry entry;
    client_begin_in(client, client_one_in(client, 3) ? STACK_KEYS : JOURNAL_KEYS, client_choose_index(client),
                    "hc_append", &attempt);
    size_t size = entry_compose(client, &attempt, &entry);
    int result =
        hc_append(client->cache, HC_DEFAULT_POOL, attempt.name.text, attempt.name.size, &entry, size, 0);
    return entry_added(&attempt, result, TALLY_link_edits);
}

static int replace_first_link(struct client *client)
{
    struct attempt attempt;
    struct key_name name;
    struct entry entry;
    uint32_t index = client_choose_index(client);
    key_name(board_key_of_kind(client->board, JOURNAL_KEYS, index), &name);
    client_begin_in(client, FIRST_LINK_KEYS, index, "hc_replace_link", &attempt);
    size_t size = entry_compose(client, &attempt, &entry);
    entry.previous = REPLACEMENT;
    int result = hc_replace_link(client->cache, name.text, name.size, 0, &entry, size);
    if (result == 0)
        board_count(client->board, client->writer, TALLY_link_edits);
    return result == -ENOENT ? oracle_swapped(&attempt, 0, result) : oracle_wrote(&attempt, result, false);
}

/* What was known of a list before a lookup, and the last entry of each writer that it has shown so far. */
struct reading {
    struct attempt attempt;
    bool is_journal;
    uint64_t acknowledged[MAX_WRITERS], popped[MAX_WRITERS], last[MAX_WRITERS];
};

static int judge_place(struct reading *reading, const struct entry *entry)
{
    unsigned writer = version_writer(reading->attempt.version);
    uint64_t number = version_number(reading->attempt.version);
    uint64_t last = reading->last[writer];
    reading->last[writer] = number;
    if (number <= last)
        return oracle_fail(&reading->attempt, "a link is repeated or out of order");
    if (number == reading->popped[writer])
        return oracle_fail(&reading->attempt, "a stale value (a link that was popped)");
    if (reading->is_journal && last && entry->previous > last)
        return oracle_fail(&reading->attempt, "an acknowledged append was lost before this one");
    return 0;
}

static int judge_links(struct reading *reading, const struct iovec *links, int count)
{
    for (int i = 0; i < count; i++) {
        int error = entry_judge(&reading->attempt, links[i].iov_base, links[i].iov_len);
        if (!error)
            error = judge_place(reading, links[i].iov_base);
        if (error)
            return error;
    }
    for (unsigned writer = 0; reading->is_journal && writer < reading->attempt.board->writer_count; writer++)
        if (reading->last[writer] && reading->last[writer] < reading->acknowledged[writer])
            return oracle_fail(&reading->attempt, "a stale value (it lacks an acknowledged append)");
    return 0;
}

static bool is_replacement(const struct iovec *link)
{
    return link->iov_len > VALUE_OFFSET && ((const struct entry *)link->iov_base)->previous == REPLACEMENT;
}

static int judge_list(struct reading *reading, struct attempt *first_link, hc_handle *handle)
{
    struct iovec links[HC_MAX_LINKS];
    int count = hc_handle_iovec(handle, links, HC_MAX_LINKS);
    board_count(reading->attempt.board, reading->attempt.writer, TALLY_chains);
    if (!reading->is_journal || count < 1 || !is_replacement(links))
        return judge_links(reading, links, count);
    const struct entry *first = links->iov_base;
    int error = oracle_hit(first_link, first->value, links->iov_len - VALUE_OFFSET);
    return error ? error : judge_links(reading, links + 1, count - 1);
}

static int remove_list(struct client *client, uint32_t key)
{
    struct attempt attempt;
    oracle_begin(client->board, client->writer, key, "hc_remove", &attempt);
    return oracle_removed(&attempt, hc_remove(client->cache, attempt.name.text, attempt.name.size));
}

static void begin_reading(struct client *client, struct reading *reading, struct attempt *first_link)
{
    struct board *board = client->board;
    uint32_t index = client_choose_index(client);
    *reading = (struct reading){.is_journal = !client_one_in(client, 3)};
    if (reading->is_journal)
        client_begin_in(client, FIRST_LINK_KEYS, index, "hc_find", first_link);
    client_begin_in(client, reading->is_journal ? JOURNAL_KEYS : STACK_KEYS, index, "hc_find, links",
                    &reading->attempt);
    oracle_note_floors(&reading->attempt, reading->acknowledged);
    for (unsigned writer = 0; writer < board->writer_count; writer++)
        reading->popped[writer] = reading->attempt.record->writers[writer].consumed;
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
    int error = entry_judge(attempt, hc_handle_data(link), hc_handle_size(link));
    if (error)
        return error;
    uint64_t number = version_number(attempt->version);
    board_count(attempt->board, attempt->writer, TALLY_link_edits);
    if (atomic_exchange(&writer_of(attempt, attempt->version)->consumed, number) == number)
        return oracle_fail(attempt, "a link was popped twice");
    return 0;
}

static int pop(struct client *client)
{
    struct attempt attempt;
    hc_handle *link = NULL;
    client_begin_in(client, STACK_KEYS, client_choose_index(client), "hc_pop_link", &attempt);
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
