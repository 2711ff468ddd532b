/*
 * Chooses which of a program's cases run. The linker sends every call of cmocka's runner through here.
 *
 * HCD_TEST_PART=2/3 runs the second of every three cases, so that a long program can run as several tests.
 * HCD_TEST_CASE=PATTERN runs the cases whose names match a shell pattern.
 */
#include <fnmatch.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include <cmocka.h>

typedef int runner(const char *group, const struct CMUnitTest *cases, size_t count, CMFixtureFunction set_up,
                   CMFixtureFunction tear_down);
runner __real__cmocka_run_group_tests, __wrap__cmocka_run_group_tests;

/* Positions run on across a program's groups, so that small groups are spread over the parts too. */
static bool next_is_in_part(void)
{
    static unsigned long position;
    const char *text = getenv("HCD_TEST_PART");
    char *end;

    if (!text)
        return true;

    unsigned long part = strtoul(text, &end, 10);
    unsigned long parts = *end == '/' ? strtoul(end + 1, &end, 10) : 0;

    if (*end || part == 0 || part > parts) {
        (void)fprintf(stderr, "$HCD_TEST_PART is '%s', but must be like 2/3\n", text);
        exit(EXIT_FAILURE);
    }
    return position++ % parts == part - 1;
}

int __wrap__cmocka_run_group_tests(const char *group, const struct CMUnitTest *cases, size_t count,
                                   CMFixtureFunction set_up, CMFixtureFunction tear_down)
{
    const char *pattern = getenv("HCD_TEST_CASE");
    struct CMUnitTest *chosen = calloc(count + 1, sizeof(*chosen));
    size_t chosen_count = 0;

    if (!chosen)
        return 1;
    for (size_t i = 0; i < count; i++)
        if (next_is_in_part() && (!pattern || fnmatch(pattern, cases[i].name, 0) == 0))
            chosen[chosen_count++] = cases[i];

    int failures = __real__cmocka_run_group_tests(group, chosen, chosen_count, set_up, tear_down);

    free(chosen);
    return failures;
}
