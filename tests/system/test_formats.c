/*
 * Files written by an earlier build must still open, and the shared layouts must not change unnoticed.
 * With --regenerate, this writes the fixtures instead: see docs/formats.md.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <zstd.h>

#include "daemon/state/ledger.h"
#include "shm/flash_filter.h"
#include "shm/index.h"
#include "tests/system/scene.h"

#define FIXTURES "tests/system/fixtures"
#define ADVICE "If the change is meant, follow \"Changing a format\" in docs/formats.md."
#define ITEM_COUNT 160
#define LARGE_SIZE 6000
#define SMALL_SIZE 60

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

static void pack(const char *path, const char *name)
{
    struct bytes plain = file_read(path);
    size_t capacity = ZSTD_compressBound(plain.size);
    void *packed = test_malloc(capacity);
    size_t size = ZSTD_compress(packed, capacity, plain.data, plain.size, 12);

    assert_false(ZSTD_isError(size));
    file_write(path_of("%s/%s.zst", path_in_source(FIXTURES).text, name).text, packed, size);
    test_free(packed);
    free(plain.data);
}

static void unpack(const char *name, const char *path)
{
    struct bytes packed = file_read(path_of("%s/%s.zst", path_in_source(FIXTURES).text, name).text);
    size_t size = ZSTD_getFrameContentSize(packed.data, packed.size);
    void *plain = test_malloc(size);

    assert_int_equal(ZSTD_decompress(plain, size, packed.data, packed.size), size);
    file_write(path, plain, size);
    test_free(plain);
    free(packed.data);
}

#define NUMBER(name)            \
    {                           \
#name, (uint64_t)(name) \
    }
#define SIZE(type)                           \
    {                                        \
        "sizeof " #type, sizeof(struct type) \
    }
#define FIELD(type, field)                             \
    {                                                  \
#type "." #field, offsetof(struct type, field) \
    }

/* One line for each fact that two builds must agree on if they share memory. The caller frees the text. */
static char *describe_layouts(void)
{
    // clang-format off
    const struct {
        const char *name;
        uint64_t value;
    } facts[] = {
        NUMBER(LAYOUT_VERSION), NUMBER(LEDGER_VERSION), NUMBER(ARENA_MAGIC), NUMBER(MAX_POOLS),
        NUMBER(MAX_CLASSES), NUMBER(NODE_SIZE), NUMBER(MIN_CHUNK_SIZE), NUMBER(ITEM_REF_BITS),
        NUMBER(SLOT_OCCUPIED), NUMBER(SLOT_REMOVED), NUMBER(SLOT_CLEAN), NUMBER(SLOT_STAMP_SHIFT),
        NUMBER(PIN_IDLE), NUMBER(PIN_WAITING), NUMBER(FILTER_DATA_OFFSET), NUMBER(CHUNK_STATE_COUNT),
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
        SIZE(ledger), SIZE(ledger_identity), FIELD(ledger, run), FIELD(ledger, stamps), FIELD(ledger, flash_id),
        FIELD(ledger, counters), FIELD(ledger, lists), SIZE(client_record), SIZE(pool), SIZE(size_class),
        SIZE(policy), SIZE(slab),
    };
    // clang-format on
    char *text = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&text, &size);

    assert_non_null(stream);
    for (size_t i = 0; i < sizeof(facts) / sizeof(*facts); i++)
        (void)fprintf(stream, "%s = %llu\n", facts[i].name, (unsigned long long)facts[i].value);
    assert_int_equal(fclose(stream), 0);
    return text;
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

static void regenerate(void **state)
{
    struct scene *scene = *state;
    struct path dump = path_of("%s/dump", scene->bed->folder);
    char *layouts = describe_layouts();

    file_write_text(path_in_source(FIXTURES "/layouts.txt").text, layouts);
    free(layouts);
    configure(scene);
    scene_start(scene);
    write_items(scene);
    testbed_restart(scene->bed);
    scene_expect(scene, 0, "Dumped", "dump", dump.text);
    testbed_stop(scene->bed);
    scene_reboot(scene, 0);
    pack(dump.text, "dump");
    pack(scene->state_file.text, "state");
    pack(scene->snapshot.text, "snapshot");
    pack(scene->bed->flash, "flash");
}

static void a_saved_state_file_flash_and_snapshot_still_open(void **state)
{
    struct scene *scene = *state;

    assert_int_equal(mkdir(scene->bed->state_dir, 0700), 0);
    unpack("state", scene->state_file.text);
    unpack("snapshot", scene->snapshot.text);
    unpack("flash", scene->bed->flash);
    configure(scene);
    scene_start(scene);
    assert_has_every_item(scene);
    assert_true(testbed_stat(scene->bed, "flash.hits") > 0);
}

static void a_saved_dump_still_restores(void **state)
{
    struct scene *scene = *state;
    struct path dump = path_of("%s/dump", scene->bed->folder);

    unpack("dump", dump.text);
    testbed_configure(scene->bed, "--memory", "8M");
    scene_start(scene);
    scene_expect(scene, 0, "Restored", "restore", dump.text);
    assert_has_every_item(scene);
}

static void the_shared_layouts_are_as_recorded(void **state)
{
    struct bytes recorded = file_read(path_in_source(FIXTURES "/layouts.txt").text);
    char *layouts = describe_layouts();
    char *recorded_rest = recorded.data;
    char *rest = layouts;

    (void)state;
    while (rest && recorded_rest) {
        const char *line = strsep(&rest, "\n");
        const char *recorded_line = strsep(&recorded_rest, "\n");

        if (strcmp(line, recorded_line) != 0)
            fail_msg("\"%s\" has become \"%s\". " ADVICE, recorded_line, line);
    }
    free(layouts);
    free(recorded.data);
}

int main(int count, char **arguments)
{
    const struct CMUnitTest regeneration[] = {SCENE_TEST(regenerate)};
    const struct CMUnitTest tests[] = {
        SCENE_TEST(a_saved_state_file_flash_and_snapshot_still_open),
        SCENE_TEST(a_saved_dump_still_restores),
        cmocka_unit_test(the_shared_layouts_are_as_recorded),
    };

    if (count > 1 && strcmp(arguments[1], "--regenerate") == 0)
        return cmocka_run_group_tests(regeneration, NULL, NULL);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
