/* The daemon's life: start the cache, serve it, and stop, hand over or start again. */
#ifndef DAEMON_RUN_H
#define DAEMON_RUN_H

#include "daemon/lifecycle/plan.h"

/* `arguments` are the process's own. Logs the cause of a failure. */
int daemon_run(char **arguments, const struct options *options, const struct plan *plan);

#endif
