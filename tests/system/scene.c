#include "tests/system/scene.h"

#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "daemon/lifecycle/state_file.h"
#include "shm/clock.h"

#define HELD_KEY 1000000

int scene_setup(void **state)
{
    struct scene *scene = calloc(1, sizeof(*scene));

    if (!scene)
        return -1;
    scene->parameter = *state;
    testbed_setup(state);
    scene->bed = *state;
    scene->snapshot = path_of("%s/snapshot", scene->bed->folder);
    scene->state_file = path_of("%s/%s.state", scene->bed->state_dir, scene->bed->name);
    scene->beacon = path_of("%s.arena", scene->bed->socket);
    scene_configure(scene, "4M");
    *state = scene;
    return 0;
}

int scene_teardown(void **state)
{
    struct scene *scene = *state;

    traffic_stop(&scene->traffic);
    scene_detach(scene);
    *state = scene->bed;
    free(scene);
    return testbed_teardown(state);
}

void scene_start(struct scene *scene)
{
    testbed_start(scene->bed);
    if (!scene->client)
        scene->client = testbed_client(scene->bed, 0);
}

void scene_start_filled(struct scene *scene)
{
    scene_start(scene);
    assert_int_equal(model_fill(&scene->model, scene->client), 0);
    scene_change(scene);
}

void scene_change(struct scene *scene)
{
    assert_int_equal(model_change(&scene->model, scene->client), 0);
}

void scene_detach(struct scene *scene)
{
    hc_handle_release(scene->handle);
    hc_close(scene->client);
    hc_close(scene->onlooker);
    scene->handle = NULL;
    scene->client = scene->onlooker = NULL;
}

void scene_kill(struct scene *scene)
{
    assert_true(WIFSIGNALED(testbed_signal_and_wait(scene->bed, SIGKILL)));
}

/* The daemon knows of an earlier boot only through its state file, so that is moved into the past. */
void scene_reboot(struct scene *scene, int64_t seconds)
{
    int folder = open(scene->bed->state_dir, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    struct saved_state state;

    scene_detach(scene);
    testbed_unlink_memory(scene->bed, NULL);
    unlink(scene->beacon.text);
    assert_int_equal(state_file_read(folder, scene->bed->name, &state), 0);
    state.boot_id++;
    state.wall_time -= seconds * NANOSECONDS_PER_SECOND;
    assert_int_equal(state_file_write(folder, scene->bed->name, &state), 0);
    close(folder);
}

struct path scene_memory_path(const struct scene *scene, const char *part)
{
    return path_of("/dev/shm/hcd.%s.%s", scene->bed->name, part);
}

void scene_start_traffic(struct scene *scene)
{
    scene->traffic.model = &scene->model;
    scene->traffic.client = scene->client;
    assert_int_equal(traffic_start(&scene->traffic), 0);
}

static void assert_no_error(const struct scene *scene, int error)
{
    if (error < 0)
        fail_msg("a call failed, or gave a wrong value: %s. The daemon's log:\n%s", strerror(-error),
                 file_read(scene->bed->log).data);
}

void scene_stop_traffic(struct scene *scene)
{
    traffic_await(&scene->traffic, 64);
    assert_no_error(scene, traffic_stop(&scene->traffic));
}

void scene_hold_handle(struct scene *scene)
{
    assert_int_equal(value_set(scene->client, HELD_KEY, 1, MODEL_VALUE_SIZE), 0);
    assert_int_equal(hc_find(scene->client, numbered_key(HELD_KEY).text, NUMBERED_KEY_SIZE, &scene->handle),
                     0);
}

void scene_assert_handle_good(const struct scene *scene)
{
    assert_int_equal(hc_handle_size(scene->handle), MODEL_VALUE_SIZE);
    assert_true(value_is(hc_handle_data(scene->handle), MODEL_VALUE_SIZE, HELD_KEY, 1));
}

int scene_verify(const struct scene *scene)
{
    int hits = model_check_all(&scene->model, scene->client);

    assert_no_error(scene, hits);
    testbed_assert_sound(scene->bed);
    if (scene->handle)
        scene_assert_handle_good(scene);
    return hits;
}

void scene_assert_all_kept(const struct scene *scene)
{
    int hits = scene_verify(scene);

    if (hits != model_live_count(&scene->model))
        fail_msg("%d of %d items were kept. The daemon's log:\n%s", hits, model_live_count(&scene->model),
                 file_read(scene->bed->log).data);
}

void scene_expect_with(const struct scene *scene, int status, const char *text, const char *const *arguments)
{
    char *output = NULL;
    int actual = testbed_hcctl_with(scene->bed, &output, arguments);

    if (actual != status || !strstr(output, text))
        fail_msg("hcctl %s: wanted status %d and \"%s\", got %d and: %s", arguments[0], status, text, actual,
                 output);
    free(output);
}

void scene_assert_logged(const struct scene *scene, const char *text)
{
    if (!testbed_logged(scene->bed, text))
        fail_msg("\"%s\" is not in the daemon's log:\n%s", text, file_read(scene->bed->log).data);
}
