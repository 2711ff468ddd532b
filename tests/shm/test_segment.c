#include <pthread.h>
#include <sched.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#include "shm/segment.h"

#define WRITERS 3
#define RECORDS_EACH 100000

static int make_segment(void **state)
{
    struct segment *segment = aligned_alloc(CACHE_LINE, sizeof(*segment));

    memset(segment, 0, sizeof(*segment));
    segment_initialise(segment, 1);
    *state = segment;
    return 0;
}

static int free_segment(void **state)
{
    free(*state);
    return 0;
}

struct writer {
    pthread_t thread;
    struct segment *segment;
    chunk_position name;
};

static void *append_all(void *context)
{
    const struct writer *writer = context;

    for (chunk_position i = 0; i < RECORDS_EACH; i++) {
        while (!write_log_has_room(writer->segment))
            sched_yield();
        write_log_append(writer->segment, (struct write_record){writer->name, i});
    }
    return NULL;
}

static void each_threads_records_arrive_once_and_in_order(void **state)
{
    struct segment *segment = *state;
    struct writer writers[WRITERS];
    chunk_position expected[WRITERS] = {0};
    struct write_record records[64];

    for (chunk_position i = 0; i < WRITERS; i++) {
        writers[i] = (struct writer){.segment = segment, .name = i};
        assert_int_equal(pthread_create(&writers[i].thread, NULL, append_all, &writers[i]), 0);
    }
    for (unsigned left = WRITERS * RECORDS_EACH, count; left > 0 && !segment->wants_sweep; left -= count) {
        count = write_log_drain(segment, records, 64);
        for (unsigned i = 0; i < count; i++)
            assert_int_equal(records[i].displaced, expected[records[i].published]++);
    }
    assert_false(segment->wants_sweep);
    for (unsigned i = 0; i < WRITERS; i++)
        pthread_join(writers[i].thread, NULL);
}

static void a_full_log_asks_for_a_sweep_instead_of_waiting(void **state)
{
    struct segment *segment = *state;
    struct write_record record;

    for (chunk_position i = 0; i < WRITE_LOG_CAPACITY; i++)
        write_log_append(segment, (struct write_record){1, i});
    assert_false(write_log_has_room(segment) || segment->wants_sweep);
    assert_true(write_log_append(segment, (struct write_record){2, 0}));
    assert_true(segment->wants_sweep);
    assert_int_equal(write_log_drain(segment, &record, 1), 1);
    assert_int_equal(record.published, 1);
}

static void a_drain_that_was_killed_is_finished_by_the_next(void **state)
{
    struct segment *segment = *state;
    struct write_record records[4];

    for (chunk_position i = 1; i <= 3; i++)
        write_log_append(segment, (struct write_record){i, 0});
    assert_int_equal(write_log_drain(segment, records, 2), 2);
    segment->write_tail = 0;
    assert_int_equal(write_log_drain(segment, records, 4), 1);
    assert_int_equal(records[0].published, 3);
}

static void a_hot_item_is_reported_once_between_drains(void **state)
{
    struct segment *segment = *state;
    chunk_position positions[4];

    for (unsigned round = 0; round < 2; round++) {
        for (unsigned i = 0; i < 100; i++)
            hit_ring_report(segment, 8000);
        assert_int_equal(hit_ring_drain(segment, positions, 4), 1);
        assert_int_equal(positions[0], position_of(8000));
    }
}

static void add_up(void *context, unsigned pin, uint64_t word)
{
    *(uint64_t *)context += pin * word;
}

static void a_scan_finds_every_announced_pin(void **state)
{
    struct segment *segment = *state;
    uint64_t expected = 0;
    uint64_t found = 0;

    for (unsigned pin = 1; pin < PIN_COUNT; pin += 1 + pin / 7) {
        segment_announce_pin(segment, pin);
        segment->pins[pin].word = pin + 5;
        expected += (uint64_t)pin * (pin + 5);
    }
    segment_visit_pins(segment, add_up, &found);
    assert_int_equal(found, expected);
}

#define SEGMENT_TEST(test) cmocka_unit_test_setup_teardown(test, make_segment, free_segment)

int main(void)
{
    const struct CMUnitTest tests[] = {
        SEGMENT_TEST(each_threads_records_arrive_once_and_in_order),
        SEGMENT_TEST(a_full_log_asks_for_a_sweep_instead_of_waiting),
        SEGMENT_TEST(a_drain_that_was_killed_is_finished_by_the_next),
        SEGMENT_TEST(a_hot_item_is_reported_once_between_drains),
        SEGMENT_TEST(a_scan_finds_every_announced_pin),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
