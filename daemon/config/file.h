/*
 * The configuration file: INI, with the daemon's options first or under [hcd], and a [pool NAME] for each
 * pool.
 */
#ifndef DAEMON_CONFIG_FILE_H
#define DAEMON_CONFIG_FILE_H

#include "daemon/config/assembly.h"

/* -EINVAL, with `problem` (OPTION_PROBLEM_SIZE) giving the file, the line and the cause. */
int config_read_file(const char *path, struct options *options, char *problem);
/* The same for a file's contents. `path` is only for the message. */
int config_read_text(const char *path, const char *text, size_t size, struct options *options, char *problem);

#endif
