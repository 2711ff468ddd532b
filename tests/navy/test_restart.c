/* Opening: what is kept, what starts cold, and what is refused. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "navy/block_cache/format/index.h"
#include "navy/layout/layout.h"
#include "tests/navy/rig.h"

#define ITEMS 500
#define TOKEN 77

/* One full write buffer and one half-filled. */
static void fill_and_seal(struct rig *rig, uint64_t token)
{
    rig_open(rig, false, 0, "cold");
    rig_fill(rig, 0, ITEMS, 1, 3000);
    rig_seal_and_close(rig, token);
}

static void expect_cold_and_working(struct rig *rig, bool resume, uint64_t token, const char *why)
{
    rig_open(rig, resume, token, "cold");
    if (!strstr(rig->log, why))
        fail_msg("\"%s\" does not say \"%s\"", rig->log, why);
    assert_int_equal(rig_count(rig, 0, ITEMS, 0), 0);
    rig_fill(rig, 0, 1, 9, 100);
    assert_int_equal(rig_version(rig, 0), 9);
    rig_close(rig);
}

static void token_keeps_everything_without_the_memory(void **state)
{
    struct rig *rig = *state;

    fill_and_seal(rig, TOKEN);
    rig_open(rig, false, TOKEN, "loaded");
    assert_int_equal(rig_count(rig, 0, ITEMS, 1), ITEMS);
    for (uint32_t id = 0; id < ITEMS; id++)
        assert_true(rig_filter_has(rig, rig_hash((struct item){.id = id})));
    rig_fill(rig, 0, 100, 2, 10);
    rig_invalidate(rig, 100);
    rig_seal_and_close(rig, TOKEN + 1);
    rig_open(rig, false, TOKEN + 1, "loaded");
    assert_int_equal(rig_count(rig, 0, 101, 2), 100);
    assert_int_equal(rig_count(rig, 101, ITEMS, 1), ITEMS - 101);
}

static void wrong_or_missing_token_is_cold(void **state)
{
    fill_and_seal(*state, TOKEN);
    expect_cold_and_working(*state, false, TOKEN + 1, "not known to be current");
    fill_and_seal(*state, TOKEN);
    expect_cold_and_working(*state, false, 0, "not known to be current");
    fill_and_seal(*state, 0);
    expect_cold_and_working(*state, false, 0, "not saved");
}

static void token_is_good_for_one_start(void **state)
{
    fill_and_seal(*state, TOKEN);
    rig_open(*state, true, 0, "resumed");
    rig_close(*state);
    expect_cold_and_working(*state, false, TOKEN, "not saved");
}

static void idle_buffer_is_written_without_a_seal(void **state)
{
    struct rig *rig = *state;

    rig_open(rig, false, 0, "cold");
    rig_fill(rig, 0, 10, 1, 100);
    rig_settle(rig);
    rig_fill(rig, 0, 3, 2, 100);
    rig_close(rig);
    rig_open(rig, true, 0, "recovered");
    assert_int_equal(rig_number(rig, "bytes_read"), 0);
    assert_int_equal(rig_number(rig, "lost.unwritten"), 3);
    assert_int_equal(rig_count(rig, 0, 10, 1), 7);
}

static void memory_from_an_earlier_run_is_cold(void **state)
{
    struct rig *rig = *state;

    fill_and_seal(rig, 0);

    void *earlier = test_malloc(rig->plan.state_size);

    memcpy(earlier, rig->state, rig->plan.state_size);
    rig_open(rig, true, 0, "resumed");
    rig_invalidate(rig, 0);
    rig_close(rig);
    memcpy(rig->state, earlier, rig->plan.state_size);
    test_free(earlier);
    expect_cold_and_working(rig, true, 0, "not as the last run left it");
}

static void damaged_memory_gives_way_to_the_saved_index(void **state)
{
    struct rig *rig = *state;

    fill_and_seal(rig, TOKEN);
    ((uint8_t *)rig->state)[DRIVER_STATE_SIZE + 1000] ^= 1;
    rig_open(rig, true, TOKEN, "loaded");
    assert_int_equal(rig_count(rig, 0, ITEMS, 1), ITEMS);
    rig_seal_and_close(rig, TOKEN);
    ((uint8_t *)rig->state)[DRIVER_STATE_SIZE + 1000] ^= 1;
    expect_cold_and_working(rig, true, 0, "in memory is damaged");
}

