/*
 * Publishing and removing. Each commits with one compare-and-swap on the index, records what it did while it
 * still pins the chunks concerned, and then checks that the arena was not sealed or replaced in the meantime.
 */
#ifndef CLIENT_ITEMS_PUBLISH_H
#define CLIENT_ITEMS_PUBLISH_H

#include "client/items/allocate.h"
#include "client/items/search.h"

#define TRY_AGAIN 1 /* a result: another writer came first */

enum write_mode {
    ADD_OR_REPLACE,
    ADD_ONLY,
    IF_PRESENT,
    IF_VERSION,
    HIDE, /* the item is a tombstone; nothing may wait for the daemon */
};

struct write {
    struct call *call;
    struct session *session;
    const struct key *key;
    hc_handle *handle;
    enum write_mode mode;
    bool keeps_expiry;
    bool committed;
    uint64_t version; /* for IF_VERSION */
    /*
     * A change of TTL or of lease keeps the version. So with IF_VERSION this, unless 0, names the very item
     * that may be replaced. The caller pins it.
     */
    item_ref only_over;
    uint32_t extension; /* with keeps_expiry: the seconds to add to it */
    index_slot *slot;   /* of the commit */
};

/*
 * Whether a write that ended with -ESTALE must not be tried again. The new arena may have a copy of its
 * commit, and a conditional write cannot safely be made twice.
 */
static inline bool write_is_unrepeatable(const struct write *write)
{
    return write->committed && write->mode != ADD_OR_REPLACE && write->mode != HIDE;
}

/* Publishes write->handle. -ESTALE: the session is no longer current. */
int publish(struct write *write);
/* For an item that the library allocated for the length of this call. */
int publish_and_drop(struct write *write);

/* Removes the key whatever it holds, or with IF_VERSION only if that. */
int publish_removal(struct write *write);

static inline int check_writer(const hc_client *client, const void *key, size_t key_size)
{
    int error = likely(client) ? check_key(key, key_size) : -EINVAL;

    return error == 0 && unlikely(client->flags & HC_READ_ONLY) ? -EROFS : error;
}

static inline int count_timeout(hc_client *client, int result)
{
    if (unlikely(result == -ETIMEDOUT) && client_session(client))
        session_count(client_session(client), CLIENT_write_timeouts);
    return result;
}

/*
 * One try at a write, whose call, session and key are set. If it returns TRY_AGAIN or -ESTALE, it is made
 * again.
 */
typedef int write_attempt(struct write *write, void *context);

/* Checks the arguments, and makes attempts until one ends otherwise. */
int write_until_settled(hc_client *client, const void *key, size_t key_size, write_attempt *attempt,
                        void *context);

/* The first step of a read-modify-write. `*old` pins the key's value, or is NULL if it has none. */
int write_find_old(const struct write *write, hc_handle **old);
/*
 * Makes the write conditional on `old` still being the key's value, or on the key still having none if `old`
 * is NULL. The new value keeps the old one's expiry.
 */
void write_only_over(struct write *write, const hc_handle *old);

/* A failed condition means that another writer came first, so the read-modify-write must start again. */
static inline int again_if_overtaken(int result)
{
    return result == -EEXIST || result == -ENOENT || result == -ECANCELED ? TRY_AGAIN : result;
}

#endif
