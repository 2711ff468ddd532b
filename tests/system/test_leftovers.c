/*
 * A start finds what earlier runs left missing, truncated, bit-flipped or outdated: one thing at a time, and
 * in seeded mixes. It must succeed and give no old value. An argument selects tests by a pattern.
 */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "shm/layout.h"
#include "tests/system/scene.h"

enum part {
    ARENA,
    LEDGER,
    FLASH_INDEX,
    FLASH,
    SNAPSHOT,
    STATE,
    BEACON,
    PART_COUNT,
};

enum harm {
    INTACT,
    MISSING,
    TRUNCATED,
    FLIPPED,
    OUTDATED, /* as the run before last left it */
    HARM_COUNT,
};

#define SINGLE_COUNT ((size_t)PART_COUNT * (HARM_COUNT - 1))
#define MIX_COUNT 16

struct trial {
    enum harm harms[PART_COUNT];
    bool killed;
    bool stays_warm;
    struct path name;
};

static struct path path_of_part(const struct scene *scene, enum part part)
{
    static const char *const in_memory[] = {[ARENA] = "arena", [LEDGER] = "daemon", [FLASH_INDEX] = "flash"};

    if (part <= FLASH_INDEX)
        return scene_memory_path(scene, in_memory[part]);
    if (part == FLASH)
        return path_of("%s", scene->bed->flash);
    return part == SNAPSHOT ? scene->snapshot : part == STATE ? scene->state_file : scene->beacon;
}

static struct path path_of_copy(const struct scene *scene, enum part part)
{
    return path_of("%s/copy-%d", scene->bed->folder, part);
}

/* Items in DRAM have no checksum, so the arena's bit is one of its header. */
static size_t offset_to_flip(enum part part, size_t size)
{
    if (part == ARENA)
        return offsetof(struct arena_header, identity.geometry.bucket_count);
    return part == FLASH ? 40 : size / 2;
}

static void do_harm(const struct scene *scene, enum part part, enum harm harm)
{
    struct path path = path_of_part(scene, part);

    if (harm == OUTDATED)
        file_copy(path_of_copy(scene, part).text, path.text);
    if (!file_exists(path.text))
        return; /* a kill leaves no snapshot */
    if (harm == MISSING)
        assert_int_equal(unlink(path.text), 0);
    if (harm == TRUNCATED)
        assert_int_equal(truncate(path.text, (off_t)file_size(path.text) / 2), 0);
    if (harm == FLIPPED)
        file_flip_bit(path.text, offset_to_flip(part, file_size(path.text)));
}

/* The second run outdates values in everything that the first one left. */
static void run_twice(struct scene *scene, const struct trial *trial)
{
    testbed_configure(scene->bed, "--memory", "4M", "--flash", scene->bed->flash, "--flash-size", "16M",
                      "--snapshot", scene->snapshot.text);
    scene_start_filled(scene);
    testbed_stop(scene->bed);
    for (enum part part = 0; part < PART_COUNT; part++) {
        if (trial->harms[part] == OUTDATED)
            file_copy(path_of_part(scene, part).text, path_of_copy(scene, part).text);
    }
    testbed_start(scene->bed);
    scene_change(scene);
    scene_detach(scene);
    if (trial->killed)
        scene_kill(scene);
    else
        testbed_stop(scene->bed);
}

static int harm_and_start(struct scene *scene, const struct trial *trial)
{
    run_twice(scene, trial);
    for (enum part part = 0; part < PART_COUNT; part++)
        do_harm(scene, part, trial->harms[part]);
    scene_start(scene);

    int hits = scene_verify(scene);

    scene_change(scene);
    scene_verify(scene);
    scene_kill(scene);
    return hits;
}

static void run_trial(void **state)
{
    struct scene *scene = *state;
    const struct trial *trial = scene->parameter;

    assert_true(harm_and_start(scene, trial) >= (trial->stays_warm ? MODEL_KEYS / 4 : 0));
}

static void an_old_state_file_finds_no_snapshot_to_vouch_for(void **state)
{
    const struct trial trial = {{[ARENA] = MISSING, [BEACON] = MISSING, [STATE] = OUTDATED}, .killed = true};

    assert_int_equal(harm_and_start(*state, &trial), 0);
}

static void an_old_state_file_cannot_vouch_for_an_old_daemon_segment(void **state)
{
    harm_and_start(*state,
                   &(struct trial){.harms = {[LEDGER] = OUTDATED, [BEACON] = MISSING, [STATE] = OUTDATED}});
    scene_assert_logged(*state, "are from different runs");
}

