#include "tools/hcbench/commands.h"

#include "tools/hcbench/harness/process.h"
#include "tools/hcbench/simulate/curves.h"
#include "tools/hcbench/simulate/model.h"
#include "tools/hcbench/terminal/console.h"

#include <stdlib.h>

#define DEFAULT_POINTS 8 /* each twice the last, up to half of what the trace touches */

struct simulation {
    const char *format_name, *svg_path;
    struct text_list policies, sizes, item_counts;
    uint64_t limit, insertion_point;

    enum trace_format format;
    struct recording recording;
    struct curves curves;
};

#define FIELD(name) offsetof(struct simulation, name)

static const struct option_spec specs[] = {
    {"--policy", "NAME", "simulate this policy; may be repeated (default: all)", FIELD(policies), OPTION_LIST,
     0, 0},
    {"--size", "SIZE", "a cache size in bytes of values; may be repeated", FIELD(sizes), OPTION_LIST, 0, 0},
    {"--items", "N", "a cache size in items; may be repeated", FIELD(item_counts), OPTION_LIST, 0, 0},
    {"--insertion-point", "N", "LRU inserts 1/2^N of the way from its tail (default 0)",
     FIELD(insertion_point), OPTION_COUNT, 0, 31},
    {"--svg", "FILE", "also plot the curves", FIELD(svg_path), OPTION_TEXT, 0, 0},
    {"--format", "NAME", "text, oracleGeneral, meta or twitter (default: detect)", FIELD(format_name),
     OPTION_TEXT, 0, 0},
    {"--operations", "N", "stop after N requests", FIELD(limit), OPTION_COUNT, 1, RECORDING_MAX_REQUESTS},
    {0},
};

static void choose_policies(const struct text_list *names, struct curves *curves)
{
    const char *known[POLICY_KIND_COUNT];
    bool wanted[POLICY_KIND_COUNT] = {0};
    for (unsigned kind = 0; kind < POLICY_KIND_COUNT; kind++)
        known[kind] = policy_name(kind);
    for (size_t i = 0; i < names->count; i++) {
        int kind = policy_by_name(names->items[i]);
        if (kind < 0)
            usage_error_unknown("policy", names->items[i], known, POLICY_KIND_COUNT);
        wanted[kind] = true;
    }
    for (unsigned kind = 0; kind <= BELADY; kind++)
        if (kind == BELADY || wanted[kind] || names->count == 0)
            curves->curves[curves->count++].kind = kind;
}

static int compare_sizes(const void *a, const void *b)
{
    return (*(const uint64_t *)a > *(const uint64_t *)b) - (*(const uint64_t *)a < *(const uint64_t *)b);
}

static void parse_sizes(struct simulation *simulation)
{
    static const struct option_spec size = {.name = "--size", .type = OPTION_SIZE, .least = 1, .most = 1e18};
    static const struct option_spec items = {
        .name = "--items", .type = OPTION_COUNT, .least = 1, .most = 1e18};
    struct curves *curves = &simulation->curves;
    curves->counts_items = simulation->item_counts.count > 0;
    if (curves->counts_items && simulation->sizes.count > 0)
        usage_error("--size and --items cannot go together");
    const struct text_list *list = curves->counts_items ? &simulation->item_counts : &simulation->sizes;
    for (size_t i = 0; i < list->count; i++)
        option_assign(curves->counts_items ? &items : &size, list->items[i],
                      &curves->sizes[curves->size_count++]);
    qsort(curves->sizes, curves->size_count, sizeof *curves->sizes, compare_sizes);
}

static bool parse(struct simulation *simulation, int argc, char **argv)
{
    struct option_group group = {"Simulation", specs, simulation, NULL};
    struct command_line line = {
        .usage = "simulate [OPTION]... FILE",
        .description =
            "Prints each eviction policy's miss ratio on a trace at several cache sizes, beside Belady's\n"
            "limit. It needs no daemon. FILE may be zstd-compressed, or - for standard input.",
        .groups = &group,
        .group_count = 1,
        .most_operands = 1,
    };
    options_parse(&line, argc, argv);
    if (line.operand_count == 0)
        usage_error("simulate needs a trace: a file, or - for standard input");
    if (simulation->format_name && trace_format_parse(simulation->format_name, &simulation->format) < 0)
        usage_error("--format takes text, oracleGeneral, meta or twitter, not '%s'", simulation->format_name);
    simulation->curves.trace = line.operands[0];
    choose_policies(&simulation->policies, &simulation->curves);
    parse_sizes(simulation);
    return line.json;
}

