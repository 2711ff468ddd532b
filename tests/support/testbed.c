#include "tests/support/testbed.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <glob.h>
#include <jansson.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#define PATIENCE_STEPS 15000
#define STEP_MICROSECONDS 2000

static const char *program_from(const char *variable)
{
    const char *path = getenv(variable);

    if (!path)
        fail_msg("$%s is not set: run this through meson test", variable);
    return path ? path : "";
}

int testbed_setup(void **state)
{
    struct testbed *bed = calloc(1, sizeof(*bed));
    char folder[] = "/var/tmp/hcd-test-XXXXXX";

    assert_non_null(bed);
    assert_non_null(mkdtemp(folder));
    assert_int_equal(chmod(folder, 0755), 0);
    (void)snprintf(bed->folder, sizeof(bed->folder), "%s", folder);
    (void)snprintf(bed->name, sizeof(bed->name), "test-%d-%s", getpid(), strrchr(folder, '-') + 1);
    (void)snprintf(bed->socket, sizeof(bed->socket), "%s/socket", folder);
    (void)snprintf(bed->state_dir, sizeof(bed->state_dir), "%s/state", folder);
    (void)snprintf(bed->flash, sizeof(bed->flash), "%s/flash", folder);
    (void)snprintf(bed->log, sizeof(bed->log), "%s/log", folder);
    bed->program = program_from("HCD");
    testbed_configure(bed, "--memory", "16M");
    *state = bed;
    return 0;
}

static char *read_all(int descriptor)
{
    char *text = NULL;
    size_t size = 0;
    char buffer[4096];
    FILE *stream = open_memstream(&text, &size);

    assert_non_null(stream);
    for (ssize_t count; descriptor >= 0 && (count = read(descriptor, buffer, sizeof(buffer))) > 0;)
        (void)fwrite(buffer, 1, (size_t)count, stream);
    (void)fclose(stream);
    if (descriptor >= 0)
        close(descriptor);
    return text;
}

static char *read_log(const struct testbed *bed)
{
    // NOLINTNEXTLINE(clang-analyzer-core.NonNullParamChecker): an array is never NULL
    return read_all(open(bed->log, O_RDONLY | O_CLOEXEC));
}

bool testbed_logged(const struct testbed *bed, const char *text)
{
    char *log = read_log(bed);
    bool found = strstr(log, text) != NULL;

    free(log);
    return found;
}

static void show_log(const struct testbed *bed)
{
    char *log = read_log(bed);

    (void)fprintf(stderr, "The daemon's log:\n%s", log);
    free(log);
}

static int remove_path(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status;
    (void)kind;
    (void)walk;
    return remove(path);
}

int testbed_teardown(void **state)
{
    struct testbed *bed = *state;
    int status = 0;

    if (bed->pid != 0) {
        kill(bed->pid, SIGCONT);
        status = testbed_signal_and_wait(bed, SIGTERM);
    }

    bool failed = status != 0 || testbed_logged(bed, "Sanitizer") || testbed_logged(bed, "runtime error");

    if (failed || getenv("HCD_TEST_SHOW_LOG"))
        show_log(bed);
    testbed_unlink_memory(bed, NULL);
    nftw(bed->folder, remove_path, 8, FTW_DEPTH | FTW_PHYS);
    free(bed);
    return failed ? -1 : 0;
}

static void append(const char **list, const char *const *more)
{
    size_t count = 0;

    while (list[count])
        count++;
    for (; *more; more++) {
        assert_true(count + 1 < TESTBED_MAX_ARGUMENTS);
        list[count++] = *more;
    }
    list[count] = NULL;
}

void testbed_configure_with(struct testbed *bed, const char *const *arguments)
{
    bed->arguments[0] = NULL;
    append(bed->arguments, arguments);
}

static _Noreturn void become(const char **command, int output)
{
    dup2(output, STDOUT_FILENO);
    dup2(output, STDERR_FILENO);
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (command[0])
        execv(command[0], (char **)command);
    _exit(127);
}

static bool is_listening(const struct testbed *bed)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    int descriptor = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    struct ucred peer = {0};

    memcpy(address.sun_path, bed->socket, sizeof(bed->socket));
    if (descriptor >= 0 && connect(descriptor, (struct sockaddr *)&address, sizeof(address)) == 0)
        getsockopt(descriptor, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof(peer)});
    close(descriptor);
    return peer.pid == bed->pid;
}

void testbed_launch(struct testbed *bed)
{
    const char *command[TESTBED_MAX_ARGUMENTS] = {bed->program, "--name",      bed->name,     "--socket",
                                                  bed->socket,  "--state-dir", bed->state_dir};

    assert_int_equal(bed->pid, 0);
    append(command, bed->arguments);
    bed->pid = fork();
    if (bed->pid == 0) {
        int log = open(bed->log, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0644);

        for (size_t i = 0; i < sizeof(bed->environment) / sizeof(*bed->environment) && bed->environment[i];
             i++)
            putenv((char *)bed->environment[i]);
        if (bed->before_exec)
            bed->before_exec(bed);
        become(command, log);
    }
    assert_true(bed->pid > 0);
}

