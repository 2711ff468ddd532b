/* What the daemon learns from clients' segments: their commits, their hits, and their deaths. */
#ifndef DAEMON_ALLOC_REPORTS_H
#define DAEMON_ALLOC_REPORTS_H

#include "daemon/tiers/tiers.h"

/*
 * Acts on a client's rings, and returns the number of hits. A log's head is only a hint that there is
 * something to read; `thorough` does without it.
 */
unsigned reports_drain(struct tiers *tiers, const struct client *client, bool thorough);
unsigned reports_drain_all(struct tiers *tiers, bool thorough);
/* Every write log, thoroughly, and no hits. */
void reports_drain_writes(struct tiers *tiers);

/*
 * Takes back what dead clients held. Unless `everyone`, it probes a few of them in turn, and those that are
 * suspect.
 */
void reports_reap_dead(struct tiers *tiers, bool everyone);

/*
 * For a client whose connection has closed. The lock often outlasts the socket, so it is probed again later.
 */
void reports_suspect_death(struct tiers *tiers, struct client *client);

/*
 * Looks up in the index every chunk that the client pins, which covers a commit that it has not yet recorded.
 */
void reports_settle_pins(struct tiers *tiers, const struct client *client);

#endif
