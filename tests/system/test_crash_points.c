/*
 * The daemon is killed, and paused, at each of its crash points while a client keeps writing. No call may
 * fail, no value may be stale, a handle keeps its bytes, the next start needs no help, and the audit passes.
 * An argument selects tests by a pattern.
 */
#include <ftw.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/system/scene.h"

#define PATIENCE_MS 60000

enum phase {
    SERVING,
    STOPPING,
    DROPPING,
    UPGRADING,
    RESUMING,
    RECOVERING,
    RESIZING,
    REBOOTING,
};

static const char *const phase_names[] = {"serving",  "stopping",   "dropping", "upgrading",
                                          "resuming", "recovering", "resizing", "rebooting"};

struct point {
    enum phase phase;
    unsigned pass; /* a stop passes some points that its start has passed already */
    const char *name;
};

// clang-format off
static const struct point points[] = {
    {SERVING, 20, "flash-updated"}, {SERVING, 20, "unlinked"}, {SERVING, 5, "added"},
    {SERVING, 5, "index-nudged"}, {SERVING, 5, "supplied"}, {SERVING, 1, "supply-withdrawn"},
    {SERVING, 5, "log-drained"}, {SERVING, 1, "run-cut"}, {SERVING, 1, "moved"},
    {SERVING, 1, "run-ended"}, {SERVING, 1, "pool-recorded"}, {SERVING, 1, "segment-created"},
    {SERVING, 1, "client-recorded"}, {SERVING, 1, "client-erased"}, {SERVING, 1, "groups-counted"},

    {STOPPING, 1, "sealed"}, {STOPPING, 1, "commits-settled"}, {STOPPING, 1, "flash-sealed"},
    {STOPPING, 1, "snapshot-written"}, {STOPPING, 2, "ledger-run-raised"}, {STOPPING, 2, "arena-run-raised"},
    {STOPPING, 2, "beacon-run-raised"}, {STOPPING, 2, "state-written"}, {STOPPING, 1, "marked-clean"},
    {DROPPING, 1, "beacon-cleared"}, {DROPPING, 1, "arena-ended"},

    {UPGRADING, 1, "flash-sealed"}, {UPGRADING, 1, "marked-clean"}, {UPGRADING, 1, "handing-over"},
    {UPGRADING, 1, "taking-over"},

    {RESUMING, 1, "marked-dirty"}, {RESUMING, 1, "flash-tied"}, {RESUMING, 1, "ledger-run-raised"},
    {RESUMING, 1, "arena-run-raised"}, {RESUMING, 1, "beacon-run-raised"}, {RESUMING, 1, "state-written"},
    {RESUMING, 1, "beacon-set"}, {RESUMING, 1, "unsealed"},

    {RECOVERING, 1, "ledger-reset"}, {RECOVERING, 1, "index-read"}, {RECOVERING, 1, "flash-tied"},
    {RECOVERING, 1, "beacon-run-raised"},

    {RESIZING, 1, "beacon-cleared"}, {RESIZING, 1, "arena-ended"}, {RESIZING, 1, "arena-reserved"},
    {RESIZING, 1, "ledger-created"}, {RESIZING, 50, "item-migrated"}, {RESIZING, 1, "state-written"},

    {REBOOTING, 1, "ledger-created"}, {REBOOTING, 1, "flash-tied"}, {REBOOTING, 50, "item-restored"},
    {REBOOTING, 1, "state-written"}, {REBOOTING, 1, "beacon-set"},
};
// clang-format on

#define POINT_COUNT (sizeof(points) / sizeof(*points))

struct trial {
    const struct point *point;
    bool pauses;
    struct path name;
    struct path plan;
};

/* Leaves what the daemon under test will find. */
static void prepare(struct scene *scene, enum phase phase)
{
    if (phase == STOPPING || phase == DROPPING || phase == REBOOTING)
        scene_configure(scene, "4M", "--snapshot", scene->snapshot.text);
    scene_start_filled(scene);
    scene_hold_handle(scene);
    scene->onlooker = testbed_client(scene->bed, HC_READ_ONLY);
    assert_int_equal(hc_set_timeout(scene->onlooker, 1), 0);
    if (phase == RECOVERING)
        scene_kill(scene);
    else
        testbed_stop(scene->bed);
    if (phase == RESIZING)
        scene_configure(scene, "5M");
    if (phase == REBOOTING)
        testbed_unlink_memory(scene->bed, NULL);
}

/* In the background, as the daemon may never answer. Returns the process. */
static pid_t spawn_hcctl(const struct testbed *bed, const char *script)
{
    struct path command =
        path_of("hcctl() { \"$HCCTL\" --socket %s \"$@\"; }; exec >/dev/null 2>&1; %s", bed->socket, script);
    pid_t pid = fork();

    if (pid == 0) {
        execl("/bin/sh", "sh", "-c", command.text, NULL);
        _exit(127);
    }
    assert_true(pid > 0);
    return pid;
}

/* Returns a process to wait for, or 0. */
static pid_t provoke(struct scene *scene, const struct point *point)
{
    struct testbed *bed = scene->bed;

    if (point->phase > UPGRADING)
        return 0;
    if (point->phase == SERVING) {
        /* A busy cache can pass the point before it has been seen to serve. */
        return spawn_hcctl(bed, "for try in $(seq 1000); do hcctl ping && break; sleep 0.01; done;"
                                "hcctl pool add side 512K; hcctl set aside x --pool side;"
                                "hcctl pool add tiny 128K key-size=8");
    }
    assert_true(testbed_await_serving(bed, NULL));
    assert_int_equal(traffic_await(&scene->traffic, 64), 0);
    if (point->phase == DROPPING)
        return spawn_hcctl(bed, "hcctl stop --drop");
    kill(bed->pid, point->phase == STOPPING ? SIGTERM : SIGHUP);
    return 0;
}

