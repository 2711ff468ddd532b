/* Inserts, lookups, invalidations and scans on a healthy device. */
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "navy/driver/driver.h"
#include "navy/threads/workers.h"
#include "tests/navy/rig.h"

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

static void expect_item(struct rig *rig, struct item item)
{
    struct answer answer;

    assert_true(rig_filter_has(rig, rig_hash(item)));
    rig_ask(rig, item, &answer);
    assert_int_equal(rig_await(&answer), item.version);
    assert_int_equal(answer.size, item.size);
}

static void sizes_at_every_limit_round_trip(void **state)
{
    static const uint32_t sizes[] = {0,    1,     467,   468,   469,      4051,     4052,
                                     4053, 12244, 12245, 65536, MIB - 44, MIB - 43, NAVY_MAX_VALUE_SIZE};
    static const uint32_t key_sizes[] = {1, 16, NAVY_MAX_KEY_SIZE};
    struct item items[COUNT(sizes) * COUNT(key_sizes)];
    struct rig *rig = *state;

    rig->config.size = 80 * MIB;
    rig->config.max_value_size = NAVY_MAX_VALUE_SIZE;
    rig_open(rig, false, 0, "cold");
    for (uint32_t i = 0; i < COUNT(items); i++) {
        items[i] = (struct item){i, 1, sizes[i % COUNT(sizes)], 0, key_sizes[i / COUNT(sizes)]};
        assert_int_equal(rig_insert(rig, items[i]), 0);
        expect_item(rig, items[i]);
    }
    rig_seal_and_close(rig, 0);
    rig_open(rig, true, 0, "resumed");

    uint64_t buffer_hits = rig_number(rig, "buffer_hits");

    for (uint32_t i = 0; i < COUNT(items); i++)
        expect_item(rig, items[i]);
    assert_int_equal(rig_number(rig, "buffer_hits"), buffer_hits);
}

static void stats_name_the_path_in_use(void **state)
{
    struct rig *rig = *state;

    rig_open(rig, false, 0, "cold");
    assert_string_equal(rig_text(rig, "io"), rig->config.io == NAVY_IO_URING ? "io_uring" : "threads");
    assert_string_equal(rig_text(rig, "state"), "in_service");
    if (rig->config.buffered)
        assert_string_equal(rig_text(rig, "direct"), "no");
}

static void oversized_record_is_refused_and_hides_the_older(void **state)
{
    struct rig *rig = *state;

    rig_open(rig, false, 0, "cold");
    rig_fill(rig, 0, 1, 1, RIG_MAX_VALUE_SIZE);
    assert_int_equal(rig_insert(rig, (struct item){.version = 2, .size = RIG_MAX_VALUE_SIZE + 1}), -E2BIG);
    assert_int_equal(rig_version(rig, 0), 0);
    assert_int_equal(rig_insert(rig, (struct item){.version = 1, .key_size = NAVY_MAX_KEY_SIZE + 1}), -E2BIG);
    assert_int_equal(rig_number(rig, "refused.too_large"), 2);
}

static void deferred_insert_hides_the_older(void **state)
{
    struct rig *rig = *state;
    struct item item = {.version = 1, .size = 100000};

    rig->config.write_buffer_size = MIB;
    rig_open(rig, false, 0, "cold");
    while (rig_try_insert(rig, item) == 0)
        assert_in_range(++item.version, 2, 12);
    assert_int_equal(rig_number(rig, "inserts_deferred"), 1);
    assert_int_equal(rig_version(rig, 0), 0);
    assert_int_equal(rig_insert(rig, item), 0);
    expect_item(rig, item);
}

/* With `started`, the reads are on their way to the device when the keys change. */
static void overtake_lookups(struct rig *rig, uint32_t id, bool started)
{
    struct answer replaced, invalidated, later;

    rig_ask(rig, (struct item){.id = id}, &replaced);
    rig_ask(rig, (struct item){.id = id + 1}, &invalidated);
    if (started)
        navy_poll(rig->navy);
    assert_false(replaced.done || invalidated.done);
    rig_fill(rig, id, id + 1, 2, 300);
    rig_invalidate(rig, id + 1);
    rig_ask(rig, (struct item){.id = id}, &later);
    assert_int_equal(rig_await(&replaced), 0);
    assert_int_equal(rig_await(&invalidated), 0);
    assert_int_equal(rig_await(&later), 2);
    assert_int_equal(rig_version(rig, id + 1), 0);
}

static void overtaken_lookup_misses(void **state)
{
    struct rig *rig = *state;

    rig_open(rig, false, 0, "cold");
    rig_fill(rig, 0, 6, 1, 300);
    overtake_lookups(rig, 0, false);
    rig_seal_and_close(rig, 0);
    rig_open(rig, true, 0, "resumed");
    overtake_lookups(rig, 2, false);
    overtake_lookups(rig, 4, true);
}

static void note_miss(void *context, const struct navy_record *record, struct navy_buffer *buffer)
{
    assert_null(record);
    assert_null(buffer);
    *(bool *)context = true;
}

static void other_key_with_the_same_hash_misses(void **state)
{
    struct rig *rig = *state;
    uint64_t hash = rig_hash((struct item){.id = 0});
    bool done = false;

    rig_open(rig, false, 0, "cold");
    rig_fill(rig, 0, 1, 1, 10);
    assert_int_equal(navy_lookup(rig->navy, hash, "sixteen-byte-key", 16, note_miss, &done), 0);
    while (!done)
        rig_step(rig);
    assert_int_equal(rig_number(rig, "index_false_positives"), 1);
    assert_int_equal(rig_version(rig, 0), 1);
}

