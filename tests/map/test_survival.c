/* Maps among rival writers, deaths, eviction, flash and restarts. */
#include <stdatomic.h>
#include <sys/mman.h>

#include "tests/map/fields.h"

#define WRITERS 3
#define READERS 2
#define FIELDS_EACH 200
#define KILLS 30
#define PUTS_BETWEEN_KILLS 300

/*
 * Writer w's nth put stores n in its field n % FIELDS_EACH. So in a consistent map its fields hold the latest
 * FIELDS_EACH numbers up to some n, which is no less than the last that was acknowledged.
 */
struct board {
    _Atomic uint64_t acknowledged[WRITERS];
    _Atomic uint64_t snapshots;
    atomic_bool is_over;
};

static _Noreturn void write_in_order(hc_client *client, struct board *board, uint32_t writer)
{
    for (uint64_t n = atomic_load(&board->acknowledged[writer]) + 1; !atomic_load(&board->is_over); n++) {
        uint32_t name[2] = {writer, (uint32_t)(n % FIELDS_EACH)};

        require(hc_map_put(client, HC_DEFAULT_POOL, MAP_KEY, name, sizeof(name), &n, sizeof(n), 0) == 0);
        atomic_store(&board->acknowledged[writer], n);
    }
    _exit(0);
}

static void require_consistent(const hc_map_snapshot *snapshot, uint32_t writer, uint64_t acknowledged)
{
    uint64_t least = UINT64_MAX, most = 0, count = 0, cursor = 0;
    hc_map_field field;

    while (hc_map_snapshot_next(snapshot, &cursor, &field) > 0) {
        if (field.name_size != 2 * sizeof(writer) || memcmp(field.name, &writer, sizeof(writer)) != 0)
            continue;

        uint64_t n = *(const uint64_t *)field.value;

        least = n < least ? n : least;
        most = n > most ? n : most;
        count++;
    }
    require(most >= acknowledged && count == (most < FIELDS_EACH ? most : FIELDS_EACH));
    require(count == 0 || most - least + 1 == count);
}

static void check_once(hc_client *client, struct board *board)
{
    uint64_t acknowledged[WRITERS];
    hc_map_snapshot *snapshot;

    for (uint32_t writer = 0; writer < WRITERS; writer++)
        acknowledged[writer] = atomic_load(&board->acknowledged[writer]);
    require(hc_map_get(client, MAP_KEY, "anchor", 6, NULL, 0) == 0);
    require(hc_map_snapshot_open(client, MAP_KEY, &snapshot) == 0);
    require(snapshot_walk(snapshot) == (int)hc_map_snapshot_count(snapshot));
    for (uint32_t writer = 0; writer < WRITERS; writer++)
        require_consistent(snapshot, writer, acknowledged[writer]);
    hc_map_snapshot_close(snapshot);
    atomic_fetch_add(&board->snapshots, 1);
}

static pid_t start_member(hc_client *client, struct board *board, uint32_t member)
{
    pid_t child = child_fork();

    if (child != 0)
        return child;
    if (member < WRITERS)
        write_in_order(client, board, member);
    while (!atomic_load(&board->is_over))
        check_once(client, board);
    _exit(0);
}

static void await_growth(const _Atomic uint64_t *number, uint64_t amount)
{
    uint64_t goal = atomic_load(number) + amount;

    for (unsigned naps = 0; atomic_load(number) < goal; naps++) {
        assert_true(naps < 60000);
        usleep(1000);
    }
}

