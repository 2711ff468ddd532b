#include "tools/hcbench/commands.h"

#include "tools/hcbench/clock.h"
#include "tools/hcbench/harness/workers.h"
#include "tools/hcbench/load/rig.h"
#include "tools/hcbench/terminal/console.h"
#include "tools/hcbench/terminal/output.h"
#include "tools/hcbench/workload/cachebench.h"

#include <sched.h>

#define DEFAULT_PROCESSES 2
#define DEFAULT_OPERATIONS 10000000
#define LEAST_MEMORY (UINT64_C(4) << 20) /* that hcd takes */
#define LEAST_FLASH (UINT64_C(16) << 20)
#define UNSET (-1.0)

struct run {
    uint64_t processes, operations, duration, seed;
    bool preload;

    uint64_t keys, ttl;
    struct size_range key_size, value_size;
    double exponent, reads, writes, removes;
    bool no_look_aside;

    const char *config_path;
    double scale;
    struct daemon_options daemon;

    struct cachebench config; /* for a Zipf run, only its workload is set */
    struct tally preloaded, measured;
};

#define FIELD(name) offsetof(struct run, name)

static const struct option_spec run_specs[] = {
    {"--processes", "N", "client processes (default 2, or numThreads up to the CPUs)", FIELD(processes),
     OPTION_COUNT, 1, MAX_WORKERS},
    {"--operations", "N", "requests in all (default 10M, or the configuration's)", FIELD(operations),
     OPTION_COUNT, 1, 1e18},
    {"--duration", "TIME", "stop after this long", FIELD(duration), OPTION_DURATION, 0.001, 1e9},
    {"--seed", "N", "of the random requests (default 1)", FIELD(seed), OPTION_COUNT, 0, 0x1p63 - 1024},
    {"--preload", NULL, "set every key before measuring", FIELD(preload), OPTION_FLAG, 0, 0},
    {0},
};

static const struct option_spec zipf_specs[] = {
    {"--keys", "N", "distinct keys (default 1M)", FIELD(keys), OPTION_COUNT, 1, WORKLOAD_MAX_KEYS},
    {"--key-size", "SIZE[-SIZE]", "(default 16)", FIELD(key_size), OPTION_RANGE, 1, HC_MAX_KEY_SIZE},
    {"--value-size", "SIZE[-SIZE]", "(default 100)", FIELD(value_size), OPTION_RANGE, 0, UINT32_MAX},
    {"--exponent", "X", "of the Zipf curve; 0 is uniform (default 0.99)", FIELD(exponent), OPTION_NUMBER, 0,
     10},
    {"--reads", "PERCENT", "share of gets (default: the rest)", FIELD(reads), OPTION_NUMBER, 0, 100},
    {"--writes", "PERCENT", "share of sets (default 0, or the rest after --reads)", FIELD(writes),
     OPTION_NUMBER, 0, 100},
    {"--removes", "PERCENT", "share of removals (default 0)", FIELD(removes), OPTION_NUMBER, 0, 100},
    {"--no-look-aside", NULL, "do not set a key after a miss", FIELD(no_look_aside), OPTION_FLAG, 0, 0},
    {"--ttl", "TIME", "of every value, in whole seconds (default: none)", FIELD(ttl), OPTION_DURATION, 0,
     UINT32_MAX},
    {0},
};

static const struct option_spec config_specs[] = {
    {"--scale", "FACTOR", "multiply keys, operations, memory and flash (default 1)", FIELD(scale),
     OPTION_NUMBER, 1e-12, 1000},
    {0},
};

static void settle_mix(struct run *run)
{
    if (run->writes == UNSET)
        run->writes = run->reads == UNSET ? 0 : 100 - run->reads - run->removes;
    if (run->reads == UNSET)
        run->reads = 100 - run->writes - run->removes;
    double sum = run->reads + run->writes + run->removes;
    const double rounding = 1e-6;
    if (run->reads < -rounding || run->writes < -rounding || sum < 100 - rounding || sum > 100 + rounding)
        usage_error("--reads, --writes and --removes must add up to 100");
}