static void damaged_item_count_does_not_stop_inserts(void **state)
{
    struct rig *rig = *state;

    fill_and_seal(rig, 0);
    ((struct index_state *)((uint8_t *)rig->state + DRIVER_STATE_SIZE))->count |= UINT64_C(1) << 40;
    rig_open(rig, true, 0, NULL);
    rig_fill(rig, 0, 1, 2, 10);
    assert_int_equal(rig_version(rig, 0), 2);
    assert_true(rig_number(rig, "items") <= ITEMS);
}

/*
 * The open that loads the index fails after the load, as if killed there, and the token is not offered again.
 */
static void loaded_index_survives_an_unfinished_open(void **state)
{
    struct rig *rig = *state;
    struct rlimit usual;

    fill_and_seal(rig, TOKEN);
    assert_int_equal(getrlimit(RLIMIT_FSIZE, &usual), 0);
    assert_int_equal(setrlimit(RLIMIT_FSIZE, &(struct rlimit){NAVY_MIN_SIZE - 1, usual.rlim_max}), 0);

    int error = rig_try_open(rig, false, TOKEN);

    assert_int_equal(setrlimit(RLIMIT_FSIZE, &usual), 0);
    assert_int_equal(error, -EFBIG);
    rig_open(rig, true, 0, "recovered");
    assert_int_equal(rig_count(rig, 0, ITEMS, 1), ITEMS);
}

static void file_that_cannot_grow_keeps_its_contents(void **state)
{
    struct rig *rig = *state;
    struct rlimit usual;

    fill_and_seal(rig, TOKEN);
    assert_int_equal(getrlimit(RLIMIT_FSIZE, &usual), 0);
    assert_int_equal(setrlimit(RLIMIT_FSIZE, &(struct rlimit){rig->config.size, usual.rlim_max}), 0);
    rig->config.size += MIB;

    int probed = navy_probe(&rig->config, rig->reason);
    int opened = rig_try_open(rig, false, TOKEN);

    assert_int_equal(setrlimit(RLIMIT_FSIZE, &usual), 0);
    assert_int_equal(probed, -EFBIG);
    assert_int_equal(opened, -EFBIG);
    rig->config.size -= MIB;
    rig_open(rig, false, TOKEN, "loaded");
    assert_int_equal(rig_count(rig, 0, ITEMS, 1), ITEMS);
}

static void other_settings_are_cold(void **state)
{
    struct rig *rig = *state;

    fill_and_seal(rig, TOKEN);
    rig->config.size += MIB;
    expect_cold_and_working(rig, false, TOKEN, "settings have changed");
    fill_and_seal(rig, TOKEN);
    rig->config.index_items *= 2;
    expect_cold_and_working(rig, false, TOKEN, "settings have changed");
}

static void other_io_path_stays_warm(void **state)
{
    struct rig *rig = *state;

    fill_and_seal(rig, TOKEN);
    rig->config.io = NAVY_IO_AUTO;
    rig->config.buffered = true;
    rig_open(rig, false, TOKEN, "loaded");
    assert_int_equal(rig_count(rig, 0, ITEMS, 1), ITEMS);
}

static void flipped_bit_in_the_superblock_is_cold(void **state)
{
    for (unsigned offset = 0; offset < 72; offset += 8) {
        fill_and_seal(*state, TOKEN);
        rig_flip_bit(*state, offset + 1, offset / 8 % 8);
        expect_cold_and_working(*state, false, TOKEN,
                                offset == 16 ? "another version" : "no valid superblock");
    }
}

static void flipped_bit_in_the_saved_index_is_cold(void **state)
{
    struct rig *rig = *state;
    uint64_t seed = 1;

    for (unsigned bit = 0; bit < 8; bit++) {
        fill_and_seal(rig, TOKEN);

        uint32_t size = (uint32_t)(rig->plan.state_size - DRIVER_STATE_SIZE);

        rig_flip_bit(rig, METADATA_OFFSET + (bit == 0 ? size - 1 : rig_random(&seed, size)), bit);
        expect_cold_and_working(rig, false, TOKEN, "saved index is damaged");
    }
}

