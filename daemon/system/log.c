#include "daemon/system/log.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#define LINE_SIZE 2048
#define ESCAPE_SIZE 4

static enum severity log_threshold = SEVERITY_INFO;

void log_set_threshold(enum severity threshold)
{
    log_threshold = threshold;
}

/* Paths and names come from users, and a terminal obeys some bytes above ASCII too. */
static void escape(const char *line, char *out)
{
    for (const unsigned char *at = (const unsigned char *)line; *at; at++) {
        if (*at >= ' ' && *at <= '~')
            *out++ = (char)*at;
        else
            out += snprintf(out, ESCAPE_SIZE + 1, "\\x%02x", *at);
    }
    *out = '\0';
}

static void write_lines(enum severity severity, char *text)
{
    const char *prefix = severity == SEVERITY_WARNING ? "hcd: warning: " : "hcd: ";
    char escaped[ESCAPE_SIZE * LINE_SIZE];

    for (char *line; (line = strsep(&text, "\n")); prefix = "     ") {
        escape(line, escaped);
        (void)fprintf(stderr, "%s%s\n", prefix, escaped);
    }
}

void log_line(enum severity severity, const char *format, ...)
{
    int saved_errno = errno;
    char text[LINE_SIZE];
    va_list arguments;

    if (severity > log_threshold)
        return;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    write_lines(severity, text);
    errno = saved_errno;
}

int log_failure(int error, const char *format, ...)
{
    char text[LINE_SIZE / 2];
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    log_error("%s: %s", text, strerror(-error));
    return error;
}
