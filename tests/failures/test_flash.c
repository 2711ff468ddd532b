/* Flash that fails, that is someone else's, or whose reader has gone by the time that it answers. */
#include <errno.h>
#include <fcntl.h>
#include <linux/loop.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <unistd.h>

#include "tests/failures/child.h"
#include "tests/failures/probes.h"
#include "tests/support/values.h"

#define SIZE 4000
#define COUNT 2500 /* of which DRAM holds about a third */
#define FLASH_BYTES (32 << 20)

/* Under LRU, the newest items are sure to be in DRAM and the oldest on flash. */
static void configure(struct testbed *bed, const char *path, const char *option, const char *value)
{
    testbed_configure(bed, "--memory", "4M", "--flash", path, "--flash-size", "32M", "--flash-region-size",
                      "256K", "--flash-write-buffer", "1M", "--flash-wait", "60s", "--policy", "lru", option,
                      value);
}

/* `fault` is an assignment to HCD_TEST_FLASH_FAULT, or NULL. */
static hc_client *start_and_overflow(struct testbed *bed, const char *fault)
{
    bed->program = getenv("HCD_TESTING");
    bed->environment[0] = fault;
    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);

    assert_int_equal(values_set(client, 0, COUNT, 0, SIZE), 0);
    return client;
}

struct fault_case {
    const char *fault;
    const char *timeout;
    const char *counter; /* of the items that it costs */
    bool ends_service;
};

/* The odd keys are in their second generation. Returns how many keys hit. */
static unsigned count_current_values(hc_client *client)
{
    unsigned hits = 0;

    for (uint32_t number = 0; number < COUNT; number++) {
        int tier = value_check(client, number, number % 2, SIZE);

        assert_true(tier >= 0 || tier == -ENOENT);
        hits += tier >= 0;
    }
    return hits;
}

/* Half of the keys are rewritten, so that a copy which outlived a failed write would show. */
static void assert_misses_but_nothing_wrong(struct testbed *bed, struct fault_case which)
{
    configure(bed, bed->flash, "--flash-timeout", which.timeout);

    hc_client *client = start_and_overflow(bed, which.fault);

    for (uint32_t number = 1; number < COUNT; number += 2)
        assert_int_equal(value_set(client, number, 1, SIZE), 0);
    assert_true(count_current_values(client) < COUNT);
    assert_true(testbed_stat(bed, which.counter) > 0);
    assert_true(probe_flash_says(bed, "state", which.ends_service ? "out_of_service" : "in_service"));
    assert_int_equal(values_set(client, COUNT, 100, 0, SIZE), 0);
    assert_int_equal(values_count(client, COUNT, 100, 0, SIZE), 100);
    testbed_assert_sound(bed);

    bed->environment[0] = NULL;
    configure(bed, bed->flash, NULL, NULL);
    testbed_restart(bed);
    count_current_values(client);
    assert_true(probe_flash_says(bed, "state", "in_service"));
    hc_close(client);
}

#define FAULT(plan) "HCD_TEST_FLASH_FAULT=" plan

static void device_that_fails_is_taken_out_of_service(void **state)
{
    assert_misses_but_nothing_wrong(
        *state, (struct fault_case){FAULT("eio:12"), "60s", "flash.lost.write_error", true});
}

static void full_device_is_taken_out_of_service(void **state)
{
    assert_misses_but_nothing_wrong(
        *state, (struct fault_case){FAULT("enospc:12"), "60s", "flash.refused.out_of_service", true});
}

static void device_that_hangs_is_taken_out_of_service(void **state)
{
    assert_misses_but_nothing_wrong(
        *state, (struct fault_case){FAULT("hang:12"), "1s", "flash.lost.out_of_service", true});
}

static void few_read_errors_cost_only_their_items(void **state)
{
    assert_misses_but_nothing_wrong(
        *state, (struct fault_case){FAULT("read_eio:12:3"), "60s", "flash.lost.read_error", false});
}

static void short_writes_are_misses(void **state)
{
    assert_misses_but_nothing_wrong(
        *state, (struct fault_case){FAULT("short:12:4"), "60s", "flash.errors.write", false});
}

static void torn_writes_are_misses(void **state)
{
    assert_misses_but_nothing_wrong(*state,
                                    (struct fault_case){FAULT("torn:8"), "60s", "flash.lost.corrupt", false});
}

