/*
 * The daemon's options. They are declared once, in options.c; flags, the file and the help all follow from
 * that.
 */
#ifndef DAEMON_CONFIG_OPTIONS_H
#define DAEMON_CONFIG_OPTIONS_H

#include <stdio.h>

#include "daemon/config/pool_definition.h"
#include "daemon/config/values.h"

#define MAX_TIERS 8
#define TIER_NAME_SIZE 32

static_assert(OPTION_MAX_SIZES == MAX_LISTED_CLASSES, "size-classes is parsed in place");

/* One tier below DRAM. */
struct tier_options {
    char name[TIER_NAME_SIZE];
    char *path;
    char *stripes;
    uint64_t medium;
    uint64_t size;
    bool format;
    uint64_t io;
    bool direct;
    uint64_t timeout_ms;
    uint64_t write_buffer;

    uint64_t region_size;
    uint64_t index_items;
    uint64_t eviction;
    uint64_t segments;
    uint64_t reinsertion_hits;

    uint64_t small_engine;
    uint64_t small_percent;
    uint64_t small_item_size;
    uint64_t small_typical_size;
    uint64_t log_percent;
    uint64_t set_threshold;

    uint64_t admit_probability;
    uint64_t write_budget;
    uint64_t drive_writes;
};

#define SMALL_ENGINE_AUTO 3 /* follows the values of enum navy_small_engine */

enum promotion {
    PROMOTE_ALWAYS,
    PROMOTE_ON_SECOND_HIT,
    PROMOTE_NEVER,
};

/* Numbers, and choices among names, are all uint64_t. Text is NULL if it is not given. */
struct options {
    char *name;
    char *socket;
    char *state_dir;
    uint64_t log_level;

    uint64_t memory;
    uint64_t index_items;
    uint64_t slab_size;
    bool huge_pages;
    char *snapshot;

    bool oom_protection;
    uint64_t min_available;
    uint64_t max_pressure;
    uint64_t max_shrink;

    uint64_t max_clients;
    struct id_list reader_users, reader_groups;
    struct id_list writer_users, writer_groups;
    struct id_list admin_users, admin_groups;

    unsigned tier_count; /* the first is the one that the flash- options describe */
    struct tier_options tiers[MAX_TIERS];
    uint64_t flash_wait_ms;
    uint64_t reject_first;
    uint64_t min_ttl_ms;
    uint64_t promote;
    char *new_items;

    char *memcached_listen;
    uint64_t memcached_connections;
    uint64_t memcached_item_size;
    uint64_t memcached_buffers;
    char *memcached_pool;
    char *metrics_listen;

    struct pool_definition default_pool;
    unsigned pool_count; /* besides the default one */
    struct pool_definition pools[MAX_POOLS - 1];
};

/* Each ends with a row that has no name. */
extern const struct option_row daemon_option_table[];
extern const struct option_row pool_option_table[];
extern const struct option_row tier_option_table[];

#endif
