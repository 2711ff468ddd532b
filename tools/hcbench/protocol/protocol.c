/* `hcbench protocol`: the memcached front end beside memcached, each on one thread and a Unix socket. */
#include "proto/endpoint.h"
#include "tools/hcbench/clock.h"
#include "tools/hcbench/commands.h"
#include "tools/hcbench/harness/daemon.h"
#include "tools/hcbench/harness/process.h"
#include "tools/hcbench/harness/scratch.h"
#include "tools/hcbench/peers/memcached_server.h"
#include "tools/hcbench/protocol/traffic.h"
#include "tools/hcbench/terminal/console.h"
#include "tools/hcbench/terminal/figures.h"
#include "tools/hcbench/terminal/output.h"

#include <unistd.h>

#define MEMORY (UINT64_C(256) << 20)
#define START_SECONDS 30
#define TARGET 0.9

enum side {
    HCD,
    MEMCACHED,
    SIDE_COUNT
};

static const struct trial {
    const char *name, *description;
    bool sets, pipelined;
} trials[] = {
    {"get", "one at a time, against memcached", false, false},
    {"set", "one at a time, against memcached", true, false},
    {"get-pipelined", "in batches, against memcached", false, true},
    {"set-pipelined", "in batches, against memcached", true, true},
};

#define TRIAL_COUNT (sizeof trials / sizeof *trials)

struct bench {
    uint64_t keys, depth, rounds, slice;
    struct daemon_options options;
    struct scratch folder;
    struct daemon *daemon;
    struct server memcached;
    char hcd_address[SCRATCH_FILE_SIZE];
    int connections[SIDE_COUNT]; /* -1 for a server that is not there */
    struct series rates[TRIAL_COUNT][SIDE_COUNT];
};

#define FIELD(name) offsetof(struct bench, name)

static const struct option_spec specs[] = {
    {"--keys", "N", "how many (default 100K)", FIELD(keys), OPTION_COUNT, 1, 5e5},
    {"--depth", "N", "requests in a batch (default 64)", FIELD(depth), OPTION_COUNT, 2, TRAFFIC_MAX_DEPTH},
    {"--rounds", "N", "rounds to take the medians of (default 7)", FIELD(rounds), OPTION_COUNT, 1,
     MAX_ROUNDS},
    {"--slice", "TIME", "of each throughput in a round (default 300ms)", FIELD(slice), OPTION_DURATION, 0.001,
     60},
    {0},
};

static int connect_and_fill(struct bench *bench, enum side server, const char *address)
{
    char problem[ENDPOINT_PROBLEM_SIZE];
    struct endpoint endpoint;
    if (endpoint_parse(address, &endpoint, problem) < 0)
        return complain(-EINVAL, "cannot use the temporary folder: %s", problem);
    int connection = bench->connections[server] = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    setsockopt(connection, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){START_SECONDS, 0},
               sizeof(struct timeval));
    for (uint64_t start = clock_now(); connect(connection, &endpoint.any, endpoint.size) < 0; clock_nap()) {
        if (process_interrupted() || clock_seconds_since(start) > START_SECONDS)
            return complain(-ETIMEDOUT, "%s did not start to listen", server == HCD ? "hcd" : "memcached");
    }
    return traffic_fill(connection, bench->keys);
}

static int start_hcd(struct bench *bench)
{
    struct text_list *arguments = &bench->options.arguments;
    if (arguments->count + 2 > MAX_LIST_ITEMS)
        return complain(-E2BIG, "there are too many --hcd-arg options");
    (void)snprintf(bench->hcd_address, SCRATCH_FILE_SIZE, "unix:%s/hcd", bench->folder.path);
    arguments->items[arguments->count++] = "--memcached-listen";
    arguments->items[arguments->count++] = bench->hcd_address;
    bench->options.memory = MEMORY;
    int error = daemon_start(&bench->options, &bench->daemon);
    return error ? error : connect_and_fill(bench, HCD, bench->hcd_address);
}

/* Without it, only hcd is measured. */
static int start_memcached(struct bench *bench)
{
    char address[SCRATCH_FILE_SIZE];
    if (memcached_obstacle())
        return 0;
    int error = memcached_start(&bench->memcached, MEMORY, (const char *[]){"-t", "1", NULL});
    (void)snprintf(address, sizeof address, "unix:%s", bench->memcached.address.sun_path);
    return error ? error : connect_and_fill(bench, MEMCACHED, address);
}

