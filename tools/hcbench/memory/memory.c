#include "tools/hcbench/commands.h"

#include "tools/hcbench/memory/sources.h"
#include "tools/hcbench/memory/trials.h"
#include "tools/hcbench/peers/memcached_server.h"
#include "tools/hcbench/terminal/console.h"
#include "tools/hcbench/terminal/figures.h"
#include "tools/hcbench/terminal/output.h"

#include <math.h>
#include <strings.h>

#define MEBIBYTE (UINT64_C(1) << 20)
#define REQUESTS_PER_MEBIBYTE 12000
#define LEAST_LOOKUPS 1000 /* a shorter trace is a sample of its format, and measures nothing */
#define NAME_SIZE 64

enum {
    HCD,
    MEMCACHED,
    BASELINE,
    STORE_COUNT
};
enum {
    MISSES,
    DENSITY,
    SHIFT,
    VALUES,
    PART_COUNT
};
enum {
    MEAN_MISSES,
    WORST_MISSES,
    ITEMS_HELD,
    SHIFT_FAILURES,
    SHIFT_TIME,
    VALUES_HELD,
    MEAN_BASELINE_MISSES,
    WORST_BASELINE_MISSES,
    FIGURE_COUNT
};

static const struct store *const stores[STORE_COUNT] = {&hcd_store, &memcached_store, &hcd_store};
static const char *const store_names[STORE_COUNT] = {"hcd", "memcached", "baseline"};
static const char *const part_names[PART_COUNT] = {"misses", "density", "shift", "values"};

/* Round decimal and binary sizes, which are the ones that programs choose. */
static const uint32_t value_sizes[] = {1000,   1024,   2000,   2048,   4096,   5000,   8192,    10000,
                                       16384,  20000,  32768,  50000,  65536,  100000, 131072,  200000,
                                       262144, 300000, 400000, 500000, 524288, 700000, 1000000, 1048576};

static const struct figure blank_figures[FIGURE_COUNT] = {
    {"misses", "hcd / memcached, geometric mean", FIGURE_RATIO, FIGURE_AT_MOST, 0.90, 0, "not measured"},
    {"worst_misses", "hcd / memcached, the worst case", FIGURE_RATIO, FIGURE_AT_MOST, 1.01, 0,
     "not measured"},
    {"density", "items of 16 + 100 B in 256 MiB, hcd / memcached", FIGURE_RATIO, FIGURE_AT_LEAST, 1.15, 0,
     "not measured"},
    {"shift_failures", "failed writes after a shift to 100 KB values", FIGURE_PERCENT, FIGURE_AT_MOST, 0, 0,
     "not measured"},
    {"shift_time", "from that shift to 95% hits", FIGURE_SECONDS, FIGURE_AT_MOST, SHIFT_SECONDS, 0,
     "not measured"},
    {"values_held", "of 1 KB to 1 MiB, hcd / memcached, the worst size", FIGURE_RATIO, FIGURE_AT_LEAST, 0.85,
     0, "not measured"},
    {"baseline_misses", "hcd / baseline, geometric mean", FIGURE_RATIO, FIGURE_AT_MOST, 0.97, 0,
     "not measured"},
    {"worst_baseline_misses", "hcd / baseline, the worst case", FIGURE_RATIO, FIGURE_AT_MOST, 1.02, 0,
     "not measured"},
};

struct bench {
    struct text_list memory_texts, only;
    uint64_t limit;
    const char *baseline;
    struct daemon_options daemon;
    bool json;

    bool parts[PART_COUNT];
    size_t memory_count;
    uint64_t memories[MAX_LIST_ITEMS];
    struct sources sources;
    bool has_store[STORE_COUNT];

    json_t *report, *cases;
    double log_sums[STORE_COUNT]; /* of the cases' ratios to each store */
    struct figure figures[FIGURE_COUNT];
};

#define FIELD(name) offsetof(struct bench, name)

static const struct option_spec specs[] = {
    {"--memory", "SIZE", "count misses and values in this much; may be repeated (default: 64M and 256M)",
     FIELD(memory_texts), OPTION_LIST, 0, 0},
    {"--operations", "N", "the most requests in a case (default: 12,000 for each MiB)", FIELD(limit),
     OPTION_COUNT, LEAST_LOOKUPS, RECORDING_MAX_REQUESTS},
    {"--only", "PART", "misses, density, shift or values; may be repeated", FIELD(only), OPTION_LIST, 0, 0},
    {"--baseline", "PATH", "also measure this other hcd, with its default settings", FIELD(baseline),
     OPTION_TEXT, 0, 0},
    {0},
};

