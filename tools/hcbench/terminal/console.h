/* Standard error: complaints, and a line of progress that appears only on a terminal. */
#ifndef HCBENCH_TERMINAL_CONSOLE_H
#define HCBENCH_TERMINAL_CONSOLE_H

/* Prints "hcbench: MESSAGE" and returns `error`. After an interruption it is silent: that is the cause. */
int complain(int error, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Replaces the line of progress, at most ten times a second. */
void progress_show(const char *format, ...) __attribute__((format(printf, 1, 2)));
void progress_clear(void);

#endif
