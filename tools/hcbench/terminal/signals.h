/*
 * Interruption of this process. A signal only sets a flag and breaks blocking calls; the program then unwinds
 * as it does from any error, so that one path cleans up in every case.
 */
#ifndef HCBENCH_TERMINAL_SIGNALS_H
#define HCBENCH_TERMINAL_SIGNALS_H

#include <stdbool.h>

/* Catches SIGINT, SIGTERM and SIGHUP, and ignores SIGPIPE. */
void process_catch_signals(void);
bool process_interrupted(void);

/* If a signal was caught, dies of it, as a shell expects. */
void process_exit_if_interrupted(void);

/* Stops catching them, in a new child. */
void process_reset_signals(void);

#endif
