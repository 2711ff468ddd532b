#include "daemon/lifecycle/instance.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "daemon/system/log.h"
#include "daemon/system/path.h"
#include "proto/address.h"

#define LOCK_ATTEMPTS 25 /* a daemon that was just killed takes a moment to lose its descriptors */
#define LOCK_RETRY_MICROSECONDS 20000

static struct path lock_path(const struct options *options, enum instance_lock lock)
{
    if (lock == LOCK_NAME)
        return path_format(SHARED_MEMORY_FOLDER "/hcd.%s.lock", options->name);
    if (lock == LOCK_SOCKET)
        return path_format("%s.lock", options->socket);
    return path_format("%s/%s.lock", options->state_dir, options->name);
}

/* Only the last folder gets `mode`. */
static int make_folders(const char *folder, mode_t mode)
{
    struct path path = path_format("%s", folder);

    for (char *slash = path.text; (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        mkdir(path.text, 0755);
        *slash = '/';
    }
    return mkdir(folder, mode) == 0 || errno == EEXIST ? 0 : log_failure(-errno, "cannot create %s", folder);
}

/* Anyone can make the folder that a user has by default under /tmp. */
static int make_safe_folder(const char *folder, mode_t mode)
{
    struct stat status;
    bool private = strcmp(folder, path_format(PROTO_FALLBACK_FOLDER, geteuid()).text) == 0;
    int error = make_folders(folder, private ? 0700 : mode);

    if (error < 0 || !private ||
        (lstat(folder, &status) == 0 && S_ISDIR(status.st_mode) && status.st_uid == geteuid() &&
         (status.st_mode & 077) == 0))
        return error;
    log_error("%s is not a private folder of this user's.\nRemove it, or give --socket and --state-dir.",
              folder);
    return -EPERM;
}

static int make_socket_folder(const char *socket)
{
    struct path path = path_format("%s", socket);

    return make_safe_folder(dirname(path.text), 0755);
}

static bool is_file_at(int descriptor, const char *path)
{
    struct stat opened;
    struct stat named;

    return fstat(descriptor, &opened) == 0 && lstat(path, &named) == 0 && opened.st_dev == named.st_dev &&
           opened.st_ino == named.st_ino;
}

/* -EAGAIN: it is taken, or was unlinked by its last holder. */
static int try_lock(const char *path, bool *made)
{
    int descriptor = open(path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600);

    *made = descriptor >= 0;
    if (descriptor < 0 && errno == EEXIST)
        descriptor = open(path, O_RDWR | O_CLOEXEC | O_NOFOLLOW);
    if (descriptor < 0)
        return errno == ENOENT ? -EAGAIN : -errno;
    if (flock(descriptor, LOCK_EX | LOCK_NB) == 0 && is_file_at(descriptor, path))
        return descriptor;
    close(descriptor);
    return -EAGAIN;
}

static int take_lock(struct instance *instance, enum instance_lock lock, int inherited)
{
    const struct options *options = instance->options;
    struct path path = lock_path(options, lock);
    int result = -EAGAIN;

    if (inherited >= 0 && is_file_at(inherited, path.text))
        result = inherited;
    else if (inherited >= 0)
        close(inherited);
    for (unsigned attempt = 0; result == -EAGAIN && attempt < LOCK_ATTEMPTS; attempt++) {
        usleep(attempt ? LOCK_RETRY_MICROSECONDS : 0);
        result = try_lock(path.text, &instance->made_lock[lock]);
    }
    instance->locks[lock] = result < 0 ? -1 : result;
    if (result == -EACCES && lock == LOCK_NAME && access(path.text, F_OK) == 0) {
        log_error("the name \"%s\" belongs to another user (see %s).\nGive another --name.", options->name,
                  path.text);
        return result;
    }
    if (result != -EAGAIN)
        return result < 0 ? log_failure(result, "cannot lock %s", path.text) : 0;
    if (lock == LOCK_SOCKET)
        log_error("another daemon is using the socket %s.\nStop it, or give another --socket.",
                  options->socket);
    else
        log_error("a daemon named \"%s\" is running already (it holds %s).\nStop it, or give another --name.",
                  options->name, path.text);
    return -EBUSY;
}

/* It is never replaced or truncated, as clients keep it mapped. */
static int open_beacon(struct instance *instance)
{
    struct mapping mapping;
    struct path path = path_format("%s.arena", instance->options->socket);
    int descriptor = open(path.text, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
    int error = descriptor < 0 ? -errno : -posix_fallocate(descriptor, 0, sizeof(struct beacon));

    if (error == 0)
        error = mapping_from_descriptor(descriptor, sizeof(struct beacon), &mapping);
    if (error == 0) {
        instance->beacon = mapping.base;
        instance->beacon_read_only = open(path.text, O_RDONLY | O_CLOEXEC | O_NOFOLLOW);
        error = instance->beacon_read_only < 0 ? -errno : 0;
    }
    if (descriptor >= 0)
        close(descriptor);
    return error < 0 ? log_failure(error, "cannot open %s", path.text) : 0;
}

static int open_files(struct instance *instance, const int *inherited)
{
    const struct options *options = instance->options;
    int error = 0;

    for (enum instance_lock lock = 0; error == 0 && lock < LOCK_COUNT; lock++) {
        if (lock == LOCK_SOCKET)
            error = make_socket_folder(options->socket);
        if (lock == LOCK_STATE)
            error = make_safe_folder(options->state_dir, 0700);
        if (error == 0)
            error = take_lock(instance, lock, inherited ? inherited[lock] : -1);
    }
    if (error < 0)
        return error;
    instance->state_folder = open(options->state_dir, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (instance->state_folder < 0)
        return log_failure(-errno, "cannot open %s", options->state_dir);
    return open_beacon(instance);
}

int instance_open(struct instance *instance, const struct options *options, const int *inherited)
{
    *instance = (struct instance){
        .options = options, .locks = {-1, -1, -1}, .state_folder = -1, .beacon_read_only = -1};

    int error = open_files(instance, inherited);

    if (error < 0)
        instance_close(instance, true);
    return error;
}

void instance_close(struct instance *instance, bool leave_no_trace)
{
    mapping_close(&(struct mapping){instance->beacon, sizeof(struct beacon)});
    if (instance->beacon_read_only >= 0)
        close(instance->beacon_read_only);
    if (instance->state_folder >= 0)
        close(instance->state_folder);
    for (enum instance_lock lock = 0; lock < LOCK_COUNT; lock++) {
        if (instance->locks[lock] < 0)
            continue;
        if (leave_no_trace && instance->made_lock[lock])
            unlink(lock_path(instance->options, lock).text);
        close(instance->locks[lock]);
    }
}

static bool any_part(void *context, const char *part)
{
    (void)context;
    (void)part;
    return true;
}

void instance_unlink_memory(const struct instance *instance)
{
    shared_memory_unlink_some(instance->options->name, any_part, NULL);
}
