/* hcctl upgrade. The daemon runs through a link, which the tests replace as a package manager would. */
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "tests/system/scene.h"

#define REFUSED 4

static struct path installed;
static struct path configuration;

static void install(const char *variable)
{
    const char *program = getenv(variable);

    unlink(installed.text);
    assert_int_equal(symlink(program ? program : "", installed.text), 0);
}

static void install_text(const char *text, mode_t mode)
{
    unlink(installed.text);
    file_write_text(installed.text, text);
    assert_int_equal(chmod(installed.text, mode), 0);
}

static void start_installed(struct scene *scene)
{
    struct testbed *bed = scene->bed;

    installed = path_of("%s/hcd", bed->folder);
    configuration = path_of("%s/hcd.conf", bed->folder);
    install("HCD");
    file_write_text(configuration.text, "memory = 4M\n");
    bed->program = installed.text;
    testbed_configure(bed, "--config", configuration.text, "--flash", bed->flash, "--flash-size", "64M");
    scene_start_filled(scene);
    scene_hold_handle(scene);
}

static void assert_pid_runs(const struct scene *scene, const char *variable)
{
    const char *program = getenv(variable);
    struct stat running = {0};
    struct stat wanted = {0};

    assert_int_equal(stat(path_of("/proc/%d/exe", scene->bed->pid).text, &running), 0);
    assert_int_equal(stat(program ? program : "", &wanted), 0);
    assert_int_equal(running.st_ino, wanted.st_ino);
}

static void upgrade_keeps_the_pid_and_everything_and_fails_no_call(void **state)
{
    struct scene *scene = *state;

    start_installed(scene);
    scene_start_traffic(scene);
    for (unsigned i = 0; i < 4; i++) {
        const char *variable = i % 2 ? "HCD" : "HCD_TESTING";

        install(variable);
        assert_int_equal(traffic_await(&scene->traffic, 100), 0);
        scene_expect(scene, 0, "", "upgrade");
        assert_pid_runs(scene, variable);
    }
    scene_stop_traffic(scene);
    assert_int_equal(testbed_stat(scene->bed, "recoveries"), 0);
    assert_int_equal(testbed_stat(scene->bed, "lookup_timeouts"), 0);
    for (uint32_t key = 0; key < TRAFFIC_FIRST_KEY; key++)
        assert_int_equal(model_check(&scene->model, scene->client, key),
                         scene->model.keys[key].generation != 0);
    scene_verify(scene);
}

static void upgrade_applies_a_new_configuration(void **state)
{
    struct scene *scene = *state;

    start_installed(scene);
    file_write_text(configuration.text, "memory = 8M\n[pool side]\nsize = 1M\n");
    scene_expect(scene, 0, "", "upgrade");
    assert_true(hc_pool_id(scene->client, "side") > 0);
    scene_assert_all_kept(scene);
}

static void upgrade_to_another_size_fails_no_call(void **state)
{
    struct scene *scene = *state;

    start_installed(scene);
    scene_start_traffic(scene);
    file_write_text(configuration.text, "memory = 5M\n");
    scene_expect(scene, 0, "", "upgrade");
    scene_stop_traffic(scene);
    assert_true(scene_verify(scene) > MODEL_KEYS / 2);
}

static void upgrade_keeps_flash_although_the_memory_was_unlinked(void **state)
{
    struct scene *scene = *state;

    start_installed(scene);
    testbed_unlink_memory(scene->bed, NULL);
    scene_expect(scene, 0, "", "upgrade");
    assert_true(scene_verify(scene) > 0);
}

static void a_broken_binary_leaves_the_old_daemon_serving(void **state)
{
    struct scene *scene = *state;

    start_installed(scene);
    unlink(installed.text);
    scene_expect(scene, REFUSED, "cannot be run: No such file", "upgrade");
    install_text("\177ELF, cut short", 0755);
    scene_expect(scene, REFUSED, "the old daemon carries on", "upgrade");
    install_text("#!/bin/sh\n", 0644);
    scene_expect(scene, REFUSED, "Permission denied", "upgrade");
    install_text("#!/bin/sh\nexit 0\n", 0755);
    scene_expect(scene, REFUSED, "is not an hcd", "upgrade");
    install_text("#!/bin/sh\necho a library is missing >&2\nexit 127\n", 0755);
    scene_expect(scene, REFUSED, "a library is missing", "upgrade");
    install_text("#!/bin/sh\nkill -KILL $$\n", 0755);
    scene_expect(scene, REFUSED, "died in its check", "upgrade");
    assert_pid_runs(scene, "HCD");
    scene_assert_all_kept(scene);
    install("HCD");
    scene_expect(scene, 0, "", "upgrade");
}