static double ratio_of(uint64_t count, uint64_t other)
{
    return fmax((double)count, 1) / fmax((double)other, 1);
}

static void set_figure(struct bench *bench, unsigned which, double value)
{
    bench->figures[which].value = value;
    bench->figures[which].skipped = NULL;
}

static struct daemon_options options_for(const struct bench *bench, size_t store, uint64_t memory)
{
    struct daemon_options options =
        store == BASELINE ? (struct daemon_options){.program = bench->baseline} : bench->daemon;
    options.memory = memory;
    return options;
}

/* The first store from `store` on that takes part, or STORE_COUNT. */
static size_t next_store(const struct bench *bench, size_t store)
{
    while (store < STORE_COUNT && !bench->has_store[store])
        store++;
    return store;
}

static void print_case(const struct bench *bench, const char *name, uint64_t memory, uint64_t lookups,
                       const struct store_counts *outcomes)
{
    progress_clear();
    if (json_array_size(bench->cases) == 1) {
        printf("%-32s%10s%12s", "Misses", "memory", "lookups");
        for (size_t i = HCD; i < STORE_COUNT; i = next_store(bench, i + 1))
            printf("%11s%s", store_names[i], i == HCD ? "" : "   ratio");
        putchar('\n');
    }
    printf("%-32s%10s%12s", name, show_size(memory).text, show_count(lookups).text);
    for (size_t i = HCD; i < STORE_COUNT; i = next_store(bench, i + 1)) {
        printf("%10.2f%%", 100.0 * (double)outcomes[i].misses / (double)lookups);
        if (i != HCD)
            printf("%8.3f", ratio_of(outcomes[HCD].misses, outcomes[i].misses));
    }
    putchar('\n');
    (void)fflush(stdout);
}

static void note_ratio(struct bench *bench, size_t rival, double ratio)
{
    unsigned mean = rival == MEMCACHED ? MEAN_MISSES : MEAN_BASELINE_MISSES;
    unsigned worst = rival == MEMCACHED ? WORST_MISSES : WORST_BASELINE_MISSES;
    bench->log_sums[rival] += log(ratio);
    set_figure(bench, mean, exp(bench->log_sums[rival] / (double)json_array_size(bench->cases)));
    set_figure(bench, worst, fmax(ratio, bench->figures[worst].value));
}

static void note_case(struct bench *bench, const char *name, uint64_t memory, uint64_t lookups,
                      const struct store_counts *outcomes)
{
    json_t *row =
        json_pack("{ss sI sI}", "name", name, "memory", (json_int_t)memory, "lookups", (json_int_t)lookups);
    json_array_append_new(bench->cases, row);
    for (size_t i = HCD; i < STORE_COUNT; i = next_store(bench, i + 1)) {
        json_object_set_new(row, store_names[i],
                            json_pack("{sI sI}", "misses", (json_int_t)outcomes[i].misses, "failed_writes",
                                      (json_int_t)outcomes[i].failed_writes));
        if (i != HCD)
            note_ratio(bench, i, ratio_of(outcomes[HCD].misses, outcomes[i].misses));
    }
    if (!bench->json)
        print_case(bench, name, memory, lookups, outcomes);
}

static int measure_case(struct bench *bench, const char *path, uint64_t memory)
{
    char plain_name[NAME_SIZE];
    source_name(path, plain_name, sizeof plain_name);
    struct shown name = show_text(plain_name);
    struct store_counts outcomes[STORE_COUNT] = {0};
    struct recording recording = {0};
    int error = source_record(
        path, memory, bench->limit ? bench->limit : memory / MEBIBYTE * REQUESTS_PER_MEBIBYTE, &recording);
    bool is_sample = recording.gets < LEAST_LOOKUPS;
    if (!error && is_sample)
        complain(0, "skipping %s, which has fewer than %d lookups", name.text, LEAST_LOOKUPS);
    for (size_t i = HCD; i < STORE_COUNT && !error && !is_sample; i = next_store(bench, i + 1)) {
        struct daemon_options options = options_for(bench, i, memory);
        progress_show("%s in %s: %s", name.text, show_size(memory).text, store_names[i]);
        error = trial_misses(stores[i], &options, &recording, &outcomes[i]);
    }
    if (!error && !is_sample)
        note_case(bench, name.text, memory, recording.gets, outcomes);
    recording_free(&recording);
    return error;
}

