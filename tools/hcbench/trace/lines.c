/* The line formats: plain text, Meta's kvcache CSV and Twitter's CSV. */
#include "tools/hcbench/trace/reader.h"

#include <ctype.h>
#include <errno.h>
#include <string.h>

#define MAX_FIELDS 64
#define TWITTER_FIELDS 7
#define TWITTER_OPERATION 5
#define LINES_OF_DOUBT 10

struct row {
    size_t count;
    char *fields[MAX_FIELDS];
};

/* The fields of a CSV row that make a request; NULL where the format has none. */
struct cells {
    const char *key, *operation, *size, *count, *key_size, *ttl;
};

struct verb {
    const char *name;
    enum trace_operation operation;
};

static const char *const meta_names[META_COLUMNS] = {"key", "op", "size", "op_count", "key_size", "ttl"};

static const struct verb meta_verbs[] = {
    {"GET", TRACE_GET},       {"SET", TRACE_SET},       {"GET_LEASE", TRACE_GET},
    {"SET_LEASE", TRACE_SET}, {"DELETE", TRACE_REMOVE}, {NULL, TRACE_GET},
};

static const struct verb twitter_verbs[] = {
    {"get", TRACE_GET},     {"gets", TRACE_GET}, {"set", TRACE_SET},       {"add", TRACE_SET},
    {"replace", TRACE_SET}, {"cas", TRACE_SET},  {"append", TRACE_SET},    {"prepend", TRACE_SET},
    {"incr", TRACE_SET},    {"decr", TRACE_SET}, {"delete", TRACE_REMOVE}, {NULL, TRACE_GET},
};

/* Leaves `out` alone if there is no such field. */
static int parse_number(struct trace *trace, const char *what, const char *text, uint32_t *out)
{
    if (!text)
        return 0;
    uint64_t value = 0;
    const char *digit = text;
    for (; *digit >= '0' && *digit <= '9' && value <= UINT32_MAX; digit++)
        value = value * 10 + (uint64_t)(*digit - '0');
    /* Data frames write "87.0". More zeros could be a group of thousands. */
    if (digit == text || (*digit && strcmp(digit, ".0") != 0) || value > UINT32_MAX)
        return trace_reject_field(trace, what, text, "is not a whole number from 0 to 4294967295");
    *out = (uint32_t)value;
    return 0;
}

int trace_parse_text(struct trace *trace, char *line)
{
    /* Under a one-word title, every row of a CSV would pass for a key. */
    if (trace->guessed && trace->position <= LINES_OF_DOUBT && trace_guess_from_line(line) != TRACE_TEXT)
        return trace_reject(trace, "this looks like CSV but the first line does not; "
                                   "remove what is above it, or give --format text");

    size_t key_size = strcspn(line, " \t");
    const char *size = line[key_size] ? trace_trim(line + key_size) : NULL;
    trace->request = (struct trace_request){.key = line, .key_size = (uint32_t)key_size, .has_size = size};
    trace->repeats = 1;
    return parse_number(trace, "the size", size, &trace->request.size);
}

/* Spreadsheets save with semicolons or tabs too. */
static char likeliest_separator(const char *line)
{
    char best = ',';
    size_t best_count = 0;
    for (const char *separator = ",;\t"; *separator; separator++) {
        size_t count = 0;
        for (const char *at = line; *at; at++)
            count += *at == *separator;
        if (count > best_count) {
            best = *separator;
            best_count = count;
        }
    }
    return best;
}

static char *unquote(char *field)
{
    field = trace_trim(field);
    size_t size = strlen(field);
    if (size < 2 || field[0] != '"' || field[size - 1] != '"')
        return field;
    field[size - 1] = '\0';
    return trace_trim(field + 1);
}

/* As strsep(), but a separator inside a quoted field is part of it. */
static char *cut_field(char **line, char separator)
{
    char *field = *line;
    char *from = field + strspn(field, " ");
    while (*from == '"' && strchr(from + 1, '"')) /* again for each doubled quote */
        from = strchr(from + 1, '"') + 1;
    *line = strchr(from, separator);
    if (*line)
        *(*line)++ = '\0';
    return field;
}

/* Returns false if there are over MAX_FIELDS fields. */
static bool split(char *line, char separator, struct row *row)
{
    row->count = 0;
    while (line && row->count < MAX_FIELDS)
        row->fields[row->count++] = unquote(cut_field(&line, separator));
    return line == NULL;
}

/* "Key Size", "key-size" and "keySize" all spell "key_size". */
static bool spells(const char *text, const char *name)
{
    for (;; text++, name++) {
        text += strspn(text, " _-");
        name += strspn(name, "_");
        if (!*name || tolower((unsigned char)*text) != *name)
            return !*name && !*text;
    }
}

static int find_field(const struct row *row, const char *name)
{
    for (size_t i = 0; i < row->count; i++)
        if (spells(row->fields[i], name))
            return (int)i;
    return -1;
}

static bool is_meta_header(const struct row *row)
{
    int known = 0;
    for (int column = 0; column < META_COLUMNS; column++)
        known += find_field(row, meta_names[column]) >= 0;
    return known >= 2;
}

enum trace_format trace_guess_from_line(const char *line)
{
    char copy[TRACE_MAX_LINE + 1];
    memcpy(copy, line, strlen(line) + 1);
    char separator = likeliest_separator(line);
    struct row row = {0};
    split(copy, separator, &row);

