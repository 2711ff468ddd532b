#include "tools/hcbench/load/tally.h"

#include "client/hcclient.h"
#include "tools/hcbench/terminal/output.h"

#include <stdio.h>

struct name {
    const char *json, *text;
};

static const struct name outcome_names[OUTCOME_COUNT] = {
    [OUTCOME_DRAM_HIT] = {"dram_hit", "DRAM hit"},
    [OUTCOME_FLASH_HIT] = {"flash_hit", "flash hit"},
    [OUTCOME_MISS] = {"miss", "miss"},
    [OUTCOME_SET] = {"set", "set"},
    [OUTCOME_REMOVE] = {"remove", "remove"},
};

static const struct name failure_names[FAILURE_COUNT] = {
    [FAILURE_WRONG_VALUE] = {"wrong_value", "hits with WRONG BYTES"},
    [FAILURE_VALUE_TOO_LARGE] = {"value_too_large", "values over the cache's limit, not stored"},
    [FAILURE_KEY_TOO_LONG] = {"key_too_long", "requests with a key over 255 bytes, skipped"},
    [FAILURE_NO_MEMORY] = {"no_memory", "writes that found nothing to evict"},
    [FAILURE_TIMED_OUT] = {"timed_out", "calls that timed out"},
    [FAILURE_OTHER] = {"other", "calls that failed otherwise"},
};

static const struct {
    const char *name;
    double percent;
} percentiles[] = {{"p50", 50}, {"p90", 90}, {"p99", 99}, {"p99.9", 99.9}, {"max", 100}};

#define PERCENTILE_COUNT (sizeof percentiles / sizeof *percentiles)

void tally_merge(struct tally *into, const struct tally *from)
{
    into->seconds += from->seconds;
    into->requests += from->requests;
    for (int i = 0; i < OUTCOME_COUNT; i++) {
        into->outcomes[i] += from->outcomes[i];
        histogram_merge(&into->latencies[i], &from->latencies[i]);
    }
    for (int i = 0; i < FAILURE_COUNT; i++)
        into->failures[i] += from->failures[i];
    if (from->value_limit)
        into->value_limit = from->value_limit;
    if (from->other_error)
        into->other_error = from->other_error;
}

static uint64_t tally_gets(const struct tally *tally)
{
    return tally->outcomes[OUTCOME_DRAM_HIT] + tally->outcomes[OUTCOME_FLASH_HIT] +
           tally->outcomes[OUTCOME_MISS];
}

/* The share of the gets that ended in `outcome`; 0 if there were none. */
static double tally_share(const struct tally *tally, enum outcome outcome)
{
    uint64_t gets = tally_gets(tally);
    return gets ? (double)tally->outcomes[outcome] / (double)gets : 0;
}

static double hit_ratio(const struct tally *tally)
{
    return tally_share(tally, OUTCOME_DRAM_HIT) + tally_share(tally, OUTCOME_FLASH_HIT);
}

static double request_rate(const struct tally *tally)
{
    return tally->seconds > 0 ? (double)tally->requests / tally->seconds : 0;
}

void tally_print_hits(const struct tally *tally, const char *label)
{
    if (tally_gets(tally) == 0) {
        printf("%-16sno gets\n", label);
        return;
    }
    printf("%-16s%.2f%% (DRAM %.2f%%, flash %.2f%%) of %s gets\n", label, 100 * hit_ratio(tally),
           100 * tally_share(tally, OUTCOME_DRAM_HIT), 100 * tally_share(tally, OUTCOME_FLASH_HIT),
           show_count(tally_gets(tally)).text);
}

void tally_print_failures(const struct tally *tally)
{
    const char *label = "Failures";
    for (int i = 0; i < FAILURE_COUNT; i++) {
        if (tally->failures[i] == 0)
            continue;
        printf("%-16s%s %s", label, show_count(tally->failures[i]).text, failure_names[i].text);
        if (i == FAILURE_VALUE_TOO_LARGE && tally->value_limit)
            printf("\n%-16s(it is %s bytes; hcd's --slab-size sets it)", "",
                   show_count(tally->value_limit).text);
        if (i == FAILURE_OTHER)
            printf(" (%s)", hc_strerror(tally->other_error));
        putchar('\n');
        label = "";
    }
    if (*label)
        printf("%-16snone\n", label);
}

static void print_outcome(const struct tally *tally, enum outcome outcome)
{
    const struct histogram *latency = &tally->latencies[outcome];
    printf("%-10s%14s", outcome_names[outcome].text, show_count(tally->outcomes[outcome]).text);
    for (size_t i = 0; i < PERCENTILE_COUNT; i++) {
        struct shown shown = show_nanoseconds(histogram_percentile(latency, percentiles[i].percent));
        printf("%10s", latency->count ? shown.text : "-");
    }
    putchar('\n');
}

void tally_print(const struct tally *tally)
{
    printf("%-16s%s in %.2f s, %s a second\n", "Requests", show_count(tally->requests).text, tally->seconds,
           show_count((uint64_t)request_rate(tally)).text);
    tally_print_hits(tally, "Hit ratio");
    tally_print_failures(tally);

    printf("\n%-10s%14s", "Call", "count");
    for (size_t i = 0; i < PERCENTILE_COUNT; i++)
        printf("%10s", percentiles[i].name);
    putchar('\n');
    for (int outcome = 0; outcome < OUTCOME_COUNT; outcome++)
        if (tally->outcomes[outcome] > 0)
            print_outcome(tally, outcome);
}

static json_t *latency_json(const struct histogram *latency)
{
    json_t *json = json_pack("{sI}", "samples", (json_int_t)latency->count);
    for (size_t i = 0; i < PERCENTILE_COUNT; i++) {
        json_int_t value = (json_int_t)histogram_percentile(latency, percentiles[i].percent);
        json_object_set_new(json, percentiles[i].name, latency->count ? json_integer(value) : json_null());
    }
    return json;
}

json_t *tally_json(const struct tally *tally)
{
    json_t *calls = json_object();
    json_t *latencies = json_object();
    for (int i = 0; i < OUTCOME_COUNT; i++) {
        json_object_set_new(calls, outcome_names[i].json, json_integer((json_int_t)tally->outcomes[i]));
        json_object_set_new(latencies, outcome_names[i].json, latency_json(&tally->latencies[i]));
    }
    json_t *failures = json_object();
    for (int i = 0; i < FAILURE_COUNT; i++)
        json_object_set_new(failures, failure_names[i].json, json_integer((json_int_t)tally->failures[i]));

    json_t *ratios =
        json_pack("{sf sf sf}", "total", hit_ratio(tally), "dram", tally_share(tally, OUTCOME_DRAM_HIT),
                  "flash", tally_share(tally, OUTCOME_FLASH_HIT));
    return json_pack("{sI sf sf so so so so}", "requests", (json_int_t)tally->requests, "seconds",
                     tally->seconds, "requests_per_second", request_rate(tally), "hit_ratio", ratios, "calls",
                     calls, "failures", failures, "latency_ns", latencies);
}
