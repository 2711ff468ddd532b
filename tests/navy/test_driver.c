/* The driver: settings and statistics. */
#include <errno.h>
#include <string.h>

#include "navy/latency.h"
#include "tests/navy/rig.h"

static void bad_settings_are_refused_with_their_cause(void **state)
{
    static const struct {
        struct navy_config config;
        const char *cause;
    } cases[] = {
        {{.medium = (enum navy_medium)2}, "no flash medium"},
        {{.stripes = {"other", ""}}, "stripe 3 is empty"},
        {{.stripes = {"other", "first"}}, "first is named twice"},
        {{.eviction = (enum navy_eviction)3}, "no flash eviction policy"},
        {{.segment_count = 1}, "from 2 to 8 segments"},
        {{.segment_count = NAVY_MAX_SEGMENTS + 1}, "from 2 to 8 segments"},
        {{.reinsertion_hits = NAVY_MAX_REINSERTION_HITS + 1}, "up to 7 hits"},
        {{.admit_per_million = 1500000}, "at most 1, not 1.5"},
    };
    struct rig *rig = *state;

    for (unsigned i = 0; i < sizeof(cases) / sizeof(cases[0]); i++) {
        struct navy_config config = cases[i].config;

        config.path = "first";
        config.size = NAVY_MIN_SIZE;
        assert_int_equal(navy_plan(&config, &rig->plan, rig->reason), -EINVAL);
        assert_non_null(strstr(rig->reason, cases[i].cause));
    }
}

static void percentiles_are_within_a_sixteenth(void **state)
{
    struct latency latency = {0};

    (void)state;
    assert_int_equal(latency_percentile(&latency, 500), 0);
    for (uint64_t value = 0; value < UINT32_MAX; value += value / 7 + 1) {
        latency = (struct latency){0};
        latency_add(&latency, value);
        assert_in_range(latency_percentile(&latency, 500), value, value + value / 16);
    }
    latency = (struct latency){0};
    for (uint64_t value = 1; value < 1000; value++)
        latency_add(&latency, value);
    latency_add(&latency, UINT64_MAX);
    assert_in_range(latency_percentile(&latency, 500), 500, 531);
    assert_in_range(latency_percentile(&latency, 999), 999, 1061);
    assert_int_equal(latency_percentile(&latency, 1000), UINT32_MAX);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(bad_settings_are_refused_with_their_cause),
        cmocka_unit_test(percentiles_are_within_a_sixteenth),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