static void flipped_bit_in_a_record_loses_that_record(void **state)
{
    struct rig *rig = *state;

    fill_and_seal(rig, TOKEN);

    /*
     * Records are 3072 bytes apart. Each of the first 64 is hit in another byte of its header, key or value.
     */
    for (uint64_t id = 0; id < 64; id++)
        rig_flip_bit(rig, rig->plan.state_size + id * 3072 + id, id % 8);
    rig_open(rig, false, TOKEN, "loaded");
    assert_int_equal(rig_count(rig, 0, 64, 1), 0);
    assert_int_equal(rig_count(rig, 64, ITEMS, 1), ITEMS - 64);
    assert_int_equal(rig_number(rig, "lost.corrupt"), 64);
}

static void truncated_or_missing_file_is_cold(void **state)
{
    static const off_t sizes[] = {8, 71, DEVICE_BLOCK, 3 * (off_t)DEVICE_BLOCK, NAVY_MIN_SIZE - 1};
    struct rig *rig = *state;

    for (unsigned i = 0; i < sizeof(sizes) / sizeof(sizes[0]); i++) {
        fill_and_seal(rig, TOKEN);
        assert_int_equal(truncate(rig->path, sizes[i]), 0);
        expect_cold_and_working(rig, i % 2, TOKEN, "truncated");
    }
    fill_and_seal(rig, TOKEN);
    assert_int_equal(unlink(rig->path), 0);
    expect_cold_and_working(rig, true, TOKEN, "new");
}

static void foreign_data_is_refused_unless_formatting(void **state)
{
    static const char thesis[] = "The only copy of a thesis";
    char after[sizeof(thesis)];
    struct rig *rig = *state;
    struct stat status;

    rig_write_file(rig, 0, thesis, sizeof(thesis));
    assert_int_equal(navy_probe(&rig->config, rig->reason), -EEXIST);
    assert_int_equal(rig_try_open(rig, false, 0), -EEXIST);
    assert_non_null(strstr(rig->reason, rig->path));
    rig_read_file(rig, 0, after, sizeof(after));
    assert_string_equal(after, thesis);
    assert_int_equal(stat(rig->path, &status), 0);
    assert_int_equal(status.st_size, sizeof(thesis));
    rig->config.format = true;
    expect_cold_and_working(rig, false, 0, "cold");
}

static void device_reused_by_someone_else_is_refused(void **state)
{
    static const uint8_t boot_sector[DEVICE_SECTOR];

    fill_and_seal(*state, TOKEN);
    rig_write_file(*state, 0, boot_sector, sizeof(boot_sector));
    assert_int_equal(rig_try_open(*state, true, TOKEN), -EEXIST);
}

static void expect_refused_and_untouched(struct rig *rig)
{
    uint8_t *before = test_malloc(NAVY_MIN_SIZE), *after = test_malloc(NAVY_MIN_SIZE);

    rig_read_file(rig, 0, before, NAVY_MIN_SIZE);
    assert_int_equal(navy_probe(&rig->config, rig->reason), -EEXIST);
    assert_int_equal(rig_try_open(rig, true, TOKEN), -EEXIST);
    assert_non_null(strstr(rig->reason, "data that hcd did not write"));
    rig_read_file(rig, 0, after, NAVY_MIN_SIZE);
    assert_true(memcmp(before, after, NAVY_MIN_SIZE) == 0);
    test_free(before);
    test_free(after);
}

static void foreign_signature_beside_the_magic_is_refused(void **state)
{
    static const struct {
        uint64_t offset;
        const char *bytes;
    } signatures[] = {
        {510, "\x55\xaa"},    /* an empty DOS partition table */
        {512, "EFI PART"},    /* GPT */
        {1080, "\x53\xef"},   /* ext4 */
        {4086, "SWAPSPACE2"}, /* swap */
        {32, "NXSB"},         /* APFS, among the fields */
        {16, "boot"},         /* over the version */
    };
    struct rig *rig = *state;

    for (size_t i = 0; i < sizeof(signatures) / sizeof(*signatures); i++) {
        fill_and_seal(rig, TOKEN);
        rig_write_file(rig, signatures[i].offset, signatures[i].bytes, strlen(signatures[i].bytes));
        expect_refused_and_untouched(rig);
        rig->config.format = true;
        expect_cold_and_working(rig, true, TOKEN, "no valid superblock");
        rig->config.format = false;
    }
}

static void flipped_bit_after_the_superblock_fields_loses_nothing(void **state)
{
    struct rig *rig = *state;

    fill_and_seal(rig, TOKEN);
    for (unsigned offset = 510; offset < DEVICE_BLOCK; offset += 3580) {
        rig_flip_bit(rig, offset, 0);
        rig_open(rig, false, TOKEN, "loaded");
        assert_int_equal(rig_count(rig, 0, ITEMS, 1), ITEMS);
        rig_seal_and_close(rig, TOKEN);
    }
}

