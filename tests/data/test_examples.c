/* Runs each program of client/examples against a daemon of its own, which has flash. */
#include <glob.h>
#include <limits.h>
#include <stdio.h>

#include "tests/client/children.h"

#define COMMAND_PREFIX "$ hcctl "

static void run_hcctl(const struct testbed *bed, char *words)
{
    const char *arguments[TESTBED_MAX_ARGUMENTS] = {0};
    char *output = NULL;
    char *rest = NULL;

    for (size_t i = 0; i + 1 < TESTBED_MAX_ARGUMENTS; i++)
        arguments[i] = strtok_r(i == 0 ? words : NULL, " \n", &rest);
    if (testbed_hcctl_with(bed, &output, arguments) != 0)
        fail_msg("hcctl %s: %s", arguments[0], output);
    free(output);
}

static void run_commands_of_head_comment(const struct testbed *bed, const char *path)
{
    FILE *source = fopen(path, "re");
    char line[256];

    require(source);
    while (fgets(line, sizeof(line), source) && line[0] != '#') {
        char *text = line + strspn(line, " *");

        if (strncmp(text, COMMAND_PREFIX, strlen(COMMAND_PREFIX)) == 0)
            run_hcctl(bed, text + strlen(COMMAND_PREFIX));
    }
    (void)fclose(source);
}

static void example_does_as_it_says(void **state)
{
    const char *source = *state;
    const char *name = strrchr(source, '/') + 1;
    char program[PATH_MAX];

    (void)snprintf(program, sizeof(program), "%s/example-%.*s", getenv("HCD_EXAMPLES"),
                   (int)strcspn(name, "."), name);
    *state = NULL;
    testbed_setup(state);

    struct testbed *bed = *state;

    if (access(program, X_OK) < 0)
        fail_msg("%s has not been built: run meson setup --reconfigure", program);
    testbed_configure(bed, "--memory", "64M", "--flash", bed->flash, "--flash-size", "128M", "--flash-wait",
                      "60s");
    testbed_start(bed);
    run_commands_of_head_comment(bed, source);

    pid_t child = child_fork();

    if (child == 0) {
        setenv("HCD_SOCKET", bed->socket, 1);
        execl(program, program, NULL);
        _exit(127);
    }
    child_assert_succeeds(child);
    testbed_assert_sound(bed);
}

static int tear_down(void **state)
{
    return *state ? testbed_teardown(state) : 0;
}

int main(void)
{
    const char *folder = getenv("HCD_EXAMPLE_SOURCES");
    char pattern[PATH_MAX];
    glob_t sources;

    require(folder && getenv("HCD_EXAMPLES"));
    (void)snprintf(pattern, sizeof(pattern), "%s/*.c", folder);
    require(glob(pattern, 0, NULL, &sources) == 0);

    struct CMUnitTest *tests = calloc(sources.gl_pathc, sizeof(*tests));

    require(tests);
    for (size_t i = 0; i < sources.gl_pathc; i++)
        tests[i] = (struct CMUnitTest){strrchr(sources.gl_pathv[i], '/') + 1, example_does_as_it_says, NULL,
                                       tear_down, sources.gl_pathv[i]};

    int failures = _cmocka_run_group_tests("examples", tests, sources.gl_pathc, NULL, NULL);

    free(tests);
    globfree(&sources);
    return failures;
}
