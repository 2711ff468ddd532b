#include "tools/hcbench/workload/document.h"

#include "tools/hcbench/utf16.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define LARGEST_FILE (64 << 20)

/* Copies `in` to `out` as UTF-8. */
static int transcode(FILE *in, FILE *out)
{
    struct utf16 utf16 = {0};
    char unit[2];
    size_t size = fread(unit, 1, sizeof unit, in);
    bool is_wide = utf16_detect(&utf16, unit, size);
    for (size_t total = 0; size > 0; size = fread(unit, 1, sizeof unit, in)) {
        char bytes[UTF8_LONGEST];
        bool decoded = is_wide && size == sizeof unit;
        size_t count = decoded ? utf16_decode(&utf16, unit, bytes) : size;
        if (fwrite(decoded ? bytes : unit, 1, count, out) != count)
            return -ENOMEM;
        total += size;
        if (total > LARGEST_FILE)
            return -EFBIG;
    }
    return ferror(in) ? -errno : 0;
}

static int read_text(const char *path, char **text, size_t *size)
{
    FILE *in = fopen(path, "re");
    if (!in)
        return -errno;
    FILE *out = open_memstream(text, size);
    int error = out ? transcode(in, out) : -ENOMEM;
    if (out && fclose(out) != 0)
        error = -ENOMEM;
    (void)fclose(in);
    return error;
}

/* jansson counts only LF as the end of a line. */
static void end_lines_with_line_feeds(char *text)
{
    for (char *at = strchr(text, '\r'); at; at = strchr(at + 1, '\r'))
        *at = at[1] == '\n' ? ' ' : '\n';
}

static void blank_what_is_not_json(char *text)
{
    if (strncmp(text, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)) == 0)
        memset(text, ' ', strlen(BYTE_ORDER_MARK));
    bool in_string = false;
    for (char *at = text; *at; at++) {
        if (in_string && at[0] == '\\' && at[1])
            at++;
        else if (*at == '"')
            in_string = !in_string;
        else if (!in_string && at[0] == '/' && at[1] == '/')
            memset(at, ' ', strcspn(at, "\n"));
    }
}

int document_load(const char *path, struct document *out, char *message, size_t capacity)
{
    *out = (struct document){.path = strdup(path)};
    size_t size = 0;
    int error = out->path ? read_text(path, &out->text, &size) : -ENOMEM;
    if (error || !out->text) {
        (void)snprintf(message, capacity, "%s: cannot read: %s", path, strerror(-error));
        return -EBADMSG;
    }
    end_lines_with_line_feeds(out->text);
    blank_what_is_not_json(out->text);

    json_error_t fault;
    out->root = json_loadb(out->text, size, JSON_DECODE_INT_AS_REAL, &fault);
    if (!out->root)
        (void)snprintf(message, capacity, "%s:%d: %s", path, fault.line, fault.text);
    return out->root ? 0 : -EBADMSG;
}

void document_free(struct document *document)
{
    free(document->path);
    free(document->text);
    json_decref(document->root);
    *document = (struct document){0};
}

unsigned document_line_of(const struct document *document, const char *name)
{
    size_t size = strlen(name);
    unsigned line = 1;
    for (const char *at = document->text; at && *at; at++) {
        if (*at == '"' && strncasecmp(at + 1, name, size) == 0 && at[1 + size] == '"')
            return line;
        line += *at == '\n';
    }
    return 0;
}
