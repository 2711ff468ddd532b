#include "tools/hcctl/doctor/doctor.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "proto/call.h"
#include "tools/hcctl/commands.h"

#define FINDING_SIZE 1024

static const struct {
    const char *name;
    check_function *run;
} checks[] = {
    {"daemon", check_daemon},         {"versions", check_versions},
    {"arena", check_arena},           {"tiers", check_tiers},
    {"handles", check_handles},       {"shared-memory", check_shared_memory},
    {"leftovers", check_leftovers},   {"remove-ipc", check_remove_ipc},
    {"cgroup", check_cgroup},         {"huge-pages", check_huge_pages},
    {"io-uring", check_io_uring},     {"locked-memory", check_locked_memory},
    {"open-files", check_open_files}, {"clock", check_clock},
};

/* Paths and names of files can hold any bytes. */
static void make_printable(const char *text, char *out)
{
    for (const unsigned char *at = (const unsigned char *)text; *at; at++)
        out += snprintf(out, PROTO_ESCAPED_SIZE(1), *at < ' ' || *at > '~' ? "\\x%02x" : "%c", *at);
    *out = '\0';
}

void note(struct examination *examination, enum verdict verdict, const char *advice, const char *format, ...)
{
    static const char *const verdicts[] = {"ok", "warning", "problem"};
    char text[FINDING_SIZE];
    char finding[PROTO_ESCAPED_SIZE(FINDING_SIZE)];
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    make_printable(text, finding);
    examination->counts[verdict]++;
    if (examination->findings) {
        json_array_append_new(examination->findings,
                              json_pack("{ss ss ss ss?}", "check", examination->check, "verdict",
                                        verdicts[verdict], "finding", finding, "advice", advice));
        return;
    }
    printf("%-8s %-14s %s\n", verdicts[verdict], examination->check, finding);
    if (advice)
        printf("%24s%s\n", "", advice);
}

struct short_text first_line(const char *path)
{
    struct short_text line = {""};
    FILE *file = fopen(path, "re");

    if (!file)
        return line;
    if (!fgets(line.text, sizeof(line.text), file))
        line.text[0] = '\0';
    line.text[strcspn(line.text, "\n")] = '\0';
    (void)fclose(file);
    return line;
}

static void run_checks(struct examination *examination)
{
    for (size_t i = 0; i < sizeof(checks) / sizeof(checks[0]); i++) {
        examination->check = checks[i].name;
        checks[i].run(examination);
    }
}

static void examine_with_daemon(struct examination *examination, int64_t deadline)
{
    struct answer host, stats, clients;

    if (answer_get(examination->socket, "host", deadline, &host) == 0)
        examination->host = &host.reply.root;
    answer_get(examination->socket, "stats", deadline, &stats);
    answer_get(examination->socket, "clients", deadline, &clients);
    examination->stats = value_at(&stats.reply.root, "stats");
    examination->clients = value_at(&clients.reply.root, "clients");
    run_checks(examination);
    examination->host = examination->stats = examination->clients = NULL;
    answer_close(&host);
    answer_close(&stats);
    answer_close(&clients);
}

static enum status conclude(const struct examination *examination)
{
    unsigned problems = examination->counts[VERDICT_PROBLEM];
    unsigned warnings = examination->counts[VERDICT_WARNING];

    if (examination->findings) {
        json_t *report = json_pack("{si si so}", "problems", problems, "warnings", warnings, "checks",
                                   examination->findings);
        int error = json_dumpf(report, stdout, JSON_INDENT(2));

        json_decref(report);
        putchar('\n');
        if (error < 0)
            return complain(STATUS_FAILED, "cannot write the JSON");
    } else {
        printf("\n%u problem%s, %u warning%s.\n", problems, problems == 1 ? "" : "s", warnings,
               warnings == 1 ? "" : "s");
    }
    return problems > 0 ? STATUS_NEGATIVE : STATUS_OK;
}

enum status command_doctor(struct session *session)
{
    struct examination examination = {.socket = session->socket,
                                      .findings = session->options[OPTION_JSON] ? json_array() : NULL};

    if (answer_get(session->socket, "ping", proto_deadline(session->timeout_ms), &examination.ping) == 0)
        examine_with_daemon(&examination, proto_deadline(session->timeout_ms));
    else
        run_checks(&examination);
    answer_close(&examination.ping);
    return conclude(&examination);
}
