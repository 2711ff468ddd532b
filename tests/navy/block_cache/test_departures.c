/* Records that leave BlockCache: evicted, expired, extracted or unreadable. */
#include <stdlib.h>

#include "tests/navy/rig.h"

#define SIZE 8000
#define ITEMS 3000 /* half as many again as the device holds */

struct watcher {
    uint8_t evicted[ITEMS], expired[ITEMS];
    unsigned total, refusals;
    bool refusing;
};

static bool note_departure(void *context, const struct navy_record *record, struct navy_buffer *buffer,
                           enum navy_departure why, bool can_wait)
{
    struct rig *rig = context;
    struct watcher *watcher = rig->test;
    struct item item = rig_identify(record);

    assert_non_null(buffer);
    assert_true(rig_filter_has(rig, record->hash));
    assert_true(can_wait || why == NAVY_DEPARTURE_EXPIRED);
    if (watcher->refusing) {
        watcher->refusals++;
        return false;
    }
    (why == NAVY_DEPARTURE_EVICTED ? watcher->evicted : watcher->expired)[item.id]++;
    watcher->total++;
    return true;
}

static void open_and_watch(struct rig *rig, struct watcher *watcher)
{
    rig->departed = note_departure;
    rig->test = watcher;
    rig_open(rig, false, 0, "cold");
    navy_watch_departures(rig->navy, true);
}

/* Inserts from `id` on until the watcher refuses a record. Returns the next id. */
static uint32_t fill_until_refused(struct rig *rig, struct watcher *watcher, uint32_t id)
{
    watcher->refusing = true;
    while (watcher->refusals == 0) {
        if (rig_try_insert(rig, (struct item){.id = id, .version = 1, .size = SIZE}) == 0)
            id++;
        else
            rig_step(rig);
    }
    return id;
}

static void each_current_record_departs_once(void **state)
{
    struct rig *rig = *state;
    struct watcher watcher = {0};

    open_and_watch(rig, &watcher);
    assert_int_equal(rig_insert(rig, (struct item){.version = 1, .expiry = rig->now + 1}), 0);
    rig->now++;
    rig_fill(rig, 1, 20, 1, SIZE);
    rig_invalidate(rig, 1);
    rig_fill(rig, 2, ITEMS, 2, SIZE);
    assert_int_equal(watcher.expired[0], 1);
    assert_int_equal(watcher.evicted[0] + watcher.evicted[1], 0);
    for (uint32_t id = 2; id < ITEMS; id++)
        assert_int_equal(watcher.evicted[id] + navy_may_contain(rig->navy, rig_hash((struct item){.id = id})),
                         1);
    assert_int_equal(rig_number(rig, "lost.evicted") + rig_number(rig, "lost.expired"), watcher.total);
}

static void unwatched_eviction_reads_nothing(void **state)
{
    struct watcher watcher = {0};
    struct rig *rig = *state;

    open_and_watch(rig, &watcher);
    navy_watch_departures(rig->navy, false);
    rig_fill(rig, 0, ITEMS, 1, SIZE);
    assert_int_equal(watcher.total, 0);
    assert_int_equal(rig_number(rig, "bytes_read"), 0);
}

static void record_found_expired_departs(void **state)
{
    struct watcher watcher = {0};
    struct rig *rig = *state;

    open_and_watch(rig, &watcher);
    assert_int_equal(rig_insert(rig, (struct item){.version = 1, .expiry = rig->now}), 0);
    assert_int_equal(rig_count(rig, 0, 1, 0) + rig_count(rig, 0, 1, 0), 0);
    assert_int_equal(watcher.expired[0], 1);
}

static void refused_departure_keeps_the_record_until_later(void **state)
{
    struct watcher watcher = {0};
    struct rig *rig = *state;

    open_and_watch(rig, &watcher);

    uint32_t end = fill_until_refused(rig, &watcher, 0);

    assert_int_equal(rig_count(rig, 0, end, 1), end);
    watcher.refusing = false;
    rig_fill(rig, end, ITEMS, 1, SIZE);
    assert_int_equal(watcher.evicted[0], 1);
}

static void record_changed_while_its_region_is_evacuated_does_not_come_back(void **state)
{
    struct watcher watcher = {0};
    struct rig *rig = *state;

    rig->config.reinsertion_hits = 1;
    open_and_watch(rig, &watcher);
    rig_fill(rig, 0, 10, 1, SIZE);
    assert_int_equal(rig_count(rig, 1, 4, 1), 3);

    /* Record 0 holds up the three behind it, which have been read and are due for reinsertion. */
    uint32_t end = fill_until_refused(rig, &watcher, 10);

    rig_invalidate(rig, 1);

    int error = rig_try_insert(rig, (struct item){.id = 2, .version = 2});

    watcher.refusing = false;
    rig_fill(rig, end, end + 300, 1, SIZE);
    assert_int_equal(rig_version(rig, 1), 0);
    assert_int_equal(rig_version(rig, 2), error == 0 ? 2 : 0);
    assert_int_equal(rig_version(rig, 3), 1);
    assert_int_equal(watcher.evicted[1] + watcher.evicted[2] + watcher.evicted[3], 0);
}

