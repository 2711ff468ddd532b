/* The timed parts: large values, maps and objects. Rivals take turns in each round. */
#include "client/hcclient/map.h"
#include "client/hcclient/objects.h"
#include "tools/hcbench/clock.h"
#include "tools/hcbench/data/parts.h"
#include "tools/hcbench/workload/zipf.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define LARGE_SIZE ((size_t)64 << 20)
#define SMALL_MAP 100
#define LARGE_MAP 10000
#define OBJECT_SIZE 100
#define DRAWS (1u << 20)
#define BATCH 1024 /* calls between two readings of the clock */

static void add_ratio(struct data_run *run, const char *name, const char *description,
                      enum figure_bound bound, double target, double ratio)
{
    data_add(run, (struct figure){name, description, FIGURE_RATIO, bound, target, ratio, NULL});
}

static void add_time(struct data_run *run, const char *name, const char *description,
                     const struct series *series)
{
    data_add(run, (struct figure){name, description, FIGURE_SECONDS, FIGURE_REPORTED, 0,
                                  series_spread(series).median, NULL});
}

struct large_times {
    struct series copy, write, read;
};

static int large_round(struct data_run *run, hc_client *client, char *from, char *to,
                       struct large_times *times)
{
    uint64_t start = clock_now();
    memcpy(to, from, LARGE_SIZE);
    series_add(&times->copy, clock_seconds_since(start));

    memset(from, (int)times->copy.count, LARGE_SIZE);
    start = clock_now();
    int error = data_check(hc_set(client, HC_DEFAULT_POOL, "large", 5, from, LARGE_SIZE, 0), "hc_set");
    series_add(&times->write, clock_seconds_since(start));

    start = clock_now();
    if (!error)
        error = data_check(hc_get(client, "large", 5, to, LARGE_SIZE), "hc_get");
    series_add(&times->read, clock_seconds_since(start));
    run->wrong += memcmp(from, to, LARGE_SIZE) != 0;
    return error;
}

int data_large_values(struct data_run *run, hc_client *client)
{
    struct large_times times = {0};
    char *buffers = malloc(2 * LARGE_SIZE);
    if (!buffers)
        return data_check(-ENOMEM, "malloc");
    memset(buffers, 1, 2 * LARGE_SIZE);
    int error = 0;
    for (uint64_t round = 0; round < run->rounds && !error; round++)
        error = large_round(run, client, buffers, buffers + LARGE_SIZE, &times);
    free(buffers);
    add_ratio(run, "large-write", "speed of writing 64 MiB against memcpy", FIGURE_AT_LEAST, 0.5,
              series_ratio(&times.copy, &times.write));
    add_ratio(run, "large-read", "speed of copying it out against memcpy", FIGURE_AT_LEAST, 0.5,
              series_ratio(&times.copy, &times.read));
    return error;
}

/* A map's key is its number of fields, whose names are of 8 bytes and values of 16. */
static int put_field(hc_client *client, uint64_t fields, uint64_t name)
{
    uint64_t value[2] = {name, fields};
    return data_check(hc_map_put(client, HC_DEFAULT_POOL, &fields, sizeof fields, &name, sizeof name, value,
                                 sizeof value, 0),
                      "hc_map_put");
}

/* A map that had been lost and begun again would be small, and quick. */
static int check_count(struct data_run *run, hc_client *client, uint64_t fields)
{
    hc_map_snapshot *snapshot = NULL;
    int error =
        data_check(hc_map_snapshot_open(client, &fields, sizeof fields, &snapshot), "hc_map_snapshot_open");
    run->wrong += hc_map_snapshot_count(snapshot) != fields;
    hc_map_snapshot_close(snapshot);
    return error;
}

static int time_updates(struct data_run *run, hc_client *client, uint64_t fields, struct series *times)
{
    struct random random = random_seeded(fields, times->count);
    uint64_t start = clock_now(), calls = 0;
    int error = 0;
    for (; !error && (calls % BATCH != 0 || calls == 0 || clock_now() - start < run->slice); calls++)
        error = put_field(client, fields, random_next(&random) % fields);
    series_add(times, clock_seconds_since(start) / (double)calls);
    return error ? error : check_count(run, client, fields);
}

int data_maps(struct data_run *run, hc_client *client)
{
    struct series small = {0}, large = {0};
    int error = 0;
    for (uint64_t name = 0; name < SMALL_MAP + LARGE_MAP && !error; name++)
        error = name < SMALL_MAP ? put_field(client, SMALL_MAP, name)
                                 : put_field(client, LARGE_MAP, name - SMALL_MAP);
    for (uint64_t round = 0; round < run->rounds && !error; round++) {
        error = time_updates(run, client, SMALL_MAP, &small);
        if (!error)
            error = time_updates(run, client, LARGE_MAP, &large);
    }
    add_ratio(run, "map", "time of an update in 10,000 fields against 100", FIGURE_AT_MOST, 3,
              series_ratio(&large, &small));
    add_time(run, "map-update", "time of an update in 10,000 fields", &large);
    return error;
}

