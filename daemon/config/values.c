#include "daemon/config/values.h"

#include <ctype.h>
#include <errno.h>
#include <grp.h>
#include <inttypes.h>
#include <limits.h>
#include <pwd.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "proto/units.h"

#define SHOWN_SIZE 120 /* of a user's text, in a message */
#define CHOICES_SIZE 160

#define SHOWN(text) proto_escape((text), strlen(text), (char[SHOWN_SIZE]){0}, SHOWN_SIZE)

int option_problem(char *problem, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(problem, OPTION_PROBLEM_SIZE, format, arguments);
    va_end(arguments);
    return -EINVAL;
}

static bool names_match(const char *given, const char *name)
{
    for (; *name; given++, name++) {
        if ((*given == '_' ? '-' : tolower((unsigned char)*given)) != *name)
            return false;
    }
    return *given == '\0';
}

const struct option_row *option_find(const struct option_row *table, const char *name, char *problem)
{
    struct proto_suggestion suggestion = {.given = name};

    for (const struct option_row *row = table; row->name; row++) {
        if (names_match(name, row->name))
            return row;
        proto_suggest(&suggestion, row->name);
    }
    if (suggestion.nearest)
        option_problem(problem, "unknown option \"%s\"; did you mean %s?", SHOWN(name), suggestion.nearest);
    else
        option_problem(problem, "unknown option \"%s\"; hcd --help lists them", SHOWN(name));
    return NULL;
}

const char *option_placeholder(const struct option_row *row, char *text, size_t capacity)
{
    static const char *const words[] = {
        [OPTION_LIST] = "LIST",     [OPTION_DECIMAL] = "NUMBER", [OPTION_NAME] = "NAME",
        [OPTION_PATH] = "PATH",     [OPTION_SIZE] = "SIZE",      [OPTION_COUNT] = "NUMBER",
        [OPTION_DURATION] = "TIME", [OPTION_CHOICE] = "",        [OPTION_SWITCH] = "yes|no",
        [OPTION_USERS] = "USERS",   [OPTION_GROUPS] = "GROUPS",
    };

    (void)snprintf(text, capacity, "%s", words[row->kind]);
    for (unsigned i = 0; row->choice && row->choice(i); i++)
        (void)snprintf(text + strlen(text), capacity - strlen(text), "%s%s", i ? "|" : "", row->choice(i));
    return text;
}

static bool has_only_name_characters(const char *text)
{
    while (isalnum((unsigned char)*text) || *text == '_' || *text == '-')
        text++;
    return *text == '\0';
}

static int set_text(const struct option_row *row, char **value, const char *text, char *problem)
{
    if (strlen(text) >= PATH_MAX)
        return option_problem(problem, "%s is longer than %d bytes", row->name, PATH_MAX - 1);
    if (row->kind == OPTION_NAME && !has_only_name_characters(text))
        return option_problem(problem, "%s must be ASCII letters, digits, '_' or '-', and \"%s\" is not",
                              row->name, SHOWN(text));
    if (row->kind == OPTION_PATH && text[0] == '~')
        return option_problem(problem, "%s: only a shell expands ~; give the whole path", row->name);

    char *copy = strdup(text);

    if (!copy)
        return option_problem(problem, "out of memory");
    free(*value);
    *value = copy;
    return 0;
}

static const char *format_bound(const struct option_row *row, uint64_t bound, char *text)
{
    if (row->kind == OPTION_SIZE)
        return proto_format_size(bound, text);
    if (row->kind == OPTION_DECIMAL) {
        (void)snprintf(text, PROTO_SIZE_TEXT, bound % OPTION_ONE ? "%f" : "%.0f", (double)bound / OPTION_ONE);
        return text;
    }
    (void)snprintf(text, PROTO_SIZE_TEXT, "%" PRIu64 "%s", bound, row->kind == OPTION_DURATION ? "ms" : "");
    return text;
}

static int set_number(const struct option_row *row, uint64_t *value, const char *text, char *problem)
{
    uint64_t number = 0;
    int error = row->kind == OPTION_SIZE       ? proto_parse_size(text, &number)
                : row->kind == OPTION_DURATION ? proto_parse_duration(text, &number)
                : row->kind == OPTION_DECIMAL  ? proto_parse_millionths(text, &number)
                                               : proto_parse_count(text, &number);
    char least[PROTO_SIZE_TEXT];
    char most[PROTO_SIZE_TEXT];

    if (error == -EINVAL)
        return option_problem(problem, "%s: \"%s\" is not %s", row->name, SHOWN(text),
                              row->kind == OPTION_SIZE       ? PROTO_SIZE_HINT
                              : row->kind == OPTION_DURATION ? PROTO_DURATION_HINT
                              : row->kind == OPTION_DECIMAL  ? "a number such as 0.5 or 50%"
                                                             : "a whole number");
    if (error < 0 || number < row->least || number > row->most)
        return option_problem(problem, "%s: %s is not between %s and %s", row->name, SHOWN(text),
                              format_bound(row, row->least, least), format_bound(row, row->most, most));
    *value = number;
    return 0;
}

