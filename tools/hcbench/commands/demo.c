#include "tools/hcbench/commands.h"

#include "tools/hcbench/clock.h"
#include "tools/hcbench/harness/workers.h"
#include "tools/hcbench/load/rig.h"
#include "tools/hcbench/terminal/console.h"
#include "tools/hcbench/terminal/output.h"

#include <stdarg.h>

/* Small enough for the 64 MiB /dev/shm of a default Docker container. */
#define DEFAULT_MEMORY (UINT64_C(48) << 20)
#define DATA_PER_MEMORY 3
#define FLASH_PER_MEMORY 8
#define KEY_SIZE 16
#define VALUE_SIZE 8000
#define EXPONENT 0.99

struct demo {
    uint64_t processes, duration;
    struct daemon_options daemon;
    bool json;

    struct workload workload;
    struct rig rig;
    double restart_seconds;
    struct tally written, before, after, whole;
};

#define FIELD(name) offsetof(struct demo, name)

static const struct option_spec specs[] = {
    {"--processes", "N", "client processes (default 4)", FIELD(processes), OPTION_COUNT, 1, MAX_WORKERS},
    {"--duration", "TIME", "of each spell of reading (default 3s)", FIELD(duration), OPTION_DURATION, 0.001,
     1e9},
    {0},
};

__attribute__((format(printf, 2, 3))) static void narrate(const struct demo *demo, const char *format, ...)
{
    if (demo->json)
        return;
    va_list arguments;
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
    (void)fflush(stdout);
}

/* Reads only, and no look-aside: whatever a restart lost would stay missing, for all to see. */
static int describe_workload(struct demo *demo)
{
    struct workload *workload = &demo->workload;
    *workload = (struct workload){.keys = demo->daemon.memory * DATA_PER_MEMORY / VALUE_SIZE + 1,
                                  .exponent = EXPONENT};
    if (distribution_add(&workload->key_sizes, KEY_SIZE, KEY_SIZE, 1) ||
        distribution_add(&workload->value_sizes, VALUE_SIZE, VALUE_SIZE, 1) ||
        distribution_add(&workload->actions, ACTION_GET, ACTION_GET, 1))
        return complain(-ENOMEM, "out of memory");
    return 0;
}

static int start_cache(struct demo *demo)
{
    narrate(demo, "1. Start a private hcd with %s of DRAM and %s of flash, and attach %s processes.\n",
            show_size(demo->daemon.memory).text, show_size(demo->daemon.flash_size).text,
            show_count(demo->processes).text);
    return rig_start(&demo->rig, &demo->daemon, demo->processes, &demo->workload);
}

static int write_values(struct demo *demo)
{
    narrate(demo,
            "\n2. Between them they write %s values, %s in all. What DRAM cannot hold spills to flash.\n",
            show_count(demo->workload.keys).text, show_size(demo->workload.keys * VALUE_SIZE).text);
    int error = load_preload(demo->rig.load, &demo->written);
    if (!error)
        narrate(demo, "   Written      %s values in %.2f s\n",
                show_count(demo->written.outcomes[OUTCOME_SET]).text, demo->written.seconds);
    return error;
}

static void print_median(const struct tally *tally, enum outcome outcome, const char *label)
{
    const struct histogram *latency = &tally->latencies[outcome];
    if (latency->count > 0)
        printf("   %-13s%s (median)\n", label, show_nanoseconds(histogram_percentile(latency, 50)).text);
}

static int read_values(struct demo *demo, struct tally *tally)
{
    int error = load_generate(demo->rig.load, 0, demo->duration, tally);
    if (error || demo->json)
        return error;
    tally_print_hits(tally, "   Hit ratio");
    print_median(tally, OUTCOME_DRAM_HIT, "DRAM hit");
    print_median(tally, OUTCOME_FLASH_HIT, "Flash hit");
    return 0;
}

static int read_before(struct demo *demo)
{
    narrate(demo,
            "\n3. Each reads what they all wrote, some keys far more than others, and checks every byte.\n");
    return read_values(demo, &demo->before);
}

static int restart(struct demo *demo)
{
    narrate(demo, "\n4. Stop the daemon with SIGTERM and start it again. The processes stay attached.\n");
    uint64_t start = clock_now();
    int error = daemon_restart(demo->rig.daemon);
    demo->restart_seconds = clock_seconds_since(start);
    if (!error)
        narrate(demo, "   Restarted    in %.2f s\n", demo->restart_seconds);
    return error;
}

static int read_after(struct demo *demo)
{
    narrate(demo, "\n5. They read on. Nothing is written again, so every hit is a value that survived.\n");
    return read_values(demo, &demo->after);
}

static int report(struct demo *demo)
{
    tally_merge(&demo->whole, &demo->written);
    tally_merge(&demo->whole, &demo->before);
    tally_merge(&demo->whole, &demo->after);
    if (demo->json)
        return output_json("demo", json_pack("{sI so so sf so}", "processes", (json_int_t)demo->processes,
                                             "write", tally_json(&demo->written), "before",
                                             tally_json(&demo->before), "restart_seconds",
                                             demo->restart_seconds, "after", tally_json(&demo->after)));
    printf("\n6. The daemon is stopped, and its files and shared memory are removed.\n\n");
    tally_print_hits(&demo->before, "Before restart");
    tally_print_hits(&demo->after, "After restart");
    tally_print_failures(&demo->whole);
    return 0;
}

static void parse(struct demo *demo, int argc, char **argv)
{
    struct option_group groups[] = {
        {"Demo", specs, demo, NULL},
        DAEMON_SIZE_GROUP(&demo->daemon),
        DAEMON_PROGRAM_GROUP(&demo->daemon),
    };
    struct command_line line = {
        .usage = "demo [OPTION]...",
        .description =
            "Shows processes sharing a cache that spills to flash and keeps its contents over a restart.",
        .groups = groups,
        .group_count = sizeof groups / sizeof *groups,
    };
    options_parse(&line, argc, argv);
    daemon_options_check(&demo->daemon);
    demo->json = line.json;
    if (!demo->daemon.flash_size)
        demo->daemon.flash_size = demo->daemon.memory * FLASH_PER_MEMORY;
}

enum status command_demo(int argc, char **argv)
{
    static int (*const steps[])(struct demo *) = {describe_workload, start_cache, write_values,
                                                  read_before,       restart,     read_after};
    struct demo demo = {.processes = 4, .duration = 3 * SECOND, .daemon.memory = DEFAULT_MEMORY};
    parse(&demo, argc, argv);

    int error = 0;
    for (size_t i = 0; i < sizeof steps / sizeof *steps && !error; i++)
        error = steps[i](&demo);
    error = rig_stop(&demo.rig, error);
    if (!error)
        error = report(&demo);
    workload_free(&demo.workload);
    return status_of(error, demo.whole.failures[FAILURE_WRONG_VALUE]);
}
