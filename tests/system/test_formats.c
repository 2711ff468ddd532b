/*
 * Files written by an earlier build must still open, and the shared layouts must not change unnoticed.
 * With --regenerate, this adds the fixtures that the current versions lack: see docs/formats.md.
 *
 *     fixtures/                           a state file, flash, snapshot and dump, each in version 1
 *     fixtures/stateS-flashF-dumpD/       the same four files, for each later combination of versions
 *     fixtures/layouts.txt                what clients see, which is frozen, and version 1 of the ledger
 *     fixtures/ledger-N.txt               each later version of the ledger
 */
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <zstd.h>

#include "daemon/lifecycle/state_file.h"
#include "daemon/state/ledger.h"
#include "navy/layout/superblock.h"
#include "proto/dump.h"
#include "shm/flash_filter.h"
#include "shm/index.h"
#include "tests/system/scene.h"

#define FIXTURES "tests/system/fixtures"
#define ADVICE "If the change is meant, follow \"Changing a format\" in docs/formats.md."
#define ITEM_COUNT 160
#define LARGE_SIZE 6000
#define SMALL_SIZE 60
#define COUNT_OF(array) (sizeof(array) / sizeof(*(array)))

/* A small index sends most items to flash. */
static void configure(struct scene *scene)
{
    testbed_configure(scene->bed, "--memory", "4M", "--index-items", "60", "--flash", scene->bed->flash,
                      "--flash-size", "16M", "--snapshot", scene->snapshot.text);
}

/* Small and large by turns, for every engine; and repetitive, to keep the fixtures small. */
static size_t make_value(uint32_t number, char *value)
{
    size_t size = number % 2 ? LARGE_SIZE : SMALL_SIZE;

    memset(value, (int)number, size);
    return size;
}

static void assert_has_every_item(const struct scene *scene)
{
    char wanted[LARGE_SIZE];
    char found[LARGE_SIZE];

    assert_int_equal(testbed_number(scene->bed, "pools", "1.items"), 1);
    scene_expect(scene, 0, "kept", "get", "aside");
    for (uint32_t number = 0; number < ITEM_COUNT; number++) {
        size_t size = make_value(number, wanted);

        if (hc_get(scene->client, numbered_key(number).text, NUMBERED_KEY_SIZE, found, sizeof(found)) !=
            (ssize_t)size)
            fail_msg("item %u is lost. " ADVICE " The daemon's log:\n%s", number,
                     file_read(scene->bed->log).data);
        assert_memory_equal(found, wanted, size);
    }
    testbed_assert_sound(scene->bed);
}

static struct path current_folder(void)
{
    struct path name = path_of("state%d-flash%d-dump%d", STATE_FILE_VERSION, FORMAT_VERSION, DUMP_VERSION);

    if (strcmp(name.text, "state1-flash1-dump1") == 0)
        return path_in_source(FIXTURES);
    return path_of("%s/%s", path_in_source(FIXTURES).text, name.text);
}

/* Every fixture is written through here, so none is ever replaced. */
static void add_fixture(const char *path, const void *data, size_t size)
{
    FILE *stream = fopen(path, "wxe");

    if (!stream)
        fail_msg("cannot create %s", path);
    assert_int_equal(fwrite(data, 1, size, stream), size);
    assert_int_equal(fclose(stream), 0);
    print_message("Added %s\n", path);
}

static void pack(const char *path, const char *name)
{
    struct bytes plain = file_read(path);
    size_t capacity = ZSTD_compressBound(plain.size);
    void *packed = test_malloc(capacity);
    size_t size = ZSTD_compress(packed, capacity, plain.data, plain.size, 12);

    assert_false(ZSTD_isError(size));
    add_fixture(path_of("%s/%s.zst", current_folder().text, name).text, packed, size);
    test_free(packed);
    free(plain.data);
}

static void unpack(const char *folder, const char *name, const char *path)
{
    struct bytes packed = file_read(path_of("%s/%s.zst", folder, name).text);
    size_t size = ZSTD_getFrameContentSize(packed.data, packed.size);
    void *plain = test_malloc(size);

    assert_int_equal(ZSTD_decompress(plain, size, packed.data, packed.size), size);
    file_write(path, plain, size);
    test_free(plain);
    free(packed.data);
}

/*
 * A number that two builds must agree on if they share memory. Facts are compared with a record by
 * position. Their names are only for the reader, so renaming a field changes no fixture.
 */
struct fact {
    const char *name;
    uint64_t value;
};

// clang-format off
#define NUMBER(name) {#name, (uint64_t)(name)}
#define SIZE(type) {"sizeof " #type, sizeof(struct type)}
#define FIELD(type, field) {#type "." #field, offsetof(struct type, field)}

