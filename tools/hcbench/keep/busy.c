#include "tools/hcbench/keep/busy.h"

#include "client/hcclient/map.h"
#include "tools/hcbench/terminal/console.h"
#include "tools/hcbench/terminal/output.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

#define MOST_ITEMS 50000
#define USES_TO_PROTECT 4
#define MISSES_TO_SETTLE 32
#define COUNTER_SIZE 8
#define FIELD_SIZE 40
#define FIELD_COST 128 /* with its name, and the slack in its bucket */
#define MOST_FIELDS 2000
#define FIELDS_IN_A_BUCKET 16 /* at the least */

struct busy_item {
    enum use use;
    uint32_t size;
    uint32_t streak; /* the uses running that have found it */
    uint32_t misses; /* and that have not */
    int64_t count;   /* a counter's value */
};

static struct key key_of(const struct busy_set *set, const struct busy_item *item)
{
    return (struct key){0, (uint64_t)(item - set->items)};
}

static uint32_t field_count(const struct busy_item *item)
{
    return item->size / FIELD_COST < MOST_FIELDS ? item->size / FIELD_COST + 1 : MOST_FIELDS;
}

/* Each use returns 1 if the item was there, and else writes it and returns 0. */

static int use_by_reading(struct busy_set *set, struct busy_item *item)
{
    int found = pool_read(set->pool, key_of(set, item), 0);
    int written = found ? 0 : pool_write(set->pool, key_of(set, item), item->size, set->plan.ttl_seconds);
    return written < 0 ? written : found;
}

static int use_by_incrementing(struct busy_set *set, struct busy_item *item)
{
    struct pool *pool = set->pool;
    struct key key = key_of(set, item);
    int64_t before = item->count;
    int result =
        hc_increment(pool->client, pool->id, &key, sizeof key, 1, set->plan.ttl_seconds, &item->count);
    int written = pool_judge_write(pool, result, item->size);
    if (written == 0)
        item->streak = 0;
    return written <= 0 ? written : before > 0 && item->count == before + 1;
}

/* The look beforehand leaves no trace, so only the write can count as a use. The size varies. */
static int use_by_overwriting(struct busy_set *set, struct busy_item *item)
{
    struct key key = key_of(set, item);
    int found = pool_read(set->pool, key, HC_PEEK);
    if (found < 0)
        return found;
    size_t shrinkage = key.number % 2 ? random_mix(key.number + item->streak) % (item->size / 2 + 1) : 0;
    int written = pool_write(set->pool, key, item->size - shrinkage, set->plan.ttl_seconds);
    if (written == 0)
        item->streak = 0;
    return written <= 0 ? written : found;
}

static int put_field(struct pool *pool, struct key key, uint32_t field, uint32_t ttl_seconds)
{
    int result = hc_map_put(pool->client, pool->id, &key, sizeof key, &field, sizeof field, pool->noise,
                            FIELD_SIZE, ttl_seconds);
    return pool_judge_write(pool, result, FIELD_SIZE);
}

/* Returns 1 if the map is there and has the TTL that build_map() gave it. This leaves no trace. */
static int is_built(struct pool *pool, struct key key)
{
    uint32_t ttl_seconds;
    int error = hc_get_ttl(pool->client, &key, sizeof key, &ttl_seconds);
    if (error)
        return error == -ENOENT ? 0 : pool_call_failed(error);
    return ttl_seconds != HC_NO_EXPIRY;
}

static int build_map(struct pool *pool, struct key key, uint32_t fields)
{
    int error = hc_remove(pool->client, &key, sizeof key);
    int written = pool_judge_write(pool, error, 0);
    for (uint32_t field = 0; field < fields && written > 0; field++)
        written = put_field(pool, key, field, field == 0 ? LONG_TTL : HC_NO_EXPIRY);
    if (written == 0)
        (void)hc_remove(pool->client, &key, sizeof key);
    return written < 0 ? written : 0;
}

/*
 * A put to a map that has gone silently starts a new one, and reading a field to find that out would be a use
 * of another kind. But a put's TTL applies only to a new map, which gives the new one away.
 */
static int use_by_updating_map(struct busy_set *set, struct busy_item *item)
{
    struct key key = key_of(set, item);
    int written = put_field(set->pool, key, item->streak % field_count(item), HC_NO_EXPIRY);
    int found = written < 0 ? written : is_built(set->pool, key);
    return found ? found : build_map(set->pool, key, field_count(item));
}

struct load {
    const struct busy_set *set;
    size_t size;
    bool ran;
};