static int measure_misses(struct bench *bench)
{
    int error = 0;
    for (size_t i = 0; i < bench->sources.count * bench->memory_count && !error; i++)
        error = measure_case(bench, bench->sources.paths[i / bench->memory_count],
                             bench->memories[i % bench->memory_count]);
    return error;
}

static int measure_density(struct bench *bench)
{
    uint64_t items[STORE_COUNT] = {0};
    json_t *held = json_object();
    json_object_set_new(bench->report, "items_held", held);
    for (size_t i = HCD; i < STORE_COUNT; i = next_store(bench, i + 1)) {
        struct daemon_options options = options_for(bench, i, DENSITY_MEMORY);
        progress_show("filling %s", store_names[i]);
        int error = trial_density(stores[i], &options, SMALL_SIZE, &items[i]);
        if (error)
            return error;
        progress_clear();
        json_object_set_new(held, store_names[i], json_integer((json_int_t)items[i]));
        if (!bench->json)
            printf("%s%-10s holds %s items in %s\n", i ? "" : "\n", store_names[i], show_count(items[i]).text,
                   show_size(DENSITY_MEMORY).text);
    }
    if (items[MEMCACHED] > 0)
        set_figure(bench, ITEMS_HELD, (double)items[HCD] / (double)items[MEMCACHED]);
    return 0;
}

static void note_shift(struct bench *bench, json_t *shifts, size_t store, const struct shift *shift)
{
    progress_clear();
    json_object_set_new(shifts, store_names[store],
                        json_pack("{sf sf sI sI}", "seconds", shift->seconds, "hit_percent",
                                  shift->hit_percent, "writes", (json_int_t)shift->writes, "failed_writes",
                                  (json_int_t)shift->failed_writes));
    if (!bench->json)
        printf("%s%-10s hits %.1f%% %.2f s after the shift; %s of %s writes failed\n", store ? "" : "\n",
               store_names[store], shift->hit_percent, shift->seconds, show_count(shift->failed_writes).text,
               show_count(shift->writes).text);
    if (store != HCD)
        return;
    set_figure(bench, SHIFT_FAILURES, 100.0 * (double)shift->failed_writes / (double)shift->writes);
    set_figure(bench, SHIFT_TIME, shift->seconds);
}

static int measure_shift(struct bench *bench)
{
    json_t *shifts = json_object();
    json_object_set_new(bench->report, "shift", shifts);
    for (size_t i = HCD; i < STORE_COUNT; i = next_store(bench, i + 1)) {
        struct daemon_options options = options_for(bench, i, SHIFT_MEMORY);
        struct shift shift;
        progress_show("shifting sizes in %s", store_names[i]);
        int error = trial_shift(stores[i], &options, &shift);
        if (error)
            return error;
        note_shift(bench, shifts, i, &shift);
    }
    return 0;
}

static void print_values(const struct bench *bench, uint64_t memory, uint32_t size, const uint64_t *held)
{
    progress_clear();
    if (size == value_sizes[0]) {
        printf("\nValues held in %-10s", show_size(memory).text);
        for (size_t i = HCD; i < STORE_COUNT; i = next_store(bench, i + 1))
            printf("%11s%s", store_names[i], i == HCD ? "" : "   ratio");
        putchar('\n');
    }
    printf("%19s bytes", show_count(size).text);
    for (size_t i = HCD; i < STORE_COUNT; i = next_store(bench, i + 1)) {
        printf("%11s", show_count(held[i]).text);
        if (i != HCD)
            printf("%8.3f", ratio_of(held[HCD], held[i]));
    }
    putchar('\n');
    (void)fflush(stdout);
}

static int measure_value_size(struct bench *bench, json_t *rows, uint64_t memory, uint32_t size)
{
    uint64_t held[STORE_COUNT] = {0};
    json_t *row = json_pack("{sI sI}", "memory", (json_int_t)memory, "size", (json_int_t)size);
    json_array_append_new(rows, row);
    for (size_t i = HCD; i < STORE_COUNT; i = next_store(bench, i + 1)) {
        struct daemon_options options = options_for(bench, i, memory);
        progress_show("filling %s with values of %s", store_names[i], show_size(size).text);
        int error =
            trial_density(i == MEMCACHED ? &memcached_large_store : stores[i], &options, size, &held[i]);
        if (error)
            return error;
        json_object_set_new(row, store_names[i], json_integer((json_int_t)held[i]));
    }
    if (!bench->json)
        print_values(bench, memory, size, held);
    const struct figure *worst = &bench->figures[VALUES_HELD];
    if (held[MEMCACHED] > 0)
        set_figure(
            bench, VALUES_HELD,
            fmin((double)held[HCD] / (double)held[MEMCACHED], worst->skipped ? INFINITY : worst->value));
    return 0;
}

