/* The eviction policies on their own, against the figures that others have published for public traces. */
#include "tests/tools/hcbench/folder.h"

#include "tools/hcbench/simulate/model.h"

#include <math.h>

#define MEBIBYTE (UINT64_C(1) << 20)
#define CLOUDPHYSICS_STEPS 8
#define BELADY POLICY_KIND_COUNT
#define ONE_POINT 100 /* hit ratios are in hundredths of a percent, as far as they were published */

static struct recording record(const char *name, size_t count, uint32_t keys)
{
    struct recording recording = {0};
    assert_int_equal(recording_load(&recording, data_path(name).text, TRACE_DETECT, UINT64_MAX), 0);
    assert_int_equal(recording.count, count);
    assert_int_equal(recording.keys, keys);
    return recording;
}

static int64_t count_misses(const struct recording *recording, unsigned kind, uint64_t capacity)
{
    struct model model = {
        .recording = recording, .capacity = capacity, .counts_items = !recording->has_sizes};
    int64_t misses = kind == BELADY ? belady_misses(&model) : model_misses(&model, kind);
    assert_true(misses > 0);
    return misses;
}

/* libCacheSim's tests, at 128 MiB, 256 MiB and so on. */
static void cloudphysics_gives_the_published_misses(void **state)
{
    (void)state;
    static const struct {
        unsigned kind;
        int64_t tolerance;
        int64_t misses[CLOUDPHYSICS_STEPS];
    } rows[] = {
        {POLICY_LRU, 0, {93374, 89783, 83572, 81722, 72494, 72104, 71972, 71704}},
        {POLICY_FIFO, 0, {93403, 89386, 84387, 84025, 72498, 72228, 72182, 72140}},
        {POLICY_SIEVE, 0, {91699, 86720, 78578, 76707, 69945, 66221, 64445, 64376}},
        {BELADY, 0, {79256, 70724, 65481, 61594, 59645, 57599, 50873, 48974}},
        /* Ours shares out its queues by items, as it serves one size class; libCacheSim's does by bytes. */
        {POLICY_S3_FIFO, 113872 / 50, {89307, 82387, 77041, 76791, 71300, 70343, 70455, 70355}},
    };
    struct recording recording = record("traces/cloudphysics.oracleGeneral.bin", 113872, 48974);
    for (size_t row = 0; row < sizeof rows / sizeof *rows; row++)
        for (uint64_t step = 0; step < CLOUDPHYSICS_STEPS; step++)
            assert_in_range(count_misses(&recording, rows[row].kind, (step + 1) * 128 * MEBIBYTE),
                            rows[row].misses[step] - rows[row].tolerance,
                            rows[row].misses[step] + rows[row].tolerance);
    recording_free(&recording);
}

static long hit_ratio(const struct recording *recording, unsigned kind, uint64_t items)
{
    return lround(10000 * (1 - (double)count_misses(recording, kind, items) / (double)recording->count));
}

struct published {
    uint64_t items;
    long lru, arc, w_tinylfu, belady;
};

static void check_hit_ratios(struct recording recording, const struct published *rows, size_t count)
{
    for (const struct published *row = rows; row < rows + count; row++) {
        assert_int_equal(hit_ratio(&recording, POLICY_LRU, row->items), row->lru);
        assert_in_range(hit_ratio(&recording, BELADY, row->items), row->belady - ONE_POINT / 10, row->belady);
        assert_in_range(hit_ratio(&recording, POLICY_W_TINYLFU, row->items), row->w_tinylfu - ONE_POINT,
                        row->w_tinylfu + ONE_POINT);
        assert_in_range(hit_ratio(&recording, POLICY_ADAPTIVE, row->items), row->arc, row->belady);
    }
    recording_free(&recording);
}

static void oltp_gives_the_published_hit_ratios(void **state)
{
    (void)state;
    static const struct published rows[] = {
        {500, 2345, 3061, 2921, 4643}, {1000, 3283, 3906, 3530, 5362}, {2000, 4247, 4617, 4167, 6040}};
    check_hit_ratios(record("traces/oltp.txt.zst", 914145, 186880), rows, 3);
}

static void gli_gives_the_published_hit_ratios(void **state)
{
    (void)state;
    static const struct published rows[] = {
        {500, 95, 138, 3308, 3433}, {1000, 1121, 2130, 5057, 5315}, {2000, 5741, 5741, 5796, 5796}};
    check_hit_ratios(record("traces/gli.txt.zst", 6015, 2529), rows, 3);
}

static void scarab_gives_the_published_hit_ratios(void **state)
{
    (void)state;
    struct recording recording = record("traces/scarab-recs.txt.zst", 1245184, 258368);
    assert_int_equal(hit_ratio(&recording, POLICY_LRU, 100000), 7591);
    assert_int_equal(hit_ratio(&recording, BELADY, 100000), 7925);
    assert_in_range(hit_ratio(&recording, POLICY_ADAPTIVE, 100000), 7609 - ONE_POINT, 7925);
    recording_free(&recording);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(cloudphysics_gives_the_published_misses),
        cmocka_unit_test(oltp_gives_the_published_hit_ratios),
        cmocka_unit_test(gli_gives_the_published_hit_ratios),
        cmocka_unit_test(scarab_gives_the_published_hit_ratios),
    };
    return data_available() ? cmocka_run_group_tests(tests, NULL, NULL) : EXIT_SKIPPED;
}
