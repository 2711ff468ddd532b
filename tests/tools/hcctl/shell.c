#include "tests/tools/hcctl/shell.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define PRELUDE "exec </dev/null; hcctl() { \"$HCCTL\" \"$@\"; }; set -e; eval \"$1\""

static _Noreturn void become_shell(const struct testbed *bed, const char *script, int output, int errors)
{
    if (dup2(output, STDOUT_FILENO) >= 0 && dup2(errors, STDERR_FILENO) >= 0 && chdir(bed->folder) == 0 &&
        setenv("HCD_SOCKET", bed->socket, 1) == 0)
        execl("/bin/sh", "sh", "-c", PRELUDE, "sh", script, NULL);
    _exit(127);
}

static void collect(int descriptor, char *text, size_t capacity)
{
    ssize_t size = pread(descriptor, text, capacity, 0);

    assert_in_range(size, 0, capacity - 1);
    text[size] = '\0';
    close(descriptor);
}

const struct transcript *shell(const struct testbed *bed, int status, const char *script)
{
    static struct transcript transcript;
    int output = memfd_create("output", MFD_CLOEXEC);
    int errors = memfd_create("errors", MFD_CLOEXEC);
    int ending = 0;
    pid_t pid = fork();

    if (pid == 0)
        become_shell(bed, script, output, errors);
    assert_int_equal(waitpid(pid, &ending, 0), pid);
    collect(output, transcript.output, sizeof(transcript.output));
    collect(errors, transcript.errors, sizeof(transcript.errors));
    if (!WIFEXITED(ending) || WEXITSTATUS(ending) != status)
        fail_msg("%s: wait status %#x, not exit %d: %s", script, ending, status, transcript.errors);
    return &transcript;
}

void assert_prints(const struct testbed *bed, const char *script, const char *words)
{
    const struct transcript *transcript = shell(bed, 0, script);

    assert_string_equal(transcript->errors, "");
    if (!strstr(transcript->output, words))
        fail_msg("%s: no '%s' in: %s", script, words, transcript->output);
}

void assert_complains(const struct testbed *bed, int status, const char *script, const char *words)
{
    const struct transcript *transcript = shell(bed, status, script);

    assert_string_equal(transcript->output, "");
    if (!strstr(transcript->errors, words))
        fail_msg("%s: no '%s' in: %s", script, words, transcript->errors);
}
