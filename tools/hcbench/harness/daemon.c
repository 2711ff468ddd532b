#include "tools/hcbench/harness/daemon.h"

#include "client/hcclient.h"
#include "proto/call.h"
#include "tools/hcbench/clock.h"
#include "tools/hcbench/harness/process.h"
#include "tools/hcbench/harness/scratch.h"
#include "tools/hcbench/terminal/console.h"
#include "tools/hcbench/terminal/output.h"
#include "tools/hcbench/workload/random.h"

#include <errno.h>
#include <glob.h>
#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define PATIENCE_SECONDS 300 /* a large arena takes a while to reserve, and to drain */
#define PROBE_TIMEOUT_MS 500
#define LARGEST_SIZE 0x1p60
#define OWN_ARGUMENTS 18

#define FIELD(name) offsetof(struct daemon_options, name)

const struct option_spec daemon_program_specs[] = {
    {"--hcd", "PATH", "the program (default: beside hcbench, or on $PATH)", FIELD(program), OPTION_TEXT, 0,
     0},
    {"--policy", "NAME", "its eviction policy", FIELD(policy), OPTION_TEXT, 0, 0},
    {"--hcd-arg", "WORD", "add a word to its command line; may be repeated", FIELD(arguments), OPTION_LIST, 0,
     0},
    {0},
};

const struct option_spec daemon_size_specs[] = {
    {"--memory", "SIZE", "its DRAM", FIELD(memory), OPTION_SIZE, 1, LARGEST_SIZE},
    {"--flash-size", "SIZE", "its flash, in a temporary file on disk", FIELD(flash_size), OPTION_SIZE, 1,
     LARGEST_SIZE},
    {"--flash", "PATH", "use this file or device for flash instead", FIELD(flash_path), OPTION_TEXT, 0, 0},
    {0},
};

const struct option_spec daemon_socket_specs[] = {
    {"--socket", "PATH", "use the daemon at PATH, and write into its cache", FIELD(socket_path), OPTION_TEXT,
     0, 0},
    {0},
};

struct daemon {
    struct daemon_options options;
    struct process process;
    struct scratch folder, flash_folder;
    bool flash_is_ours; /* --flash named a file that was not there */
    char program[PATH_MAX];
    char name[32];
    char socket_path[SCRATCH_FILE_SIZE];
    char state_path[SCRATCH_FILE_SIZE];
    char configuration_path[SCRATCH_FILE_SIZE];
    char log_path[SCRATCH_FILE_SIZE];
    char flash_path[SCRATCH_FILE_SIZE];
};

/* These would move the daemon, or its files, out of reach of the clean-up. */
static void check_argument(const char *argument)
{
    static const char *const reserved[] = {"--name", "--socket", "--state-dir", "--flash"};
    size_t size = strcspn(argument, "=");
    for (size_t i = 0; i < sizeof reserved / sizeof *reserved; i++)
        if (size == strlen(reserved[i]) && strncmp(argument, reserved[i], size) == 0)
            usage_error("--hcd-arg cannot pass %s: hcbench sets it for the private daemon", reserved[i]);
}

void daemon_options_check(const struct daemon_options *options)
{
    if (options->socket_path && (options->program || options->policy || options->arguments.count ||
                                 options->memory || options->flash_size || options->flash_path))
        usage_error("--socket uses a running daemon as it is, so the options of a private one do not apply");
    for (size_t i = 0; i < options->arguments.count; i++)
        check_argument(options->arguments.items[i]);
}

static bool find_beside_self(const char *relative, char path[PATH_MAX])
{
    char self[PATH_MAX];
    if (!realpath("/proc/self/exe", self))
        return false;
    *strrchr(self, '/') = '\0';
    return snprintf(path, PATH_MAX, "%s/%s", self, relative) < PATH_MAX && access(path, X_OK) == 0;
}

