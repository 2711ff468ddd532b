/* A pool's settings as text, which is how requests, dumps and the state file carry them. */
#ifndef DAEMON_CONFIG_POOL_SETTINGS_H
#define DAEMON_CONFIG_POOL_SETTINGS_H

#include "daemon/config/options.h"

#define POOL_SETTINGS_SIZE 1024

/* The defaults. The name must fit. */
struct pool_definition pool_settings_standard(const char *name);

/* Each function that can fail gives -EINVAL, with `problem` (OPTION_PROBLEM_SIZE). */
int pool_settings_set(struct pool_definition *definition, const char *name, const char *text, char *problem);

/* Checks the settings against each other. */
int pool_settings_check(const struct pool_definition *definition, char *problem);

/* Writes a line NAME=VALUE for each setting that has a value, and returns `text` (POOL_SETTINGS_SIZE). */
const char *pool_settings_format(const struct pool_definition *definition, char *text);

/*
 * Applies such lines. It passes over the names that it does not know, which a later release may have written.
 */
int pool_settings_parse(struct pool_definition *definition, const char *text, char *problem);

/* Changes whenever a setting does. Never 0. */
uint64_t pool_settings_digest(const struct pool_definition *definition);

#endif
