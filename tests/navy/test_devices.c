/* The memory medium, stripes and block devices. */
#include <errno.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <linux/loop.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/navy/rig.h"

#define ITEMS 300
#define TOKEN 7

static uint32_t size_of(uint32_t id)
{
    return id % 20 == 0 ? RIG_MAX_VALUE_SIZE : id * 37;
}

static void fill_and_seal(struct rig *rig, uint64_t version)
{
    for (uint32_t id = 0; id < ITEMS; id++)
        rig_fill(rig, id, id + 1, version, size_of(id));
    rig_seal_and_close(rig, TOKEN);
}

static void expect_every_warm_start(struct rig *rig)
{
    rig_open(rig, false, 0, "cold");
    rig_fill(rig, ITEMS, ITEMS + 100, 1, 200000); /* so that the whole device is used */
    fill_and_seal(rig, 1);
    for (unsigned way = 0; way < 3; way++) {
        rig_open(rig, way > 0, TOKEN, way == 0 ? "loaded" : way == 1 ? "recovered" : "resumed");
        assert_int_equal(rig_count(rig, 0, ITEMS, 1), ITEMS);
        assert_int_equal(rig_number(rig, "lost.corrupt"), 0);
        if (way == 1)
            rig_seal_and_close(rig, 0);
        else if (way == 0)
            rig_close(rig);
    }
}

static void expect_cold(struct rig *rig, bool resume, const char *cause)
{
    rig_open(rig, resume, TOKEN, "cold");
    assert_non_null(strstr(rig->log, cause));
    assert_int_equal(rig_count(rig, 0, ITEMS, 0), 0);
    fill_and_seal(rig, 1);
}

static void memory_survives_restarts(void **state)
{
    struct rig *rig = *state;

    rig->config.medium = NAVY_MEDIUM_MEMORY;
    expect_every_warm_start(rig);
    assert_string_equal(rig_text(rig, "io"), "memory");
}

static void memory_is_locked_and_spares_foreign_data(void **state)
{
    struct rig *rig = *state;

    rig->config.medium = NAVY_MEDIUM_MEMORY;
    rig_write_file(rig, 0, "precious", 8);
    assert_int_equal(navy_probe(&rig->config, rig->reason), -EEXIST);
    assert_int_equal(rig_try_open(rig, false, 0), -EEXIST);
    rig->config.format = true;
    rig_open(rig, false, 0, "cold");
    fill_and_seal(rig, 1);
    assert_int_equal(truncate(rig->path, MIB), 0);
    expect_cold(rig, true, "truncated");
}

static void stripes_survive_restarts_and_share_the_bytes(void **state)
{
    struct rig *rig = *state;
    struct stat status;

    rig_stripe(rig, 3);
    expect_every_warm_start(rig);
    assert_int_equal(rig_number(rig, "stripes"), 3);
    for (unsigned i = 0; i < 3; i++) {
        assert_int_equal(stat(i ? rig->stripes[i - 1] : rig->path, &status), 0);
        assert_in_range(status.st_size, rig->config.size / 3, rig->config.size / 3 + 260 * KIB);
    }
}

static void memory_can_be_striped(void **state)
{
    ((struct rig *)*state)->config.medium = NAVY_MEDIUM_MEMORY;
    rig_stripe(*state, 2);
    expect_every_warm_start(*state);
}

static void start_striped(struct rig *rig)
{
    rig_stripe(rig, 3);
    rig_open(rig, false, 0, "cold");
    fill_and_seal(rig, 1);
}

static void exchange(const char *one, const char *other)
{
    assert_int_equal(renameat2(AT_FDCWD, one, AT_FDCWD, other, RENAME_EXCHANGE), 0);
}

static void stripes_reordered_missing_or_truncated_are_cold(void **state)
{
    struct rig *rig = *state;

    start_striped(rig);
    exchange(rig->stripes[0], rig->stripes[1]);
    expect_cold(rig, true, "order or number");
    exchange(rig->path, rig->stripes[1]);
    expect_cold(rig, false, "order or number");
    assert_int_equal(unlink(rig->stripes[1]), 0);
    expect_cold(rig, true, "are new");
    assert_int_equal(truncate(rig->stripes[0], MIB), 0);
    expect_cold(rig, true, "truncated");
    rig_stripe(rig, 2);
    expect_cold(rig, true, "order or number");
    rig_stripe(rig, 1);
    expect_cold(rig, true, "order or number");
}

static void move_block(const char *path, uint8_t *block, bool writing)
{
    int descriptor = open(path, O_RDWR | O_CLOEXEC);

    assert_true(descriptor >= 0);
    assert_int_equal(writing ? write(descriptor, block, DEVICE_BLOCK) : read(descriptor, block, DEVICE_BLOCK),
                     DEVICE_BLOCK);
    close(descriptor);
}

