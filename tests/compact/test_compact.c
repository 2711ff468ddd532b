/* Compact pools, through their public calls. */
#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "client/hcclient/compact.h"
#include "tests/tools/hcctl/shell.h"

#define POOL 1
#define MISSING UINT64_MAX
#define WRITERS 3
#define KEYS_EACH 64

static hc_client *start(struct testbed *bed, const char *size, const char *key_size, const char *value_size)
{
    testbed_configure(bed, "--memory", "16M");
    testbed_start(bed);
    assert_int_equal(testbed_hcctl(bed, NULL, "pool", "add", "tiny", size, key_size, value_size), 0);
    return testbed_client(bed, 0);
}

static hc_client *start_with_words(struct testbed *bed, const char *size)
{
    return start(bed, size, "key-size=8", "value-size=8");
}

static int put(hc_client *client, uint64_t key, uint64_t value)
{
    return hc_compact_set(client, POOL, &key, sizeof(key), &value, sizeof(value));
}

static uint64_t get(hc_client *client, uint64_t key)
{
    uint64_t value = MISSING;

    hc_compact_get(client, POOL, &key, sizeof(key), &value, sizeof(value));
    return value;
}

static void put_all(hc_client *client, uint64_t count, uint64_t offset)
{
    for (uint64_t key = 0; key < count; key++)
        assert_int_equal(put(client, key, key + offset), 0);
}

/* Whatever is found must have the value that put_all() gave it. */
static uint64_t count_all(hc_client *client, uint64_t count, uint64_t offset)
{
    uint64_t found = 0;

    for (uint64_t key = 0; key < count; key++) {
        uint64_t value = get(client, key);

        if (value != MISSING)
            assert_int_equal(value, key + offset);
        found += value != MISSING;
    }
    return found;
}

static void entries_are_set_replaced_and_removed(void **state)
{
    hc_client *client = start_with_words(*state, "1M");
    hc_client *reader = testbed_client(*state, HC_READ_ONLY);
    uint64_t key = 7;

    put_all(client, 2000, 1);
    put_all(client, 2000, 2);
    assert_int_equal(count_all(reader, 2000, 2), 2000);
    assert_int_equal(put(reader, key, 0), -EROFS);
    assert_int_equal(hc_compact_remove(reader, POOL, &key, 8), -EROFS);
    assert_int_equal(hc_get(client, &key, 8, NULL, 0), -ENOENT);
    assert_int_equal(hc_compact_remove(client, POOL, &key, 8), 0);
    assert_int_equal(hc_compact_remove(client, POOL, &key, 8), 0);
    assert_int_equal(get(reader, key), MISSING);
    assert_int_equal(count_all(reader, 2000, 2), 1999);
    hc_close(reader);
    hc_close(client);
}

static void wrong_pools_and_sizes_are_refused(void **state)
{
    hc_client *client = start_with_words(*state, "1M");
    char bytes[16] = "";

    assert_int_equal(hc_compact_set(client, POOL, bytes, 7, bytes, 8), -EINVAL);
    assert_int_equal(hc_compact_set(client, POOL, bytes, 8, bytes, 9), -EINVAL);
    assert_int_equal(hc_compact_set(client, POOL, bytes, 8, NULL, 8), -EINVAL);
    assert_int_equal(hc_compact_get(client, POOL, bytes, 8, bytes, 4), -EINVAL);
    assert_int_equal(hc_compact_get(NULL, POOL, bytes, 8, bytes, 8), -EINVAL);
    assert_int_equal(hc_compact_remove(client, POOL, NULL, 8), -EINVAL);
    assert_int_equal(hc_compact_set(client, HC_DEFAULT_POOL, bytes, 8, bytes, 8), -EINVAL);
    assert_int_equal(hc_compact_capacity(client, 2), -EINVAL);
    assert_int_equal(hc_compact_capacity(client, -1), -EINVAL);
    assert_int_equal(hc_set(client, POOL, bytes, 8, bytes, 8, 0), -EINVAL);
    hc_close(client);
}

