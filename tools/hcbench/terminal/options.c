#include "tools/hcbench/terminal/options.h"

#include "proto/units.h"
#include "tools/hcbench/clock.h"
#include "tools/hcbench/terminal/console.h"
#include "tools/hcbench/terminal/output.h"
#include "tools/hcbench/terminal/status.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#define MAX_OPTIONS 128
#define HELP_COLUMN 24

struct general {
    bool json, help, version;
};

static const struct option_spec general_specs[] = {
    {"--json", NULL, "print the report as JSON", offsetof(struct general, json), OPTION_FLAG, 0, 0},
    {"--help", NULL, "print this help", offsetof(struct general, help), OPTION_FLAG, 0, 0},
    {"--version", NULL, "print the version", offsetof(struct general, version), OPTION_FLAG, 0, 0},
    {0},
};

struct parser {
    struct command_line *line;
    struct option_group general;
};

void usage_error(const char *format, ...)
{
    char message[1024];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    exit(complain(STATUS_USAGE, "%s", message));
}

static _Noreturn void reject_name(const char *kind, const struct proto_suggestion *suggestion)
{
    struct shown given = show_text(suggestion->given);
    if (suggestion->nearest)
        usage_error("unknown %s '%s'; did you mean '%s'?", kind, given.text, suggestion->nearest);
    usage_error("unknown %s '%s'; see --help", kind, given.text);
}

void usage_error_unknown(const char *kind, const char *text, const char *const *names, size_t count)
{
    struct proto_suggestion suggestion = {.given = text};
    for (size_t i = 0; i < count; i++)
        proto_suggest(&suggestion, names[i]);
    reject_name(kind, &suggestion);
}

size_t option_choose_row(const char *kind, const char *text, const void *rows, size_t row_size, size_t count)
{
    struct proto_suggestion suggestion = {.given = text};
    for (size_t i = 0; i < count; i++) {
        const char *name = *(const char *const *)((const char *)rows + i * row_size);
        if (strcasecmp(name, text) == 0)
            return i;
        proto_suggest(&suggestion, name);
    }
    reject_name(kind, &suggestion);
}

static _Noreturn void reject(const struct option_spec *spec, const char *text, const char *expected)
{
    usage_error("%s takes %s, not '%s'", spec->name, expected, show_text(text).text);
}

static void check_range(const struct option_spec *spec, const char *text, double value, const char *unit)
{
    if (value < spec->least)
        usage_error("%s must be at least %.15g%s, not %s", spec->name, spec->least, unit, text);
    if (value > spec->most)
        usage_error("%s must be at most %.15g%s, not %s", spec->name, spec->most, unit, text);
}

static double read_number(const struct option_spec *spec, const char *text)
{
    char *end;
    double value = strtod(text, &end);
    if (end == text || *end || !isfinite(value))
        reject(spec, text, "a number");
    check_range(spec, text, value, "");
    return value;
}

static uint64_t read_count(const struct option_spec *spec, const char *text)
{
    static const char suffixes[] = "KMG";
    char *end;
    errno = 0;
    uint64_t value = strtoull(text, &end, 10);
    bool valid = isdigit((unsigned char)*text) && errno == 0;
    if (*end) {
        const char *suffix = strchr(suffixes, toupper((unsigned char)*end));
        valid = valid && suffix && !end[1] &&
                !__builtin_mul_overflow(value, (uint64_t)pow(1000, (double)(suffix - suffixes + 1)), &value);
    }
    if (!valid)
        reject(spec, text, "a whole number, such as 2, 500K or 10M");
    check_range(spec, text, (double)value, "");
    return value;
}

static uint64_t read_size(const struct option_spec *spec, const char *text)
{
    uint64_t bytes;
    if (proto_parse_size(text, &bytes) < 0)
        reject(spec, text, "a size, such as 100, 4K or 1.5G");
    check_range(spec, text, (double)bytes, " bytes");
    return bytes;
}

static struct size_range read_range(const struct option_spec *spec, const char *text)
{
    char least[64];
    const char *dash = *text ? strchr(text + 1, '-') : NULL;
    if (!dash)
        return (struct size_range){read_size(spec, text), read_size(spec, text)};
    (void)snprintf(least, sizeof least, "%.*s", (int)(dash - text), text);
    struct size_range range = {read_size(spec, least), read_size(spec, dash + 1)};
    if (range.least > range.most)
        reject(spec, text, "the smaller size first");
    return range;
}