static void faults_during_evacuation_lose_records_and_nothing_worse(void **state)
{
    static const char *const faults[] = {"read_eio:0:2", "corrupt:0:2", "short:0:2", "torn:0:20", "eio:14:3"};
    struct rig *rig = *state;

    rig->config.reinsertion_hits = 1;
    for (unsigned i = 0; i < sizeof(faults) / sizeof(faults[0]); i++) {
        struct watcher watcher = {0};

        setenv("HCD_TEST_FLASH_FAULT", faults[i], 1);
        open_and_watch(rig, &watcher);
        rig_fill(rig, 0, 50, 1, SIZE);
        rig_count(rig, 0, 50, 1);
        rig_fill(rig, 50, ITEMS, 1, SIZE);
        assert_true(rig_count(rig, 0, ITEMS, 1) > 0);
        assert_true(rig_number(rig, "lost.read_error") + rig_number(rig, "lost.corrupt") +
                        rig_number(rig, "lost.write_error") >
                    0);
        assert_int_equal(rig_number(rig, "items") + rig_lost(rig), ITEMS);
        rig_close(rig);
    }
}

static void failure_in_mid_evacuation_empties_the_index(void **state)
{
    struct watcher watcher = {0};
    struct rig *rig = *state;

    setenv("HCD_TEST_FLASH_FAULT", "read_eio:1", 1);
    open_and_watch(rig, &watcher);
    fill_until_refused(rig, &watcher, 0);
    assert_int_equal(rig_count(rig, 0, 100, 0), 0);
    assert_string_equal(rig_text(rig, "state"), "out_of_service");
    while (rig_number(rig, "items") > 0)
        rig_step(rig);
    assert_int_equal(rig_lost(rig), rig_number(rig, "inserts"));
}

static void extraction_removes_at_once_and_still_delivers(void **state)
{
    struct rig *rig = *state;
    struct answer answers[3];

    rig_open(rig, false, 0, "cold");
    assert_int_equal(rig_insert(rig, (struct item){.version = 1, .size = SIZE, .expiry = rig->now}), 0);
    rig_seal_and_close(rig, 0);
    rig_open(rig, true, 0, "resumed");
    rig_fill(rig, 1, 2, 1, SIZE);
    for (uint32_t id = 0; id < 3; id++) {
        rig_ask_to_extract(rig, (struct item){.id = id}, &answers[id]);
        assert_false(navy_may_contain(rig->navy, rig_hash(answers[id].wanted)));
    }
    rig_fill(rig, 1, 2, 2, SIZE);
    for (uint32_t id = 0; id < 3; id++)
        assert_int_equal(rig_await(&answers[id]), id < 2);
    assert_int_equal(rig_number(rig, "lookups") + rig_number(rig, "hits") + rig_number(rig, "misses"), 0);
    assert_int_equal(rig_number(rig, "lost.invalidated"), 2);
    assert_int_equal(rig_version(rig, 1), 2);
}

static void extraction_holds_its_region_back(void **state)
{
    struct rig *rig = *state;
    struct answer answer;

    setenv("HCD_TEST_FLASH_FAULT", "slow:15:1", 1);
    rig_open(rig, false, 0, "cold");
    rig_fill(rig, 0, 60, 1, 250000); /* exactly full, in fifteen writes */
    rig_settle(rig);
    rig_ask_to_extract(rig, (struct item){.id = 0}, &answer);
    rig_fill(rig, 60, 70, 1, 250000);
    assert_int_equal(rig_await(&answer), 1);
}

struct scan {
    unsigned visits;
    uint64_t cursor;
    bool done;
};

static void count_visit(void *context, const struct navy_record *record)
{
    rig_identify(record);
    ((struct scan *)context)->visits++;
}

static void note_cursor(void *context, uint64_t next_cursor)
{
    struct scan *scan = context;

    scan->cursor = next_cursor;
    scan->done = true;
}

static unsigned scan_all(struct rig *rig)
{
    struct scan scan = {0};

    do {
        scan.done = false;
        assert_int_equal(
            navy_scan(rig->navy, scan.cursor, &(struct navy_scan_callbacks){count_visit, note_cursor}, &scan),
            0);
        while (!scan.done)
            rig_step(rig);
    } while (scan.cursor != 0);
    return scan.visits;
}

static void scan_invalidates_what_it_cannot_read(void **state)
{
    static const char *const faults[] = {"read_eio:1:1", "short:1:1", "corrupt:1:1"};
    struct rig *rig = *state;

    rig->config.index_items = 100000; /* more than one slice */
    for (unsigned i = 0; i < sizeof(faults) / sizeof(faults[0]); i++) {
        rig_open(rig, false, 0, "cold");
        rig_fill(rig, 0, 40000, 1, 1); /* small enough for some to escape corruption */
        rig_seal_and_close(rig, 0);
        setenv("HCD_TEST_FLASH_FAULT", faults[i], 1);
        rig_open(rig, true, 0, "resumed");
        unsetenv("HCD_TEST_FLASH_FAULT");

        unsigned visits = scan_all(rig);

        assert_in_range(visits, 1, 39999);
        assert_int_equal(rig_number(rig, "items"), visits);
        assert_int_equal(rig_number(rig, i < 2 ? "lost.read_error" : "lost.corrupt"), 40000 - visits);
        assert_int_equal(scan_all(rig), visits);
        rig_close(rig);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(each_current_record_departs_once),
        RIG_TEST(unwatched_eviction_reads_nothing),
        RIG_TEST(record_found_expired_departs),
        RIG_TEST(refused_departure_keeps_the_record_until_later),
        RIG_TEST(record_changed_while_its_region_is_evacuated_does_not_come_back),
        RIG_TEST(faults_during_evacuation_lose_records_and_nothing_worse),
        RIG_TEST(failure_in_mid_evacuation_empties_the_index),
        RIG_TEST(extraction_removes_at_once_and_still_delivers),
        RIG_TEST(extraction_holds_its_region_back),
        RIG_TEST(scan_invalidates_what_it_cannot_read),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
