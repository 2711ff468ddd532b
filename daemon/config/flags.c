#include "daemon/config/flags.h"

#include <errno.h>
#include <string.h>

#include "daemon/config/file.h"
#include "proto/units.h"

#define NAME_SIZE 96

struct flag {
    char name[NAME_SIZE];
    const char *value; /* NULL unless it came after '=' */
};

struct command_line {
    char **next;
    struct options *options;
    const char *config;
    enum action action;
    char *problem;
};

static bool is_flag(const char *argument)
{
    return strncmp(argument, "--", 2) == 0;
}

static int next_flag(struct command_line *line, struct flag *out)
{
    const char *argument = *line->next++;
    char shown[NAME_SIZE];

    if (strcmp(argument, "-h") == 0)
        argument = "--help";
    if (!is_flag(argument))
        return option_problem(line->problem, "unexpected argument \"%s\"; options start with --",
                              proto_escape(argument, strlen(argument), shown, sizeof(shown)));

    int length = (int)strcspn(argument, "=");

    (void)snprintf(out->name, sizeof(out->name), "%.*s", length - 2, argument + 2);
    out->value = argument[length] ? argument + length + 1 : NULL;
    return 0;
}

/* NULL if there is none. */
static const char *take_value(struct command_line *line, const struct flag *flag)
{
    if (flag->value)
        return flag->value;
    return *line->next && !is_flag(*line->next) ? *line->next++ : NULL;
}

/* The table lacks the flags that no file can set. Leaves `problem` alone unless one of them is near. */
static int suggest_own_flag(const char *name, char *problem)
{
    static const char *const own[] = {"config", "check-config", "help", "version"};
    struct proto_suggestion suggestion = {.given = name};
    char shown[NAME_SIZE];

    for (size_t i = 0; i < sizeof(own) / sizeof(own[0]); i++)
        proto_suggest(&suggestion, own[i]);
    if (!suggestion.nearest)
        return -EINVAL;
    return option_problem(problem, "unknown option \"%s\"; did you mean %s?",
                          proto_escape(name, strlen(name), shown, sizeof(shown)), suggestion.nearest);
}

static int set_option(struct command_line *line, const struct flag *flag)
{
    bool negated = strncmp(flag->name, "no-", 3) == 0;
    const struct option_row *row =
        option_find(daemon_option_table, flag->name + (negated ? 3 : 0), line->problem);

    if (!row)
        return suggest_own_flag(flag->name, line->problem);
    if (negated && (row->kind != OPTION_SWITCH || flag->value))
        return option_problem(line->problem, "--no-%s is not an option", row->name);

    const char *value = negated ? "no" : take_value(line, flag);

    if (!value)
        value = row->kind == OPTION_SWITCH ? "yes" : "";
    return option_set(row, line->options, value, line->problem);
}

static int apply_flag(struct command_line *line, const struct flag *flag)
{
    if (strcmp(flag->name, "help") == 0) {
        line->action = ACTION_HELP;
    } else if (strcmp(flag->name, "version") == 0) {
        line->action = ACTION_VERSION;
    } else if (strcmp(flag->name, "check-config") == 0) {
        const char *path = take_value(line, flag);

        line->action = ACTION_CHECK_CONFIG;
        line->config = path ? path : line->config;
    } else if (strcmp(flag->name, "config") == 0) {
        line->config = take_value(line, flag);
        return line->config ? 0 : option_problem(line->problem, "--config needs the path of a file");
    } else {
        return set_option(line, flag);
    }
    return 0;
}

static int apply_all(struct command_line *line, char **arguments)
{
    struct flag flag = {0};
    int error = 0;

    for (line->next = arguments; error == 0 && *line->next;) {
        error = next_flag(line, &flag);
        if (error == 0)
            error = apply_flag(line, &flag);
    }
    return error;
}

int flags_read(char **arguments, struct options *options, char *problem)
{
    struct command_line line = {.options = options, .problem = problem};
    int error = apply_all(&line, arguments);

    if (line.action == ACTION_HELP || line.action == ACTION_VERSION)
        return (int)line.action;
    if (error == 0 && line.config)
        error = config_read_file(line.config, options, problem);
    if (error == 0 && line.config)
        error = apply_all(&line, arguments); /* again, over the file */
    if (error == 0)
        error = options_complete(options, problem);
    return error < 0 ? error : (int)line.action;
}

static void print_table(FILE *stream, const struct option_row *table, const char *prefix,
                        const char *separator)
{
    char placeholder[160];

    for (const struct option_row *row = table; row->name; row++) {
        if (row->heading)
            (void)fprintf(stream, "\n%s:\n", row->heading);
        (void)fprintf(stream, "  %s%s%s%s\n        %s", prefix, row->name, separator,
                      option_placeholder(row, placeholder, sizeof(placeholder)), row->help);
        if (row->standard)
            (void)fprintf(stream, " (default: %s)", row->standard);
        (void)fputc('\n', stream);
    }
}

void flags_print_help(FILE *stream)
{
    (void)fputs(
        "Usage: hcd [--config FILE] [OPTION...]\n"
        "Runs a cache that all the processes of this host share. SIGTERM and SIGINT stop it with its state\n"
        "kept; SIGHUP upgrades it to the binary and the configuration now installed.\n\n"
        "  --config FILE\n        Read the options below from an INI file, as NAME = VALUE; flags override "
        "it\n"
        "  --check-config [FILE]\n        Check the options and exit, touching nothing\n"
        "  --help, --version\n",
        stream);
    print_table(stream, daemon_option_table, "--", " ");
    (void)fputs("\nIn the file, under [pool NAME], and as NAME=VALUE for hcctl pool add and pool set:\n",
                stream);
    print_table(stream, pool_option_table, "", " = ");
    (void)fputs("\nIn the file, under [tier NAME], for each further tier below flash, from the top down:\n",
                stream);
    print_table(stream, tier_option_table, "", " = ");
    (void)fputs(
        "\nA SIZE takes K, M, G or T (powers of 1024). A TIME is in seconds, or takes ms, s, m, h or d.\n",
        stream);
}
