/* `hcbench flash`, in the experiments that are short. */
#include "tests/tools/hcbench/launch.h"

static void default_filter_answers_nine_in_ten_when_flash_is_full(void **state)
{
    json_t *report = launch_json(*state, WORDS("flash", "--only", "filter", "--json"));

    assert_true(number_at(report, "figures.filtered.percent") >= 90);
    assert_true(number_at(report, "details.filter.hcd.items_on_flash") > 400000);
    assert_int_equal(json_object_size(json_object_get(report, "figures")), 1);
    json_decref(report);
}

static void experiment_without_its_workloads_is_skipped(void **state)
{
    struct result result = launch(*state, WORDS("flash", "--only", "small-misses"));

    assert_int_equal(result.status, 0);
    assert_contains(result.output, "skipped: it needs --workloads");
}

static void bad_input_is_named(void **state)
{
    struct result result = launch(*state, WORDS("flash", "--only", "filtre"));

    assert_int_equal(result.status, 2);
    assert_contains(result.errors, "did you mean 'filter'");
    result = launch(*state, WORDS("flash", "--only", "small-misses", "--workloads", *state));
    assert_int_equal(result.status, 4);
    assert_contains(result.errors, "graph_cache_follower_fbobj/config.json");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FOLDER_TEST(default_filter_answers_nine_in_ten_when_flash_is_full),
        FOLDER_TEST(experiment_without_its_workloads_is_skipped),
        FOLDER_TEST(bad_input_is_named),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
