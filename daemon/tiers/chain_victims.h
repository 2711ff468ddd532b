/* A link that its policy chooses either takes its whole chain along or, if the head is in use, stays. */
#ifndef DAEMON_TIERS_CHAIN_VICTIMS_H
#define DAEMON_TIERS_CHAIN_VICTIMS_H

#include "daemon/tiers/tiers.h"

/*
 * For a link that its policy has made a victim. It is then linked again, or a victim anew and last in the
 * list.
 */
void chain_judge_link(struct tiers *tiers, const struct entry *link);

#endif