/* The servers take turns, so that a disturbance falls on both. */
static int run_round(struct bench *bench)
{
    for (size_t i = 0; i < TRIAL_COUNT; i++) {
        struct traffic traffic = {bench->keys, trials[i].pipelined ? (unsigned)bench->depth : 1,
                                  trials[i].sets};
        for (int server = 0; server < SIDE_COUNT && bench->connections[server] >= 0; server++) {
            double rate;
            int error = traffic_measure(bench->connections[server], &traffic, bench->slice, &rate);
            if (error)
                return error;
            series_add(&bench->rates[i][server], rate);
        }
    }
    return 0;
}

static int measure(struct bench *bench)
{
    int error = scratch_create(SCRATCH_SOCKETS, &bench->folder);
    if (!error)
        error = start_hcd(bench);
    if (!error)
        error = start_memcached(bench);
    for (unsigned round = 0; round < bench->rounds && !error; round++) {
        progress_show("round %u of %u", round + 1, (unsigned)bench->rounds);
        error = run_round(bench);
    }
    progress_clear();
    for (int server = 0; server < SIDE_COUNT && bench->connections[server] >= 0; server++)
        close(bench->connections[server]);
    server_stop(&bench->memcached);
    int stop_error = daemon_stop(bench->daemon);
    scratch_remove(&bench->folder);
    return error ? error : stop_error;
}

static int report_text(const struct bench *bench, const struct figure *figures)
{
    printf("%s keys, values of %d B, batches of %u; rounds: %u.\n\n%-20s%14s%14s\n",
           show_count(bench->keys).text, TRAFFIC_VALUE_SIZE, (unsigned)bench->depth, (unsigned)bench->rounds,
           "Requests a second", "hcd", "memcached");
    for (size_t i = 0; i < TRIAL_COUNT; i++)
        printf("%-20s%14s%14s\n", trials[i].name,
               show_count((uint64_t)series_spread(&bench->rates[i][HCD]).median).text,
               figures[i].skipped
                   ? "-"
                   : show_count((uint64_t)series_spread(&bench->rates[i][MEMCACHED]).median).text);
    figures_print(figures, TRIAL_COUNT);
    return 0;
}

static int report_json(const struct bench *bench, const struct figure *figures)
{
    json_t *rates = json_object();
    for (size_t i = 0; i < TRIAL_COUNT; i++)
        json_object_set_new(rates, trials[i].name,
                            json_pack("{so so}", "hcd", series_json(&bench->rates[i][HCD]), "memcached",
                                      series_json(&bench->rates[i][MEMCACHED])));
    return output_json("protocol", json_pack("{sI sI so so}", "keys", (json_int_t)bench->keys, "depth",
                                             (json_int_t)bench->depth, "per_second", rates, "measures",
                                             figures_json(figures, TRIAL_COUNT)));
}

static int report(const struct bench *bench, bool json)
{
    struct figure figures[TRIAL_COUNT];
    for (size_t i = 0; i < TRIAL_COUNT; i++) {
        const struct series *rates = bench->rates[i];
        figures[i] = (struct figure){
            trials[i].name, trials[i].description, FIGURE_RATIO, FIGURE_AT_LEAST, TARGET, 0, NULL};
        if (rates[MEMCACHED].count)
            figures[i].value = series_ratio(&rates[HCD], &rates[MEMCACHED]);
        else
            figures[i].skipped = "there is no memcached on $PATH";
    }
    return json ? report_json(bench, figures) : report_text(bench, figures);
}

enum status command_protocol(int argc, char **argv)
{
    struct bench bench = {
        .keys = 100000, .depth = 64, .rounds = 7, .slice = 300 * MILLISECOND, .connections = {-1, -1}};
    struct option_group groups[] = {{"Measurement", specs, &bench, NULL},
                                    DAEMON_PROGRAM_GROUP(&bench.options)};
    struct command_line line = {
        .usage = "protocol [OPTION]...",
        .description = "Measures hcd's memcached protocol beside a private memcached, with one thread each.",
        .groups = groups,
        .group_count = sizeof groups / sizeof *groups,
    };
    options_parse(&line, argc, argv);
    daemon_options_check(&bench.options);
    int error = measure(&bench);
    if (error == -EBADMSG)
        return STATUS_CHECK_FAILED;
    return status_of(error ? error : report(&bench, line.json), 0);
}