static void corrupt_reads_are_misses(void **state)
{
    assert_misses_but_nothing_wrong(
        *state, (struct fault_case){FAULT("corrupt:12:50"), "60s", "flash.lost.corrupt", false});
}

/* A file in memory refuses writes once it is sealed. A seal is for good, so a copy takes its place. */
static void repair(int device)
{
    int copy = memfd_create("flash", MFD_CLOEXEC | MFD_ALLOW_SEALING);

    assert_int_equal(sendfile(copy, device, &(off_t){0}, FLASH_BYTES), FLASH_BYTES);
    assert_int_equal(dup3(copy, device, O_CLOEXEC), device);
    close(copy);
}

static void assert_served_without_flash(const struct testbed *bed, hc_client *client)
{
    assert_true(probe_flash_says(bed, "state", "out_of_service"));
    assert_true(testbed_logged(bed, "whose device has failed"));
    assert_int_equal(values_count(client, COUNT - 100, 100, 0, SIZE), 100);
    for (uint32_t number = 1; number < COUNT; number += 2)
        assert_int_equal(value_set(client, number, 1, SIZE), 0);
    assert_in_range(count_current_values(client), 1, COUNT - 1);
    testbed_assert_sound(bed);
}

static void assert_outlives_refused_writes(struct testbed *bed, bool upgrades)
{
    int device = memfd_create("flash", MFD_CLOEXEC | MFD_ALLOW_SEALING);
    char path[64];

    (void)snprintf(path, sizeof(path), "/proc/%d/fd/%d", (int)getpid(), device);
    configure(bed, path, NULL, NULL);
    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);

    assert_int_equal(values_set(client, 0, COUNT, 0, SIZE), 0);
    if (!upgrades)
        testbed_stop(bed);
    assert_int_equal(fcntl(device, F_ADD_SEALS, F_SEAL_WRITE), 0);
    if (upgrades)
        assert_int_equal(testbed_hcctl(bed, NULL, "upgrade"), 0);
    else
        testbed_start(bed);
    assert_served_without_flash(bed, client);

    repair(device);
    if (upgrades)
        assert_int_equal(testbed_hcctl(bed, NULL, "upgrade"), 0);
    else
        testbed_restart(bed);
    assert_true(probe_flash_says(bed, "state", "in_service"));
    assert_in_range(count_current_values(client), 1, COUNT - 1);
    hc_close(client);
    testbed_stop(bed);
    close(device);
}

static void upgrade_serves_dram_when_flash_refuses_writes(void **state)
{
    assert_outlives_refused_writes(*state, true);
}

static void start_serves_dram_when_flash_refuses_writes(void **state)
{
    assert_outlives_refused_writes(*state, false);
}

static void assert_holds(const char *path, const char *text)
{
    char found[64] = "";
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);

    assert_true(descriptor >= 0 && read(descriptor, found, sizeof(found) - 1) > 0);
    assert_string_equal(found, text);
    close(descriptor);
}

static void assert_formatted_only_on_request(struct testbed *bed, const char *path)
{
    configure(bed, path, NULL, NULL);
    assert_false(testbed_try_start(bed, NULL));
    assert_true(testbed_logged(bed, "holds data that hcd did not write"));
    assert_holds(path, "precious");

    configure(bed, path, "--flash-format=yes", NULL);

    hc_client *client = start_and_overflow(bed, NULL);

    configure(bed, path, NULL, NULL);
    testbed_restart(bed);
    assert_int_equal(values_count(client, 0, 200, 0, SIZE), 200);
    assert_true(testbed_stat(bed, "flash.hits") > 0);
    hc_close(client);
    testbed_stop(bed);
}

static int create_foreign_file(const struct testbed *bed)
{
    int descriptor = open(bed->flash, O_RDWR | O_CREAT | O_CLOEXEC, 0600);

    assert_true(descriptor >= 0 && write(descriptor, "precious", 8) == 8);
    return descriptor;
}

static void foreign_file_is_formatted_only_on_request(void **state)
{
    struct testbed *bed = *state;

    close(create_foreign_file(bed));
    assert_formatted_only_on_request(bed, bed->flash);
}