static int measure_values(struct bench *bench)
{
    size_t size_count = sizeof value_sizes / sizeof *value_sizes;
    json_t *rows = json_array();
    json_object_set_new(bench->report, "values_held", rows);
    int error = 0;
    for (size_t i = 0; i < bench->memory_count * size_count && !error; i++)
        error = measure_value_size(bench, rows, bench->memories[i / size_count], value_sizes[i % size_count]);
    return error;
}

static void parse_parts(struct bench *bench)
{
    for (size_t part = 0; part < PART_COUNT; part++)
        bench->parts[part] = bench->only.count == 0;
    for (size_t i = 0; i < bench->only.count; i++)
        bench->parts[option_choose("part", bench->only.items[i], part_names)] = true;
}

static void parse_memories(struct bench *bench)
{
    static const struct option_spec size = {
        .name = "--memory", .type = OPTION_SIZE, .least = 4 << 20, .most = 0x1p38};
    if (bench->memory_texts.count == 0)
        bench->memory_texts = (struct text_list){2, {"64M", "256M"}};
    for (size_t i = 0; i < bench->memory_texts.count; i++)
        option_assign(&size, bench->memory_texts.items[i], &bench->memories[bench->memory_count++]);
}

static int parse(struct bench *bench, int argc, char **argv)
{
    struct option_group groups[] = {{"Measures", specs, bench, NULL}, DAEMON_PROGRAM_GROUP(&bench->daemon)};
    struct command_line line = {
        .usage = "memory [OPTION]... [PATH]...",
        .description =
            "Measures hcd beside memcached in the same memory: misses, items held, and recovery from a\n"
            "shift in sizes. A PATH is a trace, a cachebench configuration (*.json), or a folder that is\n"
            "searched for *.txt, *.csv, *.bin, *.zst and config.json.",
        .groups = groups,
        .group_count = sizeof groups / sizeof *groups,
        .most_operands = argc,
    };
    options_parse(&line, argc, argv);
    daemon_options_check(&bench->daemon);
    parse_parts(bench);
    parse_memories(bench);
    if (bench->only.count > 0 && bench->parts[MISSES] && line.operand_count == 0)
        usage_error("counting misses needs a trace, a workload or a folder of them");
    bench->json = line.json;
    int error = 0;
    for (int i = 0; i < line.operand_count && !error; i++)
        error = sources_add(&bench->sources, line.operands[i]);
    return error;
}

static int measure(struct bench *bench)
{
    static int (*const parts[PART_COUNT])(struct bench *) = {measure_misses, measure_density, measure_shift,
                                                             measure_values};
    const char *obstacle = memcached_obstacle();
    bench->has_store[HCD] = true;
    bench->has_store[MEMCACHED] = !obstacle;
    bench->has_store[BASELINE] = bench->baseline != NULL;
    memcpy(bench->figures, blank_figures, sizeof blank_figures);
    for (size_t i = 0; i <= ITEMS_HELD && obstacle; i++)
        bench->figures[i].skipped = obstacle;
    if (obstacle)
        bench->figures[VALUES_HELD].skipped = obstacle;
    for (size_t i = MEAN_BASELINE_MISSES; i <= WORST_BASELINE_MISSES && !bench->baseline; i++)
        bench->figures[i].skipped = "no --baseline was given";
    if (bench->sources.count == 0)
        bench->figures[MEAN_MISSES].skipped = bench->figures[WORST_MISSES].skipped = "no trace was given";
    int error = 0;
    for (size_t part = 0; part < PART_COUNT && !error; part++)
        error = bench->parts[part] ? parts[part](bench) : 0;
    return error;
}

enum status command_memory(int argc, char **argv)
{
    struct bench bench = {0};
    int error = parse(&bench, argc, argv);
    bench.cases = json_array();
    bench.report = json_pack("{so}", "cases", bench.cases);
    if (!error)
        error = measure(&bench);
    if (!error && bench.json) {
        json_object_set_new(bench.report, "figures", figures_json(bench.figures, FIGURE_COUNT));
        error = output_json("memory", json_incref(bench.report));
    } else if (!error) {
        figures_print(bench.figures, FIGURE_COUNT);
    }
    json_decref(bench.report);
    sources_free(&bench.sources);
    return status_of(error, 0);
}