static void check_zipf(struct run *run)
{
    settle_mix(run);
    if (run->key_size.least < workload_key_digits(run->keys))
        usage_error("%s keys need a --key-size of at least %u", show_count(run->keys).text,
                    workload_key_digits(run->keys));
    if (run->ttl % SECOND != 0)
        usage_error("--ttl must be a whole number of seconds");
}

static int add_range(struct distribution *to, struct size_range range)
{
    return distribution_add(to, (double)range.least, (double)range.most + 1, 1);
}

static int describe_zipf(struct run *run)
{
    struct workload *workload = &run->config.workload;
    *workload =
        (struct workload){.keys = run->keys, .exponent = run->exponent, .look_aside = !run->no_look_aside};
    if (add_range(&workload->key_sizes, run->key_size) ||
        add_range(&workload->value_sizes, run->value_size) ||
        add_range(&workload->ttls, (struct size_range){run->ttl / SECOND, run->ttl / SECOND}) ||
        distribution_add(&workload->actions, ACTION_GET, ACTION_GET, run->reads) ||
        distribution_add(&workload->actions, ACTION_SET, ACTION_SET, run->writes) ||
        distribution_add(&workload->actions, ACTION_REMOVE, ACTION_REMOVE, run->removes))
        return complain(-ENOMEM, "out of memory");
    if (!run->processes)
        run->processes = DEFAULT_PROCESSES;
    if (!run->operations && !run->duration)
        run->operations = DEFAULT_OPERATIONS;
    return 0;
}

static uint64_t processes_for(uint64_t threads)
{
    cpu_set_t cpus;
    uint64_t most = sched_getaffinity(0, sizeof cpus, &cpus) == 0 ? CPU_COUNT(&cpus) : MAX_WORKERS;
    if (most > MAX_WORKERS)
        most = MAX_WORKERS;
    return threads < most ? threads : most;
}

/* The command line wins over the configuration, and a running daemon over both. */
static void adopt_cache_setting(struct run *run, const char *name, uint64_t configured, uint64_t least,
                                uint64_t *option)
{
    if (!configured)
        return;
    if (*option || run->daemon.socket_path) {
        json_array_append_new(run->config.ignored, json_string(name));
        return;
    }
    *option = configured < least ? least : configured;
    if (configured < least)
        complain(0, "at this scale %s is below hcd's minimum; using %s, which raises the hit ratio", name,
                 show_size(least).text);
}

static int describe_config(struct run *run)
{
    struct cachebench *config = &run->config;
    int error = cachebench_load(run->config_path, run->scale, config);
    if (error)
        return complain(error, "%s", config->error);
    if (!run->processes)
        run->processes = processes_for(config->threads);
    if (!run->operations && !run->duration)
        run->operations = config->operations;

    adopt_cache_setting(run, "cacheSizeMB", config->memory, LEAST_MEMORY, &run->daemon.memory);
    adopt_cache_setting(run, "nvmCacheSizeMB", config->flash_size, LEAST_FLASH, &run->daemon.flash_size);
    if (config->policy && (run->daemon.policy || run->daemon.socket_path))
        json_array_append_new(config->ignored, json_string("allocator"));
    else if (config->policy)
        run->daemon.policy = config->policy;
    return 0;
}

/* Printed before the run, so that one that is far too big can be stopped at once. */
static void print_plan(const struct run *run)
{
    printf("%-16s%s keys", "Workload", show_count(run->config.workload.keys).text);
    if (run->config_path)
        printf(", the configuration's distributions at scale %g", run->scale);
    else
        printf(", Zipf %g", run->exponent);
    if (run->operations)
        printf(", %s requests", show_count(run->operations).text);
    if (run->daemon.memory)
        printf("\n%-16s%s", "DRAM", show_size(run->daemon.memory).text);
    if (run->daemon.flash_size)
        printf("\n%-16s%s", "Flash", show_size(run->daemon.flash_size).text);
    for (size_t i = 0; i < json_array_size(run->config.ignored); i++) {
        if (i % 3 == 0)
            printf("%s\n%-16s", i ? "," : "", i ? "" : "Ignored");
        printf("%s%s", i % 3 ? ", " : "",
               show_text(json_string_value(json_array_get(run->config.ignored, i))).text);
    }
    printf("\n%-16s%s\n", "Processes", show_count(run->processes).text);
    (void)fflush(stdout);
}

