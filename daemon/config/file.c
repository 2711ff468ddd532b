#include "daemon/config/file.h"

#include <ctype.h>
#include <errno.h>
#include <iconv.h>
#include <ini.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "proto/units.h"

#define MAX_FILE_SIZE (1 << 20)
#define MAX_SETTINGS 2048
#define UTF8_MARK "\xef\xbb\xbf"

/* A value that the file has set, and where. */
struct setting {
    const void *value;
    unsigned line;
};

struct reader {
    const char *at;
    const char *end;
    unsigned line;
    struct options *options;
    const struct option_row *table; /* of the present section */
    void *values;
    unsigned failed_line;
    char cause[OPTION_PROBLEM_SIZE];
    unsigned setting_count;
    struct setting settings[MAX_SETTINGS];
};

static char *trim(char *text)
{
    size_t length = strlen(text);

    while (length > 0 && isspace((unsigned char)text[length - 1]))
        text[--length] = '\0';
    while (isspace((unsigned char)*text))
        text++;
    return text;
}

/* The text after `word`, if the heading starts with that word. */
static char *after_word(char *heading, const char *word)
{
    size_t length = strlen(word);

    if (strncasecmp(heading, word, length) != 0 ||
        (heading[length] && !isspace((unsigned char)heading[length])))
        return NULL;
    return trim(heading + length);
}

/* inih says nothing of a section without keys, so headings are read here. */
static int enter_section(struct reader *reader, char *line)
{
    char *end = strchr(line, ']');
    char shown[80];

    if (!end || trim(end + 1)[0] != '\0')
        return option_problem(reader->cause, "a section's heading is a line such as [pool NAME]");
    *end = '\0';

    char *heading = trim(line + 1);
    const char *name = after_word(heading, "pool");
    const char *tier = after_word(heading, "tier");

    if (strcasecmp(heading, "hcd") == 0) {
        reader->table = daemon_option_table;
        reader->values = reader->options;
    } else if (name) {
        reader->table = pool_option_table;
        reader->values = options_pool(reader->options, name, reader->cause);
    } else if (tier) {
        reader->table = tier_option_table;
        reader->values = options_tier(reader->options, tier, reader->cause);
    } else {
        return option_problem(reader->cause,
                              "unknown section [%s]; there are [hcd], [pool NAME] and [tier NAME]",
                              proto_escape(heading, strlen(heading), shown, sizeof(shown)));
    }
    return reader->values ? 0 : -EINVAL;
}

static void cut_comment(char *line)
{
    for (char *at = line; *at; at++) {
        if ((*at == '#' || *at == ';') && (at == line || isspace((unsigned char)at[-1]))) {
            *at = '\0';
            return;
        }
    }
}

/* Editors and web pages leave these behind, and nobody can see them. */
static void blank_invisible(char *line)
{
    static const char *const invisible[] = {UTF8_MARK, "\u00a0", "\u200b", "\u202f"};

    for (size_t i = 0; i < sizeof(invisible) / sizeof(invisible[0]); i++) {
        size_t size = strlen(invisible[i]);
        char *to = line;

        for (const char *from = line; *from; to++) {
            bool found = strncmp(from, invisible[i], size) == 0;

            *to = found ? ' ' : *from;
            from += found ? size : 1;
        }
        *to = '\0';
    }
}

/* Enough to tell UTF-8 from a legacy code page, in which a path would name another file than it seems to. */
static bool looks_like_utf8(const char *text)
{
    for (const unsigned char *at = (const unsigned char *)text; *at;) {
        unsigned char first = *at++;

        if (first >= 0x80 && (first < 0xc2 || first > 0xf4))
            return false;
        for (int left = (first >= 0xc2) + (first >= 0xe0) + (first >= 0xf0); left > 0; left--) {
            if ((*at++ & 0xc0) != 0x80)
                return false;
        }
    }
    return true;
}

/* Leaves only what counts. inih would take an indented line to continue the last. */
static int clean_line(struct reader *reader, char *line)
{
    blank_invisible(line);
    cut_comment(line);

    const char *start = trim(line);

    memmove(line, start, strlen(start) + 1);
    return looks_like_utf8(line)
               ? 0
               : option_problem(reader->cause, "the line is in another encoding; save the file as UTF-8");
}

static int copy_line(struct reader *reader, char *line, size_t capacity)
{
    const char *start = reader->at;

    while (reader->at < reader->end && *reader->at != '\n' && *reader->at != '\r')
        reader->at++;

    size_t length = (size_t)(reader->at - start);

    reader->at +=
        reader->end - reader->at >= 2 && memcmp(reader->at, "\r\n", 2) == 0 ? 2 : reader->at < reader->end;
    reader->line++;
    if (memchr(start, '\0', length))
        return option_problem(reader->cause, "the line holds a zero byte; save the file as text, in UTF-8");
    for (; length > 0 && isspace((unsigned char)*start); length--)
        start++;
    if (length > 0 && (*start == '#' || *start == ';'))
        length = 0;
    if (length + 2 > capacity)
        return option_problem(reader->cause, "the line is longer than %zu bytes", capacity - 2);
    memcpy(line, start, length);
    line[length] = '\0';
    return clean_line(reader, line);
}

