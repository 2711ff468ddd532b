/* Names of files, built by value so that `path_format(...).text` can be an argument. */
#ifndef DAEMON_SYSTEM_PATH_H
#define DAEMON_SYSTEM_PATH_H

#include <limits.h>
#include <stdarg.h>
#include <stdio.h>

/* A name that has to be cut is still too long for the kernel, so it never names another file. */
struct path {
    char text[PATH_MAX + 1];
};

static inline __attribute__((format(printf, 1, 2))) struct path path_format(const char *format, ...)
{
    struct path path;
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(path.text, sizeof(path.text), format, arguments);
    va_end(arguments);
    return path;
}

#endif
