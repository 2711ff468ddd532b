/* Child processes. */
#ifndef HCBENCH_PROCESS_H
#define HCBENCH_PROCESS_H

#include "tools/hcbench/terminal/signals.h"

#include <limits.h>
#include <stdbool.h>
#include <sys/types.h>

struct process {
    pid_t id;   /* 0 if not running */
    int status; /* from waitpid(), once it has ended */
};

/* Returns 0 in the child, 1 in the parent. The child is out of Ctrl-C's reach, and dies with its parent. */
int process_fork(struct process *out);

/* Runs the program at `arguments[0]`, with its output appended to `log_path`. */
int process_spawn(const char *const *arguments, const char *log_path, struct process *out);

/* Does not block. */
bool process_running(struct process *process);

/* Waits for it to end: -ETIMEDOUT, or -EINTR on an interruption. */
int process_wait(struct process *process, unsigned timeout_seconds);

/* Kills it, if it runs, and waits. */
void process_kill(struct process *process);

/*
 * Complains that `name` ended, how, and with the end of its log unless `log_path` is NULL. Returns -ECHILD.
 */
int process_complain(const struct process *process, const char *name, const char *log_path);

/* Looks for an executable on $PATH. */
bool process_find_program(const char *name, char path[PATH_MAX]);

#endif
