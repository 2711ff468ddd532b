#include "daemon/lifecycle/handover.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/auxv.h>
#include <sys/stat.h>
#include <unistd.h>

#include "daemon/lifecycle/lifecycle.h"
#include "daemon/system/log.h"
#include "shm/crash_point.h"

#define VARIABLE "HCD_HANDOVER"
#define HANDOVER_VERSION 1

enum check_field {
    CHECK_VERSION,
    CHECK_LAYOUT,
    CHECK_PLACE,
    CHECK_LEDGER,
    CHECK_FIELDS
};
enum take_field {
    TAKE_VERSION,
    TAKE_REQUEST_ID,
    TAKE_REQUESTER,
    TAKE_LISTENER,
    TAKE_LOCKS,
    TAKE_FIELDS = TAKE_LOCKS + LOCK_COUNT
};

const char *handover_program(void)
{
    return (const char *)getauxval(AT_EXECFN); // NOLINT(performance-no-int-to-ptr): that is its type
}

/*
 * This process's environment with the variable first, in one allocation. Other threads may be reading the
 * original.
 */
static char **environment_with(const char *verb, const uint64_t *numbers, unsigned count)
{
    const size_t text_size = 256;
    size_t length = 0;

    while (environ[length])
        length++;

    char **environment = malloc((length + 2) * sizeof(char *) + text_size);

    if (!environment)
        return NULL;

    char *text = (char *)(environment + length + 2);
    int used = snprintf(text, text_size, VARIABLE "=%s", verb);

    for (unsigned i = 0; i < count; i++)
        used += snprintf(text + used, text_size - (size_t)used, " %" PRIu64, numbers[i]);
    environment[0] = text;
    memcpy(environment + 1, environ, (length + 1) * sizeof(char *));
    return environment;
}

static bool read_variable(const char *verb, uint64_t *numbers, unsigned count)
{
    char *text = getenv(VARIABLE);

    if (!text || strncmp(text, verb, strlen(verb)) != 0)
        return false;
    text += strlen(verb);
    for (unsigned i = 0; i < count; i++)
        numbers[i] = strtoull(text, &text, 10);
    return true;
}

static uint64_t hash_text(const char *text, uint64_t seed)
{
    return text ? XXH3_64bits_withSeed(text, strlen(text), seed) : seed;
}

static void describe(const struct options *options, uint64_t *fields)
{
    fields[CHECK_VERSION] = HANDOVER_VERSION;
    fields[CHECK_LAYOUT] = LAYOUT_VERSION;
    fields[CHECK_LEDGER] = LEDGER_VERSION;
    fields[CHECK_PLACE] =
        hash_text(options->name, hash_text(options->socket, hash_text(options->state_dir, 0)));
}

int handover_spawn_check(char **arguments, const struct options *options, int output, pid_t *out)
{
    uint64_t fields[CHECK_FIELDS];
    posix_spawn_file_actions_t actions;

    describe(options, fields);

    char **environment = environment_with("check", fields, CHECK_FIELDS);
    int error = environment ? posix_spawn_file_actions_init(&actions) : ENOMEM;

    if (error == 0) {
        error = posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
        if (error == 0)
            error = posix_spawn_file_actions_adddup2(&actions, output, STDERR_FILENO);
        if (error == 0)
            error = posix_spawn(out, handover_program(), &actions, NULL, arguments, environment);
        posix_spawn_file_actions_destroy(&actions);
    }
    free(environment);
    return -error;
}

bool handover_is_check(void)
{
    return read_variable("check", NULL, 0);
}

/* A hand-over leaves no token, so a successor that cannot read the shared memory would lose flash as well. */
static bool versions_agree(const char *format, uint64_t running, uint64_t own)
{
    if (running != own)
        log_error("the running daemon has %s version %" PRIu64 ", and this one has %" PRIu64
                  "; restart instead",
                  format, running, own);
    return running == own;
}

/* The running daemon holds its own devices, which a probe would wait for in vain. */
static bool is_held_by_parent(const char *path)
{
    char folder[32];
    struct stat wanted;
    struct stat found;
    bool held = false;

    (void)snprintf(folder, sizeof(folder), "/proc/%d/fd", (int)getppid());

    DIR *descriptors = opendir(folder);

    if (!descriptors)
        return true; /* the start will find out */
    for (const struct dirent *entry; !held && stat(path, &wanted) == 0 && (entry = readdir(descriptors));)
        held = fstatat(dirfd(descriptors), entry->d_name, &found, 0) == 0 && found.st_dev == wanted.st_dev &&
               found.st_ino == wanted.st_ino;
    closedir(descriptors);
    return held;
}

int handover_check(const struct options *options, const struct plan *plan)
{
    uint64_t running[CHECK_FIELDS] = {0};
    uint64_t own[CHECK_FIELDS];

    read_variable("check", running, CHECK_FIELDS);
    describe(options, own);
    if (!versions_agree("hand-over", running[CHECK_VERSION], own[CHECK_VERSION]) ||
        !versions_agree("layout", running[CHECK_LAYOUT], own[CHECK_LAYOUT]) ||
        (!ledger_version_is_known(running[CHECK_LEDGER]) &&
         !versions_agree("daemon segment", running[CHECK_LEDGER], own[CHECK_LEDGER])))
        return -EPROTONOSUPPORT;
    if (running[CHECK_PLACE] != own[CHECK_PLACE]) {
        log_error("name, socket and state-dir cannot change in an upgrade; restart instead");
        return -EINVAL;
    }

    int error = lifecycle_check(options, plan, is_held_by_parent);

    if (error == 0)
        puts(HANDOVER_ACCEPTED);
    return error;
}

static void set_descriptor_flags(const uint64_t *fields, int flags)
{
    for (unsigned i = TAKE_REQUESTER; i < TAKE_FIELDS; i++)
        fcntl((int)fields[i], F_SETFD, flags);
}

int handover_execute(char **arguments, const struct handover *handover)
{
    uint64_t fields[TAKE_FIELDS] = {HANDOVER_VERSION, handover->requester.id,
                                    (uint64_t)handover->requester.descriptor, (uint64_t)handover->listener};

    for (unsigned lock = 0; lock < LOCK_COUNT; lock++)
        fields[TAKE_LOCKS + lock] = (uint64_t)handover->locks[lock];

    char **environment = environment_with("take", fields, TAKE_FIELDS);

    if (!environment)
        return -ENOMEM;
    set_descriptor_flags(fields, 0);
    crash_point("handing-over");
    execve(handover_program(), arguments, environment);

    int error = -errno;

    set_descriptor_flags(fields, FD_CLOEXEC);
    free(environment);
    return error;
}

bool handover_receive(struct handover *out)
{
    uint64_t fields[TAKE_FIELDS];

    if (!read_variable("take", fields, TAKE_FIELDS) || fields[TAKE_VERSION] != HANDOVER_VERSION)
        return false;
    unsetenv(VARIABLE);
    set_descriptor_flags(fields, FD_CLOEXEC);
    out->listener = (int)fields[TAKE_LISTENER];
    out->requester = (struct requester){(int)fields[TAKE_REQUESTER], fields[TAKE_REQUEST_ID]};
    for (unsigned lock = 0; lock < LOCK_COUNT; lock++)
        out->locks[lock] = (int)fields[TAKE_LOCKS + lock];
    crash_point("taking-over");
    return true;
}
