#include "tests/tools/hcbench/folder.h"

#include "tools/hcbench/load/histogram.h"
#include "tools/hcbench/workload/cachebench.h"
#include "tools/hcbench/workload/value.h"

#include <errno.h>
#include <math.h>
#include <string.h>
#include <uchar.h>

#define DRAWS 200000

/* Within five standard deviations. Every seed is fixed, so this cannot fail by chance. */
static void assert_share(unsigned count, double share)
{
    if (fabs(count - share * DRAWS) > 5 * sqrt(DRAWS * share * (1 - share)))
        fail_msg("%u of %d draws, but expected about %.0f", count, DRAWS, share * DRAWS);
}

static void zipf_ranks_come_with_their_exact_probabilities(void **state)
{
    (void)state;
    enum {
        RANKS = 50
    };
    static const double exponents[] = {0, 0.5, 0.99, 1, 2};
    for (size_t i = 0; i < sizeof exponents / sizeof *exponents; i++) {
        struct zipf zipf = zipf_make(RANKS, exponents[i]);
        struct random random = random_seeded(1, i);
        unsigned counts[RANKS] = {0};
        for (int draw = 0; draw < DRAWS; draw++) {
            uint64_t rank = zipf_draw(&zipf, &random);
            assert_true(rank < RANKS);
            counts[rank]++;
        }
        double sum = 0;
        for (int rank = 1; rank <= RANKS; rank++)
            sum += pow(rank, -exponents[i]);
        for (int rank = 1; rank <= RANKS; rank++)
            assert_share(counts[rank - 1], pow(rank, -exponents[i]) / sum);
    }
}

static void a_distribution_follows_its_pieces(void **state)
{
    (void)state;
    struct distribution distribution = {0};
    assert_int_equal(distribution_add(&distribution, 7, 7, 1), 0);
    assert_int_equal(distribution_add(&distribution, 8, 9, 0), 0);
    assert_int_equal(distribution_add(&distribution, 100, 200, 2), 0);
    assert_int_equal(distribution_add(&distribution, 3, 3, 1), 0);
    assert_int_equal(distribution_at(&distribution, 0), 7);
    assert_int_equal(distribution_at(&distribution, 0.25), 100);
    assert_int_equal(distribution_at(&distribution, 0.5), 150);
    assert_int_equal(distribution_at(&distribution, 0.7499), 199);
    assert_int_equal(distribution_at(&distribution, 1 - 0x1p-53), 3);
    distribution_free(&distribution);
}

static void any_damage_to_a_value_is_noticed(void **state)
{
    (void)state;
    char value[43];
    value_fill("key", 3, value, sizeof value);
    assert_true(value_matches("key", 3, value, sizeof value));
    assert_false(value_matches("kez", 3, value, sizeof value));
    assert_false(value_matches("key", 3, value, sizeof value - 1));
    for (size_t i = 0; i < sizeof value; i++) {
        value[i] ^= 1;
        assert_false(value_matches("key", 3, value, sizeof value));
        value[i] ^= 1;
    }
}

static void percentiles_are_within_a_bucket_of_the_truth(void **state)
{
    (void)state;
    struct histogram even = {0};
    struct histogram odd = {0};
    for (uint64_t value = 1; value <= 100000; value++)
        histogram_record(value % 2 ? &odd : &even, value);
    histogram_merge(&odd, &even);
    assert_int_equal(histogram_percentile(&odd, 0.01), 10);
    assert_in_range(histogram_percentile(&odd, 50), 50000, 50000 + 50000 / 32);
    assert_in_range(histogram_percentile(&odd, 90), 90000, 90000 + 90000 / 32);
    assert_int_equal(histogram_percentile(&odd, 100), 100000);
    histogram_record(&odd, UINT64_MAX);
    assert_int_equal(histogram_percentile(&odd, 100), UINT64_MAX);
}

static struct cachebench load_example(const char *folder)
{
    folder_write_text(folder, "pop.json", "{\"popularityBuckets\": [1, 9], \"popularityWeights\": [3, 1]}");
    struct path path = folder_write_text(
        folder, "config.json",
        "\xef\xbb\xbf// a \"comment\r\n"
        "{\"cache_config\": {\"cacheSizeMB\": 1000, \"nvmCacheSizeMB\": 4000, \"allocator\": \"LRU\",\n"
        "                  \"nvmCachePaths\": [\"no//such\\\"device\"]},\n"
        " \"test_config\": {\"NUMKEYS\": 10000, \"numOps\": 500, \"numThreads\": 4, // each\n"
        "   \"getRatio\": 6, \"setRatio\": 2, \"delRatio\": 1, \"loneGetRatio\": 1, \"enableLookaside\": "
        "true,\n"
        "   \"keySizeRange\": [8, 16], \"keySizeRangeProbability\": [1], \"popDistFile\": \"pop.json\",\n"
        "   \"valSizeRange\": [1, 500], \"valSizeRangeProbability\": [1, 3], \"opDelayNs\": 5}}");
    struct cachebench config;
    if (cachebench_load(path.text, 0.1, &config))
        fail_msg("%s", config.error);
    return config;
}

static void a_config_scales_as_a_whole_and_lists_what_it_ignores(void **state)
{
    struct cachebench config = load_example(*state);
    assert_int_equal(config.workload.keys, 1000);
    assert_int_equal(config.operations, 200);
    assert_int_equal(config.memory, 100 << 20);
    assert_int_equal(config.flash_size, 400 << 20);
    assert_string_equal(config.policy, "lru");
    assert_int_equal(json_array_size(config.ignored), 2);
    assert_string_equal(json_string_value(json_array_get(config.ignored, 0)), "nvmCachePaths");
    assert_string_equal(json_string_value(json_array_get(config.ignored, 1)), "opDelayNs");
    assert_int_equal(distribution_at(&config.workload.popularity, 0.749), 99);
    assert_int_equal(distribution_at(&config.workload.popularity, 0.9999), 999);
    cachebench_free(&config);
}

