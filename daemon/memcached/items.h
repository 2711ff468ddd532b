/*
 * memcached's operations in terms of the library's.
 *
 * Each looks its key up before it changes anything. If that needs flash it gives -EINPROGRESS, and is called
 * again, from the start, once the answer is in `fetch`. A change is conditional on the version that was
 * seen, so it is atomic against every other process; -EAGAIN means that one of them came between.
 *
 * Other results: -ENOENT no item, -EEXIST not stored, -ECANCELED another version, -EDOM not a number.
 */
#ifndef DAEMON_MEMCACHED_ITEMS_H
#define DAEMON_MEMCACHED_ITEMS_H

#include "daemon/memcached/service.h"
#include "daemon/memcached/text/request.h"

/* A connection's lookup in flash. It is the context of the completion. */
struct fetch {
    bool waiting, answered;
    int result;
    hc_handle *handle;
};

struct operation {
    struct service *service;
    struct fetch *fetch;
    const struct text_request *request;
    struct span key, block;

    /* Results. */
    hc_handle *item; /* what the key held; the caller releases it, even after a failure */
    uint64_t version, number;
    uint32_t ttl;
};

/* Seconds from now, by memcached's rules: HC_NO_EXPIRY for ever, 0 if the time has passed. */
uint32_t items_ttl(int64_t expiry);

/* It also sets the expiry, if the request has one. */
int items_get(struct operation *operation);
int items_store(struct operation *operation);
int items_delete(struct operation *operation);
int items_count(struct operation *operation);

/* After a set that failed, the old value must not be taken for the new one. */
void items_abandon_store(struct service *service, const struct text_request *request);

#endif
