/*
 * Keeping a chain's head and its links together. The head decides: when it leaves, its links follow it to
 * flash or are dropped.
 *
 * A link keeps its place in the list from one head to the next, so two heads are compared place by place.
 */
#ifndef DAEMON_TIERS_CHAINS_H
#define DAEMON_TIERS_CHAINS_H

#include "daemon/tiers/tiers.h"
#include "shm/chain.h"

struct links {
    const struct link_ref *refs;
    uint32_t count;
    uint64_t head_hash;
};

/* Empty unless the chunk holds a head. It may never have been filled. */
struct links links_of(const struct store *store, const struct entry *head);

/* Returns whether DRAM has an entry for the link, live or not, and gives its key's hash either way. */
bool chain_find_link(struct store *store, uint64_t head_hash, uint64_t id, struct entry *out, uint64_t *hash);

/* The daemon has unlinked this head. Its links become victims, for the cause given. */
void chain_follow_head(struct tiers *tiers, const struct entry *head, enum departure_cause cause);

/* No slot names this head and no writer pins it. Drops the links that its successor does not have. */
void chain_forget_head(struct tiers *tiers, const struct entry *head);

#endif