    if (row.count == 1 || (row.count == 2 && separator == '\t'))
        return TRACE_TEXT;
    if (row.count == TWITTER_FIELDS && find_field(&row, "operation") == TWITTER_OPERATION)
        return TRACE_TWITTER;
    if (is_meta_header(&row))
        return TRACE_META;
    return row.count >= TWITTER_FIELDS && *row.fields[TWITTER_OPERATION] ? TRACE_TWITTER : TRACE_DETECT;
}

/* Returns false for a row of nothing but separators. */
static bool prepare_row(struct trace *trace, const char *line)
{
    if (line[strspn(line, ",; \t\"")] == '\0')
        return false;
    if (!trace->separator)
        trace->separator = likeliest_separator(line);
    return true;
}

/* Anonymised keys are shorter than the real ones. No key ends in a space, so padded keys stay distinct. */
static void set_key(struct trace *trace, const char *key, uint32_t padded_size)
{
    size_t size = strlen(key);
    if (padded_size > TRACE_MAX_PADDED_KEY)
        padded_size = TRACE_MAX_PADDED_KEY;
    trace->request.key = key;
    trace->request.key_size = (uint32_t)size;
    if (size >= padded_size)
        return;
    memset(mempcpy(trace->key, key, size), ' ', padded_size - size);
    trace->request.key = trace->key;
    trace->request.key_size = padded_size;
}

static const struct verb *find_verb(const struct verb *verbs, const char *name)
{
    while (verbs->name && strcasecmp(verbs->name, name) != 0)
        verbs++;
    return verbs->name ? verbs : NULL;
}

static int parse_cells(struct trace *trace, const struct cells *cells, const struct verb *verbs)
{
    const struct verb *verb = find_verb(verbs, cells->operation);
    if (!verb)
        return trace_reject_field(trace, "the operation", cells->operation, "is unknown");
    if (!cells->key || !*cells->key)
        return trace_reject(trace, "the key is empty");

    struct trace_request *request = &trace->request;
    *request = (struct trace_request){.operation = verb->operation};
    uint32_t count = 1;
    uint32_t key_size = 0;
    if (parse_number(trace, "the size", cells->size, &request->size) ||
        parse_number(trace, "the TTL", cells->ttl, &request->ttl_seconds) ||
        parse_number(trace, "the key size", cells->key_size, &key_size) ||
        parse_number(trace, "op_count", cells->count, &count))
        return -EBADMSG;
    if (count == 0)
        return trace_reject(trace, "op_count is 0; it must be at least 1");

    request->has_size = request->operation == TRACE_SET || request->size > 0;
    set_key(trace, cells->key, key_size);
    trace->repeats = count;
    return 0;
}

static int parse_meta_header(struct trace *trace, const struct row *row)
{
    for (int column = 0; column < META_COLUMNS; column++) {
        trace->columns[column] = find_field(row, meta_names[column]);
        if (trace->columns[column] < 0 && column <= META_SIZE)
            return trace_reject(trace, "the header has no '%s' column; key, op and size are required",
                                meta_names[column]);
    }
    trace->column_count = row->count;
    return 0;
}

/* An optional column may also be left empty. */
static const char *meta_cell(const struct trace *trace, const struct row *row, enum meta_column column)
{
    int field = trace->columns[column];
    if (field < 0 || (column > META_SIZE && !*row->fields[field]))
        return NULL;
    return row->fields[field];
}

int trace_parse_meta(struct trace *trace, char *line)
{
    if (!prepare_row(trace, line))
        return 0;
    struct row row;
    if (!split(line, trace->separator, &row))
        return trace_reject(trace, "the row has more than %d fields", MAX_FIELDS);

    /* Joined files repeat the header, perhaps in another order. */
    bool is_request =
        trace->column_count == row.count && find_verb(meta_verbs, meta_cell(trace, &row, META_OP));
    if (trace->column_count == 0 || (!is_request && is_meta_header(&row)))
        return parse_meta_header(trace, &row);
    if (row.count != trace->column_count)
        return trace_reject(trace, "the row has %zu fields but the header has %zu", row.count,
                            trace->column_count);

    struct cells cells = {
        .key = meta_cell(trace, &row, META_KEY),
        .operation = meta_cell(trace, &row, META_OP),
        .size = meta_cell(trace, &row, META_SIZE),
        .count = meta_cell(trace, &row, META_OP_COUNT),
        .key_size = meta_cell(trace, &row, META_KEY_SIZE),
        .ttl = meta_cell(trace, &row, META_TTL),
    };
    return parse_cells(trace, &cells, meta_verbs);
}

int trace_parse_twitter(struct trace *trace, char *line)
{
    if (!prepare_row(trace, line))
        return 0;

    for (size_t size = strlen(line); size > 0 && line[size - 1] == trace->separator; size--)
        line[size - 1] = '\0';

    /* Keys hold unquoted commas, so the fields after the key are cut from the right. */
    char *fields[TWITTER_FIELDS];
    for (int i = TWITTER_FIELDS - 1; i >= 1; i--) {
        char *cut = i == 1 ? strchr(line, trace->separator) : strrchr(line, trace->separator);
        if (!cut)
            return trace_reject(trace, "the row has too few fields; expected "
                                       "timestamp,key,key_size,value_size,client_id,operation,ttl");
        *cut = '\0';
        fields[i] = unquote(cut + 1);
    }
    if (spells(fields[TWITTER_OPERATION], "operation")) /* somebody added a header */
        return 0;
    struct cells cells = {.key = fields[1],
                          .key_size = fields[2],
                          .size = fields[3],
                          .operation = fields[TWITTER_OPERATION],
                          .ttl = fields[6]};
    return parse_cells(trace, &cells, twitter_verbs);
}
