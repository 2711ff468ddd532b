/*
 * Misses on cachebench's workloads, scaled down. Gets go in batches, and each that misses is followed by a
 * set. Caches start empty, and only the second half of a run is counted.
 */
#include "tools/hcbench/clock.h"
#include "tools/hcbench/flash/extstore.h"
#include "tools/hcbench/flash/subject.h"
#include "tools/hcbench/terminal/console.h"
#include "tools/hcbench/workload/cachebench.h"
#include "tools/hcbench/workload/value.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#define BATCH 32
#define PACE 50000 /* requests a second, where a budget in bytes a second must be one in bytes a request */
#define BUDGET_A_REQUEST 256 /* bytes. The 625 of the Kangaroo paper would not bind both engines here */
#define NO_WORKLOADS "it needs --workloads"

struct trial {
    const char *name, *folder;
    uint64_t keys, requests, memory, flash_size;
};

struct batch {
    hc_key keys[BATCH];
    uint32_t sizes[BATCH];
    char bytes[BATCH][HC_MAX_KEY_SIZE];
};

struct replay {
    struct bench *bench;
    const struct trial *trial;
    struct cachebench config;
    struct generator generator;
    struct batch batch;
    uint64_t batch_count;
    char *value;
};

static int load(struct replay *replay, const char *path, double scale)
{
    int error = cachebench_load(path, scale, &replay->config);
    return error ? complain(error, "%s", replay->config.error) : 0;
}

/* Call replay_close() even if this fails. */
static int replay_open(struct replay *replay, struct bench *bench, const struct trial *trial)
{
    char path[PATH_MAX];
    *replay = (struct replay){.bench = bench, .trial = trial, .value = malloc(EXTSTORE_MAX_VALUE_SIZE)};
    replay->batch_count = (uint64_t)((double)trial->requests * bench->scale) / BATCH;
    (void)snprintf(path, sizeof path, "%s/%s/config.json", bench->workloads, trial->folder);
    int error = replay->value ? load(replay, path, 1) : complain(-ENOMEM, "out of memory");
    if (error)
        return error;

    double scale = (double)trial->keys / (double)replay->config.workload.keys;
    cachebench_free(&replay->config);
    return load(replay, path, scale);
}

static void replay_close(struct replay *replay)
{
    cachebench_free(&replay->config);
    free(replay->value);
}

/* Batch 0 starts the same requests again. Sizes are cut to memcached's limits. */
static void draw_batch(struct replay *replay, uint64_t number)
{
    struct batch *batch = &replay->batch;
    if (number == 0)
        generator_init(&replay->generator, &replay->config.workload, 0, 1);
    for (size_t i = 0; i < BATCH; i++) {
        struct trace_request request = generator_next(&replay->generator);
        size_t key_size = MIN(request.key_size, EXTSTORE_MAX_KEY_SIZE);
        batch->keys[i] = (hc_key){memcpy(batch->bytes[i], request.key, key_size), key_size};
        batch->sizes[i] = MIN(request.size, EXTSTORE_MAX_VALUE_SIZE);
    }
    if (number % 64 == 0)
        progress_show("%s: %" PRIu64 "%%", replay->trial->name, number * 100 / replay->batch_count);
}

static const void *value_for(struct replay *replay, size_t index)
{
    const struct batch *batch = &replay->batch;
    value_fill(batch->keys[index].data, batch->keys[index].size, replay->value, batch->sizes[index]);
    return replay->value;
}