static int load_value(void *context, const void *key, size_t key_size, hc_load *result)
{
    struct load *load = context;
    (void)key;
    (void)key_size;
    load->ran = true;
    return hc_load_value(result, load->set->pool->noise, load->size, load->set->plan.ttl_seconds);
}

static int use_by_loading(struct busy_set *set, struct busy_item *item)
{
    struct pool *pool = set->pool;
    struct key key = key_of(set, item);
    struct load load = {set, item->size, false};
    hc_handle *handle = NULL;
    int result = hc_get_or_load(pool->client, pool->id, &key, sizeof key, 0, load_value, &load, &handle);
    hc_handle_release(handle);
    if (!result && !load.ran)
        return 1;
    int written = pool_judge_write(pool, result, item->size);
    return written < 0 ? written : 0;
}

static void judge(struct busy_set *set, struct busy_item *item, bool found)
{
    bool is_protected = item->streak >= USES_TO_PROTECT && !set->is_excused;
    set->pool->findings->protected_uses += is_protected;
    set->faults += is_protected && !found;
    if (is_protected && !found)
        pool_note_fault(set->pool, FAULT_LOST, "an item of %s was lost after %u %s",
                        show_size(item->size).text, item->streak, use_names[item->use]);
    item->misses = found || set->is_excused ? 0 : item->misses + 1;
    set->faults += item->misses >= MISSES_TO_SETTLE;
    if (item->misses == MISSES_TO_SETTLE && set->plan.must_settle)
        pool_note_fault(set->pool, FAULT_NEVER_HITS, "a busy item of %s was missing at %u %s running",
                        show_size(item->size).text, item->misses, use_names[item->use]);
    item->streak = found ? item->streak + 1 : 0;
}

int busy_keep_pace(struct busy_set *set, size_t size)
{
    static int (*const uses[USE_COUNT])(struct busy_set *, struct busy_item *) = {
        use_by_reading, use_by_incrementing, use_by_overwriting, use_by_updating_map, use_by_loading};
    if (set->count == 0 || set->faults >= ENOUGH_FAULTS)
        return 0;
    set->uses_due += fmin(pool_share(set->pool, size) / set->plan.period, 1) * (double)set->count;
    while (set->uses_due >= 1) {
        struct busy_item *item = &set->items[set->next++ % set->count];
        int found = uses[item->use](set, item);
        if (found < 0)
            return found;
        judge(set, item, found);
        set->uses_due--;
    }
    return 0;
}

int busy_check_maps(struct busy_set *set)
{
    for (struct busy_item *item = set->items; item && item < set->items + set->count; item++) {
        if (item->use != USE_MAP_UPDATE || set->faults >= ENOUGH_FAULTS)
            continue;
        struct key key = key_of(set, item);
        hc_map_snapshot *map = NULL;
        int error = hc_map_snapshot_open(set->pool->client, &key, sizeof key, &map);
        if (error && error != -ENOENT)
            return pool_call_failed(error);
        judge(set, item, !error && hc_map_snapshot_count(map) == field_count(item));
        hc_map_snapshot_close(map);
    }
    return 0;
}

static struct busy_item draw_item(const struct busy_plan *plan, uint64_t number)
{
    struct random random = random_seeded(plan->uses, number);
    enum use use;
    do
        use = (enum use)(random_next(&random) % USE_COUNT);
    while (!(plan->uses & 1U << use));
    size_t size = use == USE_INCREMENT ? COUNTER_SIZE : plan_size(plan->sizes, (struct key){0, number});
    return (struct busy_item){.use = use, .size = (uint32_t)size};
}

static double item_share(const struct pool *pool, const struct busy_item *item)
{
    if (item->use != USE_MAP_UPDATE)
        return pool_share(pool, item->size);
    uint32_t fields = field_count(item);
    uint32_t pieces = 1 + fields / FIELDS_IN_A_BUCKET;
    return pool_share(pool, (size_t)fields * FIELD_COST) + pieces * pool_share(pool, 0);
}

int busy_begin(struct busy_set *set, const struct busy_plan *plan)
{
    set->plan = *plan;
    set->items = calloc(MOST_ITEMS, sizeof *set->items);
    if (!set->items)
        return complain(-ENOMEM, "out of memory");
    for (double share = 0; set->count < MOST_ITEMS; set->count++) {
        set->items[set->count] = draw_item(plan, set->count);
        share += item_share(set->pool, &set->items[set->count]);
        if (share > plan->share)
            break;
    }
    return 0;
}

void busy_end(struct busy_set *set)
{
    free(set->items);
    *set = (struct busy_set){.pool = set->pool};
}
