/* What an entry of a full compact pool costs. */
#include "client/hcclient/compact.h"
#include "tools/hcbench/data/parts.h"

#include <errno.h>

#define ENTRY_SIZE 16
#define OVERFILL 3 /* leaves next to no bucket with room */

/* Counts the entries that can be read back, so that the figure does not rest on what the pool claims. */
static int count_entries(struct data_run *run, hc_client *client, int pool, uint64_t keys, uint64_t *held)
{
    int error = 0;
    for (uint64_t key = 0; key < keys && !error; key++) {
        uint64_t value = ~key;
        int result = hc_compact_get(client, pool, &key, sizeof key, &value, sizeof value);
        *held += result == 0;
        run->wrong += value != ~key;
        error = data_check(result == -ENOENT ? 0 : result, "hc_compact_get");
    }
    return error;
}

int data_compact(struct data_run *run, hc_client *client)
{
    uint64_t keys = (uint64_t)OVERFILL * COMPACT_POOL_BYTES / ENTRY_SIZE;
    uint64_t held = 0;
    int pool = hc_pool_id(client, COMPACT_POOL_NAME);
    int error = data_check(pool, "hc_pool_id");
    for (uint64_t key = 0; key < keys && !error; key++) {
        uint64_t value = ~key;
        error = data_check(hc_compact_set(client, pool, &key, sizeof key, &value, sizeof value),
                           "hc_compact_set");
    }
    if (!error)
        error = count_entries(run, client, pool, keys, &held);
    data_add(run, (struct figure){"compact", "overhead for an entry of 8 + 8 B", FIGURE_BYTES, FIGURE_AT_MOST,
                                  4, (double)COMPACT_POOL_BYTES / (double)held - ENTRY_SIZE,
                                  held ? NULL : "the pool kept nothing"});
    return error;
}
