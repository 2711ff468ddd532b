/* What the library asks of the daemon. Every request may be sent twice. */
#ifndef CLIENT_CONNECTION_REQUEST_H
#define CLIENT_CONNECTION_REQUEST_H

#include "client/session/session.h"

struct proto_builder;
struct proto_message;

enum request_kind {
    REQUEST_FIND,     /* key, handle: pins the key's item, from flash if need be */
    REQUEST_ALLOCATE, /* pool, number (a size), handle: pins a chunk */
    REQUEST_ROOM,     /* pool, number (a hash): makes room in the key's buckets */
    REQUEST_REMOVE,   /* key */
    REQUEST_SYNC,     /* drains the write log; and any answer shows that the arena is unsealed */
};

/* Beside HC_DRAM_ONLY and HC_PEEK. */
#define FIND_TO_UPDATE 0x100u /* the item must end up in the index, and a timeout is not a miss */

struct request {
    enum request_kind kind;
    const void *key;
    size_t key_size;
    int pool;
    uint64_t number;
    unsigned find_flags;
    /*
     * A pin that the caller holds, for the daemon to fill. On success handle->ref is what the daemon put
     * there. On failure it pins nothing.
     */
    struct hc_handle *handle;

    int result; /* -ESTALE: the session is no longer current */
    uint8_t tier;
    bool answered;
};

/*
 * Adds the request to the output, and puts `id` in its pin as a ticket. The daemon fills the pin only while
 * that ticket is there.
 */
int request_encode(struct request *request, uint64_t id, struct proto_builder *output);

/* Each of these answers the request, and takes the ticket back, so that a late reply can deliver nothing. */
void request_accept(struct request *request, const struct proto_message *reply);
void request_fail(struct request *request, int error);

#endif
