#include "tools/hcbench/verify/client/entries.h"

#include <errno.h>

size_t entry_compose(struct client *client, struct attempt *attempt, struct entry *out)
{
    size_t size = SMALLEST_VALUE + random_next(&client->random) % (LARGEST_ENTRY - SMALLEST_VALUE);
    out->previous = attempt->record->writers[attempt->writer].floor;
    oracle_will_write(attempt);
    value_compose(attempt->key, attempt->version, out->value, size);
    return VALUE_OFFSET + size;
}

int entry_added(struct attempt *attempt, int result, enum tally tally)
{
    oracle_end(attempt, result);
    oracle_offered(attempt, result == 0 || result == -ETIMEDOUT);
    if (result == -ETIMEDOUT || result == -ENOMEM || result == -E2BIG)
        return 0;
    if (result < 0)
        return oracle_fail(attempt, "an unexpected error");
    attempt->record->writers[attempt->writer].floor = version_number(attempt->version);
    board_count(attempt->board, attempt->writer, tally);
    return 0;
}

int entry_judge(struct attempt *attempt, const void *data, size_t size)
{
    const struct entry *entry = data;
    if (size < VALUE_OFFSET + SMALLEST_VALUE)
        return oracle_fail(attempt, "a torn value (too short)");
    attempt->version = value_version(attempt->key, entry->value);
    const char *fault = oracle_fault_of(attempt, attempt->version);
    if (!fault && !value_is_intact(attempt->key, attempt->version, entry->value, size - VALUE_OFFSET))
        fault = "a torn value";
    return fault ? oracle_fail(attempt, fault) : 0;
}
