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
        [OPTION_USERS] = "USERS",   [OPTION_GROUPS] = "GROUPS",  [OPTION_SECONDS] = "TIME",
        [OPTION_SIZES] = "SIZES",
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
    if (row->kind == OPTION_SIZE || row->kind == OPTION_SIZES)
        return proto_format_size(bound, text);
    if (row->kind == OPTION_DECIMAL) {
        (void)snprintf(text, PROTO_SIZE_TEXT, bound % OPTION_ONE ? "%f" : "%.0f", (double)bound / OPTION_ONE);
        return text;
    }
    (void)snprintf(text, PROTO_SIZE_TEXT, "%" PRIu64 "%s", bound,
                   row->kind == OPTION_DURATION  ? "ms"
                   : row->kind == OPTION_SECONDS ? "s"
                                                 : "");
    return text;
}

static void store_number(const struct option_row *row, void *value, uint64_t number)
{
    if (row->narrow)
        *(uint32_t *)value = (uint32_t)number;
    else
        *(uint64_t *)value = number;
}

uint64_t option_number(const struct option_row *row, const void *values)
{
    const void *value = (const char *)values + row->offset;

    return row->narrow ? *(const uint32_t *)value : *(const uint64_t *)value;
}

static int parse_seconds(const char *text, uint64_t *out)
{
    int error = proto_parse_duration(text, out);

    if (error == 0 && *out % 1000 != 0)
        return -EINVAL;
    *out /= 1000;
    return error;
}

static int read_number(const struct option_row *row, uint64_t *value, const char *text, char *problem)
{
    uint64_t number = 0;
    bool is_size = row->kind == OPTION_SIZE || row->kind == OPTION_SIZES;
    int error = is_size                        ? proto_parse_size(text, &number)
                : row->kind == OPTION_DURATION ? proto_parse_duration(text, &number)
                : row->kind == OPTION_SECONDS  ? parse_seconds(text, &number)
                : row->kind == OPTION_DECIMAL  ? proto_parse_millionths(text, &number)
                                               : proto_parse_count(text, &number);
    char least[PROTO_SIZE_TEXT];
    char most[PROTO_SIZE_TEXT];

    if (error == -EINVAL)
        return option_problem(problem, "%s: \"%s\" is not %s", row->name, SHOWN(text),
                              is_size                        ? PROTO_SIZE_HINT
                              : row->kind == OPTION_SECONDS  ? "whole seconds, such as 30s, 5m, 2h or 7d"
                              : row->kind == OPTION_DURATION ? PROTO_DURATION_HINT
                              : row->kind == OPTION_DECIMAL  ? "a number such as 0.5 or 50%"
                                                             : "a whole number");
    if (error < 0 || number < row->least || number > row->most)
        return option_problem(problem, "%s: %s is not between %s and %s", row->name, SHOWN(text),
                              format_bound(row, row->least, least), format_bound(row, row->most, most));
    *value = number;
    return 0;
}

static int set_number(const struct option_row *row, void *value, const char *text, char *problem)
{
    uint64_t number = 0;
    int error = read_number(row, &number, text, problem);

    if (error == 0)
        store_number(row, value, number);
    return error;
}

static int set_sizes(const struct option_row *row, uint32_t *value, const char *text, char *problem)
{
    uint32_t sizes[OPTION_MAX_SIZES] = {0};
    char word[SHOWN_SIZE];

    for (unsigned count = 0; *text; count++) {
        size_t length = strcspn(text, ",");
        uint64_t size = 0;

        (void)snprintf(word, sizeof(word), "%.*s", (int)length, text);
        if (read_number(row, &size, word, problem) < 0)
            return -EINVAL;
        if (count == OPTION_MAX_SIZES || (count > 0 && size <= sizes[count - 1]))
            return option_problem(problem, "%s takes up to %d sizes, in ascending order", row->name,
                                  OPTION_MAX_SIZES);
        sizes[count] = (uint32_t)size;
        text += length + (text[length] == ',');
    }
    memcpy(value, sizes, sizeof(sizes));
    return 0;
}

static int set_choice(const struct option_row *row, void *value, const char *text, char *problem)
{
    char choices[CHOICES_SIZE];

    for (unsigned i = 0; row->choice(i); i++) {
        if (names_match(text, row->choice(i))) {
            store_number(row, value, i);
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
            *value = i % 2 != row->negated;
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
    if (row->kind == OPTION_SIZES)
        return set_sizes(row, value, text, problem);
    return set_number(row, value, text, problem);
}

static bool format_sizes(const uint32_t *sizes, char *text)
{
    text[0] = '\0';
    for (unsigned i = 0; i < OPTION_MAX_SIZES && sizes[i] > 0; i++)
        (void)snprintf(text + strlen(text), OPTION_TEXT_SIZE - strlen(text), "%s%" PRIu32, i ? "," : "",
                       sizes[i]);
    return sizes[0] > 0;
}

bool option_format(const struct option_row *row, const void *values, char *text)
{
    const void *value = (const char *)values + row->offset;

    if (row->kind == OPTION_SIZES)
        return format_sizes(value, text);
    if (row->kind == OPTION_SWITCH) {
        (void)snprintf(text, OPTION_TEXT_SIZE, "%s", *(const bool *)value != row->negated ? "yes" : "no");
        return true;
    }

    uint64_t number = option_number(row, values);

    if (row->kind == OPTION_CHOICE)
        (void)snprintf(text, OPTION_TEXT_SIZE, "%s", row->choice((unsigned)number));
    else if (row->kind == OPTION_SIZE)
        (void)snprintf(text, OPTION_TEXT_SIZE, "%" PRIu64, number);
    else
        format_bound(row, number, text);
    return number > 0 || row->standard || row->kind == OPTION_CHOICE;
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
