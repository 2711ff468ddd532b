/* One peer's commands, from bytes in to bytes out. A command stays in the input until it is done. */
#ifndef DAEMON_MEMCACHED_DIALOGUE_H
#define DAEMON_MEMCACHED_DIALOGUE_H

#include "daemon/memcached/buffer.h"
#include "daemon/memcached/items.h"

#define DIALOGUE_MAX_LINE ((size_t)256 << 10)
#define DIALOGUE_BUFFER_SHARE 4 /* no value is larger than the buffers divided by this */

enum dialogue_state {
    DIALOGUE_READY, /* for the next command; never returned */
    DIALOGUE_WANTS_INPUT,
    DIALOGUE_WANTS_ROOM,
    DIALOGUE_WANTS_FLASH,
    DIALOGUE_OVER, /* once the output is sent */
};

/* Starts zeroed. */
struct dialogue {
    struct fetch fetch;
    struct buffer input, output;
    size_t scanned;  /* bytes of the input known to hold no line end */
    size_t skipping; /* bytes still to come of a block that was refused */

    /* A get that is under way has lost its line up to the next key. */
    bool is_getting;
    struct text_request get;
};

enum dialogue_state dialogue_advance(struct dialogue *dialogue, struct service *service);

#endif
