/* The eviction policies on their own, against the figures that others have published for public traces. */
#include "tests/tools/hcbench/folder.h"

#include "shm/policy/policy.h"
#include "tools/hcbench/trace/trace.h"
#include "tools/hcbench/workload/random.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define KEY_SLOTS (1u << 20) /* over twice the keys of any trace here */
#define LONGEST_KEY 27
#define MEBIBYTE (UINT64_C(1) << 20)
#define CLOUDPHYSICS_STEPS 8

struct request {
    chunk_id id;   /* keys are numbered from 1 */
    uint32_t size; /* 1 in a trace without sizes, so that a capacity counts items */
};

struct requests {
    struct request *items;
    size_t count;
    uint32_t keys;
};

struct key_slot {
    chunk_id id;
    uint8_t size;
    char bytes[LONGEST_KEY];
};

static chunk_id number_key(struct key_slot *slots, const struct trace_request *request, uint32_t *keys)
{
    assert_true(request->key_size <= LONGEST_KEY && *keys < KEY_SLOTS / 2);
    uint64_t hash = 0;
    for (uint32_t i = 0; i < request->key_size; i++)
        hash = random_mix(hash + ((const unsigned char *)request->key)[i] + 1);
    for (;; hash++) {
        struct key_slot *slot = &slots[hash % KEY_SLOTS];
        if (!slot->id) {
            *slot = (struct key_slot){.id = ++*keys, .size = (uint8_t)request->key_size};
            memcpy(slot->bytes, request->key, request->key_size);
        }
        if (slot->size == request->key_size && memcmp(slot->bytes, request->key, slot->size) == 0)
            return slot->id;
    }
}

static struct requests read_requests(const char *name, size_t count, uint32_t keys)
{
    struct trace *trace;
    assert_int_equal(trace_open(data_path(name).text, TRACE_DETECT, &trace), 0);
    struct requests requests = {.items = test_calloc(count, sizeof *requests.items)};
    struct key_slot *slots = test_calloc(KEY_SLOTS, sizeof *slots);
    struct trace_request request;
    while (requests.count < count && trace_next(trace, &request) == 1)
        requests.items[requests.count++] = (struct request){number_key(slots, &request, &requests.keys),
                                                            request.has_size ? request.size : 1};
    assert_int_equal(trace_next(trace, &request), 0);
    assert_int_equal(requests.count, count);
    assert_int_equal(requests.keys, keys);
    test_free(slots);
    trace_close(trace);
    return requests;
}

/* Look-aside from a cold start. An item keeps the size that it was admitted with. */
static uint64_t count_misses(const struct requests *requests, enum policy_kind kind, uint64_t capacity)
{
    struct node *nodes = test_calloc(requests->keys + 1, sizeof *nodes);
    uint32_t *sizes = test_calloc(requests->keys + 1, sizeof *sizes); /* 0 while absent */
    struct node_table table = node_table_over(nodes, requests->keys);
    struct policy_world world = {.nodes = &table};
    struct policy policy;
    policy_initialise(&policy, kind);

    uint64_t misses = 0;
    uint64_t used = 0;
    for (const struct request *at = requests->items; at < requests->items + requests->count; at++) {
        if (sizes[at->id]) {
            policy_touch(&policy, &world, at->id);
            continue;
        }
        misses++;
        for (used += at->size; used > capacity;) {
            chunk_id victim = policy_evict(&policy, &world);
            assert_true(sizes[victim] > 0);
            used -= sizes[victim];
            sizes[victim] = 0;
        }
        sizes[at->id] = at->size;
        policy_admit(&policy, &world, at->id);
    }
    assert_false(table.damaged);
    test_free(sizes);
    test_free(nodes);
    return misses;
}

/* libCacheSim's tests, at 128 MiB, 256 MiB and so on. */
static void cloudphysics_gives_exactly_the_published_misses(void **state)
{
    (void)state;
    static const struct {
        enum policy_kind kind;
        uint64_t misses[CLOUDPHYSICS_STEPS];
    } rows[] = {
        {POLICY_LRU, {93374, 89783, 83572, 81722, 72494, 72104, 71972, 71704}},
        {POLICY_FIFO, {93403, 89386, 84387, 84025, 72498, 72228, 72182, 72140}},
    };
    struct requests requests = read_requests("traces/cloudphysics.oracleGeneral.bin", 113872, 48974);
    for (size_t row = 0; row < sizeof rows / sizeof *rows; row++)
        for (uint64_t step = 0; step < CLOUDPHYSICS_STEPS; step++)
            assert_int_equal(count_misses(&requests, rows[row].kind, (step + 1) * 128 * MEBIBYTE),
                             rows[row].misses[step]);
    test_free(requests.items);
}

/* In hundredths of a percent, as far as the figures were published. */
static long hit_ratio(const struct requests *requests, enum policy_kind kind, uint64_t items)
{
    return lround(10000 * (1 - (double)count_misses(requests, kind, items) / (double)requests->count));
}

static void lru_gives_the_published_hit_ratios_on_oltp(void **state)
{
    (void)state;
    struct requests requests = read_requests("traces/oltp.txt.zst", 914145, 186880);
    assert_int_equal(hit_ratio(&requests, POLICY_LRU, 500), 2345);
    assert_int_equal(hit_ratio(&requests, POLICY_LRU, 1000), 3283);
    assert_int_equal(hit_ratio(&requests, POLICY_LRU, 2000), 4247);
    test_free(requests.items);
}

static void lru_gives_the_published_hit_ratios_on_gli(void **state)
{
    (void)state;
    struct requests requests = read_requests("traces/gli.txt.zst", 6015, 2529);
    assert_int_equal(hit_ratio(&requests, POLICY_LRU, 500), 95);
    assert_int_equal(hit_ratio(&requests, POLICY_LRU, 1000), 1121);
    assert_int_equal(hit_ratio(&requests, POLICY_LRU, 2000), 5741);
    test_free(requests.items);
}

static void lru_gives_the_published_hit_ratio_on_scarab(void **state)
{
    (void)state;
    struct requests requests = read_requests("traces/scarab-recs.txt.zst", 1245184, 258368);
    assert_int_equal(hit_ratio(&requests, POLICY_LRU, 100000), 7591);
    test_free(requests.items);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(cloudphysics_gives_exactly_the_published_misses),
        cmocka_unit_test(lru_gives_the_published_hit_ratios_on_oltp),
        cmocka_unit_test(lru_gives_the_published_hit_ratios_on_gli),
        cmocka_unit_test(lru_gives_the_published_hit_ratio_on_scarab),
    };
    return data_available() ? cmocka_run_group_tests(tests, NULL, NULL) : EXIT_SKIPPED;
}
