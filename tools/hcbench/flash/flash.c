/* `hcbench flash`: the table of experiments, and their report. */
#include "tools/hcbench/commands.h"
#include "tools/hcbench/flash/bench.h"
#include "tools/hcbench/terminal/console.h"
#include "tools/hcbench/terminal/output.h"

#include <string.h>

#define MOST_FIGURES 4 /* of one experiment */

#define AT_MOST(name, description, unit, target)                 \
    {                                                            \
        name, description, unit, FIGURE_AT_MOST, target, 0, NULL \
    }
#define AT_LEAST(name, description, unit, target)                 \
    {                                                             \
        name, description, unit, FIGURE_AT_LEAST, target, 0, NULL \
    }

static const struct row {
    const char *name;
    experiment *run;
    struct figure figures[MOST_FIGURES];
} rows[] = {
    {"speed",
     measure_speed,
     {AT_LEAST("hit_rate", "4 KB hits a second, 32 in flight, against fio", FIGURE_RATIO, 0.75),
      AT_MOST("hit_latency", "a hit's median time, against a round trip and a read", FIGURE_RATIO, 1.3)}},
    {"filter",
     measure_filter,
     {AT_LEAST("filtered", "absent keys answered with no call, flash full", FIGURE_PERCENT, 90)}},
    {"block-cache",
     measure_block_cache,
     {AT_MOST("block_writes", "BlockCache: bytes written, against admitted", FIGURE_RATIO, 1.1),
      AT_MOST("block_dram", "BlockCache: DRAM for each item, against 12 B", FIGURE_RATIO, 1)}},
    {"small-writes",
     measure_small_writes,
     {AT_MOST("small_writes", "Kangaroo: bytes for each 100 B kept, against BigHash", FIGURE_PERCENT,
              100.0 / 3)}},
    {"small-misses",
     measure_small_misses,
     {AT_MOST("follower_misses", "Kangaroo: misses on one budget, against BigHash", FIGURE_RATIO, 0.71),
      AT_MOST("leader_misses", "Kangaroo: misses on one budget, against BigHash", FIGURE_RATIO, 0.71)}},
    {"small-dram",
     measure_small_dram,
     {AT_MOST("small_dram", "Kangaroo: DRAM for each 200 B, against 16 bits", FIGURE_RATIO, 1)}},
    {"budget",
     measure_budget,
     {AT_MOST("budget_large", "distance from the write budget, 8 KB values", FIGURE_PERCENT, 5),
      AT_MOST("budget_small", "distance from the write budget, 100 B values", FIGURE_PERCENT, 5)}},
    {"extstore",
     measure_extstore,
     {AT_MOST("cdn_misses", "misses, against memcached with extstore", FIGURE_RATIO, 1),
      AT_LEAST("cdn_rate", "requests a second, against the same", FIGURE_RATIO, 1),
      AT_MOST("kvcache_misses", "misses, against memcached with extstore", FIGURE_RATIO, 1),
      AT_LEAST("kvcache_rate", "requests a second, against the same", FIGURE_RATIO, 1)}},
};

#define ROW_COUNT (sizeof rows / sizeof *rows)

struct settings {
    struct bench bench;
    struct text_list only;
};

static const struct option_spec specs[] = {
    {"--only", "NAME", "run this experiment; may be repeated", offsetof(struct settings, only), OPTION_LIST,
     0, 0},
    {"--workloads", "FOLDER", "a copy of cachebench's test_configs/hit_ratio",
     offsetof(struct settings, bench.workloads), OPTION_TEXT, 0, 0},
    {"--scale", "NUMBER", "multiply durations and requests by this (default: 1)",
     offsetof(struct settings, bench.scale), OPTION_NUMBER, 0.01, 100},
    {0},
};

struct report {
    struct figure figures[ROW_COUNT * MOST_FIGURES];
    size_t count;
    json_t *details;
};

void bench_detail(struct bench *bench, const char *subject, const char *name, double value)
{
    if (!json_object_get(bench->details, subject))
        json_object_set_new(bench->details, subject, json_object());
    json_object_set_new(json_object_get(bench->details, subject), name, json_real(value));
    progress_clear();
    if (!bench->json)
        printf("  %-20s%-28s%12.*f\n", subject, name, value < 1000 ? 2 : 0, value);
    (void)fflush(stdout);
}

static void choose_rows(const struct text_list *only, bool chosen[ROW_COUNT])
{
    for (size_t row = 0; row < ROW_COUNT; row++)
        chosen[row] = only->count == 0;
    for (size_t i = 0; i < only->count; i++)
        chosen[option_choose("experiment", only->items[i], rows)] = true;
}

static int run_row(struct bench *bench, const struct row *row, struct report *report)
{
    struct figure *figures = report->figures + report->count;
    for (size_t i = 0; i < MOST_FIGURES && row->figures[i].name; i++)
        report->figures[report->count++] = row->figures[i];
    bench->details = json_object();
    json_object_set_new(report->details, row->name, bench->details);
    if (!bench->json)
        puts(row->name);
    (void)fflush(stdout);

    int error = row->run(bench, figures);
    progress_clear();
    return error;
}

static int print_report(const struct bench *bench, const struct report *report)
{
    if (bench->json)
        return output_json(
            "flash", json_pack("{so sO sI}", "figures", figures_json(report->figures, report->count),
                               "details", report->details, "wrong_values", (json_int_t)bench->wrong_values));
    figures_print(report->figures, report->count);
    if (bench->wrong_values)
        printf("\n%s hits had a WRONG VALUE\n", show_count(bench->wrong_values).text);
    return 0;
}

static void parse(struct settings *settings, int argc, char **argv)
{
    struct option_group groups[] = {{"Experiments", specs, settings, NULL},
                                    DAEMON_PROGRAM_GROUP(&settings->bench.daemon)};
    struct command_line line = {
        .usage = "flash [OPTION]...",
        .description =
            "Measures the flash tier, with direct I/O on files of up to 512 MiB in $TMPDIR or /var/tmp.\n"
            "Experiments: speed (needs fio), filter, block-cache, small-writes, small-misses (needs\n"
            "--workloads), small-dram, budget, extstore (needs --workloads and memcached).",
        .groups = groups,
        .group_count = sizeof groups / sizeof *groups,
    };
    options_parse(&line, argc, argv);
    daemon_options_check(&settings->bench.daemon);
    settings->bench.json = line.json;
}

enum status command_flash(int argc, char **argv)
{
    struct settings settings = {.bench.scale = 1};
    bool chosen[ROW_COUNT];
    parse(&settings, argc, argv);
    choose_rows(&settings.only, chosen);

    struct report report = {.details = json_object()};
    int error = 0;
    for (size_t row = 0; !error && row < ROW_COUNT; row++)
        if (chosen[row])
            error = run_row(&settings.bench, &rows[row], &report);
    if (!error)
        error = print_report(&settings.bench, &report);
    json_decref(report.details);
    return status_of(error, settings.bench.wrong_values);
}