/* Returns the misses. A value that is too large for so small a cache just misses again. */
static unsigned play_on_hcd(struct replay *replay, struct subject *subject)
{
    const struct batch *batch = &replay->batch;
    hc_handle *handles[BATCH];
    int hits = subject->error ? subject->error : hc_find_many(subject->client, batch->keys, BATCH, handles);
    for (size_t i = 0; hits > 0 && i < BATCH; i++) {
        replay->bench->wrong_values +=
            handles[i] && !value_matches(batch->keys[i].data, batch->keys[i].size, hc_handle_data(handles[i]),
                                         hc_handle_size(handles[i]));
        hc_handle_release(handles[i]);
    }
    for (size_t i = 0; subject_check(subject, hits, "hc_find_many") && i < BATCH; i++) {
        int error = handles[i] ? 0
                               : hc_set(subject->client, HC_DEFAULT_POOL, batch->keys[i].data,
                                        batch->keys[i].size, value_for(replay, i), batch->sizes[i], 0);
        subject_check(subject, error == -E2BIG || error == -ENOMEM ? 0 : error, "hc_set");
    }
    return hits < 0 ? 0 : BATCH - (unsigned)hits;
}

/* The same, or an error. */
static int play_on_extstore(struct replay *replay, struct extstore *store)
{
    const struct batch *batch = &replay->batch;
    bool hits[BATCH];
    int misses = process_interrupted() ? -EINTR : extstore_get(store, batch->keys, BATCH, hits);
    for (size_t i = 0; misses >= 0 && i < BATCH; i++) {
        if (!hits[i])
            extstore_set(store, batch->keys[i], value_for(replay, i), batch->sizes[i]);
        misses += !hits[i];
    }
    return misses;
}

/* Of the second half. */
struct score {
    double misses, requests, seconds;
};

static void add_to_score(struct score *score, const struct replay *replay, uint64_t number, unsigned misses,
                         uint64_t start)
{
    if (number < replay->batch_count / 2)
        return;
    score->misses += misses;
    score->requests += BATCH;
    score->seconds += clock_seconds_since(start);
}

static void report(const struct replay *replay, const char *cache, const char *name, double value)
{
    char subject[64];
    (void)snprintf(subject, sizeof subject, "%s_%s", replay->trial->name, cache);
    bench_detail(replay->bench, subject, name, value);
}

/*
 * Both take each batch in turn, so they have had the same time, and the same budget, however slow the host.
 */
static void race_engines(struct replay *replay, struct subject subjects[2], struct score scores[2])
{
    uint64_t start = clock_now();
    for (uint64_t number = 0; number < replay->batch_count && !subjects[0].error && !subjects[1].error;
         number++) {
        draw_batch(replay, number);
        for (size_t i = 0; i < 2; i++)
            add_to_score(&scores[i], replay, number, play_on_hcd(replay, &subjects[i]), start);
        while (clock_seconds_since(start) * PACE < (double)(number * BATCH))
            clock_nap();
    }
}

static int compare_engines(struct replay *replay, struct figure *figure)
{
    static const char *const engines[] = {"bighash", "kangaroo"};
    struct subject subjects[2];
    struct score scores[2] = {0};
    char budget[24];
    (void)snprintf(budget, sizeof budget, "%" PRIu64, (uint64_t)BUDGET_A_REQUEST * PACE * SECONDS_A_DAY);
    for (size_t i = 0; i < 2; i++)
        subject_start(&subjects[i], replay->bench,
                      &(struct subject_plan){replay->trial->memory,
                                             replay->trial->flash_size,
                                             {"--flash-small-engine", engines[i], "--flash-small-percent",
                                              "50", "--flash-write-budget", budget}});
    race_engines(replay, subjects, scores);
    for (size_t i = 0; i < 2 && !subjects[0].error && !subjects[1].error; i++) {
        subject_sample(&subjects[i]);
        report(replay, engines[i], "miss_percent", 100 * scores[i].misses / scores[i].requests);
        report(replay, engines[i], "mebibytes_written",
               subject_stat(&subjects[i], "flash.bytes_written") / MEBIBYTE);
        report(replay, engines[i], "refused_for_budget",
               subject_stat(&subjects[i], "flash.refused.write_budget"));
    }
    figure->value = scores[1].misses / scores[0].misses;
    int errors[] = {subject_stop(&subjects[0]), subject_stop(&subjects[1])};
    return errors[0] ? errors[0] : errors[1];
}

