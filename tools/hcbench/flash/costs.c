/* What flash costs in calls, writes and DRAM. These are counts, and do not depend on the machine's speed. */
#include "tools/hcbench/clock.h"
#include "tools/hcbench/flash/subject.h"
#include "tools/hcbench/terminal/console.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>

#define SMALL_VALUE 100
#define LARGE_VALUE 8192
#define FULL_SHARE 0.99 /* of the sets */
#define SETTLING_RECORDS 16384
#define MOST_WAITING_BYTES 65536
#define ABSENT_KEYS 100000
#define BUDGET_A_SECOND (4 * MEBIBYTE)
#define BUDGET_SETTLING_SECONDS 3
#define BUDGET_SECONDS 10

static double engine_stat(struct subject *subject, const char *engine, const char *name)
{
    char path[64];
    (void)snprintf(path, sizeof path, "flash.%s.%s", engine, name);
    return subject_stat(subject, path);
}

/* Until nearly all sets are full, and then a tenth of the engine's size more. */
static void fill_sets(struct subject *subject, const char *engine, size_t value_size)
{
    subject_sample(subject);
    double sets = engine_stat(subject, engine, "sets");
    uint64_t step = (uint64_t)engine_stat(subject, engine, "size") / (SUBJECT_KEY_SIZE + value_size) / 10;
    for (unsigned steps = 0; !subject->error; steps++) {
        bool full = engine_stat(subject, engine, "full_sets") >= FULL_SHARE * sets;
        subject_write(subject, step, value_size);
        subject_sample(subject);
        if (full)
            return;
        if (steps == 1000)
            subject->error = complain(-ETIMEDOUT, "%s does not fill up with these settings", engine);
    }
}

/* An engine this small could otherwise gather records for each set in memory, as one of real size cannot. */
static void write_gently(struct subject *subject, const char *engine, uint64_t count, size_t value_size)
{
    for (uint64_t end = subject->written + count; !subject->error && subject->written < end;) {
        subject_sample(subject);
        if (engine_stat(subject, engine, "write_buffer_bytes") <= MOST_WAITING_BYTES)
            subject_write(subject, 64, value_size);
        else if (subject_check(subject, 0, NULL))
            clock_nap();
    }
    subject_sample(subject);
}

static void start_full(struct subject *subject, const struct bench *bench, const char *engine,
                       size_t value_size)
{
    subject_start(subject, bench,
                  &(struct subject_plan){4 * MEBIBYTE,
                                         64 * MEBIBYTE,
                                         {"--flash-small-engine", engine, "--flash-write-buffer", "16M"}});
    fill_sets(subject, engine, value_size);
    write_gently(subject, engine, SETTLING_RECORDS, value_size);
}

int measure_filter(struct bench *bench, struct figure *figures)
{
    struct subject subject;
    subject_start(&subject, bench, &(struct subject_plan){4 * MEBIBYTE, 64 * MEBIBYTE, {NULL}});
    fill_sets(&subject, "kangaroo", SMALL_VALUE);
    for (uint64_t i = 0; !subject.error && i < ABSENT_KEYS; i++) {
        char byte;
        ssize_t result =
            hc_get(subject.client, subject_key(subject.written + i).text, SUBJECT_KEY_SIZE, &byte, 1);
        bench->wrong_values += result >= 0;
        subject_check(&subject, result == -ENOENT ? 0 : (int)result, "hc_get");
    }
    subject_sample(&subject);
    figures[0].value = 100 * subject_stat(&subject, "filtered_misses") / ABSENT_KEYS;
    if (!subject.error)
        bench_detail(bench, "hcd", "items_on_flash", subject_stat(&subject, "flash.items"));
    return subject_stop(&subject);
}

/* The index is reserved at start, so it is sized for these values, as its user would size it. */
int measure_block_cache(struct bench *bench, struct figure *figures)
{
    struct subject_plan plan = {
        16 * MEBIBYTE, 512 * MEBIBYTE, {"--flash-small-engine", "none", "--flash-index-items", "62000"}};
    struct subject subject;
    subject_start(&subject, bench, &plan);
    subject_write(&subject, plan.flash_size / LARGE_VALUE * 3 / 2, LARGE_VALUE);
    subject_sample(&subject);

    double bytes_each = subject_stat(&subject, "flash.memory_bytes") / subject_stat(&subject, "flash.items");
    figures[0].value =
        subject_stat(&subject, "flash.bytes_written") / subject_stat(&subject, "flash.bytes_admitted");
    figures[1].value = bytes_each / 12;
    if (!subject.error)
        bench_detail(bench, "block_cache", "dram_bytes_per_item", bytes_each);
    return subject_stop(&subject);
}