static uint64_t read_duration(const struct option_spec *spec, const char *text)
{
    uint64_t milliseconds;
    if (proto_parse_duration(text, &milliseconds) < 0)
        reject(spec, text, "a duration, such as 500ms, 30s or 5m");
    check_range(spec, text, (double)milliseconds / 1000, " s");
    return milliseconds * MILLISECOND;
}

static void append(const struct option_spec *spec, const char *text, struct text_list *list)
{
    if (list->count == MAX_LIST_ITEMS)
        usage_error("%s can be given at most %d times", spec->name, MAX_LIST_ITEMS);
    list->items[list->count++] = text;
}

void option_assign(const struct option_spec *spec, const char *text, void *field)
{
    switch (spec->type) {
    case OPTION_FLAG:
        *(bool *)field = true;
        break;
    case OPTION_TEXT:
        *(const char **)field = text;
        break;
    case OPTION_LIST:
        append(spec, text, field);
        break;
    case OPTION_COUNT:
        *(uint64_t *)field = read_count(spec, text);
        break;
    case OPTION_SIZE:
        *(uint64_t *)field = read_size(spec, text);
        break;
    case OPTION_RANGE:
        *(struct size_range *)field = read_range(spec, text);
        break;
    case OPTION_DURATION:
        *(uint64_t *)field = read_duration(spec, text);
        break;
    case OPTION_NUMBER:
        *(double *)field = read_number(spec, text);
        break;
    }
}

/* The command's groups, then the general one, then NULL. */
static struct option_group *group_at(struct parser *parser, size_t index)
{
    if (index < parser->line->group_count)
        return &parser->line->groups[index];
    return index == parser->line->group_count ? &parser->general : NULL;
}

static const struct option_spec *find_spec(struct parser *parser, const char *name,
                                           struct option_group **group)
{
    const char *names[MAX_OPTIONS];
    size_t count = 0;
    for (size_t i = 0; (*group = group_at(parser, i)); i++) {
        for (const struct option_spec *spec = (*group)->specs; spec->name; spec++) {
            if (strcmp(spec->name, name) == 0)
                return spec;
            if (count < MAX_OPTIONS)
                names[count++] = spec->name;
        }
    }
    usage_error_unknown("option", name, names, count);
}

/* `next` is NULL at the end of the line. Returns whether it was used. */
static bool parse_option(struct parser *parser, const char *word, const char *next)
{
    char name[64];
    const char *equals = strchrnul(word, '=');
    (void)snprintf(name, sizeof name, "%.*s", (int)(equals - word), word);
    struct option_group *group;
    const struct option_spec *spec = find_spec(parser, strcmp(name, "-h") == 0 ? "--help" : name, &group);

    bool is_flag = spec->type == OPTION_FLAG;
    const char *text = *equals ? equals + 1 : next;
    if (is_flag && *equals)
        usage_error("%s takes no value", spec->name);
    if (!is_flag && (!text || !*text))
        usage_error("%s needs a value: %s %s", spec->name, spec->name, spec->argument);
    option_assign(spec, text, (char *)group->values + spec->offset);
    group->given = spec->name;
    return !is_flag && !*equals;
}

static void print_help(struct parser *parser)
{
    printf("Usage: hcbench %s\n\n%s\n", parser->line->usage, parser->line->description);
    const struct option_group *group;
    for (size_t i = 0; (group = group_at(parser, i)); i++) {
        printf("\n%s:\n", group->title);
        for (const struct option_spec *spec = group->specs; spec->name; spec++) {
            int width = printf("  %s %s", spec->name, spec->argument ? spec->argument : "");
            printf("%*s %s\n", width < HELP_COLUMN ? HELP_COLUMN - width : 0, "", spec->help);
        }
    }
}

void options_parse(struct command_line *line, int argc, char **argv)
{
    struct general general = {0};
    struct parser parser = {line, {.title = "General", .specs = general_specs, .values = &general}};
    line->operands = argv + 1;
    bool options_ended = false;
    for (int i = 1; i < argc; i++) {
        if (options_ended || argv[i][0] != '-' || !argv[i][1])
            line->operands[line->operand_count++] = argv[i];
        else if (strcmp(argv[i], "--") == 0)
            options_ended = true;
        else
            i += parse_option(&parser, argv[i], argv[i + 1]);
    }

    if (general.help)
        print_help(&parser);
    else if (general.version)
        puts(VERSION_LINE);
    if (general.help || general.version)
        exit(STATUS_SUCCESS);
    if (line->operand_count > line->most_operands)
        usage_error("unexpected argument '%s'; usage: hcbench %s",
                    show_text(line->operands[line->most_operands]).text, line->usage);
    line->json = general.json;
}