/* The daemon's own. With a new LEDGER_VERSION this list may change in any way. */
static const struct fact ledger_facts[] = {
    NUMBER(LEDGER_VERSION), NUMBER(NODE_SIZE), NUMBER(CHUNK_STATE_COUNT),
    SIZE(ledger), SIZE(ledger_identity), FIELD(ledger, run), FIELD(ledger, stamps), FIELD(ledger, flash_id),
    FIELD(ledger, counters), FIELD(ledger, lists), SIZE(client_record), SIZE(pool), SIZE(size_class),
    SIZE(policy), SIZE(slab), SIZE(worth), FIELD(pool, standard_count), FIELD(pool, worth),
};
// clang-format on

/* layouts.txt has both kinds of fact, and cannot be rewritten. These are the ledger's lines in it. */
static bool is_ledger_line(unsigned number)
{
    return number == 2 || number == 6 || number == 16 || number >= 52;
}

static bool is_client_line(unsigned number)
{
    return !is_ledger_line(number);
}

static bool is_any_line(unsigned number)
{
    return number > 0;
}

static void assert_as_recorded(const struct fact *facts, size_t count, struct path record,
                               bool (*is_wanted)(unsigned line_number))
{
    if (!file_exists(record.text))
        fail_msg("%s is missing. " ADVICE, record.text);

    struct bytes recorded = file_read(record.text);
    char *rest = recorded.data;
    size_t next = 0;

    for (unsigned number = 1; rest && *rest; number++) {
        const char *line = strsep(&rest, "\n");
        const char *equals = strrchr(line, '=');

        if (!is_wanted(number))
            continue;
        if (next == count || !equals)
            fail_msg("nothing is compared with \"%s\". " ADVICE, line);
        else if (strtoull(equals + 1, NULL, 10) != facts[next].value)
            fail_msg("\"%s\" has become \"%s = %llu\". " ADVICE, line, facts[next].name,
                     (unsigned long long)facts[next].value);
        next++;
    }
    assert_int_equal(next, count);
    free(recorded.data);
}

static void what_clients_see_is_as_released(void **state)
{
    // clang-format off
    const struct fact facts[] = {
        NUMBER(LAYOUT_VERSION), NUMBER(ARENA_MAGIC), NUMBER(MAX_POOLS),
        NUMBER(MAX_CLASSES), NUMBER(MIN_CHUNK_SIZE), NUMBER(ITEM_REF_BITS),
        NUMBER(SLOT_OCCUPIED), NUMBER(SLOT_REMOVED), NUMBER(SLOT_CLEAN), NUMBER(SLOT_STAMP_SHIFT),
        NUMBER(PIN_IDLE), NUMBER(PIN_WAITING), NUMBER(FILTER_DATA_OFFSET),
        NUMBER(key_hash("key", 3)), NUMBER(slot_entry(key_hash("key", 3), 4096, 1, ITEM_PLAIN)),
        SIZE(arena_header), FIELD(arena_header, live_id), FIELD(arena_header, filter_id),
        FIELD(arena_header, unsealed), FIELD(arena_header, run), FIELD(arena_header, epochs),
        FIELD(arena_header, next_version), FIELD(arena_header, identity), SIZE(arena_identity),
        SIZE(arena_geometry), SIZE(shared_pool), FIELD(shared_pool, name), FIELD(shared_pool, chunk_sizes),
        SIZE(supply), FIELD(supply, tail), FIELD(supply, ring_start), SIZE(bucket),
        SIZE(item), FIELD(item, expiry), FIELD(item, sizes), FIELD(item, kind), FIELD(item, mark),
        SIZE(beacon), FIELD(beacon, run), SIZE(filter_header), SIZE(filter_plane),
        SIZE(segment), FIELD(segment, secret), FIELD(segment, counters), FIELD(segment, pins),
        FIELD(segment, write_log), FIELD(segment, hit_ring), SIZE(pin),
    };
    // clang-format on

    (void)state;
    assert_as_recorded(facts, COUNT_OF(facts), path_in_source(FIXTURES "/layouts.txt"), is_client_line);
}

static struct path ledger_record(void)
{
    if (LEDGER_VERSION == 1)
        return path_in_source(FIXTURES "/layouts.txt");
    return path_of("%s/ledger-%d.txt", path_in_source(FIXTURES).text, LEDGER_VERSION);
}

static void the_ledger_is_as_recorded_for_its_version(void **state)
{
    (void)state;
    assert_as_recorded(ledger_facts, COUNT_OF(ledger_facts), ledger_record(),
                       LEDGER_VERSION == 1 ? is_ledger_line : is_any_line);
}