static int find_program(struct daemon *daemon)
{
    const char *given = daemon->options.program;
    if (given) {
        (void)snprintf(daemon->program, sizeof daemon->program, "%s", given);
        if (access(given, X_OK) == 0 || (!strchr(given, '/') && process_find_program(given, daemon->program)))
            return 0;
        return complain(-ENOENT, "cannot run %s: %s", given, strerror(errno));
    }
    if (find_beside_self("hcd", daemon->program) || find_beside_self("../../daemon/hcd", daemon->program) ||
        process_find_program("hcd", daemon->program))
        return 0;
    return complain(-ENOENT, "cannot find hcd beside hcbench or on $PATH; name it with --hcd");
}

static int prepare_flash(struct daemon *daemon)
{
    struct daemon_options *options = &daemon->options;
    struct stat status;
    if (options->flash_path)
        daemon->flash_is_ours = lstat(options->flash_path, &status) < 0 && errno == ENOENT;
    if (options->flash_path || !options->flash_size || options->flash_in_memory)
        return 0;

    int error = scratch_create(SCRATCH_DISK, &daemon->flash_folder);
    if (error)
        return error;
    struct statvfs disk;
    if (statvfs(daemon->flash_folder.path, &disk) == 0 && options->flash_size / disk.f_frsize > disk.f_bavail)
        return complain(-ENOSPC,
                        "cannot fit %s of flash in %s, which has %s free; ask for less, or set $TMPDIR",
                        show_size(options->flash_size).text, daemon->flash_folder.path,
                        show_size((uint64_t)disk.f_bavail * disk.f_frsize).text);
    (void)snprintf(daemon->flash_path, sizeof daemon->flash_path, "%s/flash", daemon->flash_folder.path);
    options->flash_path = daemon->flash_path;
    return 0;
}

static int write_configuration(struct daemon *daemon)
{
    int error = daemon->flash_folder.path[0] ? 0 : scratch_create(SCRATCH_DISK, &daemon->flash_folder);
    if (error)
        return error;
    char *path = daemon->configuration_path;
    (void)snprintf(path, sizeof daemon->configuration_path, "%s/configuration", daemon->folder.path);
    FILE *file = fopen(path, "we");
    for (const char *at = daemon->options.configuration; file && *at; at++)
        (void)(*at == '@' ? fputs(daemon->flash_folder.path, file) : fputc(*at, file));
    return file && fclose(file) == 0 ? 0 : complain(-errno, "cannot write %s: %s", path, strerror(errno));
}

static int prepare(struct daemon *daemon)
{
    int error = find_program(daemon);
    if (!error)
        error = scratch_create(SCRATCH_SOCKETS, &daemon->folder);
    if (error)
        return error;

    /* A process id alone is not unique where containers share /dev/shm. */
    (void)snprintf(daemon->name, sizeof daemon->name, "hcbench-%d-%08" PRIx32, (int)getpid(),
                   (uint32_t)random_mix(clock_now()));
    (void)snprintf(daemon->socket_path, sizeof daemon->socket_path, "%s/socket", daemon->folder.path);
    (void)snprintf(daemon->state_path, sizeof daemon->state_path, "%s/state", daemon->folder.path);
    (void)snprintf(daemon->log_path, sizeof daemon->log_path, "%s/log", daemon->folder.path);
    error = prepare_flash(daemon);
    return error || !daemon->options.configuration ? error : write_configuration(daemon);
}

static int read_choices(const char *help_path, const char *option, struct daemon_choices *out)
{
    FILE *help = fopen(help_path, "re");
    if (!help)
        return complain(-errno, "cannot read %s: %s", help_path, strerror(errno));
    char line[512];
    out->count = 0;
    while (out->count == 0 && fgets(line, sizeof line, help)) {
        char *rest = NULL;
        const char *word = strtok_r(line, " \n", &rest);
        if (!word || strcmp(word, option) != 0)
            continue;
        while (out->count < MAX_CHOICES && (word = strtok_r(NULL, "| \n", &rest)))
            (void)snprintf(out->names[out->count++], sizeof *out->names, "%s", word);
    }
    (void)fclose(help);
    return 0;
}

