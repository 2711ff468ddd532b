#include "navy/report.h"

#include <stdarg.h>
#include <stdio.h>

int navy_explain(char *reason, int error, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(reason, NAVY_REASON_SIZE, format, arguments);
    va_end(arguments);
    return error;
}

void navy_log(const struct navy_host *host, const char *format, ...)
{
    char line[NAVY_REASON_SIZE];
    va_list arguments;

    if (!host->log)
        return;
    va_start(arguments, format);
    (void)vsnprintf(line, sizeof(line), format, arguments);
    va_end(arguments);
    host->log(host->context, line);
}
