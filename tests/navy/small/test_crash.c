/* Kills, faults and restarts bring no old record back to a small engine. */
#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/navy/small/both.h"

#define KEYS 1000
#define ROUNDS 15

/* Written by the child, so that it is true wherever the kill falls. */
struct journal {
    _Atomic uint64_t last_version;
    _Atomic uint64_t oldest_allowed[KEYS];
};

static void change_key(struct rig *rig, struct journal *journal, uint64_t *seed)
{
    uint32_t id = rig_random(seed, KEYS), size = rig_random(seed, rig_random(seed, 16) ? 400 : 4000);
    struct item item = {.id = id, .version = ++journal->last_version, .size = size};

    if (rig_random(seed, 8) > 0)
        assert_int_equal(rig_insert(rig, item), 0);
    else
        rig_invalidate(rig, id);
    journal->oldest_allowed[id] = item.version;
}

static void live_until_killed(struct rig *rig, struct journal *journal, uint64_t seed)
{
    setenv("CMOCKA_TEST_ABORT", "1", 1);
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    for (;;) {
        rig_open(rig, true, 0, NULL);
        for (uint32_t left = rig_random(&seed, 1000); left > 0; left--) {
            change_key(rig, journal, &seed);
            if (left % 4 == 0)
                navy_poll(rig->navy);
        }
        rig_seal_and_close(rig, rig_random(&seed, 2));
    }
}