struct lookups {
    hc_client *client;
    hc_objects *objects;
    uint32_t *draws; /* DRAWS numbers of keys */
    bool reads;      /* the value's first byte, which is 1; an object's is wherever malloc put it */
};

/* These two return how many of a batch hit. */
static unsigned find_shared(const struct lookups *lookups, const uint32_t *draws)
{
    unsigned hits = 0;
    for (unsigned i = 0; i < BATCH; i++) {
        uint64_t key[2] = {draws[i], 0};
        hc_handle *handle;
        if (hc_find(lookups->client, key, sizeof key, &handle) == 0) {
            const uint8_t *data = hc_handle_data(handle);
            hits += lookups->reads ? *data : data != NULL;
            hc_handle_release(handle);
        }
    }
    return hits;
}

static unsigned find_objects(const struct lookups *lookups, const uint32_t *draws)
{
    unsigned hits = 0;
    for (unsigned i = 0; i < BATCH; i++) {
        uint64_t key[2] = {draws[i], 0};
        hc_object *handle;
        if (hc_objects_find(lookups->objects, key, sizeof key, &handle) == 0) {
            const uint8_t *data = hc_object_data(handle);
            hits += lookups->reads ? *data : data != NULL;
            hc_object_release(handle);
        }
    }
    return hits;
}

static int time_hits(const struct data_run *run, const struct lookups *lookups,
                     unsigned (*find)(const struct lookups *, const uint32_t *), struct series *times)
{
    uint64_t start = clock_now(), calls = 0, hits = 0;
    for (; calls == 0 || clock_now() - start < run->slice; calls += BATCH)
        hits += find(lookups, lookups->draws + calls % DRAWS);
    series_add(times, clock_seconds_since(start) / (double)calls);
    return data_check(hits == calls ? 0 : -ENOENT, "a lookup");
}

static int compare_hits(struct data_run *run, const struct lookups *lookups, uint64_t keys, const char *name,
                        const char *description)
{
    struct series shared = {0}, objects = {0};
    struct zipf zipf = zipf_make(keys, 0.99);
    struct random random = random_seeded(keys, 0);
    int error = 0;
    /* A prime scatters the popular keys, which would otherwise be neighbours in memory. */
    for (unsigned i = 0; i < DRAWS; i++)
        lookups->draws[i] = (uint32_t)(zipf_draw(&zipf, &random) * UINT64_C(2654435761) % keys);
    for (uint64_t round = 0; round < run->rounds && !error; round++) {
        error = time_hits(run, lookups, find_shared, &shared);
        if (!error)
            error = time_hits(run, lookups, find_objects, &objects);
    }
    add_ratio(run, name, description, FIGURE_AT_LEAST, 1, series_ratio(&shared, &objects));
    if (!lookups->reads)
        add_time(run, keys > 1 ? "object-hit" : "object-hot-hit", "time of that hit", &objects);
    return error;
}

static int put_in_both(const struct lookups *lookups, uint64_t number)
{
    uint64_t key[2] = {number, 0};
    void *object = malloc(OBJECT_SIZE);
    if (!object)
        return data_check(-ENOMEM, "malloc");
    memset(object, 1, OBJECT_SIZE);
    int error = data_check(hc_set(lookups->client, HC_DEFAULT_POOL, key, sizeof key, object, OBJECT_SIZE, 0),
                           "hc_set");
    if (!error)
        error = data_check(hc_objects_put(lookups->objects, key, sizeof key, object, OBJECT_SIZE, 0, NULL),
                           "hc_objects_put");
    if (error)
        free(object);
    return error;
}

int data_objects(struct data_run *run, hc_client *client)
{
    hc_objects_options options = {sizeof options, .max_entries = run->keys};
    struct lookups lookups = {client, NULL, malloc(DRAWS * sizeof *lookups.draws), false};
    if (!lookups.draws)
        return data_check(-ENOMEM, "malloc");
    int error = data_check(hc_objects_open(&options, &lookups.objects), "hc_objects_open");
    for (uint64_t number = 0; number < run->keys && !error; number++)
        error = put_in_both(&lookups, number);
    if (!error && run->keys > 1)
        error = compare_hits(run, &lookups, run->keys, "object", "speed of a hit against hc_find, Zipf 0.99");
    if (!error)
        error = compare_hits(run, &lookups, 1, "object-hot", "speed of a hit against hc_find, one key");
    lookups.reads = true;
    if (!error)
        error = compare_hits(run, &lookups, run->keys, "object-read",
                             "the same with a read of the value, Zipf 0.99");
    hc_objects_close(lookups.objects);
    free(lookups.draws);
    return error;
}
