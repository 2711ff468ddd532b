/* `hcbench data`, briefly. */
#include "tests/tools/hcbench/launch.h"

static json_t *run_part(const char *folder, const char *part)
{
    return launch_json(folder, WORDS("data", "--only", part, "--rounds", "2", "--slice", "20ms", "--keys",
                                     "1000", "--json"));
}

static void timed_parts_report_their_figures(void **state)
{
    json_t *maps = run_part(*state, "maps");
    json_t *objects = run_part(*state, "objects");

    assert_true(number_at(maps, "measures.map.ratio") > 0);
    assert_true(number_at(objects, "measures.object.ratio") > 0);
    assert_true(number_at(objects, "measures.object-hot.ratio") > 0);
    json_decref(maps);
    json_decref(objects);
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
        FOLDER_TEST(timed_parts_report_their_figures),
        FOLDER_TEST(stampede_makes_one_load),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
