/* `hcbench simulate` and `hcbench memory`, as a user runs them. */
#include "tests/tools/hcbench/launch.h"

#include <stdio.h>
#include <stdlib.h>

static json_int_t first_misses(const json_t *report, const char *policy)
{
    return json_integer_value(json_array_get(json_object_get(json_object_get(report, "misses"), policy), 0));
}

static void simulate_gives_the_textbook_misses(void **state)
{
    folder_write_text(*state, "input", "7\n0\n1\n2\n0\n3\n0\n4\n2\n3\n0\n3\n2\n1\n2\n0\n1\n7\n0\n1\n");
    json_t *report = launch_json(*state, WORDS("simulate", "--json", "--items", "3", "-"));
    assert_int_equal(count_at(report, "lookups"), 20);
    assert_int_equal(first_misses(report, "fifo"), 15);
    assert_int_equal(first_misses(report, "lru"), 12);
    assert_int_equal(first_misses(report, "belady"), 9);
    json_decref(report);
}

static void simulate_follows_writes_and_removals(void **state)
{
    folder_write_text(*state, "input",
                      "1,a,1,10,1,set,0\n2,a,1,10,1,get,0\n3,a,1,0,1,delete,0\n4,a,1,10,1,get,0\n"
                      "5,a,1,900,1,set,0\n6,a,1,900,1,get,0\n");
    json_t *report = launch_json(*state, WORDS("simulate", "--json", "--size", "100", "-"));
    assert_int_equal(count_at(report, "lookups"), 3);
    assert_int_equal(first_misses(report, "adaptive"), 2);
    assert_int_equal(first_misses(report, "belady"), 2);
    json_decref(report);
}

static void the_plot_names_each_curve_and_escapes_the_trace(void **state)
{
    struct path trace = folder_write_text(*state, "<a&b>.txt", "a\nb\na\nc\nd\n");
    struct path plot = folder_path(*state, "plot.svg");
    struct result result =
        launch(*state, WORDS("simulate", "--policy", "SIEVE", "--svg", plot.text, trace.text));
    assert_int_equal(result.status, 0);
    assert_contains(result.output, "sieve    belady");

    char text[8192] = {0};
    FILE *file = fopen(plot.text, "re");
    assert_non_null(file);
    assert_true(fread(text, 1, sizeof text - 1, file) > 0);
    assert_int_equal(fclose(file), 0);
    assert_contains(text, "&#60;a&#38;b&#62;.txt");
    assert_contains(text, ">sieve</text>");
    assert_contains(text, "</svg>");
}

static void assert_fails(const char *folder, const char *const *words, int status, const char *cause)
{
    struct result result = launch(folder, words);
    assert_int_equal(result.status, status);
    assert_contains(result.errors, cause);
}

static void bad_input_is_named(void **state)
{
    folder_write_text(*state, "input", "a\n");
    assert_fails(*state, WORDS("simulate", "--policy", "seive", "-"), 2, "sieve");
    assert_fails(*state, WORDS("simulate", "--size", "1M", "--items", "5", "-"), 2, "cannot go together");
    assert_fails(*state, WORDS("simulate", "--size", "1M", "-"), 4, "has no sizes");
    assert_fails(*state, WORDS("simulate", "--svg", *state, "-"), 4, "cannot create");
    assert_fails(*state, WORDS("memory", "--only", "misses"), 2, "needs a trace");
    assert_fails(*state, WORDS("memory", folder_path(*state, "none").text), 4, "cannot open");
    assert_fails(*state, WORDS("memory", *state), 4, "there is no trace");
}

/* Each key comes three times running, and so within one of memcached's batches. */
static void memory_counts_only_first_uses_as_misses_when_all_fits(void **state)
{
    static char text[3000 * 12];
    size_t size = 0;
    for (unsigned i = 0; i < 3000; i++)
        size += (size_t)snprintf(text + size, sizeof text - size, "k%u 100\n", i / 3 % 500);
    folder_write_text(*state, "trace.txt", text);
    json_t *report = launch_json(*state, WORDS("memory", "--json", "--hcd", getenv("HCD"), "--only", "misses",
                                               "--memory", "8M", *state));
    const json_t *row = json_array_get(json_object_get(report, "cases"), 0);
    assert_int_equal(count_at(row, "lookups"), 3000);
    assert_int_equal(count_at(row, "hcd.misses"), 500);
    if (json_object_get(row, "memcached"))
        assert_int_equal(count_at(row, "memcached.misses"), 500);
    json_decref(report);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FOLDER_TEST(simulate_gives_the_textbook_misses),
        FOLDER_TEST(simulate_follows_writes_and_removals),
        FOLDER_TEST(the_plot_names_each_curve_and_escapes_the_trace),
        FOLDER_TEST(bad_input_is_named),
        FOLDER_TEST(memory_counts_only_first_uses_as_misses_when_all_fits),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
