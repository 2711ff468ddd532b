#include "navy/device/claim.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <limits.h>
#include <linux/fs.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "navy/report.h"
#include "navy/units.h"

#define RETRY_MS 5
#define GUARD_WAIT_MS 2000 /* a process that was just killed takes a moment to close its files */
#define WRITES_WAIT_MS 30000

enum {
    GUARD_BYTE,
    WRITES_BYTE
};

static int lock_byte(int descriptor, off_t byte, unsigned wait_ms)
{
    struct flock lock = {.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = byte, .l_len = 1};

    for (unsigned waited = 0; fcntl(descriptor, F_OFD_SETLK, &lock) < 0; waited += RETRY_MS) {
        if (errno != EAGAIN && errno != EACCES)
            return -errno;
        if (waited >= wait_ms)
            return -EBUSY;
        usleep(RETRY_MS * 1000);
    }
    return 0;
}

static int explain_errno(char *reason, int error, const char *action, const char *path)
{
    return navy_explain(reason, error, "cannot %s flash %s: %s.", action, path, strerror(-error));
}

static int open_guard(struct claim *claim, const char *path, bool create, char *reason)
{
    struct stat status;

    /* Checked before opening, because merely opening some devices has effects. */
    if (stat(path, &status) == 0 && !S_ISREG(status.st_mode) && !S_ISBLK(status.st_mode))
        return navy_explain(reason, -EINVAL, "flash %s is neither a file nor a block device.", path);
    claim->guard = open(path, O_RDWR | O_CLOEXEC | O_NOCTTY | (create ? O_CREAT : 0), 0600);
    if (claim->guard < 0 || fstat(claim->guard, &status) < 0)
        return explain_errno(reason, -errno, "open", path);
    claim->is_block_device = S_ISBLK(status.st_mode);
    return 0;
}

static int take_guard(struct claim *claim, const char *path, bool create, char *reason)
{
    int error = open_guard(claim, path, create, reason);

    if (error < 0)
        return error;
    error = lock_byte(claim->guard, GUARD_BYTE, GUARD_WAIT_MS);
    if (error == -EBUSY)
        return navy_explain(reason, error,
                            "flash %s is in use by another process. Stop it, or use another path.", path);
    return error < 0 ? explain_errno(reason, error, "lock", path) : 0;
}

static int open_for_io(struct claim *claim, const char *path, char *reason)
{
    struct stat guarded, opened;

    if (fstat(claim->guard, &guarded) < 0)
        return explain_errno(reason, -errno, "examine", path);

    /* On a block device, O_EXCL fails if it is mounted or part of a volume. */
    claim->descriptor = open(path, O_RDWR | O_CLOEXEC | O_NOCTTY | (claim->is_block_device ? O_EXCL : 0));
    if (claim->descriptor < 0 || fstat(claim->descriptor, &opened) < 0)
        return explain_errno(reason, -errno, "open", path);
    if (opened.st_dev != guarded.st_dev || opened.st_ino != guarded.st_ino)
        return navy_explain(reason, -EBUSY, "flash %s was replaced while it was being opened.", path);
    return 0;
}

static int wait_out_writes(const struct claim *claim, const char *path, char *reason)
{
    struct flock unlock = {.l_type = F_UNLCK, .l_whence = SEEK_SET, .l_start = WRITES_BYTE, .l_len = 1};
    int error = lock_byte(claim->guard, WRITES_BYTE, WRITES_WAIT_MS);

    if (error == -EBUSY)
        return navy_explain(reason, error,
                            "flash %s still has an earlier process's writes in flight after %d s. "
                            "Check the device.",
                            path, WRITES_WAIT_MS / 1000);
    if (error == 0 && fcntl(claim->guard, F_OFD_SETLK, &unlock) < 0)
        error = -errno;
    return error < 0 ? explain_errno(reason, error, "lock", path) : 0;
}

static int take_descriptor(struct claim *claim, const char *path, char *reason)
{
    /* Wait first: until its writes finish, a predecessor also keeps a block device exclusively open. */
    int error = wait_out_writes(claim, path, reason);

    if (error == 0)
        error = open_for_io(claim, path, reason);
    if (error < 0)
        return error;
    error = lock_byte(claim->descriptor, WRITES_BYTE, 0);
    return error < 0 ? explain_errno(reason, error, "lock", path) : 0;
}

static int check_contents(struct claim *claim, const struct navy_config *config, device_recognizer *recognize,
                          char *reason)
{
    uint8_t start[DEVICE_BLOCK];
    off_t size = lseek(claim->guard, 0, SEEK_END);
    ssize_t got = size < 0 ? -1 : pread(claim->guard, start, sizeof(start), 0);

    if (got < 0)
        return explain_errno(reason, -errno, "read", config->path);
    claim->size = (uint64_t)size;
    if (claim->is_block_device && claim->size < config->size)
        return navy_explain(reason, -ENOSPC,
                            "flash %s has %" PRIu64 " bytes, not %" PRIu64 ". Lower the flash size.",
                            config->path, claim->size, config->size);
    if (got > 0 && !config->format && !recognize(start, (size_t)got))
        return navy_explain(reason, -EEXIST,
                            "flash %s holds data that hcd did not write. Use another path, or ask "
                            "for it to be formatted, which destroys that data.",
                            config->path);
    return 0;
}

