/*
 * A child runs a script that takes every path of the library, and is killed or stopped at one pass of one
 * crash point. That is repeated for every pass of every point. The child says which step it is in, so the
 * cache must hold what the script gives with that step either done or not.
 */
#include <stdatomic.h>
#include <stdio.h>
#include <sys/mman.h>

#include "tests/client/children.h"

#define SIZE 2000
#define CACHE_ITEMS 2000 /* more values of SIZE than 4 MiB holds */
#define MOST_ROUNDS 500  /* each has keys of its own */
#define OTHER_KEYS 1000000
#define ABSENT 0
#define OLD 1   /* the generation from before the round */
#define RIVAL 9 /* the one that the parent writes while the child is stopped */

/* With flash, the OLD keys begin there and not in DRAM. */
enum role {
    NEW_SET,
    NEW_INSERTED,
    OLD_FOUND,
    OLD_REMOVED,
    OLD_UNREACHED,
    HELD,
    ROLE_COUNT
};
enum action {
    SET,
    INSERT,
    ABANDON,
    REMOVE,
    FIND,
    FIND_WITH_DAEMON_PAUSED
};

static const struct step {
    enum action action;
    enum role role;
    uint32_t generation;
} script[] = {
    {SET, NEW_SET, 2},
    {SET, NEW_SET, 3},
    {FIND, NEW_SET, 0},
    {REMOVE, NEW_SET, 0},
    {FIND, NEW_SET, 0},
    {INSERT, NEW_INSERTED, 4},
    {INSERT, NEW_INSERTED, 5},
    {ABANDON, NEW_INSERTED, 6},
    {FIND, OLD_FOUND, 0},
    {REMOVE, OLD_REMOVED, 0},
    {FIND_WITH_DAEMON_PAUSED, OLD_UNREACHED, 0},
};
#define STEP_COUNT (sizeof(script) / sizeof(*script))

static const char *const points[] = {
    "session-mapped", "group-announced", "line-announced",
    "pin-taken",      "chunk-pinned",    "chunk-taken",
    "versions-taken", "item-begun",      "filled",
    "index-nudged",   "committed",       "record-placed",
    "recorded",       "abandoned",       "pinned",
    "hit-placed",     "hit-reported",    "hit-counted",
    "counted",        "unpinned",        NULL,
};
static const char *const flash_points[] = {"ticket-placed", "answer-pinned", "ticket-withdrawn", NULL};

struct trial {
    struct testbed *bed;
    hc_client *client;
    bool flash;
    bool stop;
    uint32_t round;
    _Atomic unsigned *steps_done; /* shared with the child */
    char plan[64];
};

static uint32_t key_for(const struct trial *trial, enum role role)
{
    return role * MOST_ROUNDS + trial->round;
}

static void find_any_generation(hc_client *client, uint32_t number)
{
    hc_handle *handle = NULL;
    int result = hc_find(client, numbered_key(number).text, NUMBERED_KEY_SIZE, &handle);
    bool whole = result == -ENOENT;

    for (uint32_t generation = OLD; result == 0 && generation <= RIVAL; generation++)
        whole |= handle_holds(handle, number, generation, SIZE);
    require(whole);
    hc_handle_release(handle);
}

static void find_with_daemon_paused(const struct trial *trial, hc_client *client, uint32_t number)
{
    hc_set_timeout(client, 1);
    kill(trial->bed->pid, SIGSTOP);
    if (strncmp(trial->plan, "ticket-withdrawn", 16) == 0)
        usleep(20000); /* this point is not reached if the daemon answers before it stops */
    find_any_generation(client, number);
    kill(trial->bed->pid, SIGCONT);
}

static void take_step(const struct trial *trial, hc_client *client, const struct step *step)
{
    uint32_t number = key_for(trial, step->role);

    if (step->action == SET) {
        require(value_set(client, number, step->generation, SIZE) == 0);
    } else if (step->action == REMOVE) {
        require(value_remove(client, number) == 0);
    } else if (step->action == FIND) {
        find_any_generation(client, number);
    } else if (step->action == FIND_WITH_DAEMON_PAUSED) {
        find_with_daemon_paused(trial, client, number);
    } else {
        hc_handle *handle = handle_allocate(client, number, step->generation, SIZE);
        int result = step->action == INSERT ? hc_insert(client, handle) : 0;

        require((result == 0 || result == -EEXIST) && handle_holds(handle, number, step->generation, SIZE));
        hc_handle_release(handle);
    }
}

