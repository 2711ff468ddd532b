/* Putting the options together: defaults, sections, and the checks that span several options. */
#ifndef DAEMON_CONFIG_ASSEMBLY_H
#define DAEMON_CONFIG_ASSEMBLY_H

#include "daemon/config/options.h"

/* The defaults. */
void options_initialise(struct options *options);
void options_free(struct options *options);

/*
 * Finds or adds the pool. NULL, with `problem` (OPTION_PROBLEM_SIZE), if the name is bad or there are too
 * many.
 */
struct pool_definition *options_pool(struct options *options, const char *name, char *problem);
/* The same for a tier, which goes below those so far. */
struct tier_options *options_tier(struct options *options, const char *name, char *problem);

/* 0 for "dram", 1 for "flash" and so on down; -1 if there is no such tier. */
int options_tier_number(const struct options *options, const char *name);

/*
 * Fills in the defaults that depend on the user or on other options, and checks the options against each
 * other.
 */
int options_complete(struct options *options, char *problem);

#endif