static void choose_sizes(const struct recording *recording, struct curves *curves)
{
    curves->counts_items = recording->bytes == 0;
    uint64_t total = curves->counts_items ? recording->keys : recording->bytes;
    for (unsigned shift = DEFAULT_POINTS; shift > 0; shift--)
        if (total >> shift > 0)
            curves->sizes[curves->size_count++] = total >> shift;
    if (curves->size_count == 0)
        curves->sizes[curves->size_count++] = 1;
}

static int load(struct simulation *simulation)
{
    struct recording *recording = &simulation->recording;
    struct curves *curves = &simulation->curves;
    int error = recording_load(recording, curves->trace, simulation->format, simulation->limit);
    if (error)
        return complain(error, "%s", recording->error);
    if (simulation->sizes.count > 0 && !recording->has_sizes)
        return complain(-EINVAL, "%s has no sizes; give the cache's size with --items", curves->trace);
    curves->lookups = recording->gets;
    if (curves->size_count == 0)
        choose_sizes(recording, curves);
    return 0;
}

static int trace_curve(const struct simulation *simulation, struct curve *curve)
{
    const struct curves *curves = &simulation->curves;
    for (size_t point = 0; point < curves->size_count; point++) {
        struct model model = {&simulation->recording, curves->sizes[point], curves->counts_items,
                              (uint32_t)simulation->insertion_point};
        if (process_interrupted())
            return -EINTR;
        progress_show("%s at %s", curve_name(curve), curves_show_size(curves, point).text);
        int64_t misses = curve->kind == BELADY ? belady_misses(&model) : model_misses(&model, curve->kind);
        if (misses < 0)
            return complain((int)misses, "there is no memory for this trace; lower --operations");
        curve->misses[point] = (uint64_t)misses;
    }
    return 0;
}

static int report_text(const struct simulation *simulation)
{
    const struct curves *curves = &simulation->curves;
    printf("Misses in %% of %s lookups of %s keys\n\n%11s", show_count(curves->lookups).text,
           show_count(simulation->recording.keys).text, curves->counts_items ? "Items" : "Size");
    for (size_t i = 0; i < curves->count; i++)
        printf("%10s", curve_name(&curves->curves[i]));
    for (size_t point = 0; point < curves->size_count; point++) {
        printf("\n%11s", curves_show_size(curves, point).text);
        for (size_t i = 0; i < curves->count; i++)
            printf("%10.2f", curve_percent(curves, &curves->curves[i], point));
    }
    putchar('\n');
    return 0;
}

static json_t *numbers_json(const uint64_t *numbers, size_t count)
{
    json_t *array = json_array();
    for (size_t i = 0; i < count; i++)
        json_array_append_new(array, json_integer((json_int_t)numbers[i]));
    return array;
}

static int report_json(const struct simulation *simulation)
{
    const struct curves *curves = &simulation->curves;
    json_t *misses = json_object();
    for (const struct curve *curve = curves->curves; curve < curves->curves + curves->count; curve++)
        json_object_set_new(misses, curve_name(curve), numbers_json(curve->misses, curves->size_count));
    return output_json("simulate",
                       json_pack("{sI sI ss so so}", "lookups", (json_int_t)curves->lookups, "keys",
                                 (json_int_t)simulation->recording.keys, "unit",
                                 curves->counts_items ? "items" : "bytes", "sizes",
                                 numbers_json(curves->sizes, curves->size_count), "misses", misses));
}

enum status command_simulate(int argc, char **argv)
{
    struct simulation simulation = {.limit = RECORDING_MAX_REQUESTS};
    bool json = parse(&simulation, argc, argv);
    int error = load(&simulation);
    for (size_t i = 0; i < simulation.curves.count && !error; i++)
        error = trace_curve(&simulation, &simulation.curves.curves[i]);
    progress_clear();
    if (!error)
        error = json ? report_json(&simulation) : report_text(&simulation);
    if (!error && simulation.svg_path)
        error = curves_plot(&simulation.curves, simulation.svg_path);
    recording_free(&simulation.recording);
    return status_of(error, 0);
}