static void a_get_may_overwrite_its_own_key(void **state)
{
    hc_client *client = start_with_words(*state, "64K");
    uint64_t count = (uint64_t)hc_compact_capacity(client, POOL);

    put_all(client, count, 1);

    uint64_t kept = count_all(client, count, 1);

    for (uint64_t i = 0; i < count; i++) {
        uint64_t word = i;

        if (hc_compact_get(client, POOL, &word, 8, &word, 8) == 0)
            assert_int_equal(word, i + 1);
    }
    assert_int_equal(count_all(client, count, 1), kept);
    hc_close(client);
}

static void the_smallest_and_the_largest_entries_work(void **state)
{
    hc_client *client = start(*state, "64K", "key-size=1", "value-size=0");
    char value[192] = "value";
    char found[192];
    size_t sizes[2];

    for (unsigned char key = 0; key < 200; key += 2)
        assert_int_equal(hc_compact_set(client, POOL, &key, 1, NULL, 0), 0);
    for (unsigned char key = 0; key < 200; key++)
        assert_int_equal(hc_compact_get(client, POOL, &key, 1, NULL, 0), key % 2 ? -ENOENT : 0);
    shell(*state, 0, "hcctl pool add wide 64K key-size=64 value-size=192");
    assert_int_equal(hc_compact_sizes(client, 2, &sizes[0], &sizes[1]), 0);
    assert_true(sizes[0] == 64 && sizes[1] == 192);
    assert_int_equal(hc_compact_set(client, 2, value, 64, value, 192), 0);
    assert_int_equal(hc_compact_get(client, 2, value, 64, found, 192), 0);
    assert_memory_equal(found, value, 192);
    hc_close(client);
}

static void a_full_pool_costs_under_four_bytes_an_entry(void **state)
{
    hc_client *client = start_with_words(*state, "1M");
    hc_client *reader = testbed_client(*state, HC_READ_ONLY);
    uint64_t capacity = (uint64_t)hc_compact_capacity(client, POOL);

    put_all(client, 5 * capacity, 0);
    assert_int_equal(count_all(reader, 5 * capacity, 0), capacity);
    assert_true((1 << 20) <= capacity * (16 + 4));
    assert_int_equal(testbed_number(*state, "pools", "1.evictions"), 0);
    hc_close(reader);
    hc_close(client);
}

static void entries_that_are_read_outlast_the_others(void **state)
{
    hc_client *client = start_with_words(*state, "1M");
    uint64_t capacity = (uint64_t)hc_compact_capacity(client, POOL);

    put_all(client, 100, 0);
    for (uint64_t key = 100; key < 4 * capacity; key++) {
        assert_int_equal(put(client, key, key), 0);
        if (key % 200 == 0)
            assert_int_equal(count_all(client, 100, 0), 100);
    }
    assert_in_range(count_all(client, 1100, 0), 100, 105);
    hc_close(client);
}

static void a_resize_keeps_most_and_revives_nothing(void **state)
{
    hc_client *client = start_with_words(*state, "1M");

    put_all(client, 4000, 1);
    shell(*state, 0, "hcctl pool resize tiny 1280K");
    assert_in_range(count_all(client, 4000, 1), 3000, 3400);
    put_all(client, 4000, 2);
    shell(*state, 0, "hcctl pool resize tiny 1M");
    assert_in_range(count_all(client, 4000, 2), 3000, 3400);
    put_all(client, 4000, 3);
    shell(*state, 0, "hcctl pool resize tiny 1280K");
    assert_in_range(count_all(client, 4000, 3), 3000, 3400);
    put_all(client, 4000, 4);
    /* More changes than the history holds. */
    for (unsigned i = 0; i < 8; i++) {
        shell(*state, 0, "hcctl pool resize tiny 1M");
        count_all(client, 4000, 4);
        shell(*state, 0, "hcctl pool resize tiny 1280K");
    }
    count_all(client, 4000, 4);
    hc_close(client);
    testbed_assert_sound(*state);
}

