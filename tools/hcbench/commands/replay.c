#include "tools/hcbench/commands.h"

#include "tools/hcbench/clock.h"
#include "tools/hcbench/harness/process.h"
#include "tools/hcbench/harness/workers.h"
#include "tools/hcbench/load/rig.h"
#include "tools/hcbench/terminal/console.h"
#include "tools/hcbench/terminal/output.h"

#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define REQUESTS_PER_PROGRESS 65536

struct replay {
    const char *format_name, *restart_text;
    uint64_t processes, value_size, limit;
    struct daemon_options daemon;

    char **paths;
    int path_count;
    enum trace_format format;
    uint64_t restart_at; /* requests before the restart; 0 for none */
    double restart_percent;

    struct rig rig;
    uint64_t position; /* requests read so far in this pass */
    bool restarted;
    double restart_seconds;
    struct tally before, after, whole;
};

#define FIELD(name) offsetof(struct replay, name)

static const struct option_spec specs[] = {
    {"--format", "NAME", "text, oracleGeneral, meta or twitter (default: detect)", FIELD(format_name),
     OPTION_TEXT, 0, 0},
    {"--processes", "N", "client processes (default 2)", FIELD(processes), OPTION_COUNT, 1, MAX_WORKERS},
    {"--value-size", "SIZE", "for text lines without a size (default 100)", FIELD(value_size), OPTION_SIZE, 0,
     UINT32_MAX},
    {"--operations", "N", "stop after N requests", FIELD(limit), OPTION_COUNT, 1, 1e18},
    {"--restart-at", "N|P%", "restart the private daemon after N requests, or P% of them",
     FIELD(restart_text), OPTION_TEXT, 0, 0},
    {0},
};

typedef int visitor(struct replay *replay, const struct trace_request *request);

static int visit_file(struct replay *replay, const char *path, visitor *visit)
{
    struct trace *trace;
    int error = trace_open(path, replay->format, &trace);
    if (error)
        return complain(error, "cannot open %s: %s", path, strerror(-error));

    for (; !error && replay->position < replay->limit; replay->position++) {
        struct trace_request request;
        int result = trace_next(trace, &request);
        if (result <= 0) {
            error = result ? complain(result, "%s", trace_error(trace)) : 0;
            break;
        }
        if (!request.has_size && trace_format(trace) == TRACE_TEXT) {
            request.size = (uint32_t)replay->value_size;
            request.has_size = true;
        }
        error = process_interrupted() ? -EINTR : visit(replay, &request);
    }
    trace_close(trace);
    return error;
}

static int visit_files(struct replay *replay, visitor *visit)
{
    replay->position = 0;
    int error = 0;
    for (int i = 0; i < replay->path_count && !error; i++)
        error = visit_file(replay, replay->paths[i], visit);
    if (!error && replay->position == 0)
        return complain(-EBADMSG, "there are no requests in %s",
                        replay->path_count > 1 ? "these files" : replay->paths[0]);
    return error;
}

static int count_request(struct replay *replay, const struct trace_request *request)
{
    (void)request;
    if (replay->position % REQUESTS_PER_PROGRESS == 0)
        progress_show("counting requests: %s", show_count(replay->position).text);
    return 0;
}

static int place_restart(struct replay *replay)
{
    int error = visit_files(replay, count_request);
    replay->restart_at = (uint64_t)((double)replay->position * replay->restart_percent / 100);
    if (replay->restart_at == 0)
        replay->restart_at = 1;
    return error;
}

/* The clients pause, so that every request falls wholly before or after, but they stay attached. */
static int restart(struct replay *replay)
{
    int error = load_collect(replay->rig.load, &replay->before);
    uint64_t start = clock_now();
    if (!error)
        error = daemon_restart(replay->rig.daemon);
    replay->restart_seconds = clock_seconds_since(start);
    replay->restarted = true;
    return error;
}

static int send_request(struct replay *replay, const struct trace_request *request)
{
    int error = replay->restart_at && replay->position == replay->restart_at ? restart(replay) : 0;
    return error ? error : load_send(replay->rig.load, request);
}

static int measure(struct replay *replay)
{
    int error = rig_start(&replay->rig, &replay->daemon, replay->processes, NULL);
    if (!error)
        error = visit_files(replay, send_request);
    if (!error)
        error = load_collect(replay->rig.load, &replay->after);
    tally_merge(&replay->whole, &replay->before);
    tally_merge(&replay->whole, &replay->after);
    if (!error && replay->restart_at && !replay->restarted)
        complain(0, "there was no restart: the trace ended after %s requests",
                 show_count(replay->position).text);
    return rig_stop(&replay->rig, error);
}

