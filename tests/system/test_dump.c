/* hcctl dump and hcctl restore. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "proto/dump.h"
#include "tests/system/scene.h"

#define FAILED 4

static struct path dump_path(const struct scene *scene)
{
    return path_of("%s/dump", scene->bed->folder);
}

/* The restart lets evictions finish, as an item that changes tier during a dump may be left out. */
static void dump_and_stop(struct scene *scene)
{
    testbed_restart(scene->bed);
    testbed_assert_sound(scene->bed);
    scene_expect(scene, 0, "Dumped", "dump", dump_path(scene).text);
    scene_detach(scene);
    testbed_stop(scene->bed);
}

static void start_empty(struct scene *scene, const char *memory)
{
    testbed_unlink_memory(scene->bed, NULL);
    assert_int_equal(unlink(scene->state_file.text), 0);
    testbed_configure(scene->bed, "--memory", memory);
    scene_start(scene);
    assert_int_equal(testbed_stat(scene->bed, "items"), 0);
}

static void a_dump_carries_both_tiers_and_no_outdated_copy(void **state)
{
    struct scene *scene = *state;

    scene_start_filled(scene);
    dump_and_stop(scene);
    start_empty(scene, "16M");
    assert_int_equal(value_set(scene->client, 1, UINT32_MAX, 10), 0);
    assert_int_not_equal(scene->model.keys[1].generation, 0);
    scene_expect(scene, 0, "Restored", "restore", dump_path(scene).text);
    scene_assert_all_kept(scene);
}

static void pools_keep_their_share_of_a_smaller_cache(void **state)
{
    struct scene *scene = *state;

    scene_configure(scene, "16M");
    scene_start_filled(scene);
    scene_expect(scene, 0, "", "pool", "add", "side", "6M", "--policy", "fifo");
    scene_expect(scene, 0, "", "set", "aside", "kept", "--pool", "side");
    dump_and_stop(scene);
    start_empty(scene, "4M");
    scene_expect(scene, 0, "Restored", "restore", dump_path(scene).text);
    scene_expect(scene, 0, "fifo", "pools");
    assert_in_range(testbed_number(scene->bed, "pools", "1.size"), 1 << 20, 2 << 20);
    assert_int_equal(testbed_number(scene->bed, "pools", "1.items"), 1);
    scene_expect(scene, 0, "kept", "get", "aside");
    assert_in_range(scene_verify(scene), 1, MODEL_KEYS / 2);
}

static void age_dump(const char *path, uint64_t seconds)
{
    struct dump_reader reader = {.file = fopen(path, "re")};
    struct dump_writer writer = {0};
    struct dump_record record = {.kind = DUMP_HEADER};

    assert_non_null(reader.file);
    while (record.kind != DUMP_END) {
        assert_int_equal(dump_read(&reader, &record), 0);
        if (record.kind == DUMP_HEADER)
            record.header.wall_time_ms -= seconds * 1000;
        dump_write(&writer, &record);
    }
    file_write(path, writer.data, writer.size);
    dump_writer_free(&writer);
    dump_reader_free(&reader);
    (void)fclose(reader.file);
}

/* The second dump shows what the restored items have left. */
static void ttls_count_the_time_since_the_dump(void **state)
{
    struct scene *scene = *state;

    scene_start(scene);
    scene_expect(scene, 0, "", "set", "hour", "x", "--ttl", "1h");
    scene_expect(scene, 0, "", "set", "three-hours", "x", "--ttl", "3h");
    scene_expect(scene, 0, "", "set", "ever", "x");
    for (int left = 2; left > 0; left--) {
        dump_and_stop(scene);
        age_dump(dump_path(scene).text, 7200);
        start_empty(scene, "4M");
        scene_expect(scene, 0, "1 had expired", "restore", dump_path(scene).text);
        scene_expect(scene, 1, "", "get", "hour");
        scene_expect(scene, left == 2 ? 0 : 1, "", "get", "three-hours");
        scene_expect(scene, 0, "x", "get", "ever");
    }
}

static void a_damaged_file_restores_nothing(void **state)
{
    struct scene *scene = *state;
    struct path damaged = path_of("%s/damaged", scene->bed->folder);

    scene_start_filled(scene);
    dump_and_stop(scene);
    start_empty(scene, "16M");
    file_copy(dump_path(scene).text, damaged.text);
    file_flip_bit(damaged.text, file_size(damaged.text) - 100);
    scene_expect(scene, FAILED, "a record is damaged", "restore", damaged.text);
    assert_int_equal(truncate(damaged.text, (off_t)file_size(damaged.text) / 2), 0);
    scene_expect(scene, FAILED, "cut short", "restore", damaged.text);
    file_flip_bit(damaged.text, DUMP_MAGIC_SIZE);
    scene_expect(scene, FAILED, "format version 17", "restore", damaged.text);
    file_write_text(damaged.text, "");
    scene_expect(scene, FAILED, "not an hcd dump", "restore", damaged.text);
    assert_int_equal(scene_verify(scene), 0);
}

static int run_shell(const char *command)
{
    int status = 0;
    pid_t pid = fork();

    if (pid == 0) {
        execl("/bin/sh", "sh", "-c", command, NULL);
        _exit(127);
    }
    assert_int_equal(waitpid(pid, &status, 0), pid);
    return WEXITSTATUS(status);
}

static void a_pipe_that_is_cut_short_restores_only_whole_items(void **state)
{
    struct scene *scene = *state;

    scene_start_filled(scene);
    dump_and_stop(scene);
    start_empty(scene, "16M");
    assert_int_equal(run_shell(path_of("head -c 100000 %s | \"$HCCTL\" --socket %s restore 2>/dev/null",
                                       dump_path(scene).text, scene->bed->socket)
                                   .text),
                     FAILED);
    assert_int_equal(scene_verify(scene), 100000 / MODEL_VALUE_SIZE);
}

static void an_abandoned_dump_does_not_block_the_next(void **state)
{
    struct scene *scene = *state;

    scene_start_filled(scene);
    scene_start_traffic(scene);
    run_shell(
        path_of("\"$HCCTL\" --socket %s dump 2>/dev/null | head -c 10 >/dev/null", scene->bed->socket).text);
    scene_expect(scene, 0, "", "ping");
    scene_expect(scene, 0, "Dumped", "dump", dump_path(scene).text);
    scene_stop_traffic(scene);
    scene_verify(scene);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SCENE_TEST(a_dump_carries_both_tiers_and_no_outdated_copy),
        SCENE_TEST(pools_keep_their_share_of_a_smaller_cache),
        SCENE_TEST(ttls_count_the_time_since_the_dump),
        SCENE_TEST(a_damaged_file_restores_nothing),
        SCENE_TEST(a_pipe_that_is_cut_short_restores_only_whole_items),
        SCENE_TEST(an_abandoned_dump_does_not_block_the_next),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
