/* The client object, and the checks of arguments that many calls share. */
#ifndef CLIENT_SESSION_CLIENT_H
#define CLIENT_SESSION_CLIENT_H

#include <errno.h>
#include <sys/un.h>

#include "client/session/session.h"

#define OPEN_REASON_SIZE 320 /* of the text that says why a client cannot attach */

/* In memory that a forked child finds zeroed, so that it attaches afresh. */
struct process_state {
    struct session *_Atomic session; /* the newest; NULL until the first attach */
    struct connection *_Atomic connection;
};

struct hc_client {
    struct process_state *process;
    unsigned flags;
    _Atomic unsigned timeout_ms;
    _Atomic unsigned queues_opened;
    struct connection *_Atomic newest_connection; /* this process's, or one that it inherited */
    char socket_path[sizeof(((struct sockaddr_un *)0)->sun_path)];
};

/*
 * The newest session. It may no longer be current, which a call finds out after its pin or its commit. NULL
 * in a forked child that has not attached yet.
 */
static inline struct session *client_session(const hc_client *client)
{
    return atomic_load_explicit(&client->process->session, memory_order_acquire);
}

/*
 * A program built against a later header may pass a larger structure. That is fine as long as the fields that
 * this library does not know are all zero.
 */
static inline bool options_are_known(const void *options, size_t known_size, size_t size)
{
    while (size > known_size && ((const char *)options)[size - 1] == 0)
        size--;
    return size <= known_size;
}

static inline int check_key(const void *key, size_t key_size)
{
    if (unlikely(!key || key_size == 0))
        return -EINVAL;
    return likely(key_size <= HC_MAX_KEY_SIZE) ? 0 : -E2BIG;
}

#endif