static void record_goes_at_its_expiry(void **state)
{
    struct rig *rig = *state;

    rig_open(rig, false, 0, "cold");
    assert_int_equal(rig_insert(rig, (struct item){.version = 1, .size = 9, .expiry = rig->now + 1}), 0);
    assert_int_equal(rig_version(rig, 0), 1);
    rig->now++;
    assert_int_equal(rig_version(rig, 0), 0);
    assert_int_equal(rig_number(rig, "lost.expired"), 1);
}

static void filter_empties_with_the_index(void **state)
{
    struct rig *rig = *state;

    rig_open(rig, false, 0, "cold");
    rig_fill(rig, 0, 16000, 1, 1);
    for (uint32_t id = 0; id < 16000; id++) {
        assert_true(rig_filter_has(rig, rig_hash((struct item){.id = id})));
        rig_invalidate(rig, id);
    }
    for (size_t i = 0; i < rig->plan.filter_size; i++)
        assert_int_equal(((const uint8_t *)rig->filter)[i], 0);
}

#define SCANNED 3000

struct scan {
    uint8_t visits[SCANNED];
    uint64_t cursor;
    bool done;
};

static void note_visit(void *context, const struct navy_record *record)
{
    struct item item = rig_identify(record);

    assert_in_range(item.id, 100, SCANNED - 1);
    assert_int_equal(item.version, item.id < 200 ? 2 : 1);
    ((struct scan *)context)->visits[item.id]++;
}

static void note_cursor(void *context, uint64_t next_cursor)
{
    struct scan *scan = context;

    scan->cursor = next_cursor;
    scan->done = true;
}

static void scan_visits_each_living_record_once(void **state)
{
    static const struct navy_scan_callbacks callbacks = {note_visit, note_cursor};
    struct rig *rig = *state;
    struct scan scan = {0};

    rig_open(rig, false, 0, "cold");
    rig_fill(rig, 0, SCANNED, 1, 1000);
    rig_fill(rig, 100, 200, 2, 50);
    for (uint32_t id = 0; id < 100; id++)
        rig_invalidate(rig, id);
    do {
        scan.done = false;
        assert_int_equal(navy_scan(rig->navy, scan.cursor, &callbacks, &scan), 0);
        for (navy_poll(rig->navy); !scan.done;)
            rig_step(rig);
    } while (scan.cursor != 0);
    for (uint32_t id = 100; id < SCANNED; id++)
        assert_int_equal(scan.visits[id], 1);
    assert_int_equal(navy_scan(rig->navy, UINT64_MAX, &callbacks, &scan), -EINVAL);
}

struct mask_job {
    struct job job;
    sigset_t mask;
};

static void read_mask(struct job *job)
{
    pthread_sigmask(SIG_BLOCK, NULL, &((struct mask_job *)job)->mask);
}

static void workers_take_faults_but_not_the_owners_signals(void **state)
{
    struct mask_job job = {.job.run = read_mask};
    struct workers *workers;
    int wake = eventfd(0, EFD_CLOEXEC);
    eventfd_t count;

    (void)state;
    assert_int_equal(workers_start(1, "test", wake, &workers), 0);
    workers_submit(workers, &job.job);
    assert_int_equal(eventfd_read(wake, &count), 0);
    assert_ptr_equal(workers_reap(workers), &job);
    workers_stop(workers);
    close(wake);
    assert_false(sigismember(&job.mask, SIGBUS));
    assert_false(sigismember(&job.mask, SIGSEGV));
    assert_true(sigismember(&job.mask, SIGTERM));
}

static void note_peek(void *context, const struct navy_record *record, struct navy_buffer *buffer)
{
    struct answer *answer = context;

    answer->done = true;
    answer->version = record ? record->label : 0;
    navy_buffer_release(answer->rig->navy, buffer);
}

static void peek_finds_a_record_and_counts_nothing(void **state)
{
    struct rig *rig = *state;
    struct answer answer = {.rig = rig};
    struct navy_record record = {.key = "key", .key_size = 3, .value = "value", .value_size = 5, .label = 7};

    rig_open(rig, false, 0, "cold");
    record.hash = rig->navy->host.hash(record.key, record.key_size);
    assert_int_equal(navy_insert(rig->navy, &record, NULL, 0), 0);
    rig_settle(rig);
    assert_int_equal(navy_peek(rig->navy, record.hash, record.key, record.key_size, note_peek, &answer), 0);
    assert_int_equal(rig_await(&answer), 7);
    assert_int_equal(rig_number(rig, "lookups") + rig_number(rig, "hits"), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(peek_finds_a_record_and_counts_nothing),
        RIG_TEST(sizes_at_every_limit_round_trip),
        RIG_TEST(stats_name_the_path_in_use),
        RIG_TEST(oversized_record_is_refused_and_hides_the_older),
        RIG_TEST(deferred_insert_hides_the_older),
        RIG_TEST(overtaken_lookup_misses),
        RIG_TEST(other_key_with_the_same_hash_misses),
        RIG_TEST(record_goes_at_its_expiry),
        RIG_TEST(filter_empties_with_the_index),
        RIG_TEST(scan_visits_each_living_record_once),
        cmocka_unit_test(workers_take_faults_but_not_the_owners_signals),
    };

    return rig_run(tests, COUNT(tests), true);
}
