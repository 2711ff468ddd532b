#include "tests/tools/hcbench/launch.h"

#include <fcntl.h>
#include <glob.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define MAX_WORDS 40

static void redirect(int descriptor, const char *folder, const char *name, int flags)
{
    int file = open(folder_path(folder, name).text, flags | O_CREAT | O_CLOEXEC, 0600);
    if (file < 0 || dup2(file, descriptor) < 0)
        _exit(126);
}

pid_t launch_start(const char *folder, const char *const *words)
{
    const char *arguments[MAX_WORDS] = {getenv("HCBENCH")};
    assert_non_null(arguments[0]);
    for (size_t i = 0; words[i]; i++)
        arguments[i + 1] = words[i];
    assert_int_equal(mkdir(folder_path(folder, "tmp").text, 0700), 0);

    pid_t child = fork();
    assert_true(child >= 0);
    if (child > 0)
        return child;
    redirect(STDIN_FILENO, folder, "input", O_RDONLY);
    redirect(STDOUT_FILENO, folder, "output", O_WRONLY | O_TRUNC);
    redirect(STDERR_FILENO, folder, "errors", O_WRONLY | O_TRUNC);
    setenv("TMPDIR", folder_path(folder, "tmp").text, 1);
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    if (arguments[0])
        execv(arguments[0], (char *const *)arguments);
    _exit(127);
}

static void read_text(struct path path, char *text, size_t capacity)
{
    FILE *file = fopen(path.text, "re");
    assert_non_null(file);
    text[fread(text, 1, capacity - 1, file)] = '\0';
    assert_int_equal(fclose(file), 0);
}

struct result launch_finish(const char *folder, pid_t child)
{
    int status;
    assert_int_equal(waitpid(child, &status, 0), child);
    struct result result = {.status = WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status)};
    read_text(folder_path(folder, "output"), result.output, sizeof result.output);
    read_text(folder_path(folder, "errors"), result.errors, sizeof result.errors);

    char pattern[64];
    glob_t found;
    (void)snprintf(pattern, sizeof pattern, "/dev/shm/hcd.hcbench-%d-*", (int)child);
    assert_int_equal(glob(pattern, 0, NULL, &found), GLOB_NOMATCH);
    assert_int_equal(rmdir(folder_path(folder, "tmp").text), 0);
    return result;
}

struct result launch(const char *folder, const char *const *words)
{
    return launch_finish(folder, launch_start(folder, words));
}

json_t *launch_json(const char *folder, const char *const *words)
{
    struct result result = launch(folder, words);
    assert_string_equal(result.errors, "");
    assert_int_equal(result.status, 0);
    json_t *json = json_loads(result.output, 0, NULL);
    assert_non_null(json);
    return json;
}

double number_at(const json_t *json, const char *path)
{
    for (const char *at = path; *at; at += strspn(at, ".")) {
        char name[64];
        int size = (int)strcspn(at, ".");
        (void)snprintf(name, sizeof name, "%.*s", size, at);
        json = json_object_get(json, name);
        at += size;
    }
    if (!json_is_number(json))
        fail_msg("the report has no number at %s", path);
    return json_number_value(json);
}

uint64_t count_at(const json_t *json, const char *path)
{
    return (uint64_t)number_at(json, path);
}
