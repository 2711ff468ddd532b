/* Flash hits through the library, in alternating rounds with fio's reads of the same file. */
#include "tools/hcbench/clock.h"
#include "tools/hcbench/flash/subject.h"
#include "tools/hcbench/harness/process.h"
#include "tools/hcbench/load/histogram.h"
#include "tools/hcbench/terminal/console.h"
#include "tools/hcbench/workload/random.h"
#include "tools/hcbench/workload/value.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>

#define VALUE_SIZE 4096
#define FLASH_SIZE (512 * MEBIBYTE)
#define DEPTH 32
#define ROUNDS 3
#define PINGS 5000
#define WORD_SIZE (SCRATCH_FILE_SIZE + 16)

struct race {
    struct bench *bench;
    struct subject subject;
    char fio[PATH_MAX];
    uint64_t offset, size; /* of the part of the file that has been written: a hole would cost fio no I/O */
    uint64_t key_count;    /* the newest keys, which flash is sure to hold */
    struct random random;
    struct series hit_rate, hit_latency, fio_rate, fio_latency, round_trip;
};

static struct subject_key draw_key(struct race *race)
{
    return subject_key(race->subject.written - 1 - random_next(&race->random) % race->key_count);
}

/* Checks and releases a lookup's result. Returns whether it came from flash. */
static bool finish_lookup(struct race *race, const struct subject_key *key, int result, hc_handle *handle)
{
    if (result < 0) {
        subject_check(&race->subject, result == -ENOENT ? 0 : result, "a lookup");
        return false;
    }
    bool from_flash = hc_handle_tier(handle) != HC_TIER_DRAM;
    race->bench->wrong_values +=
        !value_matches(key->text, SUBJECT_KEY_SIZE, hc_handle_data(handle), hc_handle_size(handle));
    hc_handle_release(handle);
    return from_flash;
}

/* Draws keys into `key` until one has to wait for flash. */
static void start_lookup(struct race *race, hc_queue *queue, struct subject_key *key)
{
    while (subject_check(&race->subject, 0, NULL)) {
        hc_handle *handle = NULL;
        *key = draw_key(race);
        int result = hc_find_async(queue, key->text, SUBJECT_KEY_SIZE, 0, key, &handle);
        if (result == -EINPROGRESS)
            return;
        if (result == -ENOENT)
            subject_check(&race->subject, result, "the lookup of a key that was written");
        else
            finish_lookup(race, key, result, handle);
    }
}

static void measure_hit_rate(struct race *race)
{
    struct subject_key keys[DEPTH];
    hc_completion done[DEPTH];
    hc_queue *queue = NULL;
    uint64_t hits = 0, start = clock_now();
    if (!race->subject.error)
        subject_check(&race->subject, hc_queue_open(race->subject.client, &queue), "hc_queue_open");
    for (size_t i = 0; i < DEPTH; i++)
        start_lookup(race, queue, &keys[i]);
    while (!race->subject.error && clock_seconds_since(start) < race->bench->scale) {
        int count = hc_queue_poll(queue, done, DEPTH);
        if (subject_check(&race->subject, count, "hc_queue_poll") && count == 0)
            poll(&(struct pollfd){.fd = hc_queue_descriptor(queue), .events = POLLIN}, 1, -1);
        for (int i = 0; i < count; i++) {
            hits += finish_lookup(race, done[i].context, done[i].result, done[i].handle);
            start_lookup(race, queue, done[i].context);
        }
    }
    series_add(&race->hit_rate, (double)hits / clock_seconds_since(start));
    hc_queue_close(queue);
}

static void measure_hit_latency(struct race *race)
{
    struct histogram times = {0};
    for (uint64_t start = clock_now();
         subject_check(&race->subject, 0, NULL) && clock_seconds_since(start) < race->bench->scale;) {
        struct subject_key key = draw_key(race);
        hc_handle *handle = NULL;
        uint64_t before = clock_now();
        int result = hc_find(race->subject.client, key.text, SUBJECT_KEY_SIZE, &handle);
        uint64_t taken = clock_now() - before;
        if (finish_lookup(race, &key, result, handle))
            histogram_record(&times, taken);
    }
    series_add(&race->hit_latency, (double)histogram_percentile(&times, 50));
}

static void measure_round_trip(struct race *race)
{
    struct histogram times = {0};
    for (unsigned i = 0; i < PINGS; i++) {
        uint64_t before = clock_now();
        subject_ping(&race->subject);
        histogram_record(&times, clock_now() - before);
    }
    series_add(&race->round_trip, (double)histogram_percentile(&times, 50));
}

