/* The daemon's log: lines on standard error. */
#ifndef DAEMON_SYSTEM_LOG_H
#define DAEMON_SYSTEM_LOG_H

enum severity {
    SEVERITY_ERROR,
    SEVERITY_WARNING,
    SEVERITY_INFO,
    SEVERITY_DEBUG,
};

void log_set_threshold(enum severity threshold);

/*
 * A newline in the text starts an indented line, for advice. Any other byte that is not printable ASCII is
 * written as \xNN. Leaves errno alone.
 */
void log_line(enum severity severity, const char *format, ...) __attribute__((format(printf, 2, 3)));

#define log_error(...) log_line(SEVERITY_ERROR, __VA_ARGS__)
#define log_warning(...) log_line(SEVERITY_WARNING, __VA_ARGS__)
#define log_info(...) log_line(SEVERITY_INFO, __VA_ARGS__)
#define log_debug(...) log_line(SEVERITY_DEBUG, __VA_ARGS__)

/* Logs "TEXT: cause" as an error, and returns `error`, a negative errno. */
int log_failure(int error, const char *format, ...) __attribute__((format(printf, 2, 3)));

#endif