static void run_and_kill(struct rig *rig, struct journal *journal, uint64_t *seed)
{
    uint64_t version = journal->last_version + rig_random(seed, 800);
    pid_t child = fork();
    int status;

    assert_true(child >= 0);
    if (child == 0)
        live_until_killed(rig, journal, ~*seed);
    while (journal->last_version < version) {
        assert_int_equal(waitpid(child, &status, WNOHANG), 0);
        usleep(100);
    }
    usleep(rig_random(seed, 2000));
    assert_int_equal(kill(child, SIGKILL), 0);
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_true(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
}

/* Returns how many keys are there. None may go back to an older version. */
static uint32_t audit(struct rig *rig, struct journal *journal)
{
    struct answer *answers = rig_survey(rig, 0, KEYS);
    uint32_t found = 0;

    for (uint32_t id = 0; id < KEYS; id++) {
        if (answers[id].version == 0)
            continue;
        assert_in_range(answers[id].version, journal->oldest_allowed[id], journal->last_version);
        assert_true(rig_filter_has(rig, rig_hash(answers[id].wanted)));
        journal->oldest_allowed[id] = answers[id].version;
        found++;
    }
    free(answers);
    return found;
}

static void kill_at_any_moment_revives_nothing(void **state)
{
    struct rig *rig = *state;
    struct journal *journal =
        mmap(NULL, sizeof(*journal), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    uint64_t seed = 1;
    uint32_t found = 0;

    assert_true(journal != MAP_FAILED);
    rig->config.write_buffer_size = 256 * KIB;
    rig_open(rig, false, 0, "cold");
    for (unsigned round = 0; round < ROUNDS; round++) {
        rig_close(rig);
        run_and_kill(rig, journal, &seed);
        rig_open(rig, true, 0, NULL);
        assert_string_not_equal(rig_text(rig, "start"), "cold");
        found += audit(rig, journal);
        assert_int_equal(rig_number(rig, "lost.corrupt"), 0);
    }
    assert_true(found > KEYS);
    munmap(journal, sizeof(*journal));
}

/* Leaves version 1 of each key on the device, and Navy closed. Returns how many there are. */
static uint32_t prepare(struct rig *rig, uint64_t token)
{
    rig_close(rig);
    unsetenv("HCD_TEST_FLASH_FAULT");
    rig_open(rig, false, 0, "cold");
    rig_fill(rig, 0, KEYS, 1, 100);
    small_drain(rig);

    uint32_t count = rig_count(rig, 0, KEYS, 1);

    assert_in_range(count, KEYS - 3, KEYS);
    rig_seal_and_close(rig, token);
    return count;
}

static void every_warm_start_keeps_everything(void **state)
{
    struct rig *rig = *state;
    uint32_t count = prepare(rig, 7);

    rig_open(rig, false, 7, "loaded");
    assert_int_equal(rig_count(rig, 0, KEYS, 1), count);
    rig_close(rig);
    rig_open(rig, true, 0, "recovered");
    assert_int_equal(rig_number(rig, "items"), count);
    assert_int_equal(rig_count(rig, 0, KEYS, 1), count);
    rig_seal_and_close(rig, 0);
    rig_open(rig, false, 0, "cold");
    assert_int_equal(rig_count(rig, 0, KEYS, 0), 0);
}

static void invalidations_survive_a_kill_before_any_poll(void **state)
{
    struct rig *rig = *state;

    prepare(rig, 0);
    rig_open(rig, true, 0, "resumed");
    for (uint32_t id = 0; id < KEYS / 2; id++)
        rig_invalidate(rig, id);
    rig_close(rig);
    rig_open(rig, true, 0, "recovered");
    rig_fill(rig, KEYS, 2 * KEYS, 1, 100);
    small_drain(rig);
    assert_int_equal(rig_count(rig, 0, KEYS / 2, 0), 0);
    assert_true(rig_count(rig, KEYS / 2, KEYS, 1) > KEYS / 2 * 8 / 10);
}

static void lost_copy_of_the_filter_drops_the_small_items(void **state)
{
    struct rig *rig = *state;

    prepare(rig, 0);
    rig_open(rig, true, 0, "resumed");
    rig_fill(rig, KEYS, KEYS + 100, 1, 100);
    small_settle(rig);
    rig_close(rig);
    setenv("HCD_TEST_FLASH_FAULT", "lost:0:1", 1);
    rig_open(rig, true, 0, "recovered");
    rig_seal_and_close(rig, 7);
    rig_open(rig, false, 7, "loaded");
    assert_int_equal(rig_number(rig, "items"), 0);
    assert_int_equal(rig_count(rig, 0, KEYS, 0), 0);
}

static void bad_writes_uncover_no_older_image(void **state)
{
    static const char *const faults[] = {"lost:0",     "torn:20:40", "eio:30:3",
                                         "enospc:2:3", "short:9:3",  "corrupt:3:9"};
    struct rig *rig = *state;

    for (unsigned i = 0; i < sizeof(faults) / sizeof(faults[0]); i++) {
        prepare(rig, 0);
        setenv("HCD_TEST_FLASH_FAULT", faults[i], 1);
        rig_open(rig, true, 0, "resumed");
        rig_fill(rig, 0, KEYS, 2, 100);
        small_settle(rig);
        assert_in_range(rig_count(rig, 0, KEYS, 2), i == 0 ? 0 : KEYS / 4, KEYS);
        assert_true(rig_number(rig, "lost.corrupt") + rig_number(rig, "lost.write_error") +
                        rig_number(rig, "lost.read_error") >
                    0);
        assert_string_equal(rig_text(rig, "state"), "in_service");
    }
}

static void sequence_numbers_do_not_wrap_onto_an_old_image(void **state)
{
    struct rig *rig = *state;

    prepare(rig, 0);
    setenv("HCD_TEST_FLASH_FAULT", "lost:0", 1);
    rig_open(rig, true, 0, "resumed");
    for (uint64_t version = 2; version < 300; version++) {
        rig_fill(rig, 0, 1, version, 100);
        small_settle(rig);
        assert_int_equal(rig_version(rig, 0), 0);
    }
}

static void failing_device_is_emptied(void **state)
{
    static const char *const faults[] = {"eio:1", "read_eio:0"};
    struct rig *rig = *state;

    for (unsigned i = 0; i < sizeof(faults) / sizeof(faults[0]); i++) {
        prepare(rig, 0);
        setenv("HCD_TEST_FLASH_FAULT", faults[i], 1);
        rig->config.write_buffer_size = 256 * KIB;
        rig_open(rig, true, 0, "resumed");
        for (uint32_t id = KEYS; rig_insert(rig, (struct item){.id = id, .version = 1, .size = 100}) != -EIO;)
            id++;
        while (rig_number(rig, "items") > 0)
            rig_step(rig);
        assert_false(rig_filter_has(rig, rig_hash((struct item){.id = 1})));
        assert_int_equal(navy_seal(rig->navy, 1), -EIO);
        assert_true(LIST_EMPTY(&rig->loans));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        BOTH_TESTS(kill_at_any_moment_revives_nothing),
        BOTH_TESTS(every_warm_start_keeps_everything),
        BOTH_TESTS(invalidations_survive_a_kill_before_any_poll),
        BOTH_TESTS(lost_copy_of_the_filter_drops_the_small_items),
        BOTH_TESTS(bad_writes_uncover_no_older_image),
        BIGHASH_TEST(sequence_numbers_do_not_wrap_onto_an_old_image),
        BOTH_TESTS(failing_device_is_emptied),
    };

    return rig_run(tests, sizeof(tests) / sizeof(tests[0]), false);
}
