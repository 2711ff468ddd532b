#include "tools/hcbench/trace/reader.h"

#include "proto/units.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

int trace_reject(struct trace *trace, const char *format, ...)
{
    char cause[512];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);

    char place[40] = "";
    if (trace->position > 0)
        (void)snprintf(place, sizeof place, ":%s%" PRIu64,
                       trace->format == TRACE_ORACLE_GENERAL ? " record " : "", trace->position);
    (void)snprintf(trace->message, sizeof trace->message, "%s%s: %s", trace->name, place, cause);
    return -EBADMSG;
}

int trace_reject_field(struct trace *trace, const char *what, const char *text, const char *problem)
{
    char shown[100];
    proto_escape(text, strlen(text), shown, sizeof shown);
    return trace_reject(trace, "%s '%s' %s", what, shown, problem);
}

char *trace_trim(char *text)
{
    text += strspn(text, " \t");
    size_t size = strlen(text);
    while (size > 0 && (text[size - 1] == ' ' || text[size - 1] == '\t'))
        size--;
    text[size] = '\0';
    return text;
}