bool testbed_try_start(struct testbed *bed, int *status)
{
    testbed_launch(bed);
    return testbed_await_serving(bed, status);
}

bool testbed_await_serving(struct testbed *bed, int *status)
{
    for (unsigned step = 0; !is_listening(bed); step++) {
        if (waitpid(bed->pid, status, WNOHANG) == bed->pid) {
            bed->pid = 0;
            return false;
        }
        assert_true(step < PATIENCE_STEPS);
        usleep(STEP_MICROSECONDS);
    }
    return true;
}

void testbed_start(struct testbed *bed)
{
    int status = 0;

    if (testbed_try_start(bed, &status))
        return;
    show_log(bed);
    fail_msg("the daemon did not start: wait status %#x", status);
}

int testbed_signal_and_wait(struct testbed *bed, int signal)
{
    int status = 0;

    assert_true(bed->pid > 0);
    kill(bed->pid, signal);
    for (unsigned step = 0; waitpid(bed->pid, &status, WNOHANG) == 0; step++) {
        if (step == PATIENCE_STEPS)
            kill(bed->pid, SIGKILL);
        usleep(STEP_MICROSECONDS);
    }
    bed->pid = 0;
    return status;
}

void testbed_stop(struct testbed *bed)
{
    int status = testbed_signal_and_wait(bed, SIGTERM);

    if (status != 0)
        show_log(bed);
    assert_int_equal(status, 0);
}

void testbed_restart(struct testbed *bed)
{
    testbed_stop(bed);
    testbed_start(bed);
}

void testbed_unlink_memory(const struct testbed *bed, const char *part)
{
    char pattern[128];
    glob_t found;

    (void)snprintf(pattern, sizeof(pattern), "/dev/shm/hcd.%s.%s", bed->name, part ? part : "*");
    if (glob(pattern, 0, NULL, &found) != 0)
        return;
    for (size_t i = 0; i < found.gl_pathc; i++)
        unlink(found.gl_pathv[i]);
    globfree(&found);
}

hc_client *testbed_client(const struct testbed *bed, unsigned flags)
{
    hc_options options = {sizeof(options), bed->socket, flags, 30000};
    hc_client *client = NULL;
    char reason[320];

    if (hc_open_with(&options, &client, reason, sizeof(reason)) < 0)
        fail_msg("%s", reason);
    return client;
}

int testbed_hcctl_with(const struct testbed *bed, char **output, const char *const *arguments)
{
    const char *command[TESTBED_MAX_ARGUMENTS] = {program_from("HCCTL"), "--socket", bed->socket};
    int status = 0;
    int ends[2];

    append(command, arguments);
    assert_int_equal(pipe2(ends, O_CLOEXEC), 0);

    pid_t pid = fork();

    if (pid == 0)
        become(command, ends[1]);
    close(ends[1]);

    char *text = read_all(ends[0]);

    if (output)
        *output = text;
    else
        free(text);
    assert_int_equal(waitpid(pid, &status, 0), pid);
    assert_true(WIFEXITED(status));
    return WEXITSTATUS(status);
}

uint64_t testbed_number(const struct testbed *bed, const char *command, const char *path)
{
    char *output = NULL;

    if (testbed_hcctl(bed, &output, command, "--json") != 0) {
        show_log(bed);
        fail_msg("hcctl %s: %s", command, output);
    }

    json_t *root = json_loads(output, 0, NULL);
    json_t *value = root;
    char steps[128];

    (void)snprintf(steps, sizeof(steps), "%s", path);
    for (char *rest = steps, *step; (step = strsep(&rest, "."));)
        value = json_is_array(value) ? json_array_get(value, strtoul(step, NULL, 10))
                                     : json_object_get(value, step);
    if (!json_is_integer(value))
        fail_msg("no number at %s in %s", path, output);

    uint64_t number = (uint64_t)json_integer_value(value);

    json_decref(root);
    free(output);
    return number;
}

void testbed_await_stat(const struct testbed *bed, const char *path, uint64_t least, uint64_t most)
{
    uint64_t value = testbed_stat(bed, path);

    for (unsigned step = 0; (value < least || value > most) && step < PATIENCE_STEPS / 10; step++) {
        usleep(10 * STEP_MICROSECONDS);
        value = testbed_stat(bed, path);
    }
    assert_in_range(value, least, most);
}

void testbed_assert_sound(const struct testbed *bed)
{
    char *output = NULL;

    if (testbed_hcctl(bed, &output, "check") != 0 || testbed_logged(bed, "the arena is damaged")) {
        show_log(bed);
        fail_msg("hcctl check: %s", output);
    }
    free(output);
}
