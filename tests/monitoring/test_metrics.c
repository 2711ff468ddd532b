#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tests/monitoring/sights.h"

static char *metrics_of(const struct testbed *bed)
{
    char *text;

    assert_int_equal(testbed_hcctl(bed, &text, "stats", "--prometheus"), 0);
    return text;
}

static double value_of(const char *metrics, const char *sample)
{
    char start[256];
    int length = snprintf(start, sizeof(start), "\n%s ", sample);
    const char *line = strstr(metrics, start);

    if (!line)
        fail_msg("there is no %s", sample);
    return line ? strtod(line + length, NULL) : 0;
}

/* Ids and chunk sizes are labels, and the settings of a pool are texts. */
// NOLINTNEXTLINE(misc-no-recursion): as deep as the daemon's reply
static size_t count_numbers(json_t *json)
{
    size_t count = json_is_number(json);
    const char *key;
    json_t *part;

    for (size_t i = 0; i < json_array_size(json); i++)
        count += count_numbers(json_array_get(json, i));
    json_object_foreach(json, key, part) count +=
        strcmp(key, "id") != 0 && strcmp(key, "chunk_size") != 0 ? count_numbers(part) : 0;
    return count;
}

static size_t count_samples(char *metrics)
{
    size_t count = 0;

    for (char *line; (line = strsep(&metrics, "\n"));) {
        if (strstr(line, "has no metric"))
            fail_msg("%s Add it to daemon/server/metrics/families.c.", line);
        count += strstr(line, "hcd_") == line && !strstr(line, "_info{");
    }
    return count;
}

static void every_numeric_statistic_is_exported(void **state)
{
    struct testbed *bed = *state;

    start_with_tiers(bed);
    shell(bed, 0, "hcctl set key value --pool small");

    json_t *stats = hcctl_json(bed, 0, "stats");
    json_t *pools = hcctl_json(bed, 0, "pools");
    char *metrics = metrics_of(bed);

    assert_int_equal(count_samples(metrics), count_numbers(stats) + count_numbers(pools));
    json_decref(stats);
    json_decref(pools);
    free(metrics);
}

static void samples_have_their_labels_types_and_base_units(void **state)
{
    struct testbed *bed = *state;

    start_with_tiers(bed);
    shell(bed, 1, "hcctl set a 1 --pool small && hcctl get a && hcctl get a && hcctl get b");

    char *metrics = metrics_of(bed);

    assert_true(value_of(metrics, "hcd_hits_total") == 2);
    assert_true(value_of(metrics, "hcd_misses_total") == 1);
    assert_true(value_of(metrics, "hcd_pool_items{pool=\"small\"}") == 1);
    assert_true(value_of(metrics, "hcd_pool_items{pool=\"default\"}") == 0);
    assert_true(value_of(metrics, "hcd_tier_size_bytes{tier=\"cold\"}") == 128 << 20);
    assert_true(value_of(metrics, "hcd_tier_admission_ratio{tier=\"flash\"}") == 1);
    assert_true(
        value_of(metrics, "hcd_engine_lost_total{tier=\"cold\",engine=\"bighash\",reason=\"corrupt\"}") == 0);
    assert_true(value_of(metrics, "hcd_tier_read_latency_seconds{tier=\"flash\",quantile=\"0.5\"}") >= 0);
    assert_true(value_of(metrics, "hcd_tier_read_latency_seconds{tier=\"flash\",quantile=\"0.999\"}") >= 0);
    assert_non_null(strstr(
        metrics, "# HELP hcd_writes_total Items that entered DRAM.\n# TYPE hcd_writes_total counter\n"));
    assert_non_null(strstr(metrics, "# TYPE hcd_items gauge\n"));
    free(metrics);
    assert_string_equal(
        shell(bed, 0, "hcctl stats --prometheus | sed 's/ [^ ]*$//' | sort | uniq -d")->output, "");
    assert_complains(bed, 2, "hcctl stats --prometheus --json", "--json");
}

static void promtool_accepts_the_metrics_with_and_without_flash(void **state)
{
    struct testbed *bed = *state;
    const char *check =
        "hcctl set a 1 && hcctl stats --prometheus >metrics && promtool check metrics <metrics";

    require_promtool(bed);
    testbed_configure(bed, "--memory", "16M");
    testbed_start(bed);
    shell(bed, 0, check);
    testbed_stop(bed);
    start_with_tiers(bed);
    shell(bed, 0, check);
}

static void alert_rules_are_valid_and_use_only_metrics_that_exist(void **state)
{
    struct testbed *bed = *state;

    start_with_tiers(bed);
    shell(bed, 0,
          "hcctl stats --prometheus >metrics && grep -o 'hcd_[a-z_]*' \"$ALERT_RULES\" >names && "
          "while read -r name; do grep -q \"^$name[ {]\" metrics || { echo \"no $name\" >&2; exit 1; }; done "
          "<names");
    require_promtool(bed);
    shell(bed, 0, "promtool check rules \"$ALERT_RULES\"");
}

int main(int count, char **arguments)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(every_numeric_statistic_is_exported),
        TESTBED_TEST(samples_have_their_labels_types_and_base_units),
        TESTBED_TEST(promtool_accepts_the_metrics_with_and_without_flash),
        TESTBED_TEST(alert_rules_are_valid_and_use_only_metrics_that_exist),
    };

    if (count > 1)
        setenv("ALERT_RULES", arguments[1], 1);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