static void first_superblock_that_was_written_in_part_is_cold(void **state)
{
    struct rig *rig = *state;

    fill_and_seal(rig, 0);
    assert_int_equal(truncate(rig->path, DEVICE_SECTOR), 0);
    assert_int_equal(truncate(rig->path, DEVICE_BLOCK), 0);
    expect_cold_and_working(rig, false, 0, "truncated");
}

static void second_opener_is_refused_and_touches_nothing(void **state)
{
    struct rig *rig = *state, *second;

    fill_and_seal(rig, 0);
    rig_open(rig, true, 0, "resumed");
    rig_set_up((void **)&second);
    second->config.path = rig->path;
    second->config.format = true;
    assert_int_equal(rig_try_open(second, false, 0), -EBUSY);
    assert_non_null(strstr(second->reason, "in use"));
    rig_tear_down((void **)&second);
    rig_close(rig);
    rig_open(rig, true, 0, "recovered");
    assert_int_equal(rig_count(rig, 0, ITEMS, 1), ITEMS);
}

static void expect_refusal(struct navy_config config, int error, const char *cause)
{
    char reason[NAVY_REASON_SIZE];

    assert_int_equal(navy_probe(&config, reason), error);
    if (!strstr(reason, cause))
        fail_msg("\"%s\" does not say \"%s\"", reason, cause);
}

static void bad_configuration_names_its_cause(void **state)
{
    struct rig *rig = *state;
    const char *path = rig->path;
    const uint64_t size = NAVY_MIN_SIZE;

    expect_refusal((struct navy_config){"", .size = size}, -EINVAL, "path");
    expect_refusal((struct navy_config){path, .size = size - 1}, -EINVAL, "flash size");
    expect_refusal((struct navy_config){path, .size = NAVY_MAX_SIZE + 1}, -EINVAL, "flash size");
    expect_refusal((struct navy_config){path, size, .max_value_size = NAVY_MAX_VALUE_SIZE + 1}, -EINVAL,
                   "8 MiB");
    expect_refusal((struct navy_config){path, size, .region_size = MIB}, -EINVAL, "region size");
    expect_refusal((struct navy_config){path, size, .region_size = 8 * MIB}, -EINVAL, "regions");
    expect_refusal((struct navy_config){path, size, .index_items = 1023}, -EINVAL, "index");
    expect_refusal((struct navy_config){path, size, .index_items = 1 << 24}, -EINVAL, "index");
    expect_refusal((struct navy_config){rig->folder, .size = size}, -EINVAL, "neither a file");
    assert_int_equal(navy_probe(&rig->config, rig->reason), 0);
    assert_int_equal(access(path, F_OK), -1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(token_keeps_everything_without_the_memory),
        RIG_TEST(wrong_or_missing_token_is_cold),
        RIG_TEST(token_is_good_for_one_start),
        RIG_TEST(idle_buffer_is_written_without_a_seal),
        RIG_TEST(memory_from_an_earlier_run_is_cold),
        RIG_TEST(damaged_memory_gives_way_to_the_saved_index),
        RIG_TEST(damaged_item_count_does_not_stop_inserts),
        RIG_TEST(loaded_index_survives_an_unfinished_open),
        RIG_TEST(file_that_cannot_grow_keeps_its_contents),
        RIG_TEST(other_settings_are_cold),
        RIG_TEST(other_io_path_stays_warm),
        RIG_TEST(flipped_bit_in_the_superblock_is_cold),
        RIG_TEST(flipped_bit_in_the_saved_index_is_cold),
        RIG_TEST(flipped_bit_in_a_record_loses_that_record),
        RIG_TEST(truncated_or_missing_file_is_cold),
        RIG_TEST(foreign_data_is_refused_unless_formatting),
        RIG_TEST(device_reused_by_someone_else_is_refused),
        RIG_TEST(foreign_signature_beside_the_magic_is_refused),
        RIG_TEST(flipped_bit_after_the_superblock_fields_loses_nothing),
        RIG_TEST(first_superblock_that_was_written_in_part_is_cold),
        RIG_TEST(second_opener_is_refused_and_touches_nothing),
        RIG_TEST(bad_configuration_names_its_cause),
    };

    return rig_run(tests, sizeof(tests) / sizeof(tests[0]), false);
}