static void an_old_state_file_cannot_vouch_for_an_old_arena(void **state)
{
    harm_and_start(*state,
                   &(struct trial){.harms = {[ARENA] = OUTDATED, [BEACON] = MISSING, [STATE] = OUTDATED}});
    scene_assert_logged(*state, "are from different runs");
}

/* The old copy lists the first client only, so it cannot say which slabs are unpinned. */
static void an_old_daemon_segment_costs_no_client_its_handle(void **state)
{
    struct scene *scene = *state;

    testbed_start(scene->bed);
    scene->onlooker = testbed_client(scene->bed, 0);
    testbed_stop(scene->bed);
    file_copy(path_of_part(scene, LEDGER).text, path_of_copy(scene, LEDGER).text);
    scene_start_filled(scene);
    scene_hold_handle(scene);
    testbed_stop(scene->bed);
    do_harm(scene, LEDGER, OUTDATED);
    testbed_start(scene->bed);
    scene_verify(scene);
}

static void a_foreign_file_at_the_snapshots_path_is_kept(void **state)
{
    struct scene *scene = *state;

    scene_configure(scene, "4M", "--snapshot", scene->snapshot.text);
    file_write_text(scene->snapshot.text, "someone's notes");
    testbed_start(scene->bed);
    testbed_stop(scene->bed);

    struct bytes kept = file_read(path_of("%s.old", scene->snapshot.text).text);

    assert_string_equal(kept.data, "someone's notes");
    free(kept.data);
}

static uint32_t draw(uint64_t *seed, uint32_t bound)
{
    *seed = *seed * UINT64_C(6364136223846793005) + 1442695040888963407;
    return (uint32_t)(*seed >> 33) % bound;
}

static struct trial make_trial(size_t number)
{
    struct trial trial = {.stays_warm = number < SINGLE_COUNT};
    uint64_t seed = number;

    if (number < SINGLE_COUNT) {
        trial.harms[number % PART_COUNT] = (enum harm)(1 + number / PART_COUNT);
        /* A beacon that claims a later run outweighs everything. */
        trial.stays_warm = trial.harms[BEACON] != FLIPPED;
        return trial;
    }
    trial.killed = number % 2;
    for (enum part part = 0; part < PART_COUNT; part++)
        trial.harms[part] = draw(&seed, 3) == 0 ? INTACT : (enum harm)draw(&seed, HARM_COUNT);
    /* With no witness to the last run, the one before it cannot be told from the last. */
    if (trial.harms[STATE] != INTACT && trial.harms[BEACON] != INTACT)
        trial.harms[draw(&seed, 2) ? STATE : BEACON] = INTACT;
    return trial;
}

static void name_trial(struct trial *trial)
{
    static const char *const parts[] = {"arena",    "ledger", "flash-index", "flash",
                                        "snapshot", "state",  "beacon"};
    static const char *const harms[] = {"intact", "missing", "truncated", "flipped", "outdated"};

    trial->name = path_of("no_old_value_after_a_%s", trial->killed ? "kill" : "stop");
    for (enum part part = 0; part < PART_COUNT; part++) {
        if (trial->harms[part] != INTACT)
            trial->name = path_of("%s_%s_%s", trial->name.text, parts[part], harms[trial->harms[part]]);
    }
}

int main(int count, char **arguments)
{
    static struct trial trials[SINGLE_COUNT + MIX_COUNT];
    struct CMUnitTest generated[SINGLE_COUNT + MIX_COUNT];
    const struct CMUnitTest tests[] = {
        SCENE_TEST(an_old_state_file_finds_no_snapshot_to_vouch_for),
        SCENE_TEST(an_old_state_file_cannot_vouch_for_an_old_daemon_segment),
        SCENE_TEST(an_old_state_file_cannot_vouch_for_an_old_arena),
        SCENE_TEST(an_old_daemon_segment_costs_no_client_its_handle),
        SCENE_TEST(a_foreign_file_at_the_snapshots_path_is_kept),
    };

    for (size_t i = 0; i < SINGLE_COUNT + MIX_COUNT; i++) {
        trials[i] = make_trial(i);
        name_trial(&trials[i]);
        generated[i] =
            (struct CMUnitTest){trials[i].name.text, run_trial, scene_setup, scene_teardown, &trials[i]};
    }
    if (count > 1)
        cmocka_set_test_filter(arguments[1]);
    return cmocka_run_group_tests(tests, NULL, NULL) + cmocka_run_group_tests(generated, NULL, NULL);
}
