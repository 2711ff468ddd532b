/* Reading and editing chains. shm/chain.h says how they are stored. */
#ifndef CLIENT_CHAINS_CHAIN_H
#define CLIENT_CHAINS_CHAIN_H

#include "client/items/batch.h"
#include "client/items/publish.h"
#include "shm/chain.h"

/* A value that finds no chunk is cut into smaller links, down to this size. */
#define LEAST_PIECE 128

static_assert(HC_MAX_LINKS == MAX_LINKS, "the limit that users are told");

/*
 * The largest value that the pool takes. A chain's head must list all of its links in one chunk, and the
 * links must leave the pool some slabs.
 */
size_t pool_max_value_size(const struct arena *arena, int pool, int class_count);

/*
 * As search(), but an item of the kind `opened` is opened: its links are pinned too, and the handle's size is
 * the sum of theirs. -ENOLINK: a link is missing, and the head has been removed unless the client is
 * read-only.
 */
int chain_search(struct call *call, struct session *session, const struct key *key, unsigned flags,
                 enum pin_limit limit, enum item_kind opened, hc_handle **out);
/*
 * A chain that was opened FOR_THIS_CALL can only be copied, and must be released by this. It copies as much
 * as fits.
 */
void chain_end_copying(hc_handle *head, void *buffer, size_t capacity);

/*
 * Opening a head has two halves, between which the caller sends the batch's requests for links that are on
 * flash. If either half fails, it drops the head's pin.
 */
int chain_begin_opening(hc_handle *head, uint64_t hash, unsigned flags, struct batch *batch);
int chain_end_opening(hc_handle *head, struct batch *batch);

/* One link of a head that has not been opened. -ENOLINK if it is missing. */
int chain_find_link(struct call *call, const hc_handle *head, uint64_t hash, uint32_t index, unsigned flags,
                    enum pin_limit limit, hc_handle **out);
/*
 * Removes a head that has lost a link. The likelier reason for a missing link is that a writer has just
 * replaced the head, so this removes only the given version.
 */
void chain_discard_broken(struct call *call, struct session *session, const struct key *key,
                          uint64_t version);

/*
 * A new head in the making. It starts as a copy of the old one's list, which the caller changes as it likes.
 */
struct chain_edit {
    struct write *write;
    struct allocation head;
    uint32_t count;
    uint32_t fresh_count;
    struct link_ref links[MAX_LINKS];
    hc_handle *fresh[MAX_LINKS]; /* the links that this edit has made, pinned until it ends */
};

/*
 * `old` is a head that has not been opened, or NULL to start with no links. The size in `head` does not
 * matter.
 */
void chain_edit_begin(struct chain_edit *edit, struct write *write, const struct allocation *head,
                      const hc_handle *old);
/* Makes a link at `index`, which is at most the count, and returns through `data` where its bytes go. */
int chain_edit_link(struct chain_edit *edit, uint32_t index, size_t size, void **data);
/* Adds the bytes at the end, in as few links as will hold them. */
int chain_edit_append(struct chain_edit *edit, const void *data, size_t size);
/*
 * Every edit must end with this. It commits the edit on the condition that its write states. If `result` is
 * already an error, it undoes the edit instead and returns that.
 */
int chain_edit_end(struct chain_edit *edit, int result);

/* As write_value(), for a value that no chunk holds. */
int chain_write(struct write *write, const struct allocation *wanted, const void *value, hc_handle **kept);

#endif
