/*
 * The link to the daemon: one connection, which all of a process's threads share. Every request may be sent
 * twice, so a daemon that restarts simply gets the outstanding ones again.
 */
#ifndef CLIENT_LINK_LINK_H
#define CLIENT_LINK_LINK_H

#include "client/client.h"

enum request_kind {
    REQUEST_FIND,     /* key, handle: pins the key's item, from flash if need be */
    REQUEST_ALLOCATE, /* pool, number (a size), handle: pins a chunk */
    REQUEST_ROOM,     /* pool, number (a hash): makes room in the key's buckets */
    REQUEST_REMOVE,   /* key */
    REQUEST_SYNC,     /* drains the write log; and any answer shows that the arena is unsealed */
};

struct request {
    enum request_kind kind;
    const void *key;
    size_t key_size;
    int pool;
    uint64_t number;
    /* A pin that the caller holds. On success handle->ref is what the daemon put there; else it pins nothing. */
    struct hc_handle *handle;

    int result; /* -ESTALE: the session is no longer current */
    uint8_t tier;

    uint64_t id;
    bool answered;
};

/* Sends the requests together, and returns when each has its result. */
void link_ask(struct call *call, struct session *session, struct request *requests, size_t count);

static inline int link_ask_one(struct call *call, struct session *session, struct request request)
{
    link_ask(call, session, &request, 1);
    return request.result;
}

/* Wakes the daemon if that can be done without waiting. */
void link_ring_doorbell(hc_client *client);

/* The first attach, tried once. `reason` (LINK_REASON_SIZE) explains a failure. */
#define LINK_REASON_SIZE 320
int link_open(struct call *call, char *reason);
void link_close(hc_client *client);

#endif