/* The handle is held through a client of its own, so that the script's begins with its very first pin. */
static _Noreturn void run_script(const struct trial *trial)
{
    hc_handle *held = handle_find(trial->client, key_for(trial, HELD));
    hc_options options = {sizeof(options), trial->bed->socket, 0, 30000};
    hc_client *client = NULL;

    require(setenv("HCD_TEST_CRASH", trial->plan, 1) == 0);
    require(hc_open_with(&options, &client, NULL, 0) == 0);
    for (unsigned i = 0; i < STEP_COUNT; i++) {
        take_step(trial, client, &script[i]);
        *trial->steps_done = i + 1;
    }
    require(handle_holds(held, key_for(trial, HELD), OLD, SIZE));
    _exit(0);
}

static uint32_t generation_after(enum role role, uint32_t generation, unsigned first, unsigned end)
{
    for (const struct step *step = script + first; step < script + end && step < script + STEP_COUNT;
         step++) {
        if (step->role == role && (step->action == SET || step->action == REMOVE ||
                                   (step->action == INSERT && generation == ABSENT)))
            generation = step->generation;
    }
    return generation;
}

static bool key_has(const struct trial *trial, enum role role, uint32_t generation)
{
    int result = value_check(trial->client, key_for(trial, role), generation, SIZE);

    return generation == ABSENT ? result == -ENOENT : result >= 0;
}

static void assert_key_has_either(const struct trial *trial, enum role role, uint32_t one, uint32_t other)
{
    if (!key_has(trial, role, one) && !key_has(trial, role, other))
        fail_msg("after %s, key %d has neither generation %u nor %u", trial->plan, role, one, other);
}

static void assert_at_most_one_step_lost(const struct trial *trial, unsigned done)
{
    for (enum role role = 0; role < HELD; role++) {
        uint32_t first = role >= OLD_FOUND ? OLD : ABSENT;

        assert_key_has_either(trial, role, generation_after(role, first, 0, done),
                              generation_after(role, first, 0, done + 1));
    }
}

static void write_every_key(const struct trial *trial)
{
    for (enum role role = 0; role < ROLE_COUNT; role++) {
        assert_int_equal(value_set(trial->client, key_for(trial, role), RIVAL, SIZE), 0);
        assert_true(key_has(trial, role, RIVAL));
    }
}

/* Flash would fill up if every round evicted to it, so there the chunks go round by being replaced. */
static void turn_over(const struct trial *trial)
{
    static const char value[SIZE];

    for (uint32_t i = 0; i < CACHE_ITEMS; i++) {
        uint32_t key = OTHER_KEYS + (trial->flash ? i % 8 : trial->round * CACHE_ITEMS + i);

        assert_int_equal(hc_set(trial->client, 0, &key, sizeof(key), value, SIZE, 0), 0);
    }
}

static void work_round_stopped_child(const struct trial *trial, pid_t child)
{
    unsigned done = *trial->steps_done;

    write_every_key(trial);
    turn_over(trial);
    write_every_key(trial);
    testbed_assert_sound(trial->bed);
    kill(child, SIGCONT);
    child_assert_succeeds(child);
    for (enum role role = 0; role < HELD; role++)
        assert_key_has_either(trial, role, generation_after(role, RIVAL, done, STEP_COUNT),
                              generation_after(role, RIVAL, done + 1, STEP_COUNT));
}

