/* A device that fails gives misses, never wrong bytes. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "tests/navy/rig.h"

#define ITEMS 400
#define SIZE 3000
#define HANG_TIMEOUT_MS 200

/* Leaves version 1 of each item on the device, and Navy open with the fault. */
static void open_with_fault(struct rig *rig, const char *fault)
{
    rig_close(rig);
    unsetenv("HCD_TEST_FLASH_FAULT");
    rig_open(rig, false, 0, "cold");
    rig_fill(rig, 0, ITEMS, 1, SIZE);
    rig_seal_and_close(rig, 0);
    setenv("HCD_TEST_FLASH_FAULT", fault, 1);
    rig_open(rig, true, 0, "resumed");
}

static void reopen_healthy(struct rig *rig)
{
    rig_close(rig);
    unsetenv("HCD_TEST_FLASH_FAULT");
    rig_open(rig, true, 0, NULL);
}

static bool in_service(const struct rig *rig)
{
    return strcmp(rig_text(rig, "state"), "in_service") == 0;
}

static void expect_out_of_service(struct rig *rig)
{
    assert_false(in_service(rig));
    assert_non_null(strstr(rig->log, "out of service"));
    assert_int_equal(rig_insert(rig, (struct item){.version = 9}), -EIO);
    assert_int_equal(rig_count(rig, 0, ITEMS, 0), 0);
    while (rig_number(rig, "items") > 0)
        rig_step(rig);
    assert_int_equal(rig_lost(rig), rig_number(rig, "inserts"));
    assert_false(rig_filter_has(rig, rig_hash((struct item){.id = 1})));
    assert_int_equal(navy_seal(rig->navy, 1), -EIO);
    assert_true(LIST_EMPTY(&rig->loans));
    reopen_healthy(rig);
    assert_int_equal(rig_count(rig, 0, ITEMS, 0), 0);
    rig_fill(rig, 0, 1, 10, SIZE);
}

static void one_bad_write_loses_only_its_records(void **state)
{
    static const char *const faults[] = {"eio:0:1", "enospc:0:1", "short:0:1", "torn:0:1", "lost:0:1"};
    struct rig *rig = *state;

    for (unsigned i = 0; i < sizeof(faults) / sizeof(faults[0]); i++) {
        open_with_fault(rig, faults[i]);
        rig_fill(rig, 0, ITEMS, 2, 2 * SIZE);
        assert_int_equal(navy_seal(rig->navy, 0), 0);
        reopen_healthy(rig);

        uint32_t found = rig_count(rig, 0, ITEMS, 2);

        assert_in_range(found, ITEMS - MIB / SIZE / 2, ITEMS - 1);
        assert_int_equal(rig_number(rig, i < 3 ? "lost.write_error" : "lost.corrupt"), ITEMS - found);
    }
}

static void one_bad_read_loses_only_its_record(void **state)
{
    static const char *const faults[] = {"read_eio:5:1", "short:5:1", "corrupt:5:1"};
    struct rig *rig = *state;

    for (unsigned i = 0; i < sizeof(faults) / sizeof(faults[0]); i++) {
        open_with_fault(rig, faults[i]);
        assert_int_equal(rig_count(rig, 0, ITEMS, 1), ITEMS - 1);
        assert_int_equal(rig_number(rig, i < 2 ? "lost.read_error" : "lost.corrupt"), 1);
        assert_true(in_service(rig));
    }
}

static void corrupt_reads_all_miss(void **state)
{
    open_with_fault(*state, "corrupt:0");
    assert_int_equal(rig_count(*state, 0, ITEMS, 0), 0);
}

static void lost_writes_do_not_uncover_a_regions_last_use(void **state)
{
    struct rig *rig = *state;

    setenv("HCD_TEST_FLASH_FAULT", "lost:15", 1);
    rig_open(rig, false, 0, "cold");
    assert_int_equal(rig_number(rig, "block_cache.regions"), 15);

    /* Four to a region, so that each key's second version has the address of its first. */
    rig_fill(rig, 0, 60, 1, 250000);
    rig_fill(rig, 0, 60, 2, 250000);
    rig_settle(rig);
    assert_int_equal(rig_count(rig, 0, 60, 2), 0);
    assert_int_equal(rig_number(rig, "lost.corrupt"), 60);
}

static void write_until_out_of_service(struct rig *rig)
{
    for (uint32_t i = 0; in_service(rig); i++) {
        int error = rig_insert(rig, (struct item){.id = i % ITEMS, .version = 2, .size = 50000});

        assert_true(error == 0 || error == -EIO);
    }
}

static void failing_writes_take_the_device_out_of_service(void **state)
{
    static const char *const faults[] = {"eio:1", "enospc:1", "short:1"};
    struct rig *rig = *state;

    for (unsigned i = 0; i < sizeof(faults) / sizeof(faults[0]); i++) {
        open_with_fault(rig, faults[i]);
        write_until_out_of_service(rig);
        assert_true(rig_number(rig, "errors.write") >= 8);
        expect_out_of_service(rig);
    }
}