static char *next_line(char *line, int capacity, void *context)
{
    struct reader *reader = context;

    if (reader->at == reader->end || reader->failed_line != 0)
        return NULL;
    if (copy_line(reader, line, (size_t)capacity) < 0 ||
        (line[0] == '[' && enter_section(reader, line) < 0)) {
        reader->failed_line = reader->line;
        return NULL;
    }
    if (line[0] == '[')
        line[0] = '\0';
    return line;
}

static int note_setting(struct reader *reader, const struct option_row *row)
{
    const void *value = (const char *)reader->values + row->offset;

    for (unsigned i = 0; i < reader->setting_count; i++) {
        if (reader->settings[i].value == value)
            return option_problem(reader->cause, "%s is set already, on line %u", row->name,
                                  reader->settings[i].line);
    }
    if (reader->setting_count < MAX_SETTINGS)
        reader->settings[reader->setting_count++] = (struct setting){value, reader->line};
    return 0;
}

static int set_unquoted(struct reader *reader, const struct option_row *row, const char *text)
{
    size_t length = strlen(text);
    bool quoted = text[0] == '"' || text[0] == '\'';

    if (quoted && (length < 2 || text[length - 1] != text[0]))
        return option_problem(
            reader->cause, "%s: the quote is not closed (after a space, # and ; start a comment)", row->name);
    if (strncmp(text, "\u201c", 3) == 0 || strncmp(text, "\u2018", 3) == 0)
        return option_problem(reader->cause, "%s: use straight quotes, or none", row->name);

    char *bare = quoted ? strndup(text + 1, length - 2) : strdup(text);
    int error = bare ? option_set(row, reader->values, bare, reader->cause)
                     : option_problem(reader->cause, "out of memory");

    free(bare);
    return error;
}

static int on_setting(void *context, const char *section, const char *name, const char *text)
{
    struct reader *reader = context;
    const struct option_row *row = option_find(reader->table, name, reader->cause);
    char ignored[OPTION_PROBLEM_SIZE];

    (void)section;
    if (!row && option_find(daemon_option_table, name, ignored))
        option_problem(reader->cause, "%s is an option of the daemon's: put it before the first section",
                       name);
    if (!row || note_setting(reader, row) < 0 || set_unquoted(reader, row, text ? text : "") < 0)
        reader->failed_line = reader->line;
    return reader->failed_line == 0;
}

static int read_utf8(const char *path, const char *text, size_t size, struct options *options, char *problem)
{
    struct reader reader = {text, text + size, .options = options, .table = daemon_option_table,
                            .values = options};

    if (size >= strlen(UTF8_MARK) && memcmp(text, UTF8_MARK, strlen(UTF8_MARK)) == 0)
        reader.at += strlen(UTF8_MARK);
#ifdef HAVE_INI_MAX_LINE
    ini_max_line = 2 * PATH_MAX;
#endif

    int bad_line = ini_parse_stream(next_line, &reader, on_setting, &reader);

    if (bad_line < 0)
        return option_problem(problem, "%s: out of memory", path);
    if (bad_line > 0 && (unsigned)bad_line != reader.failed_line)
        return option_problem(problem, "%s:%d: a setting is a line such as \"memory = 1G\"", path, bad_line);
    return reader.failed_line ? option_problem(problem, "%s:%u: %s", path, reader.failed_line, reader.cause)
                              : 0;
}

/* `text` starts with a byte-order mark, which tells iconv the order. */
static int read_utf16(const char *path, const char *text, size_t size, struct options *options, char *problem)
{
    iconv_t converter = iconv_open("UTF-8", "UTF-16");

    if ((intptr_t)converter == -1)
        return option_problem(problem, "%s: cannot read UTF-16 on this host; save it as UTF-8", path);

    size_t room = 2 * size;
    char *converted = malloc(room);
    char *end = converted;
    int error;

    if (!converted)
        error = option_problem(problem, "%s: out of memory", path);
    else if (iconv(converter, (char **)&text, &size, &end, &room) == (size_t)-1)
        error = option_problem(problem, "%s: it starts as UTF-16 but is damaged; save it as UTF-8", path);
    else
        error = read_utf8(path, converted, (size_t)(end - converted), options, problem);
    free(converted);
    iconv_close(converter);
    return error;
}

int config_read_text(const char *path, const char *text, size_t size, struct options *options, char *problem)
{
    bool is_utf16 = size >= 2 && (memcmp(text, "\xff\xfe", 2) == 0 || memcmp(text, "\xfe\xff", 2) == 0);

    return (is_utf16 ? read_utf16 : read_utf8)(path, text, size, options, problem);
}

int config_read_file(const char *path, struct options *options, char *problem)
{
    FILE *file = fopen(path, "re");
    char *text = file ? malloc(MAX_FILE_SIZE + 1) : NULL;
    size_t size = text ? fread(text, 1, MAX_FILE_SIZE + 1, file) : 0;
    int error;

    if (!text || ferror(file))
        error = option_problem(problem, "cannot read %s: %s", path, strerror(errno));
    else if (size > MAX_FILE_SIZE)
        error = option_problem(problem, "%s is over 1 MiB, which is too large for a configuration", path);
    else
        error = config_read_text(path, text, size, options, problem);
    free(text);
    if (file)
        (void)fclose(file);
    return error;
}
