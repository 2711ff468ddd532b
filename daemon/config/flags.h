/* The command line. Its options override those of the file that it names. */
#ifndef DAEMON_CONFIG_FLAGS_H
#define DAEMON_CONFIG_FLAGS_H

#include "daemon/config/assembly.h"

enum action {
    ACTION_RUN,
    ACTION_CHECK_CONFIG,
    ACTION_HELP,
    ACTION_VERSION,
};

/*
 * `arguments` follow the program's name. Returns the action, or -EINVAL with `problem` (OPTION_PROBLEM_SIZE).
 */
int flags_read(char **arguments, struct options *options, char *problem);

void flags_print_help(FILE *stream);

#endif
