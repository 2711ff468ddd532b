#include "tools/hcctl/leftovers.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "shm/layout.h"

#define OPEN_FLAGS (O_RDWR | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK)
#define ARENA_ID_OFFSET offsetof(struct arena_header, identity.id)

static_assert(offsetof(struct beacon, arena_id) == 0 && offsetof(struct arena_header, live_id) == 0,
              "clear_id() serves for both");

/* 0 if there is none. */
static uint64_t read_id(int descriptor, off_t offset)
{
    uint64_t id;

    return pread(descriptor, &id, sizeof(id), offset) == sizeof(id) ? id : 0;
}

static int clear_id(int descriptor)
{
    const uint64_t zero = 0;

    return pwrite(descriptor, &zero, sizeof(zero), 0) < 0 ? -errno : 0;
}

static bool is_file_at(int descriptor, const char *path)
{
    struct stat opened;
    struct stat named;

    return fstat(descriptor, &opened) == 0 && lstat(path, &named) == 0 && opened.st_ino == named.st_ino;
}

/* The beacon's owner chooses what it says, and must not be able to point root at another user's arena. */
static bool is_arena_of(int arena, int beacon)
{
    uint64_t id = read_id(beacon, 0);
    struct stat of_arena;
    struct stat of_beacon;

    return id != 0 && fstat(arena, &of_arena) == 0 && fstat(beacon, &of_beacon) == 0 &&
           of_arena.st_uid == of_beacon.st_uid && read_id(arena, ARENA_ID_OFFSET) == id;
}

/* Unlinks whatever else has the lock's name up to its last dot. */
static int unlink_beside(const char *lock_path)
{
    size_t length = strlen(lock_path) - strlen("lock");
    glob_t objects = {0};
    int error = 0;

    glob("/dev/shm/hcd.*", 0, NULL, &objects);
    for (size_t i = 0; i < objects.gl_pathc; i++) {
        const char *path = objects.gl_pathv[i];

        if (strncmp(path, lock_path, length) == 0 && strcmp(path, lock_path) != 0 && unlink(path) < 0)
            error = -errno;
    }
    globfree(&objects);
    return error;
}

/* Clearing the ids tells attached clients to leave the arena, which no later daemon could do. */
static int end_arena(int arena, int beacon, const char *lock_path)
{
    int error = clear_id(arena);

    if (error == 0)
        error = unlink_beside(lock_path);
    return error == 0 ? clear_id(beacon) : error;
}

/* The lock of the daemon's name keeps one from starting meanwhile, so it is the last thing to go. */
static int drop_under_lock(const char *arena_path, int arena, int beacon)
{
    char path[PATH_MAX];

    (void)snprintf(path, sizeof(path), "%.*slock", (int)(strlen(arena_path) - strlen("arena")), arena_path);

    int lock = open(path, OPEN_FLAGS);

    if (lock < 0 && errno == ENOENT)
        lock = open(path, OPEN_FLAGS | O_CREAT | O_EXCL, 0600);
    if (lock < 0)
        return -errno;

    bool is_ours = flock(lock, LOCK_EX | LOCK_NB) == 0 && is_file_at(lock, path);
    int error = is_ours && is_file_at(arena, arena_path) ? end_arena(arena, beacon, path) : -EBUSY;

    if (error == 0)
        unlink(path);
    close(lock);
    return error;
}

/* A socket's path need not show the daemon's name. But the beacon beside it has the id of the arena. */
int leftovers_drop(const char *socket)
{
    char path[PATH_MAX + sizeof(".arena")];
    glob_t arenas = {0};
    int result = -ENOENT;

    (void)snprintf(path, sizeof(path), "%s.arena", socket);

    int beacon = open(path, OPEN_FLAGS);

    if (beacon < 0)
        return -ENOENT;
    glob("/dev/shm/hcd.*.arena", 0, NULL, &arenas);
    for (size_t i = 0; result == -ENOENT && i < arenas.gl_pathc; i++) {
        int arena = open(arenas.gl_pathv[i], OPEN_FLAGS);

        if (arena < 0)
            continue;
        if (is_arena_of(arena, beacon))
            result = drop_under_lock(arenas.gl_pathv[i], arena, beacon);
        close(arena);
    }
    globfree(&arenas);
    close(beacon);
    return result;
}
