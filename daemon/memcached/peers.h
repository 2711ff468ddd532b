/*
 * A front end's connections. A turn is at most one read, the commands that it completes, and one write.
 * Nothing is read from a peer that has replies waiting, so one that never reads is held up by its own socket.
 */
#ifndef DAEMON_MEMCACHED_PEERS_H
#define DAEMON_MEMCACHED_PEERS_H

#include <sys/queue.h>

#include "daemon/memcached/buffer.h"
#include "daemon/memcached/service.h"

struct peer;

struct peers {
    struct service *service;
    struct seat *seat;
    int poller; /* an epoll descriptor; an event's pointer is the peer */
    struct buffer spare_input, spare_output;
    TAILQ_HEAD(peer_list, peer) open; /* the one that has gone longest without a turn is first */
    struct peer_list closed;
};

/* Takes the descriptor in any case. */
void peers_add(struct peers *peers, int descriptor);
void peers_serve(struct peers *peers, struct peer *peer, uint32_t events);
/* Resumes those that flash has answered, and sends it the new lookups. */
void peers_poll_flash(struct peers *peers);
/* Closes stalled connections while too much is buffered. */
void peers_shed(struct peers *peers);
/* Frees closed peers. No event may be in hand. */
void peers_sweep(struct peers *peers);

#endif