/* False if the script passes the point fewer times than this. */
static bool run_round(struct trial *trial, const char *point, unsigned pass)
{
    (void)snprintf(trial->plan, sizeof(trial->plan), "%s:%u:%s", point, pass, trial->stop ? "stop" : "kill");
    assert_true(++trial->round < MOST_ROUNDS);
    for (enum role role = trial->flash ? HELD : OLD_FOUND; role < ROLE_COUNT; role++)
        assert_int_equal(value_set(trial->client, key_for(trial, role), OLD, SIZE), 0);
    *trial->steps_done = 0;

    pid_t child = child_fork();

    if (child == 0)
        run_script(trial);

    int status = child_wait(child);

    daemon_resume(trial->bed);
    if (WIFSTOPPED(status)) {
        work_round_stopped_child(trial, child);
    } else {
        assert_true(status == 0 || status == SIGKILL);
        testbed_assert_sound(trial->bed);
        assert_at_most_one_step_lost(trial, *trial->steps_done);
    }
    return status != 0;
}

static void visit_points(struct trial *trial, const char *const *names)
{
    for (; *names; names++) {
        unsigned pass = 1;

        while (run_round(trial, *names, pass))
            pass++;
        if (pass == 1)
            fail_msg("the script never reaches %s", *names);
        testbed_await_stat(trial->bed, "clients", 1, 1);
        assert_int_equal(testbed_number(trial->bed, "check", "chunks.pinned"), 0);
    }
}

static void run_trial(struct testbed *bed, bool flash, bool stop)
{
    void *shared = mmap(NULL, sizeof(unsigned), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

    require(shared != MAP_FAILED);
    testbed_configure(bed, "--memory", "4M", flash ? "--flash" : NULL, bed->flash, "--flash-size", "64M",
                      "--flash-wait", "60s", "--policy", "fifo");
    testbed_start(bed);

    struct trial trial = {bed, testbed_client(bed, 0), flash, stop, .steps_done = shared};

    if (flash) {
        assert_int_equal(values_set(trial.client, OLD_FOUND * MOST_ROUNDS, 3 * MOST_ROUNDS, OLD, SIZE), 0);
        assert_int_equal(values_set(trial.client, OTHER_KEYS, CACHE_ITEMS, OLD, SIZE), 0);
        visit_points(&trial, flash_points);
    }
    visit_points(&trial, points);
    assert_int_equal(testbed_stat(bed, "pinned_items"), 0);
    assert_int_equal(testbed_number(bed, "check", "chunks.leased"), 0);
    hc_close(trial.client);
    munmap(shared, sizeof(unsigned));
}

static void killed_client_loses_one_write_at_most_and_leaks_nothing(void **state)
{
    run_trial(*state, false, false);
}

static void killed_client_loses_no_more_with_flash(void **state)
{
    run_trial(*state, true, false);
}

static void stopped_client_stalls_nobody_and_keeps_its_bytes(void **state)
{
    run_trial(*state, false, true);
}

static void stopped_client_stalls_nobody_with_flash(void **state)
{
    run_trial(*state, true, true);
}

/* -ESTALE would say that nothing was written, and yet the new arena has a copy. */
static void insert_that_is_copied_to_a_new_arena_is_not_reported_as_undone(void **state)
{
    struct testbed *bed = *state;

    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);
    pid_t child = child_fork();

    if (child == 0) {
        hc_handle *handle;

        require(hc_allocate(client, HC_DEFAULT_POOL, "key", 3, 0, 0, &handle) == 0);
        setenv("HCD_TEST_CRASH", "committed:1:stop", 1);
        _exit(hc_insert(client, handle) != -ETIMEDOUT);
    }
    child_assert_stops(child);
    testbed_stop(bed);
    testbed_configure(bed, "--memory", "8M");
    testbed_start(bed);
    kill(child, SIGCONT);
    child_assert_succeeds(child);
    assert_int_equal(hc_get(client, "key", 3, NULL, 0), 0);
    hc_close(client);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(killed_client_loses_one_write_at_most_and_leaks_nothing),
        TESTBED_TEST(killed_client_loses_no_more_with_flash),
        TESTBED_TEST(stopped_client_stalls_nobody_and_keeps_its_bytes),
        TESTBED_TEST(stopped_client_stalls_nobody_with_flash),
        TESTBED_TEST(insert_that_is_copied_to_a_new_arena_is_not_reported_as_undone),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