/*
 * A file system turns read-only when its device fails. So our own file on such a one counts as a failed
 * device, and any other path there as a mistake.
 */
static int judge_read_only(struct claim *claim, const struct navy_config *config,
                           device_recognizer *recognize, char *reason)
{
    struct navy_config unformatted = *config;

    unformatted.format = false;
    claim->guard = open(config->path, O_RDONLY | O_CLOEXEC | O_NOCTTY);

    int error = claim->guard < 0 ? -errno : check_contents(claim, &unformatted, recognize, reason);

    explain_errno(reason, -EROFS, "open", config->path);
    return error == -EIO || (error == 0 && claim->size > 0) ? -EIO : -EROFS;
}

/*
 * A file system that copies on write needs new space for each overwrite, so reserving the file's size would
 * not prevent ENOSPC. btrfs can be told to write in place, but only while the file is empty. Others refuse.
 */
static void ask_for_writes_in_place(int descriptor)
{
    int flags = 0;

    if (ioctl(descriptor, FS_IOC_GETFLAGS, &flags) == 0)
        ioctl(descriptor, FS_IOC_SETFLAGS, &(int){flags | FS_NOCOW_FL});
}

int claim_take(struct claim *claim, const struct navy_config *config, device_recognizer *recognize,
               bool create, char *reason)
{
    *claim = (struct claim){.guard = -1, .descriptor = -1};

    int error = take_guard(claim, config->path, create, reason);

    if (error == 0)
        error = take_descriptor(claim, config->path, reason);
    if (error == 0)
        error = check_contents(claim, config, recognize, reason);
    if (error == -EROFS && claim->guard < 0)
        error = judge_read_only(claim, config, recognize, reason);
    if (error < 0)
        claim_release(claim);
    else if (create && claim->size == 0)
        ask_for_writes_in_place(claim->descriptor);
    return error;
}

void claim_release(struct claim *claim)
{
    if (claim->descriptor >= 0)
        close(claim->descriptor);
    if (claim->guard >= 0)
        close(claim->guard);
    claim->descriptor = claim->guard = -1;
}

static int check_creatable(const char *path, char *reason)
{
    char copy[PATH_MAX];

    (void)snprintf(copy, sizeof(copy), "%s", path);
    if (faccessat(AT_FDCWD, dirname(copy), W_OK | X_OK, AT_EACCESS) == 0)
        return 0;

    int error = -errno;

    return navy_explain(reason, error, "cannot create flash %s: %s.", path, strerror(-error));
}

/* All of claim_take() that needs no lock. */
static int inspect(struct claim *claim, const struct navy_config *config, device_recognizer *recognize,
                   char *reason)
{
    int error = open_guard(claim, config->path, false, reason);

    if (error == -EROFS)
        return judge_read_only(claim, config, recognize, reason);
    return error < 0 ? error : check_contents(claim, config, recognize, reason);
}

int claim_probe(const struct navy_config *config, device_recognizer *recognize, bool is_held, char *reason)
{
    struct claim claim = {.guard = -1, .descriptor = -1};
    int error = is_held ? inspect(&claim, config, recognize, reason)
                        : claim_take(&claim, config, recognize, false, reason);

    claim_release(&claim);
    return error == -ENOENT ? check_creatable(config->path, reason) : error;
}

static bool is_allocated(int descriptor, uint64_t size)
{
    struct stat status;

    return fstat(descriptor, &status) == 0 && (uint64_t)status.st_size == size &&
           (uint64_t)status.st_blocks * DEVICE_SECTOR >= size;
}

static int resize_file(int descriptor, uint64_t old_size, uint64_t size)
{
    struct rlimit limit;

    /* Going over the limit would raise SIGXFSZ. */
    if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && limit.rlim_cur < size)
        return -EFBIG;
    if (old_size > size && ftruncate(descriptor, (off_t)size) < 0)
        return -errno;
    if (is_allocated(descriptor, size) || fallocate(descriptor, 0, 0, (off_t)size) == 0)
        return 0;

    int error = -errno;

    if (error == -EOPNOTSUPP)
        return ftruncate(descriptor, (off_t)size) == 0 ? 0 : -errno;

    /* A sparse file of the right size may hold a warm cache, and on a compressing file system never fills. */
    if (old_size >= size)
        return 0;

    /* A failed allocation keeps what it got, which would leave the file system full. */
    return ftruncate(descriptor, (off_t)MAX(old_size, DEVICE_BLOCK)) == 0 ? error : -errno;
}

int claim_resize(struct claim *claim, uint64_t size)
{
    if (claim->is_block_device)
        return 0;

    int error = resize_file(claim->descriptor, claim->size, size);

    if (error == 0)
        claim->size = size;
    return error;
}

bool claim_is_allocated(const struct claim *claim, uint64_t size)
{
    return claim->is_block_device || is_allocated(claim->descriptor, size);
}