static void await_point(struct testbed *bed, bool pauses)
{
    int status = 0;

    for (unsigned waited = 0; waitpid(bed->pid, &status, WNOHANG | WUNTRACED) == 0; waited++) {
        if (waited == PATIENCE_MS)
            fail_msg("the daemon never came to the point");
        usleep(1000);
    }
    if (!WIFSTOPPED(status))
        bed->pid = 0;
    assert_true(pauses ? WIFSTOPPED(status) : WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
}

/* With no daemon to answer, a lookup is right or a miss, and returns. */
static void look_on(const struct scene *scene)
{
    for (uint32_t key = 0; key < TRAFFIC_FIRST_KEY; key += 4)
        assert_in_range(model_check(&scene->model, scene->onlooker, key), 0, 1);
    scene_assert_handle_good(scene);
}

static void carry_on(struct scene *scene, enum phase phase)
{
    struct testbed *bed = scene->bed;

    if (bed->pid != 0)
        kill(bed->pid, SIGCONT);
    if (bed->pid != 0 && (phase == STOPPING || phase == DROPPING))
        assert_int_equal(testbed_signal_and_wait(bed, 0), 0);
    if (bed->pid == 0)
        testbed_launch(bed);
    assert_true(testbed_await_serving(bed, NULL));
}

static void assert_enough_kept(const struct scene *scene, const struct trial *trial)
{
    enum phase phase = trial->point->phase;
    int hits = scene_verify(scene);

    /* A kill between two arenas may cost both tiers. Any other costs the writes in flight at most. */
    if (trial->pauses || (phase != RESIZING && phase != REBOOTING))
        assert_true(hits > MODEL_KEYS / 8);
}

static void run_trial(void **state)
{
    struct scene *scene = *state;
    const struct trial *trial = scene->parameter;
    struct testbed *bed = scene->bed;

    bed->program = getenv("HCD_TESTING");
    prepare(scene, trial->point->phase);
    scene->traffic.shifts_sizes = trial->point->phase == SERVING;
    scene_start_traffic(scene);
    bed->environment[0] = trial->plan.text;
    testbed_launch(bed);
    bed->environment[0] = NULL;

    pid_t helper = provoke(scene, trial->point);

    await_point(bed, trial->pauses);
    look_on(scene);
    carry_on(scene, trial->point->phase);
    if (helper != 0)
        assert_int_equal(waitpid(helper, NULL, 0), helper);
    scene_stop_traffic(scene);
    assert_enough_kept(scene, trial);
    scene_kill(scene);
}

static struct path wanted_plan;

static int find_plan(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    struct bytes source = kind == FTW_F && status->st_size > 0 ? file_read(path) : (struct bytes){0};
    bool found = source.data && strstr(source.data, wanted_plan.text);

    (void)walk;
    free(source.data);
    return found;
}

/* In the table, or by a test that has to set its own scene. */
static bool is_tried(const char *name, size_t length)
{
    for (size_t i = 0; i < POINT_COUNT; i++) {
        if (strlen(points[i].name) == length && memcmp(points[i].name, name, length) == 0)
            return true;
    }
    wanted_plan = path_of("HCD_TEST_CRASH=%.*s:", (int)length, name);
    return nftw(path_in_source("tests").text, find_plan, 8, FTW_PHYS) == 1;
}

static int find_unlisted_point(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    static const char call[] = "crash_point(\"";
    struct bytes source = kind == FTW_F && status->st_size > 0 ? file_read(path) : (struct bytes){0};
    int unlisted = 0;

    (void)walk;
    for (const char *name = source.data; name && (name = strstr(name, call));) {
        name += strlen(call);
        if (!is_tried(name, strcspn(name, "\""))) {
            print_error("%s: add \"%.*s\" to the table\n", path, (int)strcspn(name, "\""), name);
            unlisted = 1;
        }
    }
    free(source.data);
    return unlisted;
}

static void every_crash_point_of_the_daemon_is_tried(void **state)
{
    (void)state;
    assert_int_equal(nftw(path_in_source("daemon").text, find_unlisted_point, 8, FTW_PHYS), 0);
}

int main(int count, char **arguments)
{
    static struct trial trials[2 * POINT_COUNT];
    struct CMUnitTest tests[2 * POINT_COUNT + 1] = {
        cmocka_unit_test(every_crash_point_of_the_daemon_is_tried)};

    for (size_t i = 0; i < 2 * POINT_COUNT; i++) {
        const struct point *point = &points[i / 2];
        bool pauses = i % 2;

        trials[i] = (struct trial){
            point, pauses,
            path_of("survives_a_%s_while_%s_at_%s", pauses ? "pause" : "kill", phase_names[point->phase],
                    point->name),
            path_of("HCD_TEST_CRASH=%s:%u:%s", point->name, point->pass, pauses ? "stop" : "kill")};
        tests[i + 1] =
            (struct CMUnitTest){trials[i].name.text, run_trial, scene_setup, scene_teardown, &trials[i]};
    }
    if (count > 1)
        cmocka_set_test_filter(arguments[1]);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