static int measure(struct run *run)
{
    struct rig rig = {0};
    run->config.workload.seed = run->seed;
    int error = rig_start(&rig, &run->daemon, run->processes, &run->config.workload);
    if (!error && run->preload)
        error = load_preload(rig.load, &run->preloaded);
    if (!error)
        error = load_generate(rig.load, run->operations, run->duration, &run->measured);
    return rig_stop(&rig, error);
}

static int report_json(const struct run *run)
{
    json_t *report = tally_json(&run->measured);
    json_object_set_new(report, "processes", json_integer((json_int_t)run->processes));
    json_object_set_new(report, "keys", json_integer((json_int_t)run->config.workload.keys));
    json_object_set_new(report, "seed", json_integer((json_int_t)run->seed));
    json_object_set_new(report, "preload", run->preload ? tally_json(&run->preloaded) : json_null());
    if (run->config_path)
        json_object_set_new(report, "config",
                            json_pack("{sf sI sI sO}", "scale", run->scale, "memory",
                                      (json_int_t)run->daemon.memory, "flash_size",
                                      (json_int_t)run->daemon.flash_size, "ignored", run->config.ignored));
    return output_json("run", report);
}

static int report_text(const struct run *run)
{
    if (run->preload)
        printf("%-16s%s keys in %.2f s\n", "Preloaded", show_count(run->preloaded.outcomes[OUTCOME_SET]).text,
               run->preloaded.seconds);
    tally_print(&run->measured);
    return 0;
}

static bool parse(struct run *run, int argc, char **argv)
{
    enum {
        GROUP_ZIPF = 1,
        GROUP_CONFIG
    };
    struct option_group groups[] = {
        {"Run", run_specs, run, NULL},
        [GROUP_ZIPF] = {"Zipf workload", zipf_specs, run, NULL},
        [GROUP_CONFIG] = {"With a CONFIG", config_specs, run, NULL},
        DAEMON_SIZE_GROUP(&run->daemon),
        DAEMON_PROGRAM_GROUP(&run->daemon),
        DAEMON_SOCKET_GROUP(&run->daemon),
    };
    struct command_line line = {
        .usage = "run [OPTION]... [CONFIG]",
        .description = "Runs a Zipf workload, or the one in CONFIG, a JSON file for CacheLib's cachebench.",
        .groups = groups,
        .group_count = sizeof groups / sizeof *groups,
        .most_operands = 1,
    };
    options_parse(&line, argc, argv);
    daemon_options_check(&run->daemon);
    run->config_path = line.operand_count ? line.operands[0] : NULL;
    if (run->config_path && groups[GROUP_ZIPF].given)
        usage_error("%s describes a Zipf workload, so it cannot go with a configuration",
                    groups[GROUP_ZIPF].given);
    if (!run->config_path && groups[GROUP_CONFIG].given)
        usage_error("%s needs a cachebench configuration", groups[GROUP_CONFIG].given);
    check_zipf(run);
    return line.json;
}

enum status command_run(int argc, char **argv)
{
    struct run run = {.seed = 1,
                      .keys = 1000000,
                      .key_size = {16, 16},
                      .value_size = {100, 100},
                      .exponent = 0.99,
                      .reads = UNSET,
                      .writes = UNSET,
                      .scale = 1};
    bool json = parse(&run, argc, argv);
    int error = run.config_path ? describe_config(&run) : describe_zipf(&run);
    if (!error && !json)
        print_plan(&run);
    if (!error)
        error = measure(&run);
    if (!error)
        error = json ? report_json(&run) : report_text(&run);
    cachebench_free(&run.config);
    return status_of(error, run.measured.failures[FAILURE_WRONG_VALUE]);
}
