#include "tools/hcbench/harness/process.h"

#include "tools/hcbench/clock.h"
#include "tools/hcbench/terminal/console.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define LOG_TAIL_SIZE 1200
#define EXIT_CANNOT_RUN 127

int process_fork(struct process *out)
{
    progress_clear();
    (void)fflush(stdout);
    pid_t parent = getpid();
    pid_t child = fork();
    if (child < 0)
        return complain(-errno, "cannot start a process: %s", strerror(errno));
    if (child > 0) {
        *out = (struct process){.id = child};
        return 1;
    }
    setsid();
    process_reset_signals();
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) < 0 || getppid() != parent)
        _exit(EXIT_FAILURE);
    return 0;
}

int process_spawn(const char *const *arguments, const char *log_path, struct process *out)
{
    int result = process_fork(out);
    if (result != 0)
        return result < 0 ? result : 0;

    int input = open("/dev/null", O_RDONLY | O_CLOEXEC);
    int log = open(log_path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600);
    if (input >= 0 && log >= 0 && dup2(input, STDIN_FILENO) >= 0 && dup2(log, STDOUT_FILENO) >= 0 &&
        dup2(log, STDERR_FILENO) >= 0) {
        (void)signal(SIGPIPE, SIG_DFL);
        execv(arguments[0], (char *const *)arguments);
    }
    (void)fprintf(stderr, "cannot run %s: %s\n", arguments[0], strerror(errno));
    _exit(EXIT_CANNOT_RUN);
}

bool process_running(struct process *process)
{
    if (process->id && waitpid(process->id, &process->status, WNOHANG) != 0)
        process->id = 0;
    return process->id != 0;
}

int process_wait(struct process *process, unsigned timeout_seconds)
{
    for (uint64_t start = clock_now(); process_running(process); clock_nap()) {
        if (process_interrupted())
            return -EINTR;
        if (clock_seconds_since(start) > timeout_seconds)
            return -ETIMEDOUT;
    }
    return 0;
}

void process_kill(struct process *process)
{
    if (!process->id)
        return;
    kill(process->id, SIGKILL);
    while (waitpid(process->id, &process->status, 0) < 0 && errno == EINTR)
        continue;
    process->id = 0;
}

/* Returns the last whole lines of the file that fit. */
static const char *read_tail(const char *path, char tail[LOG_TAIL_SIZE])
{
    FILE *file = path ? fopen(path, "re") : NULL;
    if (!file)
        return "";
    bool cut = fseek(file, 1 - LOG_TAIL_SIZE, SEEK_END) == 0;
    size_t size = fread(tail, 1, LOG_TAIL_SIZE - 1, file);
    (void)fclose(file);
    if (size > 0 && tail[size - 1] == '\n')
        size--;
    tail[size] = '\0';
    const char *first_break = cut ? strchr(tail, '\n') : NULL;
    return first_break ? first_break + 1 : tail;
}

int process_complain(const struct process *process, const char *name, const char *log_path)
{
    char buffer[LOG_TAIL_SIZE];
    const char *tail = read_tail(log_path, buffer);
    const char *lead = *tail ? "; its last words:\n" : "";
    if (WIFSIGNALED(process->status))
        return complain(-ECHILD, "%s died (%s)%s%s", name, strsignal(WTERMSIG(process->status)), lead, tail);
    return complain(-ECHILD, "%s exited with status %d%s%s", name, WEXITSTATUS(process->status), lead, tail);
}

bool process_find_program(const char *name, char path[PATH_MAX])
{
    struct stat status;
    for (const char *folder = getenv("PATH"); folder && *folder; folder += strspn(folder, ":")) {
        int size = (int)strcspn(folder, ":");
        if (size > 0 && snprintf(path, PATH_MAX, "%.*s/%s", size, folder, name) < PATH_MAX &&
            access(path, X_OK) == 0 && stat(path, &status) == 0 && S_ISREG(status.st_mode))
            return true;
        folder += size;
    }
    return false;
}