static void failing_reads_take_the_device_out_of_service(void **state)
{
    open_with_fault(*state, "read_eio:0");
    assert_int_equal(rig_count(*state, 0, ITEMS, 0), 0);
    expect_out_of_service(*state);
}

/* The owner does not invalidate what navy_may_contain() denies, so none of it may come back. */
static void index_of_a_failed_device_is_never_resumed(void **state)
{
    struct rig *rig = *state;

    open_with_fault(rig, "eio:0");
    write_until_out_of_service(rig);
    rig_close(rig);
    unsetenv("HCD_TEST_FLASH_FAULT");
    rig_open(rig, true, 0, "cold");
    assert_int_equal(rig_number(rig, "items"), 0);
}

/* The short timeout is for the run with the fault only, lest a slow machine trip it. */
static void open_to_hang(struct rig *rig)
{
    uint32_t timeout_ms = HANG_TIMEOUT_MS;

    do {
        open_with_fault(rig, "hang:0");
        rig_close(rig);
        rig->config.io_timeout_ms = timeout_ms;
        assert_int_equal(rig_try_open(rig, true, 0), 0);
        rig->config.io_timeout_ms = 0;
        timeout_ms *= 2;
    } while (!in_service(rig));
}

static void hung_read_misses(void **state)
{
    open_to_hang(*state);
    assert_int_equal(rig_count(*state, 0, ITEMS, 0), 0);
    assert_true(rig_number(*state, "errors.timeout") >= 1);
    expect_out_of_service(*state);
}

static void hung_write_gives_the_values_back(void **state)
{
    open_to_hang(*state);
    write_until_out_of_service(*state);
    expect_out_of_service(*state);
}

static void seal_gives_up_on_a_hung_device(void **state)
{
    struct rig *rig = *state;

    open_to_hang(rig);
    rig_invalidate(rig, 0);
    assert_true(navy_seal(rig->navy, 5) < 0);
    reopen_healthy(rig);
    assert_int_equal(rig_count(rig, 0, ITEMS, 1), ITEMS - 1);
}

static void failure_at_any_step_of_a_seal_revives_nothing(void **state)
{
    static const char *const faults[] = {"eio:0:1",  "eio:1:1",  "eio:2:1", "eio:3:1",
                                         "torn:0:1", "lost:0:1", "lost:1:1"};
    struct rig *rig = *state;

    for (unsigned i = 0; i < sizeof(faults) / sizeof(faults[0]); i++) {
        open_with_fault(rig, faults[i]);
        rig_invalidate(rig, 0);
        assert_int_equal(navy_seal(rig->navy, 5), i < 4 ? -EIO : 0);
        rig_close(rig);
        unsetenv("HCD_TEST_FLASH_FAULT");
        rig_open(rig, false, 5, NULL);
        assert_int_equal(rig_version(rig, 0), 0);
    }
}

static void refused_direct_io_falls_back_and_loses_nothing(void **state)
{
    struct rig *rig = *state;

    open_with_fault(rig, "einval:0");
    assert_int_equal(rig_count(rig, 0, ITEMS, 1), ITEMS);
    assert_string_equal(rig_text(rig, "direct"), "no");
    assert_int_equal(rig_number(rig, "errors.read"), 0);
}

static void slow_device_defers_and_loses_nothing(void **state)
{
    struct rig *rig = *state;

    rig->config.write_buffer_size = MIB;
    open_with_fault(rig, "slow:0:4");
    rig_fill(rig, 0, ITEMS, 2, 10000);
    assert_true(rig_number(rig, "inserts_deferred") > 0);
    assert_int_equal(rig_count(rig, 0, ITEMS, 2), ITEMS);
}

static void misspelt_fault_is_refused(void **state)
{
    struct rig *rig = *state;

    setenv("HCD_TEST_FLASH_FAULT", "eoi:1", 1);
    assert_int_equal(rig_try_open(rig, false, 0), -EINVAL);
    assert_non_null(strstr(rig->reason, "eoi:1"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(one_bad_write_loses_only_its_records),
        RIG_TEST(one_bad_read_loses_only_its_record),
        RIG_TEST(corrupt_reads_all_miss),
        RIG_TEST(lost_writes_do_not_uncover_a_regions_last_use),
        RIG_TEST(failing_writes_take_the_device_out_of_service),
        RIG_TEST(failing_reads_take_the_device_out_of_service),
        RIG_TEST(index_of_a_failed_device_is_never_resumed),
        RIG_TEST(hung_read_misses),
        RIG_TEST(hung_write_gives_the_values_back),
        RIG_TEST(seal_gives_up_on_a_hung_device),
        RIG_TEST(failure_at_any_step_of_a_seal_revives_nothing),
        RIG_TEST(refused_direct_io_falls_back_and_loses_nothing),
        RIG_TEST(slow_device_defers_and_loses_nothing),
        RIG_TEST(misspelt_fault_is_refused),
    };

    return rig_run(tests, sizeof(tests) / sizeof(tests[0]), false);
}
