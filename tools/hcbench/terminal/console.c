#include "tools/hcbench/terminal/console.h"

#include "tools/hcbench/clock.h"
#include "tools/hcbench/terminal/signals.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define ERASE_LINE "\r\033[K"
#define PROGRESS_INTERVAL (100 * MILLISECOND)
#define PROGRESS_WIDTH 79 /* a line that wraps cannot be erased */

static uint64_t shown_at; /* 0 while no line is showing */

int complain(int error, const char *format, ...)
{
    if (process_interrupted())
        return error;
    char message[2048];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);

    /* Messages quote paths and arguments, which must not be able to steer the terminal. */
    for (char *at = message; *at; at++)
        if (((unsigned char)*at < ' ' && *at != '\n') || *at == '\177')
            *at = '?';
    progress_clear();
    (void)fprintf(stderr, "hcbench: %s\n", message);
    return error;
}

void progress_show(const char *format, ...)
{
    uint64_t now = clock_now();
    if (shown_at && now - shown_at < PROGRESS_INTERVAL)
        return;
    const char *terminal = getenv("TERM");
    if (!isatty(STDERR_FILENO) || (terminal && strcmp(terminal, "dumb") == 0))
        return;

    char line[PROGRESS_WIDTH + 1];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    (void)fprintf(stderr, ERASE_LINE "%s", line);
    shown_at = now;
}

void progress_clear(void)
{
    if (shown_at)
        (void)fputs(ERASE_LINE, stderr);
    shown_at = 0;
}