static int report_json(const struct replay *replay)
{
    json_t *report = tally_json(&replay->whole);
    json_object_set_new(report, "processes", json_integer((json_int_t)replay->processes));
    json_t *restart = json_null();
    if (replay->restarted)
        restart = json_pack("{sf so so}", "seconds", replay->restart_seconds, "before",
                            tally_json(&replay->before), "after", tally_json(&replay->after));
    json_object_set_new(report, "restart", restart);
    return output_json("replay", report);
}

static int report_text(const struct replay *replay)
{
    printf("%-16s%s\n", "Processes", show_count(replay->processes).text);
    tally_print(&replay->whole);
    if (replay->restarted) {
        printf("\n%-16safter %s requests, in %.2f s\n", "Restart", show_count(replay->restart_at).text,
               replay->restart_seconds);
        tally_print_hits(&replay->before, "Hits before");
        tally_print_hits(&replay->after, "Hits after");
    }
    return 0;
}

static void parse_restart(struct replay *replay)
{
    static const struct option_spec count = {
        .name = "--restart-at", .type = OPTION_COUNT, .least = 1, .most = 1e18};
    static const struct option_spec percent = {
        .name = "the percentage of --restart-at", .type = OPTION_NUMBER, .least = 0.001, .most = 99.999};
    if (replay->daemon.socket_path)
        usage_error("--restart-at restarts only a private daemon, so it cannot go with --socket");

    const char *text = replay->restart_text;
    int size = (int)strlen(text);
    if (text[size - 1] != '%') {
        option_assign(&count, text, &replay->restart_at);
        return;
    }
    char number[32];
    (void)snprintf(number, sizeof number, "%.*s", size - 1, text);
    option_assign(&percent, number, &replay->restart_percent);
}

/* A misspelt last file should not come to light only after hours on the others. */
static int check_paths(const struct replay *replay)
{
    for (int i = 0; i < replay->path_count; i++) {
        const char *path = replay->paths[i];
        struct stat status = {0};
        if (strcmp(path, "-") != 0 && (stat(path, &status) < 0 || access(path, R_OK) < 0))
            return complain(-errno, "cannot open %s: %s", path, strerror(errno));
        if (replay->restart_percent > 0 && !S_ISREG(status.st_mode))
            usage_error(
                "a percentage in --restart-at needs files that can be read twice; give a number of requests");
    }
    return 0;
}

static bool parse(struct replay *replay, int argc, char **argv)
{
    struct option_group groups[] = {
        {"Replay", specs, replay, NULL},
        DAEMON_SIZE_GROUP(&replay->daemon),
        DAEMON_PROGRAM_GROUP(&replay->daemon),
        DAEMON_SOCKET_GROUP(&replay->daemon),
    };
    struct command_line line = {
        .usage = "replay [OPTION]... FILE...",
        .description =
            "Replays the traces in order, setting each key that misses and checking every hit's bytes.\n"
            "A FILE may be zstd-compressed, or - for standard input.",
        .groups = groups,
        .group_count = sizeof groups / sizeof *groups,
        .most_operands = argc,
    };
    options_parse(&line, argc, argv);
    daemon_options_check(&replay->daemon);
    replay->paths = line.operands;
    replay->path_count = line.operand_count;
    if (replay->path_count == 0)
        usage_error("replay needs a trace: a file, or - for standard input");
    if (replay->format_name && trace_format_parse(replay->format_name, &replay->format) < 0)
        usage_error("--format takes text, oracleGeneral, meta or twitter, not '%s'", replay->format_name);
    if (replay->restart_text)
        parse_restart(replay);
    return line.json;
}

enum status command_replay(int argc, char **argv)
{
    struct replay replay = {.processes = 2, .value_size = 100, .limit = UINT64_MAX};
    bool json = parse(&replay, argc, argv);
    int error = check_paths(&replay);
    if (!error && replay.restart_percent > 0)
        error = place_restart(&replay);
    if (!error)
        error = measure(&replay);
    if (!error)
        error = json ? report_json(&replay) : report_text(&replay);
    return status_of(error, replay.whole.failures[FAILURE_WRONG_VALUE]);
}