static int read_fio_report(const char *path, double *rate, double *median_ns)
{
    json_t *report = json_load_file(path, 0, NULL);
    int error = json_unpack(report, "{s[{s{sF s{s{sF}}}}]}", "jobs", "read", "iops", rate, "lat_ns",
                            "percentile", "50.000000", median_ns);
    json_decref(report);
    return error ? complain(-EBADMSG, "cannot understand fio's report; it takes fio 3 or later") : 0;
}

/* libaio is as quick here as io_uring, and no sandbox forbids it. */
static int run_fio(struct race *race, unsigned depth, double *rate, double *median_ns)
{
    const char *folder = race->subject.folder.path;
    char words[7][WORD_SIZE];
    (void)snprintf(words[0], WORD_SIZE, "%s/fio.json", folder);
    (void)snprintf(words[1], WORD_SIZE, "%s/fio.log", folder);
    (void)snprintf(words[2], WORD_SIZE, "--filename=%s", race->subject.flash_path);
    (void)snprintf(words[3], WORD_SIZE, "--offset=%llu", (unsigned long long)race->offset);
    (void)snprintf(words[4], WORD_SIZE, "--size=%llu", (unsigned long long)race->size);
    (void)snprintf(words[5], WORD_SIZE, "--iodepth=%u", depth);
    (void)snprintf(words[6], WORD_SIZE, "--runtime=%.0fms", race->bench->scale * 1000);
    // clang-format off
    const char *arguments[] = {
        race->fio, "--readonly", "--output-format=json", "--output", words[0], "--name=reads",
        "--rw=randread", "--bs=4096", "--direct=1", "--ioengine=libaio", "--time_based", "--norandommap",
        "--lat_percentiles=1", "--allow_file_create=0", words[2], words[3], words[4], words[5],
        words[6], NULL};
    // clang-format on
    struct process fio = {0};
    int error = process_spawn(arguments, words[1], &fio);
    if (!error && (error = process_wait(&fio, 60 + (unsigned)race->bench->scale)))
        complain(error, "fio did not finish");
    process_kill(&fio);
    if (!error && fio.status != 0)
        error = process_complain(&fio, "fio", words[1]);
    return error ? error : read_fio_report(words[0], rate, median_ns);
}

static void measure_fio(struct race *race)
{
    double rate = 0, median_ns = 0, unused;
    if (!race->subject.error)
        race->subject.error = run_fio(race, DEPTH, &rate, &unused);
    if (!race->subject.error)
        race->subject.error = run_fio(race, 1, &unused, &median_ns);
    series_add(&race->fio_rate, rate);
    series_add(&race->fio_latency, median_ns);
}

static void prepare(struct race *race)
{
    struct subject *subject = &race->subject;
    subject_start(subject, race->bench, &(struct subject_plan){16 * MEBIBYTE, FLASH_SIZE, {NULL}});
    subject_write(subject, FLASH_SIZE / VALUE_SIZE, VALUE_SIZE);
    subject_sample(subject);
    race->offset = FLASH_SIZE - (uint64_t)subject_stat(subject, "flash.block_cache.size");
    race->size = (uint64_t)(subject_stat(subject, "flash.block_cache.regions") *
                            subject_stat(subject, "flash.block_cache.region_size"));
    race->key_count = (uint64_t)subject_stat(subject, "flash.items") * 3 / 4 + 1;
}

static double report_median(struct bench *bench, const char *subject, const char *name,
                            const struct series *series, double unit)
{
    double median = series_spread(series).median;
    bench_detail(bench, subject, name, median / unit);
    return median;
}

static void report(struct race *race, struct figure *figures)
{
    struct bench *bench = race->bench;
    figures[0].value = report_median(bench, "hcd", "hits_a_second", &race->hit_rate, 1);
    figures[0].value /= report_median(bench, "fio", "reads_a_second", &race->fio_rate, 1);
    figures[1].value = report_median(bench, "hcd", "hit_us", &race->hit_latency, 1000);
    double round_trip = report_median(bench, "hcd", "round_trip_us", &race->round_trip, 1000);
    figures[1].value /= round_trip + report_median(bench, "fio", "read_us", &race->fio_latency, 1000);
}

int measure_speed(struct bench *bench, struct figure *figures)
{
    struct race race = {.bench = bench, .random = random_seeded(1, 0)};
    if (!process_find_program("fio", race.fio)) {
        figures[0].skipped = figures[1].skipped = "there is no fio on $PATH";
        return 0;
    }
    prepare(&race);
    for (unsigned round = 1; !race.subject.error && round <= ROUNDS; round++) {
        progress_show("round %u of %d", round, ROUNDS);
        measure_hit_rate(&race);
        measure_hit_latency(&race);
        measure_round_trip(&race);
        measure_fio(&race);
    }
    if (!race.subject.error)
        report(&race, figures);
    return subject_stop(&race.subject);
}