/* The new binary is told that the running one has version 999 in one field of its question. */
static void a_binary_of_another_layout_is_refused(void **state)
{
    static const char *const cases[][2] = {
        {"999 $3 $4 $5", "hand-over version 999"},
        {"$2 999 $4 $5", "layout version 999"},
        {"$2 $3 $4 999", "daemon segment version 999"},
    };
    struct scene *scene = *state;

    start_installed(scene);
    for (size_t i = 0; i < sizeof(cases) / sizeof(*cases); i++) {
        install_text(path_of("#!/bin/sh\nask() { echo \"check %s\"; }\n"
                             "HCD_HANDOVER=$(ask $HCD_HANDOVER) exec \"$HCD\" \"$@\"\n",
                             cases[i][0])
                         .text,
                     0755);
        scene_expect(scene, REFUSED, cases[i][1], "upgrade");
    }
    scene_assert_all_kept(scene);
}

static void a_broken_configuration_leaves_the_old_daemon_serving(void **state)
{
    struct scene *scene = *state;

    start_installed(scene);
    file_write_text(configuration.text, "memory = 4M\nmemroy = 8M\n");
    scene_expect(scene, REFUSED, "memroy", "upgrade");
    file_write_text(configuration.text, "memory = 4M\n[pool side]\nsize = 1G\n");
    scene_expect(scene, REFUSED, "the pools come to", "upgrade");
    file_write_text(configuration.text,
                    path_of("memory = 4M\nsnapshot = %s/no/such\n", scene->bed->folder).text);
    scene_expect(scene, REFUSED, "the snapshot", "upgrade");
    unlink(configuration.text);
    scene_expect(scene, REFUSED, configuration.text, "upgrade");
    scene_assert_all_kept(scene);
}

static void configure_flash(const char *path, const char *size, const char *more)
{
    file_write_text(configuration.text,
                    path_of("memory = 4M\nflash = %s\nflash-size = %s\n%s", path, size, more).text);
}

/* More than is free, and for a small index, so that it is not memory that runs out. */
static void configure_too_much_flash(const struct testbed *bed)
{
    struct statvfs status;

    assert_int_equal(statvfs(bed->folder, &status), 0);

    unsigned long long gigabytes = (unsigned long long)status.f_blocks * status.f_frsize >> 30;

    configure_flash(bed->flash, path_of("%lluG", gigabytes + 2).text,
                    "flash-index-items = 100000\nflash-small-engine = none\n");
}

static void flash_that_cannot_be_had_is_refused_and_nothing_is_lost(void **state)
{
    struct scene *scene = *state;
    struct testbed *bed = scene->bed;

    configuration = path_of("%s/hcd.conf", bed->folder);
    configure_flash(bed->flash, "64M", "");
    testbed_configure(bed, "--config", configuration.text);
    scene_start_filled(scene);

    configure_too_much_flash(bed);
    scene_expect(scene, REFUSED, "Lower the flash size, or make room", "upgrade");
    /* The daemon has both of these open. */
    configure_flash(bed->state_dir, "64M", "");
    scene_expect(scene, REFUSED, "neither a file nor a block device", "upgrade");
    configure_flash(bed->log, "64M", "");
    scene_expect(scene, REFUSED, "holds data that hcd did not write", "upgrade");
    configure_flash(bed->flash, "64M", path_of("flash-stripes = /.%s\n", bed->flash).text);
    scene_expect(scene, REFUSED, "another tier or stripe", "upgrade");

    testbed_stop(bed);
    configure_too_much_flash(bed);
    assert_false(testbed_try_start(bed, NULL));
    configure_flash(bed->flash, "64M", "");
    testbed_start(bed);
    scene_assert_all_kept(scene);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SCENE_TEST(upgrade_keeps_the_pid_and_everything_and_fails_no_call),
        SCENE_TEST(upgrade_applies_a_new_configuration),
        SCENE_TEST(upgrade_to_another_size_fails_no_call),
        SCENE_TEST(upgrade_keeps_flash_although_the_memory_was_unlinked),
        SCENE_TEST(a_broken_binary_leaves_the_old_daemon_serving),
        SCENE_TEST(a_binary_of_another_layout_is_refused),
        SCENE_TEST(a_broken_configuration_leaves_the_old_daemon_serving),
        SCENE_TEST(flash_that_cannot_be_had_is_refused_and_nothing_is_lost),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
