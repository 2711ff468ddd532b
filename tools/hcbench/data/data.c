/* The options and the report of `hcbench data`. */
#include "tools/hcbench/data/parts.h"

#include "tools/hcbench/clock.h"
#include "tools/hcbench/commands.h"
#include "tools/hcbench/harness/process.h"
#include "tools/hcbench/harness/scratch.h"
#include "tools/hcbench/terminal/console.h"
#include "tools/hcbench/terminal/output.h"

#include <string.h>

#define MEBIBYTE (UINT64_C(1) << 20)
#define FIELD(name) offsetof(struct data_run, name)

static const struct option_spec specs[] = {
    {"--only", "PART", "large, maps, compact, objects, stampede or counter", FIELD(only), OPTION_TEXT, 0, 0},
    {"--keys", "N", "in the object cache (default 1M)", FIELD(keys), OPTION_COUNT, 1, 1e6},
    {"--rounds", "N", "rounds to take the medians of (default 7)", FIELD(rounds), OPTION_COUNT, 1,
     MAX_ROUNDS},
    {"--slice", "TIME", "of each timing in a round (default 200ms)", FIELD(slice), OPTION_DURATION, 0.001,
     60},
    {0},
};

static const struct part {
    const char *name;
    int (*measure)(struct data_run *run, hc_client *client);
    uint64_t memory;
} parts[] = {
    {"large", data_large_values, 512 * MEBIBYTE}, {"maps", data_maps, 128 * MEBIBYTE},
    {"compact", data_compact, 64 * MEBIBYTE},     {"objects", data_objects, 256 * MEBIBYTE},
    {"stampede", data_stampede, 64 * MEBIBYTE},   {"counter", data_counter, 64 * MEBIBYTE},
};

#define PART_COUNT (sizeof parts / sizeof *parts)

/* A pool can be given to hcd only in a file. */
static int define_compact_pool(struct daemon_options *options, struct scratch *scratch,
                               char path[SCRATCH_FILE_SIZE])
{
    if (options->arguments.count + 2 > MAX_LIST_ITEMS)
        return complain(-E2BIG, "too many --hcd-arg options");
    int error = scratch_create(SCRATCH_SOCKETS, scratch);
    if (error)
        return error;
    (void)snprintf(path, SCRATCH_FILE_SIZE, "%s/hcd.conf", scratch->path);
    options->arguments.items[options->arguments.count++] = "--config";
    options->arguments.items[options->arguments.count++] = path;

    FILE *file = fopen(path, "we");
    if (file)
        (void)fprintf(file, "[pool %s]\nsize = %d\nkey-size = 8\nvalue-size = 8\n", COMPACT_POOL_NAME,
                      COMPACT_POOL_BYTES);
    return file && fclose(file) == 0
               ? 0
               : complain(-EIO, "cannot write hcd's configuration: %s", strerror(errno));
}

static int measure(struct data_run *run, const struct part *part)
{
    struct daemon_options options = run->daemon;
    struct scratch scratch = {""};
    char path[SCRATCH_FILE_SIZE];
    struct daemon *daemon = NULL;
    hc_client *client = NULL;

    progress_show("measuring: %s", part->name);
    options.memory = part->memory;
    int error = part->measure == data_compact ? define_compact_pool(&options, &scratch, path) : 0;
    if (!error)
        error = daemon_start(&options, &daemon);
    if (!error)
        error = data_check(hc_open(daemon_socket(daemon), 0, &client), "hc_open");
    if (!error)
        error = part->measure(run, client);
    hc_close(client);
    int stop_error = daemon_stop(daemon);
    scratch_remove(&scratch);
    return error ? error : stop_error;
}

static bool parse(struct data_run *run, int argc, char **argv)
{
    struct option_group groups[] = {{"Measurement", specs, run, NULL}, DAEMON_PROGRAM_GROUP(&run->daemon)};
    struct command_line line = {
        .usage = "data [OPTION]...",
        .description =
            "Measures large values, maps, the compact and object caches, get-or-load and counters.\n"
            "It takes about half a minute, and 512 MiB of /dev/shm.",
        .groups = groups,
        .group_count = sizeof groups / sizeof *groups,
    };
    options_parse(&line, argc, argv);
    daemon_options_check(&run->daemon);
    if (run->only)
        option_choose("part", run->only, parts);
    return line.json;
}

enum status command_data(int argc, char **argv)
{
    struct data_run run = {.rounds = 7, .slice = 200 * MILLISECOND, .keys = 1000000};
    bool json = parse(&run, argc, argv);
    int error = 0;
    for (const struct part *part = parts; part < parts + PART_COUNT && !error; part++) {
        if (!run.only || strcasecmp(run.only, part->name) == 0)
            error = measure(&run, part);
    }
    progress_clear();
    if (!error && json)
        error = output_json("data", json_pack("{sI sI so}", "rounds", (json_int_t)run.rounds, "keys",
                                              (json_int_t)run.keys, "measures",
                                              figures_json(run.figures, run.figure_count)));
    else if (!error)
        figures_print(run.figures, run.figure_count);
    return status_of(error, run.wrong);
}
