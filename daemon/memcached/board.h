/* What the daemon and its front ends, of this binary and of earlier ones, tell each other. */
#ifndef DAEMON_MEMCACHED_BOARD_H
#define DAEMON_MEMCACHED_BOARD_H

#include <assert.h>
#include <signal.h>
#include <stdalign.h>
#include <stdatomic.h>

#include "daemon/config/options.h"

#define BOARD_VERSION 1
#define BOARD_SEATS 16
#define RETIRE_SIGNAL SIGUSR1 /* stop accepting, and exit after the last connection */
#define ORPHAN_SIGNAL SIGUSR2 /* a thread of the daemon has ended */

/* The daemon clears a seat once it has reaped its process. No order among the fields matters. */
struct seat {
    alignas(64) _Atomic int32_t process; /* daemon; 0 if the seat is free */
    _Atomic uint32_t connections;        /* front end */
    _Atomic uint64_t buffered;           /* front end */
    uint64_t taken_at;                   /* daemon */
};

/*
 * A sealed memory file that lasts as long as the daemon's process, so that limits hold over all front ends.
 */
struct board {
    struct seat seats[BOARD_SEATS];
    _Atomic int64_t flush_at; /* front ends: when a delayed flush_all is due, in ms of CLOCK_BOOTTIME, or 0 */
};
static_assert(sizeof(struct board) == (size_t)(BOARD_SEATS + 1) * 64, "a change needs another BOARD_VERSION");

#define WRITER_LISTS 4
#define WRITER_LISTS_OF(options)                                                      \
    {                                                                                 \
        &(options)->writer_users, &(options)->writer_groups, &(options)->admin_users, \
            &(options)->admin_groups                                                  \
    }

/*
 * For a front end of the same binary. It does not read the configuration, which may have been edited since.
 */
struct front_end_settings {
    char socket[128];
    char pool[POOL_NAME_SIZE];
    uint64_t log_level, connections, item_size, buffers;
    struct id_list writers[WRITER_LISTS]; /* in the file, their ids follow this structure */
};

/* Its value is "DAEMON SEAT LISTENER BOARD SETTINGS": a process id, an index and three descriptors. */
#define FRONT_END_VARIABLE "HCD_MEMCACHED_FRONT_END"

#endif