int measure_small_misses(struct bench *bench, struct figure *figures)
{
    static const struct trial trials[] = {
        {"follower", "graph_cache_follower_fbobj", 1000000, 1500000, 16 * MEBIBYTE, 128 * MEBIBYTE},
        {"leader", "graph_cache_leader_assocs", 1000000, 1500000, 16 * MEBIBYTE, 128 * MEBIBYTE},
    };
    int error = 0;
    for (size_t i = 0; !error && i < sizeof trials / sizeof *trials; i++) {
        if (!bench->workloads) {
            figures[i].skipped = NO_WORKLOADS;
            continue;
        }
        struct replay replay;
        error = replay_open(&replay, bench, &trials[i]);
        if (!error)
            error = compare_engines(&replay, &figures[i]);
        replay_close(&replay);
    }
    return error;
}

/* `memory` gets all the DRAM that it took, flash's index included. */
static int score_hcd(struct replay *replay, struct score *score, uint64_t *memory)
{
    struct subject subject;
    subject_start(&subject, replay->bench,
                  &(struct subject_plan){replay->trial->memory, replay->trial->flash_size, {NULL}});
    *memory = replay->trial->memory + (uint64_t)subject_stat(&subject, "flash.memory_bytes");
    for (uint64_t number = 0; !subject.error && number < replay->batch_count; number++) {
        draw_batch(replay, number);
        uint64_t start = clock_now();
        add_to_score(score, replay, number, play_on_hcd(replay, &subject), start);
    }
    return subject_stop(&subject);
}

static int score_extstore(struct replay *replay, uint64_t memory, struct score *score)
{
    struct extstore store;
    int result = extstore_start(&store, memory, replay->trial->flash_size);
    for (uint64_t number = 0; result >= 0 && number < replay->batch_count; number++) {
        draw_batch(replay, number);
        uint64_t start = clock_now();
        result = play_on_extstore(replay, &store);
        add_to_score(score, replay, number, (unsigned)result, start);
    }
    replay->bench->wrong_values += store.wrong_values;
    extstore_stop(&store);
    return MIN(result, 0);
}

static int compare_with_extstore(struct replay *replay, struct figure figures[2])
{
    static const char *const names[] = {"hcd", "memcached"};
    struct score scores[2] = {0};
    uint64_t memory;
    int error = score_hcd(replay, &scores[0], &memory);
    if (!error)
        error = score_extstore(replay, memory, &scores[1]);
    for (size_t i = 0; !error && i < 2; i++) {
        report(replay, names[i], "miss_percent", 100 * scores[i].misses / scores[i].requests);
        report(replay, names[i], "requests_a_second", scores[i].requests / scores[i].seconds);
    }
    figures[0].value = scores[0].misses / scores[1].misses;
    figures[1].value = scores[1].seconds / scores[0].seconds;
    return error;
}

int measure_extstore(struct bench *bench, struct figure *figures)
{
    static const struct trial trials[] = {
        {"cdn", "cdn", 30000, 100000, 64 * MEBIBYTE, 512 * MEBIBYTE},
        {"kvcache", "kvcache_reg", 2000000, 2000000, 64 * MEBIBYTE, 256 * MEBIBYTE},
    };
    const char *obstacle = memcached_obstacle();
    int error = 0;
    for (size_t i = 0; !error && i < sizeof trials / sizeof *trials; i++, figures += 2) {
        figures[0].skipped = figures[1].skipped = bench->workloads ? obstacle : NO_WORKLOADS;
        if (figures[0].skipped)
            continue;
        struct replay replay;
        error = replay_open(&replay, bench, &trials[i]);
        if (!error)
            error = compare_with_extstore(&replay, figures);
        replay_close(&replay);
    }
    return error;
}
