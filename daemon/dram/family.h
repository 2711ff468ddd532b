/*
 * Keeping a chain's head and its links together. The head decides: when it leaves, its links follow it to
 * flash or are dropped, and a link that its policy chooses either takes the head along or, if that is in use,
 * stays.
 *
 * A link keeps its place in the list from one head to the next, so two heads are compared place by place.
 */
#ifndef DAEMON_DRAM_FAMILY_H
#define DAEMON_DRAM_FAMILY_H

#include "daemon/dram/entries.h"
#include "shm/chain.h"

/* Returns whether DRAM has an entry for the link, live or not, and gives its key's hash either way. */
bool family_find_link(struct cache *cache, uint64_t head_hash, uint64_t id, struct entry *out,
                      uint64_t *hash);

/* The daemon has unlinked this head. Its links become victims, for the cause given. */
void family_follow_head(struct cache *cache, const struct entry *head, enum victim_cause cause);

/* No slot names this head and no writer pins it. Drops the links that its successor does not have. */
void family_forget_head(struct cache *cache, const struct entry *head);

/*
 * For a link that its policy has made a victim. It is then linked again, or a victim anew and last in the
 * list.
 */
void family_judge_link(struct cache *cache, const struct entry *link);

#endif