static void stripe_from_earlier_is_cold(void **state)
{
    struct rig *rig = *state;
    uint8_t earlier[DEVICE_BLOCK];

    start_striped(rig);
    for (unsigned way = 0; way < 4; way++) {
        const char *member = way / 2 ? rig->path : rig->stripes[1];

        rig_open(rig, true, 0, "resumed");
        move_block(member, earlier, false);
        fill_and_seal(rig, 2);
        move_block(member, earlier, true);
        expect_cold(rig, way % 2, "different runs");
    }
}

static void foreign_stripe_is_refused_and_nothing_is_touched(void **state)
{
    struct rig *rig = *state;
    struct stat status;

    rig_stripe(rig, 3);
    rig_write_file(rig, 0, "precious", 8);
    assert_int_equal(rename(rig->path, rig->stripes[1]), 0);
    assert_int_equal(navy_probe(&rig->config, rig->reason), -EEXIST);
    assert_int_equal(rig_try_open(rig, false, 0), -EEXIST);
    assert_non_null(strstr(rig->reason, rig->stripes[1]));
    assert_int_equal(stat(rig->stripes[1], &status), 0);
    assert_int_equal(status.st_size, 8);
    assert_int_equal(stat(rig->path, &status), -1);
}

static void every_stripe_is_locked(void **state)
{
    struct rig *rig = *state;
    struct flock lock = {.l_type = F_WRLCK};

    rig_stripe(rig, 2);
    rig_open(rig, false, 0, "cold");

    int descriptor = open(rig->stripes[0], O_RDWR | O_CLOEXEC);

    assert_int_equal(fcntl(descriptor, F_OFD_SETLK, &lock), -1);
    rig_close(rig);
    close(descriptor);
}

static bool is_written_in_place(int descriptor)
{
    int flags = 0;

    return ioctl(descriptor, FS_IOC_GETFLAGS, &flags) == 0 && (flags & FS_NOCOW_FL);
}

/* With TMPDIR on btrfs this checks the flag, and elsewhere that its refusal does no harm. */
static void new_file_is_written_in_place_where_the_file_system_has_the_choice(void **state)
{
    struct rig *rig = *state;
    int control = open(rig->folder, O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);

    ioctl(control, FS_IOC_SETFLAGS, &(int){FS_NOCOW_FL});
    rig_open(rig, false, 0, "cold");

    int flash = open(rig->path, O_RDONLY | O_CLOEXEC);

    assert_true(flash >= 0);
    assert_int_equal(is_written_in_place(flash), is_written_in_place(control));
    close(flash);
    close(control);
}

/* Returns a descriptor whose closing frees the device, or -1. */
static int attach_loop_device(const struct rig *rig, char *path, size_t size)
{
    int control = open("/dev/loop-control", O_RDWR | O_CLOEXEC);
    int file = open(rig->path, O_RDWR | O_CLOEXEC);
    struct loop_config config = {
        .fd = (uint32_t)file, .block_size = DEVICE_BLOCK, .info.lo_flags = LO_FLAGS_AUTOCLEAR};

    (void)snprintf(path, size, "/dev/loop%d", ioctl(control, LOOP_CTL_GET_FREE));

    int loop = open(path, O_RDWR | O_CLOEXEC);

    if (loop >= 0 && ioctl(loop, LOOP_CONFIGURE, &config) < 0) {
        close(loop);
        loop = -1;
    }
    close(file);
    close(control);
    return loop;
}

static void block_device_survives_restarts(void **state)
{
    struct rig *rig = *state;
    char path[32];

    rig_write_file(rig, rig->config.size - 1, "", 1);

    int loop = attach_loop_device(rig, path, sizeof(path));

    if (loop < 0)
        skip();
    rig->config.path = path;
    assert_int_equal(rig_try_open(rig, false, 0), -EEXIST);
    rig->config.format = true;
    expect_every_warm_start(rig);
    rig_close(rig);
    rig->config.size += DEVICE_BLOCK;
    assert_int_equal(navy_probe(&rig->config, rig->reason), -ENOSPC);
    rig->config.path = rig->path;
    close(loop);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(memory_survives_restarts),
        RIG_TEST(memory_is_locked_and_spares_foreign_data),
        RIG_TEST(stripes_survive_restarts_and_share_the_bytes),
        RIG_TEST(memory_can_be_striped),
        RIG_TEST(stripes_reordered_missing_or_truncated_are_cold),
        RIG_TEST(stripe_from_earlier_is_cold),
        RIG_TEST(foreign_stripe_is_refused_and_nothing_is_touched),
        RIG_TEST(every_stripe_is_locked),
        RIG_TEST(new_file_is_written_in_place_where_the_file_system_has_the_choice),
        RIG_TEST(block_device_survives_restarts),
    };

    return rig_run(tests, sizeof(tests) / sizeof(tests[0]), false);
}