static int set_choice(const struct option_row *row, uint64_t *value, const char *text, char *problem)
{
    char choices[CHOICES_SIZE];

    for (unsigned i = 0; row->choice(i); i++) {
        if (names_match(text, row->choice(i))) {
            *value = i;
            return 0;
        }
    }
    return option_problem(problem, "%s: \"%s\" is not one of %s", row->name, SHOWN(text),
                          option_placeholder(row, choices, sizeof(choices)));
}

static int set_switch(const struct option_row *row, bool *value, const char *text, char *problem)
{
    static const char *const words[] = {"no", "yes", "false", "true", "off", "on", "0", "1"};

    for (size_t i = 0; i < sizeof(words) / sizeof(words[0]); i++) {
        if (names_match(text, words[i])) {
            *value = i % 2;
            return 0;
        }
    }
    return option_problem(problem, "%s: \"%s\" is not yes or no", row->name, SHOWN(text));
}

static bool resolve(enum option_kind kind, const char *name, uint32_t *out)
{
    const struct passwd *user = kind == OPTION_USERS ? getpwnam(name) : NULL;
    const struct group *group = kind == OPTION_GROUPS ? getgrnam(name) : NULL;
    uint64_t id = user ? user->pw_uid : group ? group->gr_gid : UINT32_MAX;

    if (id == UINT32_MAX)
        proto_parse_count(name, &id);
    *out = (uint32_t)id;
    return id < UINT32_MAX;
}

static int resolve_all(const struct option_row *row, char *text, struct id_list *list, char *problem)
{
    for (char *name; (name = strsep(&text, ", \t"));) {
        if (strcmp(name, "*") == 0)
            list->everyone = true;
        else if (name[0] != '\0' && !resolve(row->kind, name, &list->ids[list->count++]))
            return option_problem(problem, "%s: there is no %s \"%s\"", row->name,
                                  row->kind == OPTION_USERS ? "user" : "group", SHOWN(name));
    }
    return 0;
}

static int set_ids(const struct option_row *row, struct id_list *value, const char *text, char *problem)
{
    struct id_list list = {.ids = calloc(strlen(text) / 2 + 1, sizeof(*list.ids))};
    char *copy = strdup(text);
    int error =
        list.ids && copy ? resolve_all(row, copy, &list, problem) : option_problem(problem, "out of memory");

    free(copy);
    if (error != 0) {
        free(list.ids);
        return error;
    }
    free(value->ids);
    *value = list;
    return 0;
}

int option_set(const struct option_row *row, void *values, const char *text, char *problem)
{
    void *value = (char *)values + row->offset;

    if (row->kind == OPTION_USERS || row->kind == OPTION_GROUPS)
        return set_ids(row, value, text, problem);
    if (text[0] == '\0')
        return option_problem(problem, "%s needs a value", row->name);
    if (row->kind == OPTION_NAME || row->kind == OPTION_PATH || row->kind == OPTION_LIST)
        return set_text(row, value, text, problem);
    if (row->kind == OPTION_CHOICE)
        return set_choice(row, value, text, problem);
    if (row->kind == OPTION_SWITCH)
        return set_switch(row, value, text, problem);
    return set_number(row, value, text, problem);
}

void option_set_defaults(const struct option_row *table, void *values)
{
    char problem[OPTION_PROBLEM_SIZE];

    for (const struct option_row *row = table; row->name; row++) {
        if (row->standard)
            option_set(row, values, row->standard, problem);
    }
}

void option_free_values(const struct option_row *table, void *values)
{
    for (const struct option_row *row = table; row->name; row++) {
        void *value = (char *)values + row->offset;

        if (row->kind == OPTION_NAME || row->kind == OPTION_PATH || row->kind == OPTION_LIST)
            free(*(char **)value);
        else if (row->kind == OPTION_USERS || row->kind == OPTION_GROUPS)
            free(((struct id_list *)value)->ids);
    }
}