/* A record is kept if it gets into a set. Those that Kangaroo drops from its log are paid for by the rest. */
static int measure_bytes_per_record(struct bench *bench, const char *engine, double *out)
{
    struct subject subject;
    start_full(&subject, bench, engine, SMALL_VALUE);

    double written = engine_stat(&subject, engine, "bytes_written");
    double kept = engine_stat(&subject, engine, "records_moved");
    double offered = engine_stat(&subject, engine, "inserts");
    write_gently(&subject, engine, (uint64_t)(3 * SETTLING_RECORDS * bench->scale), SMALL_VALUE);
    kept = engine_stat(&subject, engine, "records_moved") - kept;
    *out = (engine_stat(&subject, engine, "bytes_written") - written) / kept;
    offered = engine_stat(&subject, engine, "inserts") - offered;
    if (!subject.error) {
        bench_detail(bench, engine, "bytes_per_object_kept", *out);
        bench_detail(bench, engine, "percent_kept", 100 * kept / offered);
    }
    return subject_stop(&subject);
}

int measure_small_writes(struct bench *bench, struct figure *figures)
{
    double bighash = 1, kangaroo = 0;
    int error = measure_bytes_per_record(bench, "bighash", &bighash);
    if (!error)
        error = measure_bytes_per_record(bench, "kangaroo", &kangaroo);
    figures[0].value = 100 * kangaroo / bighash;
    return error;
}

int measure_small_dram(struct bench *bench, struct figure *figures)
{
    struct subject subject;
    start_full(&subject, bench, "kangaroo", 200 - SUBJECT_KEY_SIZE);

    double bytes =
        engine_stat(&subject, "kangaroo", "state_bytes") + engine_stat(&subject, "kangaroo", "filter_bytes");
    double bits_each = 8 * bytes / engine_stat(&subject, "kangaroo", "items");
    figures[0].value = bits_each / 16;
    if (!subject.error)
        bench_detail(bench, "kangaroo", "dram_bits_per_object", bits_each);
    return subject_stop(&subject);
}

/*
 * Offers three times the budget, even if each byte were written only once. Returns the bytes a second
 * written.
 */
static double offer_for(struct subject *subject, double seconds, size_t value_size)
{
    subject_sample(subject);
    double before = subject_stat(subject, "flash.bytes_written");
    uint64_t start = clock_now(), first = subject->written;
    while (!subject->error && clock_seconds_since(start) < seconds) {
        uint64_t due = (uint64_t)(clock_seconds_since(start) * 3 * BUDGET_A_SECOND) / value_size;
        if (subject->written - first < due)
            subject_write(subject, 16, value_size);
        else
            clock_nap();
    }
    subject_sample(subject);
    return (subject_stat(subject, "flash.bytes_written") - before) / clock_seconds_since(start);
}

static int measure_one_budget(struct bench *bench, size_t value_size, struct figure *figure)
{
    char budget[24];
    (void)snprintf(budget, sizeof budget, "%" PRIu64, BUDGET_A_SECOND * SECONDS_A_DAY);
    struct subject_plan plan = {
        4 * MEBIBYTE, 64 * MEBIBYTE, {"--flash-write-budget", budget, "--flash-small-engine", "kangaroo"}};
    struct subject subject;
    subject_start(&subject, bench, &plan);
    offer_for(&subject, BUDGET_SETTLING_SECONDS, value_size);

    double share = offer_for(&subject, BUDGET_SECONDS * bench->scale, value_size) / BUDGET_A_SECOND;
    figure->value = 100 * fabs(share - 1);
    if (!subject.error)
        bench_detail(bench, figure->name, "percent_of_budget_written", 100 * share);
    return subject_stop(&subject);
}

int measure_budget(struct bench *bench, struct figure *figures)
{
    int error = measure_one_budget(bench, LARGE_VALUE, &figures[0]);
    return error ? error : measure_one_budget(bench, SMALL_VALUE, &figures[1]);
}
