/* Many clients, too many, and no descriptors left. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "tests/failures/child.h"
#include "tests/failures/peer.h"
#include "tests/failures/probes.h"
#include "tests/support/values.h"

#define SIZE 100
#define CROWD 1000
#define FEW_FILES 80
#define WATCH_MS 400

/* Processor time does not stretch on a busy machine, and a daemon that spins takes all that it can get. */
static void assert_not_spinning(const struct testbed *bed)
{
    uint64_t before = probe_busy_ms(bed);

    usleep(WATCH_MS * 1000);
    assert_in_range(probe_busy_ms(bed) - before, 0, WATCH_MS / 2);
}

static void client_past_the_limit_is_told_so_and_gets_the_next_free_slot(void **state)
{
    struct testbed *bed = *state;
    char reason[PROBE_REASON_SIZE];

    testbed_configure(bed, "--memory", "8M", "--max-clients", "2");
    testbed_start(bed);

    hc_client *first = testbed_client(bed, 0);
    hc_client *second = testbed_client(bed, 0);

    assert_int_equal(probe_open(bed, 0, reason), -EUSERS);
    assert_contains(reason, "limit of 2 clients");
    assert_int_equal(testbed_stat(bed, "clients_refused"), 1);
    assert_int_equal(value_set(first, 0, 0, SIZE), 0);
    hc_close(second);
    for (unsigned i = 0; i < 200; i++)
        assert_int_equal(probe_open(bed, 0, reason), 0);
    testbed_await_stat(bed, "clients", 1, 1);
    testbed_assert_sound(bed);
    hc_close(first);
}

static void allow_few_files(const struct testbed *bed)
{
    (void)bed;
    child_limit(RLIMIT_NOFILE, FEW_FILES);
}

static void daemon_full_of_clients_can_still_be_managed(void **state)
{
    struct testbed *bed = *state;
    hc_client *clients[FEW_FILES];
    unsigned count = 0;
    int error;

    bed->before_exec = allow_few_files;
    testbed_configure(bed, "--memory", "8M", "--flash", bed->flash, "--flash-size", "16M");
    testbed_start(bed);
    while ((error = hc_open(bed->socket, 0, &clients[count])) == 0)
        assert_true(++count < FEW_FILES);
    assert_int_equal(error, -EUSERS);
    assert_true(count > 0 && testbed_logged(bed, "the limit on open files allows"));
    testbed_restart(bed);
    assert_int_equal(testbed_stat(bed, "clients"), count);
    while (count-- > 0) {
        assert_int_equal(value_set(clients[count], count, 0, SIZE), 0);
        hc_close(clients[count]);
    }
}

static void daemon_without_descriptors_says_so_and_does_not_spin(void **state)
{
    struct testbed *bed = *state;
    struct peer idle[2 * FEW_FILES];
    char reason[PROBE_REASON_SIZE];

    bed->before_exec = allow_few_files;
    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);

    for (unsigned i = 0; i < 2 * FEW_FILES; i++)
        assert_int_equal(peer_connect(&idle[i], bed), 0);
    assert_int_equal(probe_open(bed, 0, reason), -EUSERS);
    assert_contains(reason, "open files");
    assert_not_spinning(bed);
    assert_int_equal(values_set(client, 0, 1000, 0, SIZE), 0);
    for (unsigned i = 0; i < 2 * FEW_FILES; i++)
        peer_close(&idle[i]);
    for (unsigned tries = 0; probe_open(bed, 0, reason) < 0; usleep(10000))
        assert_true(++tries < 3000);
    testbed_assert_sound(bed);
    hc_close(client);
}

/* Frees one descriptor at a time, so that each step of attaching has its turn to fail. */
static void opens_with_ever_more_descriptors(const struct testbed *bed)
{
    char reason[PROBE_REASON_SIZE];
    int last = -1;
    int error;

    child_limit(RLIMIT_NOFILE, FEW_FILES);
    for (int descriptor; (descriptor = open("/dev/null", O_RDONLY | O_CLOEXEC)) >= 0;)
        last = descriptor;
    while ((error = probe_open(bed, 0, reason)) == -EMFILE)
        child_expect(last > FEW_FILES - 16 && close(last--) == 0);
    child_expect(error == 0);
}

static void client_without_descriptors_fails_cleanly(void **state)
{
    struct testbed *bed = *state;

    testbed_start(bed);
    child_run(opens_with_ever_more_descriptors, bed);
    testbed_await_stat(bed, "clients", 0, 0);
}

static void require_files(rlim_t count)
{
    struct rlimit files;

    assert_int_equal(getrlimit(RLIMIT_NOFILE, &files), 0);
    if (files.rlim_max < count)
        skip();
    files.rlim_cur = files.rlim_max;
    assert_int_equal(setrlimit(RLIMIT_NOFILE, &files), 0);
}

static uint64_t segment_bytes(const struct testbed *bed)
{
    struct stat status;
    char path[128];

    (void)snprintf(path, sizeof(path), "/dev/shm/hcd.%s.client.0", bed->name);
    assert_int_equal(stat(path, &status), 0);
    return (uint64_t)status.st_blocks * 512;
}

static void require_shared_memory(uint64_t bytes)
{
    struct statvfs space;

    assert_int_equal(statvfs("/dev/shm", &space), 0);
    if (space.f_blocks > 0 && (uint64_t)space.f_bavail * space.f_frsize < bytes)
        skip();
}

static void thousand_clients_share_the_cache_across_a_restart(void **state)
{
    struct testbed *bed = *state;
    hc_client *clients[CROWD];

    require_files(3 * CROWD);
    require_shared_memory(UINT64_C(512) << 20);
    testbed_start(bed);
    for (unsigned i = 0; i < CROWD; i++) {
        clients[i] = testbed_client(bed, 0);
        assert_int_equal(value_set(clients[i], i, 0, SIZE), 0);
    }
    assert_in_range(segment_bytes(bed), 1, 256 << 10);
    testbed_restart(bed);
    assert_int_equal(testbed_stat(bed, "clients"), CROWD);
    assert_not_spinning(bed);
    for (unsigned i = 0; i < CROWD; i++) {
        assert_int_equal(value_check(clients[i], CROWD - 1 - i, 0, SIZE), HC_TIER_DRAM);
        hc_close(clients[i]);
    }
    testbed_await_stat(bed, "clients", 0, 0);
    testbed_assert_sound(bed);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(client_past_the_limit_is_told_so_and_gets_the_next_free_slot),
        TESTBED_TEST(daemon_full_of_clients_can_still_be_managed),
        TESTBED_TEST(daemon_without_descriptors_says_so_and_does_not_spin),
        TESTBED_TEST(client_without_descriptors_fails_cleanly),
        TESTBED_TEST(thousand_clients_share_the_cache_across_a_restart),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
