/* The report of `hcbench data`. Nothing here depends on how fast the machine is. */
#include "tests/tools/hcbench/launch.h"

#include <stdbool.h>
#include <string.h>

static json_t *run_part(const char *folder, const char *part)
{
    return launch_json(folder, WORDS("data", "--only", part, "--rounds", "2", "--slice", "20ms", "--keys",
                                     "1000", "--json"));
}

static json_t *measure(const json_t *report, const char *name)
{
    json_t *found = json_object_get(json_object_get(report, "measures"), name);

    if (!found)
        fail_msg("the report has no measure named %s", name);
    return found;
}

/* The ratio is a timing and may be anything, but the verdict must follow from it. */
static void assert_judged(const json_t *figure, const char *bound, double target)
{
    double ratio = number_at(figure, "ratio");
    bool met = strcmp(bound, "at most") == 0 ? ratio <= target : ratio >= target;

    assert_true(ratio > 0);
    assert_string_equal(json_string_value(json_object_get(figure, "bound")), bound);
    assert_true(number_at(figure, "target") == target);
    assert_ptr_equal(json_object_get(figure, "met"), json_boolean(met));
}

/* hcbench itself fails if a map loses a field or a lookup misses. */
static void timed_figures_are_judged_against_their_targets(void **state)
{
    json_t *maps = run_part(*state, "maps");
    json_t *objects = run_part(*state, "objects");

    assert_judged(measure(maps, "map"), "at most", 3);
    assert_int_equal(json_object_size(json_object_get(maps, "measures")), 2);
    for (const char **name = WORDS("object", "object-hot", "object-read"); *name; name++)
        assert_judged(measure(objects, *name), "at least", 1);
    assert_int_equal(json_object_size(json_object_get(objects, "measures")), 5);
    json_decref(maps);
    json_decref(objects);
}

static void full_compact_pool_spends_at_most_four_bytes_on_an_entry(void **state)
{
    json_t *report = run_part(*state, "compact");
    double overhead = number_at(measure(report, "compact"), "bytes");

    assert_true(overhead >= 0 && overhead <= 4);
    json_decref(report);
}

static void stampede_makes_one_load(void **state)
{
    json_t *report = run_part(*state, "stampede");

    assert_int_equal((int)number_at(report, "measures.stampede.ratio"), 1);
    json_decref(report);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FOLDER_TEST(timed_figures_are_judged_against_their_targets),
        FOLDER_TEST(full_compact_pool_spends_at_most_four_bytes_on_an_entry),
        FOLDER_TEST(stampede_makes_one_load),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