static void entries_outlive_restarts_but_not_their_pool(void **state)
{
    hc_client *client = start_with_words(*state, "1M");

    put_all(client, 2000, 1);
    testbed_signal_and_wait(*state, SIGKILL);
    assert_int_equal(count_all(client, 2000, 1), 2000);
    testbed_start(*state);
    testbed_restart(*state);
    assert_int_equal(count_all(client, 2000, 1), 2000);
    shell(*state, 0, "hcctl dump d");
    put_all(client, 2000, 2);
    assert_prints(*state, "hcctl restore d", "Restored 0 items");
    assert_int_equal(count_all(client, 2000, 2), 2000);
    assert_string_equal(shell(*state, 0, "hcctl pool delete tiny && hcctl restore d >/dev/null")->errors, "");
    assert_int_equal(put(client, 0, 0), -EINVAL);
    assert_int_equal(hc_compact_get(client, hc_pool_id(client, "tiny"), &(uint64_t){0}, 8, &(uint64_t){0}, 8),
                     -ENOENT);
    hc_close(client);
}

/* For each key, the last value whose write has returned. */
struct board {
    _Atomic uint64_t acknowledged[WRITERS * KEYS_EACH];
};

static pid_t start_writer(hc_client *client, struct board *board, unsigned writer)
{
    pid_t pid = fork();

    if (pid == 0)
        prctl(PR_SET_PDEATHSIG, SIGKILL);
    for (uint64_t i = 0; pid == 0; i++) {
        uint64_t key = (uint64_t)writer * KEYS_EACH + i % KEYS_EACH;
        uint64_t value = board->acknowledged[key] + 1;

        if (put(client, key, value) < 0)
            _exit(1);
        board->acknowledged[key] = value;
        if (i % 1024 == 0)
            usleep(100);
    }
    assert_true(pid > 0);
    return pid;
}

static void kill_writer(pid_t pid)
{
    int status;

    assert_int_equal(kill(pid, SIGKILL), 0);
    assert_int_equal(waitpid(pid, &status, 0), pid);
    assert_true(WIFSIGNALED(status));
}

/* Returns how many acknowledged entries are missing. */
static unsigned check_board(hc_client *client, const struct board *board)
{
    unsigned missing = 0;

    for (uint64_t key = 0; key < (uint64_t)WRITERS * KEYS_EACH; key++) {
        uint64_t least = board->acknowledged[key];
        uint64_t value = get(client, key);

        if (value != MISSING)
            assert_in_range(value, least, board->acknowledged[key] + 1);
        missing += value == MISSING && least > 0;
    }
    return missing;
}

static unsigned race(struct testbed *bed, const char *script)
{
    hc_client *client = start_with_words(bed, "256K");
    struct board *board =
        mmap(NULL, sizeof(*board), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    pid_t writers[WRITERS];
    unsigned missing = 0;

    for (unsigned i = 0; i < WRITERS; i++)
        writers[i] = start_writer(client, board, i);
    for (unsigned round = 0; round < 12; round++) {
        shell(bed, 0, script);
        for (unsigned i = 0; i < 20; i++)
            missing += check_board(client, board);
        kill_writer(writers[round % WRITERS]);
        writers[round % WRITERS] = start_writer(client, board, round % WRITERS);
    }
    for (unsigned i = 0; i < WRITERS; i++)
        kill_writer(writers[i]);
    munmap(board, sizeof(*board));
    hc_close(client);
    testbed_assert_sound(bed);
    return missing;
}

static void racing_and_killed_writers_lose_no_entry(void **state)
{
    assert_int_equal(race(*state, "hcctl ping"), 0);
}

static void writers_that_race_a_resize_leave_nothing_stale(void **state)
{
    race(*state, "hcctl pool resize tiny 512K && hcctl pool resize tiny 256K");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(entries_are_set_replaced_and_removed),
        TESTBED_TEST(wrong_pools_and_sizes_are_refused),
        TESTBED_TEST(a_get_may_overwrite_its_own_key),
        TESTBED_TEST(the_smallest_and_the_largest_entries_work),
        TESTBED_TEST(a_full_pool_costs_under_four_bytes_an_entry),
        TESTBED_TEST(entries_that_are_read_outlast_the_others),
        TESTBED_TEST(a_resize_keeps_most_and_revives_nothing),
        TESTBED_TEST(entries_outlive_restarts_but_not_their_pool),
        TESTBED_TEST(racing_and_killed_writers_lose_no_entry),
        TESTBED_TEST(writers_that_race_a_resize_leave_nothing_stale),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