static void requests_follow_the_mix_and_the_sizes(void **state)
{
    struct cachebench config = load_example(*state);
    struct generator generator;
    generator_init(&generator, &config.workload, 1, 2);
    unsigned operations[3] = {0};
    unsigned small = 0;
    for (int draw = 0; draw < DRAWS; draw++) {
        operations[generator_next(&generator).operation]++;
        struct trace_request request = generator_request(&generator, TRACE_GET, draw);
        assert_in_range(request.key_size, 8, 15);
        assert_true(request.has_size && (request.size == 24 || request.size == 500));
        small += request.size == 24;
    }
    assert_share(operations[TRACE_GET], 0.7);
    assert_share(operations[TRACE_REMOVE], 0.1);
    assert_share(small, 0.25);
    assert_share((unsigned)(generator.next_lone_key - 1001) / 2, 0.1);
    cachebench_free(&config);
}

static unsigned count_equal_keys(const struct workload *workload, unsigned stream, unsigned other_stream)
{
    struct generator one;
    struct generator other;
    generator_init(&one, workload, stream, 2);
    generator_init(&other, workload, other_stream, 2);
    unsigned equal = 0;
    for (int i = 0; i < 1000; i++) {
        struct trace_request a = generator_next(&one);
        struct trace_request b = generator_next(&other);
        equal += a.key_size == b.key_size && memcmp(a.key, b.key, a.key_size) == 0;
    }
    return equal;
}

static void a_stream_repeats_itself_and_no_other(void **state)
{
    struct cachebench config = load_example(*state);
    assert_int_equal(count_equal_keys(&config.workload, 1, 1), 1000);
    assert_in_range(count_equal_keys(&config.workload, 0, 1), 0, 30);
    cachebench_free(&config);
}

#define SOUND "{\"test_config\": {\"numKeys\": 5, \"numOps\": 5, \"getRatio\": 1, "

static void a_bad_config_names_its_fault(void **state)
{
    static const char *const cases[][2] = {
        {"// note\n{\n\"a\" 1}", "/c:3:"},
        {"{}", "no test_config"},
        {"[{}, {}]", "2 caches"},
        {"{\"test_config\": {\"numKeys\": \"many\"}}", "numKeys takes numbers"},
        {"{\"test_config\": {\"numKeys\": 5}}", "numOps is missing"},
        {SOUND "\"generator\": \"replay\"}}", "hcbench replay"},
        {SOUND "\"setRatio\": -1}}", "setRatio takes numbers"},
        {SOUND "\"popDistFile\": \"absent\"}}", "/c:1: popDistFile: cannot open"},
        {SOUND "\"popDistFile\": \".\"}}", "not a regular file"},
        {SOUND "\"valSizeRange\": [1, 2, 3], \"valSizeRangeProbability\": [1]}}", "as many entries"},
        {SOUND "\"valSizeRange\": [9, 2], \"valSizeRangeProbability\": [1]}}", "must ascend"},
        {SOUND "\"allocFactor\": 1}}", "no value sizes"},
        {SOUND "\r\r\"setRatoi\": 1}}", "/c:3: unknown setting 'setRatoi'; did you mean 'setRatio'?"},
        {SOUND "\r\n\"DELRATIO\": null}}", "/c:2: delRatio takes numbers"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        struct cachebench config;
        assert_int_equal(cachebench_load(folder_write_text(*state, "c", cases[i][0]).text, 1, &config),
                         -EBADMSG);
        assert_contains(config.error, cases[i][1]);
        cachebench_free(&config);
    }
}

static void a_config_may_be_utf16_with_stray_spaces(void **state)
{
    static const char16_t text[] =
        u"\ufeff{\"cache_config\": {\"allocator\": \" lru \", \"\u00e9\U0001f600\": 1},"
        u"\"test_config\": {\"numKeys\": 5, \"numOps\": 5, \"getRatio\": 1,"
        u"\"valSizeRange\": [99], \"valSizeRangeProbability\": [1]}}";
    struct cachebench config;
    assert_int_equal(cachebench_load(folder_write(*state, "c", text, sizeof text - 2).text, 1, &config), 0);
    assert_string_equal(config.policy, "lru");
    assert_string_equal(json_string_value(json_array_get(config.ignored, 0)), "\u00e9\U0001f600");
    cachebench_free(&config);
}

static void a_production_config_gives_its_known_median_size(void **state)
{
    (void)state;
    struct cachebench config;
    assert_int_equal(cachebench_load(data_path("workloads/cdn/config.json").text, 0.01, &config), 0);
    assert_int_equal(config.workload.keys, 89354);
    assert_int_equal(distribution_at(&config.workload.value_sizes, 0.5), 13343);
    cachebench_free(&config);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(zipf_ranks_come_with_their_exact_probabilities),
        cmocka_unit_test(a_distribution_follows_its_pieces),
        cmocka_unit_test(any_damage_to_a_value_is_noticed),
        cmocka_unit_test(percentiles_are_within_a_bucket_of_the_truth),
        FOLDER_TEST(a_config_scales_as_a_whole_and_lists_what_it_ignores),
        FOLDER_TEST(requests_follow_the_mix_and_the_sizes),
        FOLDER_TEST(a_stream_repeats_itself_and_no_other),
        FOLDER_TEST(a_bad_config_names_its_fault),
        FOLDER_TEST(a_config_may_be_utf16_with_stray_spaces),
        cmocka_unit_test(a_production_config_gives_its_known_median_size),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