int daemon_list_choices(const struct daemon_options *options, const char *option, struct daemon_choices *out)
{
    struct daemon daemon = {.options = {.program = options->program}};
    int error = prepare(&daemon);
    if (!error)
        error =
            process_spawn((const char *[]){daemon.program, "--help", NULL}, daemon.log_path, &daemon.process);
    if (!error && (error = process_wait(&daemon.process, PATIENCE_SECONDS)))
        complain(error, "hcd --help did not end");
    if (!error)
        error = read_choices(daemon.log_path, option, out);
    process_kill(&daemon.process);
    scratch_remove(&daemon.folder);
    return error;
}

static const char **add_argument(const char **at, const char *name, const char *value)
{
    if (value) {
        *at++ = name;
        *at++ = value;
    }
    return at;
}

int daemon_spawn(struct daemon *daemon)
{
    const struct daemon_options *options = &daemon->options;
    char memory[24];
    char flash_size[24];
    (void)snprintf(memory, sizeof memory, "%" PRIu64, options->memory);
    (void)snprintf(flash_size, sizeof flash_size, "%" PRIu64, options->flash_size);

    const char *arguments[OWN_ARGUMENTS + MAX_LIST_ITEMS] = {daemon->program};
    const char **at = add_argument(arguments + 1, "--name", daemon->name);
    at = add_argument(at, "--socket", daemon->socket_path);
    at = add_argument(at, "--state-dir", daemon->state_path);
    at = add_argument(at, "--config", options->configuration ? daemon->configuration_path : NULL);
    at = add_argument(at, "--memory", options->memory ? memory : NULL);
    at = add_argument(at, "--policy", options->policy);
    at = add_argument(at, "--flash", options->flash_path);
    at = add_argument(at, "--flash-size", options->flash_size ? flash_size : NULL);
    memcpy(at, options->arguments.items, options->arguments.count * sizeof *at);
    return process_spawn(arguments, daemon->log_path, &daemon->process);
}

int daemon_await(struct daemon *daemon)
{
    hc_options options = {
        .struct_size = sizeof options, .socket_path = daemon->socket_path, .timeout_ms = PROBE_TIMEOUT_MS};
    for (uint64_t start = clock_now(); !process_interrupted(); clock_nap()) {
        char reason[512] = "";
        hc_client *client;
        int error = hc_open_with(&options, &client, reason, sizeof reason);
        if (!error) {
            hc_close(client);
            return 0;
        }
        if (!process_running(&daemon->process))
            return process_complain(&daemon->process, "hcd", daemon->log_path);
        if (error == -EPROTONOSUPPORT || error == -EACCES || clock_seconds_since(start) > PATIENCE_SECONDS)
            return complain(error, "cannot attach to the private daemon: %s", reason);
        progress_show("starting hcd");
    }
    return -EINTR;
}

static int launch(struct daemon *daemon)
{
    int error = daemon_spawn(daemon);
    if (!error)
        error = daemon_await(daemon);
    progress_clear();
    return error;
}

int daemon_start(const struct daemon_options *options, struct daemon **out)
{
    struct daemon *daemon = calloc(1, sizeof *daemon);
    if (!daemon)
        return complain(-ENOMEM, "out of memory");
    daemon->options = *options;

    int error = 0;
    if (!options->socket_path) {
        error = prepare(daemon);
        if (!error)
            error = launch(daemon);
    }
    if (error)
        daemon_stop(daemon);
    else
        *out = daemon;
    return error;
}

const char *daemon_socket(const struct daemon *daemon)
{
    return daemon->options.socket_path ? daemon->options.socket_path : daemon->socket_path;
}

static int check_restartable(struct daemon *daemon)
{
    if (daemon->options.socket_path)
        return complain(-EINVAL, "only a private daemon can be restarted");
    return process_running(&daemon->process) ? 0
                                             : process_complain(&daemon->process, "hcd", daemon->log_path);
}

const char *daemon_log_path(const struct daemon *daemon)
{
    return daemon->log_path;
}

int daemon_kill(struct daemon *daemon)
{
    int error = check_restartable(daemon);
    if (!error)
        process_kill(&daemon->process);
    return error;
}