/* Returns a descriptor of a loop device that was free, and that goes when it is closed; or -1. */
static int attach_loop_device(int file, char path[32])
{
    struct loop_config config = {.fd = (uint32_t)file, .info.lo_flags = LO_FLAGS_AUTOCLEAR};
    int control = open("/dev/loop-control", O_RDWR | O_CLOEXEC);

    if (control < 0)
        return -1;
    (void)snprintf(path, 32, "/dev/loop%d", ioctl(control, LOOP_CTL_GET_FREE));
    close(control);

    int device = open(path, O_RDWR | O_CLOEXEC);

    if (device < 0 || ioctl(device, LOOP_CONFIGURE, &config) == 0)
        return device;
    close(device);
    return -1;
}

static void block_device_serves_as_flash_once_formatted(void **state)
{
    struct testbed *bed = *state;
    int file = create_foreign_file(bed);
    char path[32];

    assert_int_equal(ftruncate(file, FLASH_BYTES), 0);

    int device = attach_loop_device(file, path);

    close(file);
    if (device < 0)
        skip();
    assert_formatted_only_on_request(bed, path);
    close(device);
}

static void reads_for_ever(const struct testbed *bed)
{
    hc_client *client = NULL;

    child_expect(hc_open(bed->socket, HC_READ_ONLY, &client) == 0);
    for (uint32_t number = 0;; number++)
        child_expect(value_check(client, number % COUNT, 0, SIZE) != -EBADMSG);
}

static void assert_nothing_leaked(const struct testbed *bed, hc_client *client)
{
    testbed_await_stat(bed, "clients", 1, 1);
    assert_int_equal(values_count(client, 0, 20, 0, SIZE), 20);
    testbed_await_stat(bed, "pinned_items", 0, 0);
    testbed_assert_sound(bed);
    hc_close(client);
}

/* On a slow device a reader spends all but a sliver of its time waiting for a read. */
static void reader_killed_during_a_flash_read_leaks_nothing(void **state)
{
    struct testbed *bed = *state;

    configure(bed, bed->flash, NULL, NULL);

    hc_client *client = start_and_overflow(bed, FAULT("slow:0"));

    for (unsigned round = 0; round < 5; round++) {
        uint64_t lookups = testbed_stat(bed, "flash.lookups");
        pid_t pid = child_start(reads_for_ever, bed);

        testbed_await_stat(bed, "flash.lookups", lookups + 1, UINT32_MAX);
        child_kill(pid);
    }
    assert_nothing_leaked(bed, client);
}

static void late_reply_is_not_taken_for_the_answer_to_a_later_lookup(void **state)
{
    struct testbed *bed = *state;

    configure(bed, bed->flash, NULL, NULL);

    hc_client *client = start_and_overflow(bed, FAULT("slow:0"));

    assert_int_equal(hc_set_timeout(client, 2), 0);
    assert_true(values_count(client, 0, 10, 0, SIZE) >= 0);
    kill(bed->pid, SIGSTOP);
    child_await_stop(bed->pid);
    assert_int_equal(values_count(client, 10, 10, 0, SIZE), 0);
    kill(bed->pid, SIGCONT);
    assert_int_equal(hc_set_timeout(client, 30000), 0);
    assert_int_equal(value_set(client, 19, 1, SIZE), 0);
    assert_int_equal(values_count(client, 20, 5, 0, SIZE), 5);
    assert_true(value_check(client, 19, 1, SIZE) >= 0);
    assert_in_range(testbed_stat(bed, "lookup_timeouts"), 10, 20);
    assert_int_equal(value_set(client, 19, 0, SIZE), 0);
    assert_nothing_leaked(bed, client);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(device_that_fails_is_taken_out_of_service),
        TESTBED_TEST(full_device_is_taken_out_of_service),
        TESTBED_TEST(device_that_hangs_is_taken_out_of_service),
        TESTBED_TEST(few_read_errors_cost_only_their_items),
        TESTBED_TEST(short_writes_are_misses),
        TESTBED_TEST(torn_writes_are_misses),
        TESTBED_TEST(corrupt_reads_are_misses),
        TESTBED_TEST(upgrade_serves_dram_when_flash_refuses_writes),
        TESTBED_TEST(start_serves_dram_when_flash_refuses_writes),
        TESTBED_TEST(foreign_file_is_formatted_only_on_request),
        TESTBED_TEST(block_device_serves_as_flash_once_formatted),
        TESTBED_TEST(reader_killed_during_a_flash_read_leaks_nothing),
        TESTBED_TEST(late_reply_is_not_taken_for_the_answer_to_a_later_lookup),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
