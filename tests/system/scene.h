/*
 * A daemon with flash that is small enough to spill at once, a client, and the model of what it has written.
 */
#ifndef TESTS_SYSTEM_SCENE_H
#define TESTS_SYSTEM_SCENE_H

#include "tests/system/files.h"
#include "tests/system/model.h"

struct scene {
    struct testbed *bed;
    const void *parameter; /* the test's initial state */
    struct path snapshot;
    struct path state_file;
    struct path beacon;
    hc_client *client;
    hc_client *onlooker; /* a second one, if the test opens it */
    hc_handle *handle;
    struct model model;
    struct traffic traffic;
};

/*
 * cmocka fixtures. The state is a struct scene, with "--memory 4M" and flash configured, and nothing running.
 */
int scene_setup(void **state);
int scene_teardown(void **state);
#define SCENE_TEST(test) cmocka_unit_test_setup_teardown(test, scene_setup, scene_teardown)

/* The memory's size, then any other arguments. Flash is added. */
#define scene_configure(scene, ...)                                                                    \
    testbed_configure((scene)->bed, "--flash", (scene)->bed->flash, "--flash-size", "32M", "--memory", \
                      __VA_ARGS__)

/* Starts the daemon and attaches the client. */
void scene_start(struct scene *scene);
/* The same, and then writes every key and changes some. */
void scene_start_filled(struct scene *scene);
void scene_change(struct scene *scene);
void scene_detach(struct scene *scene);
void scene_kill(struct scene *scene);

/* With the daemon ended: ends the client, and leaves what a reboot that took this long would. */
void scene_reboot(struct scene *scene, int64_t seconds);

struct path scene_memory_path(const struct scene *scene, const char *part);

void scene_start_traffic(struct scene *scene);
/* After it has shown that it still runs. No call may have failed. */
void scene_stop_traffic(struct scene *scene);

/* Writes an item outside the model, and holds it. */
void scene_hold_handle(struct scene *scene);
void scene_assert_handle_good(const struct scene *scene);

/* No key has a wrong value, and the audit passes. Returns the number of hits. */
int scene_verify(const struct scene *scene);
void scene_assert_all_kept(const struct scene *scene);

/* Runs hcctl, which must exit with this status and print this text. */
#define scene_expect(scene, status, text, ...) \
    scene_expect_with((scene), (status), (text), (const char *[]){__VA_ARGS__, NULL})
void scene_expect_with(const struct scene *scene, int status, const char *text, const char *const *arguments);

void scene_assert_logged(const struct scene *scene, const char *text);

#endif