int daemon_terminate(struct daemon *daemon)
{
    int error = check_restartable(daemon);
    if (error)
        return error;

    progress_show("stopping hcd");
    kill(daemon->process.id, SIGTERM);
    error = process_wait(&daemon->process, PATIENCE_SECONDS);
    if (error)
        return complain(error, "hcd did not stop within %d s of SIGTERM", PATIENCE_SECONDS);
    if (daemon->process.status != 0)
        return process_complain(&daemon->process, "hcd", daemon->log_path);
    return 0;
}

int daemon_restart(struct daemon *daemon)
{
    int error = daemon_terminate(daemon);
    return error ? error : launch(daemon);
}

int daemon_crash_and_restart(struct daemon *daemon)
{
    int error = daemon_kill(daemon);
    return error ? error : launch(daemon);
}

static int request_upgrade(const char *socket_path, char *reason, size_t capacity)
{
    int64_t deadline = proto_deadline(PATIENCE_SECONDS * 1000);
    struct proto_stream stream;
    int error = proto_connect(socket_path, deadline, &stream);
    if (error)
        return error;
    struct proto_message reply;
    proto_begin_request(&stream.output, 1, "upgrade");
    error = proto_finish(&stream.output);
    if (!error)
        error = proto_call(&stream, deadline, &reply);
    if (!error)
        error = proto_reply_error(&reply, reason, capacity);
    proto_stream_close(&stream);
    return error;
}

int daemon_upgrade(struct daemon *daemon)
{
    int error = check_restartable(daemon);
    if (error)
        return error;
    char reason[1024] = "";
    error = request_upgrade(daemon->socket_path, reason, sizeof reason);
    if (error)
        return complain(error, "cannot upgrade hcd: %s", *reason ? reason : strerror(-error));
    return daemon_await(daemon);
}

int daemon_cpu_seconds(const struct daemon *daemon, double *seconds)
{
    clockid_t clock;
    struct timespec used;
    if (!daemon->process.id || clock_getcpuclockid(daemon->process.id, &clock) != 0 ||
        clock_gettime(clock, &used) < 0)
        return complain(-ESRCH, "cannot read the processor time of hcd");
    *seconds = (double)used.tv_sec + (double)used.tv_nsec / SECOND;
    return 0;
}

static bool find_shared_memory(const char *name, glob_t *found)
{
    char pattern[64];
    (void)snprintf(pattern, sizeof pattern, SHARED_MEMORY_FOLDER "/hcd.%s.*", name);
    return glob(pattern, GLOB_NOSORT, NULL, found) == 0;
}

uint64_t daemon_shared_bytes(const struct daemon *daemon)
{
    glob_t found;
    if (!find_shared_memory(daemon->name, &found))
        return 0;
    uint64_t bytes = 0;
    struct stat status;
    for (size_t i = 0; i < found.gl_pathc; i++)
        if (stat(found.gl_pathv[i], &status) == 0)
            bytes += (uint64_t)status.st_size;
    globfree(&found);
    return bytes;
}

static void remove_shared_memory(const char *name)
{
    glob_t found;
    if (!find_shared_memory(name, &found))
        return;
    for (size_t i = 0; i < found.gl_pathc; i++)
        unlink(found.gl_pathv[i]);
    globfree(&found);
}

void daemon_lose_memory(const struct daemon *daemon)
{
    remove_shared_memory(daemon->name);
}

int daemon_stop(struct daemon *daemon)
{
    if (!daemon)
        return 0;
    int error = 0;
    if (daemon->process.id && !process_running(&daemon->process))
        error = process_complain(&daemon->process, "hcd", daemon->log_path);

    /* Its state is about to go, so there is no sense in waiting for it to be saved. */
    process_kill(&daemon->process);
    if (daemon->name[0])
        remove_shared_memory(daemon->name);
    if (daemon->flash_is_ours)
        unlink(daemon->options.flash_path);
    scratch_remove(&daemon->flash_folder);
    scratch_remove(&daemon->folder);
    free(daemon);
    return error;
}