static void rivals_and_kills_lose_no_update_and_tear_no_snapshot(void **state)
{
    struct board *board =
        mmap(NULL, sizeof(*board), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    pid_t members[WRITERS + READERS];

    testbed_configure(*state, "--memory", "256M");
    testbed_start(*state);

    hc_client *client = testbed_client(*state, 0);

    assert_int_equal(hc_map_put(client, HC_DEFAULT_POOL, MAP_KEY, "anchor", 6, NULL, 0, 0), 0);
    for (uint32_t i = 0; i < WRITERS + READERS; i++)
        members[i] = start_member(client, board, i);
    for (uint32_t kill = 0; kill < KILLS; kill++) {
        await_growth(&board->acknowledged[kill % WRITERS], PUTS_BETWEEN_KILLS);
        child_kill(members[kill % WRITERS]);
        members[kill % WRITERS] = start_member(client, board, kill % WRITERS);
    }
    await_growth(&board->snapshots, 10);
    atomic_store(&board->is_over, true);
    for (uint32_t i = 0; i < WRITERS + READERS; i++)
        child_assert_succeeds(members[i]);
    check_once(client, board);
    testbed_await_stat(*state, "pinned_items", 0, 0);
    testbed_assert_sound(*state);
    hc_close(client);
    munmap(board, sizeof(*board));
}

#define FIELDS 1000
#define SIZE 100
#define FILLER_SIZE 2000
#define TURNOVER 20000 /* fillers: over twice the cache */

static hc_client *start_with_map(struct testbed *bed)
{
    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);

    assert_int_equal(fields_put(client, FIELDS, SIZE), 0);
    return client;
}

/* Fillers of every size that a head or a bucket may have. */
static void push_out_of_dram(hc_client *client)
{
    hc_handle *head = NULL;

    for (uint32_t n = 0; hc_find_with(client, MAP_KEY, HC_DRAM_ONLY | HC_PEEK, &head) != -ENOENT; n++) {
        assert_true(n < 20 * TURNOVER);
        assert_int_equal(value_set(client, n % TURNOVER, 1, 500 + n % TURNOVER * 7 % 4000), 0);
    }
}

/* A map that has been used outlasts many fillers, and flash must not turn over meanwhile. */
static void map_goes_to_flash_and_comes_back(void **state)
{
    struct testbed *bed = *state;

    testbed_configure(bed, "--memory", "16M", "--flash", bed->flash, "--flash-size", "1G", "--flash-wait",
                      "5s");

    hc_client *client = start_with_map(bed);

    push_out_of_dram(client);
    assert_true(map_holds(client, FIELDS, SIZE));
    assert_true(testbed_stat(bed, "flash.hits") > 0);
    push_out_of_dram(client);
    assert_int_equal(field_put(client, FIELDS, 1, SIZE), 0);
    push_out_of_dram(client);
    for (uint32_t number = 0; number <= FIELDS; number++)
        assert_in_range(field_check(client, number, 1, SIZE), HC_TIER_DRAM, HC_TIER_FLASH);
    testbed_assert_sound(bed);
    hc_close(client);
}

static void map_in_use_stays_whole_and_an_idle_one_goes_whole(void **state)
{
    testbed_configure(*state, "--memory", "16M");

    hc_client *client = start_with_map(*state);

    for (uint32_t n = 0; n < TURNOVER; n++) {
        assert_int_equal(value_set(client, n, 1, FILLER_SIZE), 0);
        assert_int_equal(field_check(client, 0, 1, SIZE), HC_TIER_DRAM);
    }
    assert_true(map_holds(client, FIELDS, SIZE));
    push_out_of_dram(client);
    for (uint32_t number = 0; number < FIELDS; number++)
        assert_int_equal(field_check(client, number, 1, SIZE), -ENOENT);
    hc_close(client);
}

static void map_survives_a_restart_a_crash_and_a_resize(void **state)
{
    struct testbed *bed = *state;

    testbed_configure(bed, "--memory", "32M");

    hc_client *client = start_with_map(bed);

    testbed_restart(bed);
    assert_int_equal(field_put(client, FIELDS, 1, SIZE), 0);
    testbed_signal_and_wait(bed, SIGKILL);
    assert_true(map_holds(client, FIELDS + 1, SIZE));
    testbed_start(bed);
    assert_int_equal(field_put(client, FIELDS + 1, 1, SIZE), 0);
    testbed_assert_sound(bed);
    testbed_configure(bed, "--memory", "64M");
    testbed_restart(bed);
    assert_int_equal(field_put(client, FIELDS + 2, 1, SIZE), 0);
    assert_true(map_holds(client, FIELDS + 3, SIZE));
    hc_close(client);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(rivals_and_kills_lose_no_update_and_tear_no_snapshot),
        TESTBED_TEST(map_goes_to_flash_and_comes_back),
        TESTBED_TEST(map_in_use_stays_whole_and_an_idle_one_goes_whole),
        TESTBED_TEST(map_survives_a_restart_a_crash_and_a_resize),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