static void record_the_ledger(void **state)
{
    char *text = NULL;
    size_t size = 0;

    (void)state;
    if (file_exists(ledger_record().text))
        return;

    FILE *stream = open_memstream(&text, &size);

    assert_non_null(stream);
    for (size_t i = 0; i < COUNT_OF(ledger_facts); i++)
        (void)fprintf(stream, "%s = %llu\n", ledger_facts[i].name, (unsigned long long)ledger_facts[i].value);
    assert_int_equal(fclose(stream), 0);
    add_fixture(ledger_record().text, text, size);
    free(text);
}

static void write_items(const struct scene *scene)
{
    char value[LARGE_SIZE];

    scene_expect(scene, 0, "", "pool", "add", "side", "512K", "--policy", "fifo");
    for (uint32_t number = 0; number < ITEM_COUNT; number++) {
        size_t size = make_value(number, value);

        assert_int_equal(hc_set(scene->client, HC_DEFAULT_POOL, numbered_key(number).text, NUMBERED_KEY_SIZE,
                                value, size, 0),
                         0);
    }
    scene_expect(scene, 0, "", "set", "aside", "kept", "--pool", "side");
}

static void record_the_files(void **state)
{
    struct scene *scene = *state;
    struct path dump = path_of("%s/dump", scene->bed->folder);

    if (file_exists(current_folder().text))
        return;
    configure(scene);
    scene_start(scene);
    write_items(scene);
    testbed_restart(scene->bed);
    scene_expect(scene, 0, "Dumped", "dump", dump.text);
    testbed_stop(scene->bed);
    scene_reboot(scene, 0);
    assert_int_equal(mkdir(current_folder().text, 0755), 0);
    pack(dump.text, "dump");
    pack(scene->state_file.text, "state");
    pack(scene->snapshot.text, "snapshot");
    pack(scene->bed->flash, "flash");
}

static void a_saved_state_file_flash_and_snapshot_still_open(void **state)
{
    struct scene *scene = *state;

    assert_int_equal(mkdir(scene->bed->state_dir, 0700), 0);
    unpack(scene->parameter, "state", scene->state_file.text);
    unpack(scene->parameter, "snapshot", scene->snapshot.text);
    unpack(scene->parameter, "flash", scene->bed->flash);
    configure(scene);
    scene_start(scene);
    assert_has_every_item(scene);
    assert_true(testbed_stat(scene->bed, "flash.hits") > 0);
}

static void a_saved_dump_still_restores(void **state)
{
    struct scene *scene = *state;
    struct path dump = path_of("%s/dump", scene->bed->folder);

    unpack(scene->parameter, "dump", dump.text);
    testbed_configure(scene->bed, "--memory", "8M");
    scene_start(scene);
    scene_expect(scene, 0, "Restored", "restore", dump.text);
    assert_has_every_item(scene);
}

static void the_current_versions_have_fixtures(void **state)
{
    (void)state;
    if (!file_exists(current_folder().text))
        fail_msg("%s is missing. " ADVICE, current_folder().text);
}

static int open_fixtures_in(char *folder)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_prestate_setup_teardown(a_saved_state_file_flash_and_snapshot_still_open,
                                                 scene_setup, scene_teardown, folder),
        cmocka_unit_test_prestate_setup_teardown(a_saved_dump_still_restores, scene_setup, scene_teardown,
                                                 folder),
    };

    print_message("In %s:\n", folder);
    return cmocka_run_group_tests(tests, NULL, NULL);
}

static int open_all_fixtures(void)
{
    struct path top = path_in_source(FIXTURES);
    int failures = open_fixtures_in(top.text);
    glob_t later = {0};

    if (glob(path_of("%s/state*-flash*-dump*", top.text).text, 0, NULL, &later) != 0)
        return failures;
    for (size_t i = 0; i < later.gl_pathc; i++)
        failures += open_fixtures_in(later.gl_pathv[i]);
    globfree(&later);
    return failures;
}

int main(int count, char **arguments)
{
    const struct CMUnitTest recording[] = {cmocka_unit_test(record_the_ledger), SCENE_TEST(record_the_files)};
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(what_clients_see_is_as_released),
        cmocka_unit_test(the_ledger_is_as_recorded_for_its_version),
        cmocka_unit_test(the_current_versions_have_fixtures),
    };

    if (count > 1 && strcmp(arguments[1], "--regenerate") == 0)
        return cmocka_run_group_tests(recording, NULL, NULL);
    return cmocka_run_group_tests(tests, NULL, NULL) + open_all_fixtures();
}
