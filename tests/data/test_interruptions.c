/*
 * A child makes one call on a key, and is killed or stopped at one pass of one crash point. That is repeated
 * for every pass of every point. The key must then hold its old value or its new one, and leave nothing
 * behind when it is removed.
 */
#include <stdio.h>

#include "tests/data/places.h"

#define MISS "(a miss)"
#define ABSENT "(absent)"
#define LARGE "(large)"
#define LARGE_SIZE 70000 /* two links */
#define RIVAL "70"

static int set_large(hc_client *client)
{
    return value_set(client, 1, 1, LARGE_SIZE);
}

static int append(hc_client *client)
{
    return hc_append(client, 0, NUMBERED(1), TEXT("3"), 0);
}

static int replace_link(hc_client *client)
{
    return hc_replace_link(client, NUMBERED(1), 0, TEXT("9"));
}

static int pop(hc_client *client)
{
    hc_handle *link;

    return hc_pop_link(client, NUMBERED(1), &link);
}

static int increment(hc_client *client)
{
    return hc_increment(client, 0, NUMBERED(1), 1, 0, NULL);
}

static int set_ttl(hc_client *client)
{
    return hc_set_ttl(client, NUMBERED(1), 1000);
}

static int set_absent(hc_client *client)
{
    return hc_set_absent(client, 0, NUMBERED(1), 0);
}

static int load_text(void *text, const void *key, size_t key_size, hc_load *load)
{
    (void)key;
    (void)key_size;
    return hc_load_value(load, text, strlen(text), 0);
}

static int load(hc_client *client)
{
    hc_handle *handle;

    return hc_get_or_load(client, 0, NUMBERED(1), 0, load_text, (char[]){"5"}, &handle);
}

/* "12" is a chain of two links. */
static const struct call {
    int (*make)(hc_client *client);
    const char *before;
    const char *after;
    const char *after_rival; /* if the call takes effect after another client has set RIVAL */
} calls[] = {
    {set_large, "12", LARGE, LARGE},    {append, "12", "123", RIVAL "3"},
    {replace_link, "12", "92", "9"},    {pop, "12", "1", ""},
    {increment, "4", "5", "71"},        {set_ttl, "12", "12", RIVAL},
    {set_absent, "12", ABSENT, ABSENT}, {load, MISS, "5", RIVAL},
};

/* The others come before a call has taken anything, or change only a counter; tests/client visits those. */
static const char *const points[] = {"pinned",   "chunk-taken",    "item-begun",  "filled",   "committed",
                                     "recorded", "link-published", "lease-taken", "unpinned", NULL};

static const char *const flash_points[] = {"answer-pinned", "committed", "link-published", "lease-taken",
                                           NULL};

struct trial {
    const struct place *place;
    const struct call *call;
    bool stop;
    char plan[64];
};

static bool key_holds(hc_client *client, const char *text)
{
    hc_handle *handle = NULL;
    int result = hc_find_with(client, NUMBERED(1), 0, &handle);
    bool same;

    if (result < 0)
        same = (result == -ENOENT && strcmp(text, MISS) == 0) ||
               (result == -ENODATA && strcmp(text, ABSENT) == 0);
    else if (strcmp(text, LARGE) == 0)
        same = handle_holds(handle, 1, 1, LARGE_SIZE);
    else
        same =
            hc_handle_size(handle) == strlen(text) && memcmp(hc_handle_data(handle), text, strlen(text)) == 0;
    hc_handle_release(handle);
    return same;
}

static void assert_either(const struct trial *trial, const char *one, const char *other)
{
    if (!key_holds(trial->place->client, one) && !key_holds(trial->place->client, other))
        fail_msg("after %s in call %td, the key is neither %s nor %s", trial->plan, trial->call - calls, one,
                 other);
}

static void prepare(const struct trial *trial)
{
    const char *text = trial->call->before;

    if (strcmp(text, MISS) == 0)
        return;
    assert_int_equal(hc_set(trial->place->client, 0, NUMBERED(1), text, 1, 0), 0);
    if (text[1])
        assert_int_equal(hc_append(trial->place->client, 0, NUMBERED(1), text + 1, 1, 0), 0);
    place_settle(trial->place, NUMBERED(1));
}

static void work_round_stopped_child(const struct trial *trial, pid_t child)
{
    assert_int_equal(hc_set(trial->place->client, 0, NUMBERED(1), TEXT(RIVAL), 0), 0);
    assert_true(key_holds(trial->place->client, RIVAL));
    kill(child, SIGCONT);
    child_assert_succeeds(child);
    assert_either(trial, RIVAL, trial->call->after_rival);
}

/*
 * A dead loader's lease must go by itself, so that key is not removed. While flash has a key, the daemon
 * cannot tell which links its head lists, and leaves stray ones for eviction to find.
 */
static void assert_nothing_left(const struct trial *trial)
{
    if (!key_holds(trial->place->client, MISS))
        assert_int_equal(value_remove(trial->place->client, 1), 0);
    if (trial->place->kind == IN_DRAM)
        await_entries(trial->place->bed, 0);
    else
        testbed_assert_sound(trial->place->bed);
}

/* False if the call passes the point fewer times than this. */
static bool run_round(struct trial *trial, const char *point, unsigned pass)
{
    (void)snprintf(trial->plan, sizeof(trial->plan), "%s:%u:%s", point, pass, trial->stop ? "stop" : "kill");
    prepare(trial);

    pid_t child = child_fork();

    if (child == 0)
        _exit(setenv("HCD_TEST_CRASH", trial->plan, 1) != 0 || trial->call->make(trial->place->client) != 0);

    int status = child_wait(child);

    if (WIFSTOPPED(status)) {
        assert_either(trial, trial->call->before, trial->call->after);
        work_round_stopped_child(trial, child);
    } else {
        assert_true(status == 0 || status == SIGKILL);
        assert_either(trial, status == 0 ? trial->call->after : trial->call->before, trial->call->after);
    }
    assert_nothing_left(trial);
    return status != 0;
}

static void run_trial(const struct place *place, bool stop)
{
    struct trial trial = {place, .stop = stop};

    for (const char *const *point = place->kind == IN_DRAM ? points : flash_points; *point; point++) {
        unsigned reached = 0;

        for (trial.call = calls; trial.call < calls + sizeof(calls) / sizeof(*calls); trial.call++) {
            for (unsigned pass = 1; run_round(&trial, *point, pass); pass++)
                reached++;
        }
        if (reached == 0)
            fail_msg("no call reaches %s", *point);
    }
    testbed_await_stat(place->bed, "clients", 1, 1);
    assert_int_equal(testbed_number(place->bed, "check", "chunks.pinned"), 0);
    assert_int_equal(testbed_number(place->bed, "check", "chunks.leased"), 0);
}

static void killed_call_leaves_the_old_value_or_the_new_and_leaks_nothing(void **state)
{
    run_trial(*state, false);
}

static void stopped_call_stalls_nobody_and_undoes_nothing(void **state)
{
    run_trial(*state, true);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        PLACE_TEST(killed_call_leaves_the_old_value_or_the_new_and_leaks_nothing, in_dram),
        PLACE_TEST(killed_call_leaves_the_old_value_or_the_new_and_leaks_nothing, on_flash_unpromoted),
        PLACE_TEST(stopped_call_stalls_nobody_and_undoes_nothing, in_dram),
        PLACE_TEST(stopped_call_stalls_nobody_and_undoes_nothing, on_flash_unpromoted),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
