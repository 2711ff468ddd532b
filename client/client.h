/* The client object, and the state of one call through it. */
#ifndef CLIENT_CLIENT_H
#define CLIENT_CLIENT_H

#include <errno.h>
#include <sys/un.h>

#include "client/session.h"

#define PUBLIC __attribute__((visibility("default")))

/* In memory that a forked child finds zeroed, so that it attaches afresh. */
struct process_state {
    struct session *_Atomic session; /* the newest; NULL until the first attach */
    struct link *_Atomic link;
};

struct hc_client {
    struct process_state *process;
    unsigned flags;
    _Atomic unsigned timeout_ms;
    _Atomic unsigned queues_opened;
    struct link *_Atomic newest_link; /* this process's, or one that it inherited */
    char socket_path[sizeof(((struct sockaddr_un *)0)->sun_path)];
};

enum patience {
    WAIT_FOR_DAEMON,    /* up to the timeout, even if none is running */
    ONLY_IF_DAEMON_RUNS /* lookups: a miss now is better than a miss later */
};

struct call {
    hc_client *client;
    enum patience patience;
    int64_t deadline; /* on CLOCK_MONOTONIC; 0 until the call first has to wait */
};

/* Attaches anew unless another thread has replaced `stale` (which may be NULL) already. */
int call_renew_session(struct call *call, const struct session *stale);

/*
 * May be stale, which a call finds out after its pin or its commit. NULL in a child that has not attached
 * yet.
 */
static inline struct session *client_session(const hc_client *client)
{
    return atomic_load_explicit(&client->process->session, memory_order_acquire);
}

/* Returns a session that was current a moment ago. */
static inline int call_session(struct call *call, struct session **out)
{
    struct session *session = client_session(call->client);

    while (unlikely(!session || !session_is_current(session))) {
        int error = call_renew_session(call, session);

        if (error < 0)
            return error;
        session = client_session(call->client);
    }
    *out = session;
    return 0;
}

/*
 * A program built against a later header may pass a larger structure, as long as it asks for nothing by the
 * rest.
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
