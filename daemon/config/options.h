/* The daemon's options. They are declared once, in options.c; flags, the file and the help all follow from
 * that. */
#ifndef DAEMON_CONFIG_OPTIONS_H
#define DAEMON_CONFIG_OPTIONS_H

#include <stdio.h>

#include "daemon/config/values.h"
#include "shm/layout.h"

#define OPTION_UNSET UINT64_MAX /* a choice that follows another option */

struct pool_options {
    char name[POOL_NAME_SIZE];
    uint64_t size;
    uint64_t policy;
};

/* Numbers, and choices among names, are all uint64_t. Text is NULL if it is not given. */
struct options {
    char *name;
    char *socket;
    char *state_dir;
    uint64_t log_level;

    uint64_t memory;
    uint64_t policy;
    uint64_t index_items;
    uint64_t slab_size;
    bool huge_pages;
    char *snapshot;

    uint64_t max_clients;
    struct id_list reader_users, reader_groups;
    struct id_list writer_users, writer_groups;
    struct id_list admin_users, admin_groups;

    char *flash;
    uint64_t flash_size;
    uint64_t flash_region_size;
    uint64_t flash_index_items;
    uint64_t flash_write_buffer;
    uint64_t flash_io;
    bool flash_direct;
    bool flash_format;
    uint64_t flash_wait_ms;
    uint64_t flash_timeout_ms;

    unsigned pool_count; /* besides the default one */
    struct pool_options pools[MAX_POOLS - 1];
};

/* Each ends with a row that has no name. */
extern const struct option_row daemon_option_table[];
extern const struct option_row pool_option_table[];

/* The defaults. */
void options_initialise(struct options *options);
void options_free(struct options *options);

/* Finds or adds the pool. NULL, with `problem` (OPTION_PROBLEM_SIZE), if the name is bad or there are too
 * many. */
struct pool_options *options_pool(struct options *options, const char *name, char *problem);

/* Fills in the defaults that depend on the user or on other options, and checks the options against each
 * other. */
int options_complete(struct options *options, char *problem);

#endif
