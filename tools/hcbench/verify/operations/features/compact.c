/* The compact pool. Its entries are judged as ordinary keys are, while others crowd their buckets. */
#include "client/hcclient/compact.h"
#include "tools/hcbench/verify/client/client.h"

/* Returns the entry's key. */
static uint64_t begin(struct client *client, const char *call, struct attempt *out)
{
    client_begin_in(client, COMPACT_KEYS, client_choose_index(client), call, out);
    return out->key;
}

static int get(struct client *client)
{
    struct attempt attempt;
    char value[COMPACT_VALUE_SIZE];
    uint64_t key = begin(client, "hc_compact_get", &attempt);
    int result = hc_compact_get(client->cache, client->compact_pool, &key, sizeof key, value, sizeof value);
    if (result < 0)
        return oracle_missed(&attempt, result);
    board_count(client->board, client->writer, TALLY_compact_hits);
    return oracle_hit(&attempt, value, sizeof value);
}

/* Some values go under keys that nobody reads, in whose place nobody may find them. */
static int set(struct client *client)
{
    struct attempt attempt;
    char value[COMPACT_VALUE_SIZE];
    uint64_t key = begin(client, "hc_compact_set", &attempt);
    bool astray = client_one_in(client, 2);
    if (astray)
        key |= (random_next(&client->random) | 1) << 32;
    else
        oracle_will_write(&attempt);
    value_compose(attempt.key, attempt.version, value, sizeof value);
    int result = hc_compact_set(client->cache, client->compact_pool, &key, sizeof key, value, sizeof value);
    if (!astray)
        return oracle_wrote(&attempt, result, false);
    oracle_end(&attempt, result);
    return 0;
}

static int remove_entry(struct client *client)
{
    struct attempt attempt;
    uint64_t key = begin(client, "hc_compact_remove", &attempt);
    return oracle_removed(&attempt, hc_compact_remove(client->cache, client->compact_pool, &key, sizeof key));
}

const struct operation compact_operations[] = {{get, 6}, {set, 6}, {remove_entry, 1}, {0}};
