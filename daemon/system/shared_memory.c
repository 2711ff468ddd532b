#include "daemon/system/shared_memory.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "daemon/system/path.h"
#include "shm/layout.h"

#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25
#endif

#define RESERVE_STEP (UINT64_C(64) << 20)
#define COLLAPSE_ATTEMPTS 8

static struct path object_name(const char *instance, const char *part)
{
    return path_format("/hcd.%s.%s", instance, part);
}

int shared_memory_open(const char *instance, const char *part, int flags)
{
    int descriptor = shm_open(object_name(instance, part).text, flags | O_CLOEXEC | O_NONBLOCK, 0600);
    struct stat status;

    if (descriptor < 0)
        return errno == EACCES ? -EPERM : -errno;
    if (fstat(descriptor, &status) < 0 || status.st_uid != geteuid() || !S_ISREG(status.st_mode)) {
        close(descriptor);
        return -EPERM;
    }
    return descriptor;
}

/* In steps, because a signal undoes the whole of an interrupted call. */
int shared_memory_reserve(int descriptor, uint64_t offset, uint64_t size)
{
    for (uint64_t end = offset + size; offset < end;) {
        uint64_t step = end - offset < RESERVE_STEP ? end - offset : RESERVE_STEP;

        if (fallocate(descriptor, 0, (off_t)offset, (off_t)step) == 0)
            offset += step;
        else if (errno != EINTR)
            return -errno;
    }
    return 0;
}

int shared_memory_create(const char *instance, const char *part, uint64_t size)
{
    shared_memory_unlink(instance, part);

    int descriptor = shared_memory_open(instance, part, O_RDWR | O_CREAT | O_EXCL);
    int error = descriptor < 0 ? descriptor : shared_memory_reserve(descriptor, 0, size);

    if (error < 0 && descriptor >= 0) {
        close(descriptor);
        shared_memory_unlink(instance, part);
    }
    return error < 0 ? error : descriptor;
}

void shared_memory_unlink(const char *instance, const char *part)
{
    shm_unlink(object_name(instance, part).text);
}

int shared_memory_rename(const char *instance, const char *from, const char *to)
{
    struct path old_path = path_format(SHARED_MEMORY_FOLDER "%s", object_name(instance, from).text);
    struct path new_path = path_format(SHARED_MEMORY_FOLDER "%s", object_name(instance, to).text);

    return rename(old_path.text, new_path.text) < 0 ? -errno : 0;
}

typedef void object_visitor(void *context, int folder, const char *file, const char *part);

static void visit_objects(const char *instance, object_visitor *visit, void *context)
{
    struct path name = object_name(instance, "");
    const char *prefix = name.text + 1;
    size_t length = strlen(prefix);
    DIR *folder = opendir(SHARED_MEMORY_FOLDER);

    if (!folder)
        return;
    for (const struct dirent *entry; (entry = readdir(folder));) {
        if (strncmp(entry->d_name, prefix, length) == 0)
            visit(context, dirfd(folder), entry->d_name, entry->d_name + length);
    }
    closedir(folder);
}

struct unlink_filter {
    bool (*should_unlink)(void *context, const char *part);
    void *context;
};

static void unlink_if_picked(void *context, int folder, const char *file, const char *part)
{
    const struct unlink_filter *filter = context;

    if (filter->should_unlink(filter->context, part))
        unlinkat(folder, file, 0);
}

void shared_memory_unlink_some(const char *instance, bool (*should_unlink)(void *context, const char *part),
                               void *context)
{
    visit_objects(instance, unlink_if_picked, &(struct unlink_filter){should_unlink, context});
}

static void add_usage(void *context, int folder, const char *file, const char *part)
{
    struct stat status;

    (void)part;
    if (fstatat(folder, file, &status, AT_SYMLINK_NOFOLLOW) == 0)
        *(uint64_t *)context += (uint64_t)status.st_blocks * S_BLKSIZE;
}

uint64_t shared_memory_usage(const char *instance)
{
    uint64_t usage = 0;

    visit_objects(instance, add_usage, &usage);
    return usage;
}

uint64_t shared_memory_holes(int descriptor)
{
    struct stat status;

    if (fstat(descriptor, &status) < 0 || status.st_blocks * S_BLKSIZE >= status.st_size)
        return 0;
    return (uint64_t)(status.st_size - status.st_blocks * S_BLKSIZE);
}

uint64_t shared_memory_free_space(void)
{
    struct statvfs status;

    if (statvfs(SHARED_MEMORY_FOLDER, &status) < 0)
        return 0;
    /* A tmpfs mounted with no limit has no blocks at all. */
    return status.f_blocks == 0 ? UINT64_MAX / 2 : (uint64_t)status.f_bavail * status.f_frsize;
}

int shared_memory_punch(int descriptor, uint64_t offset, uint64_t size)
{
    return fallocate(descriptor, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)offset, (off_t)size) < 0
               ? -errno
               : 0;
}

uint64_t shared_memory_collapse(void *base, uint64_t size)
{
    uint64_t collapsed = 0;
    unsigned failures = 0;

    for (uint64_t offset = 0; offset + HUGE_PAGE_SIZE <= size && failures < COLLAPSE_ATTEMPTS;) {
        if (madvise((char *)base + offset, HUGE_PAGE_SIZE, MADV_COLLAPSE) == 0) {
            collapsed += HUGE_PAGE_SIZE;
            failures = 0;
        } else if (++failures == 1 && errno == EAGAIN) {
            continue;
        }
        offset += HUGE_PAGE_SIZE;
    }
    return collapsed;
}

int mapping_from_descriptor(int descriptor, size_t size, struct mapping *out)
{
    void *base = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor, 0);

    if (base == MAP_FAILED)
        return -errno;
    madvise(base, size, MADV_DONTFORK);
    *out = (struct mapping){base, size};
    return 0;
}

/* Takes the descriptor, or passes on the error that it is. */
static int map_whole(int descriptor, struct mapping *out)
{
    struct stat status;

    if (descriptor < 0)
        return descriptor;

    int error = fstat(descriptor, &status) < 0
                    ? -errno
                    : mapping_from_descriptor(descriptor, (size_t)status.st_size, out);

    close(descriptor);
    return error;
}

int mapping_create(const char *instance, const char *part, size_t size, struct mapping *out)
{
    return map_whole(shared_memory_create(instance, part, size), out);
}

int mapping_create_private(size_t size, struct mapping *out)
{
    void *base = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    if (base == MAP_FAILED)
        return -errno;
    *out = (struct mapping){base, size};
    return 0;
}

int mapping_open(const char *instance, const char *part, struct mapping *out)
{
    return map_whole(shared_memory_open(instance, part, O_RDWR), out);
}

void mapping_close(struct mapping *mapping)
{
    if (mapping->base)
        munmap(mapping->base, mapping->size);
    *mapping = (struct mapping){0};
}
