/*
 * Chains: values in several chunks. The item under the user's key, the head, lists links, and each link is an
 * item of its own under a key that is never used twice. So a link is written, found, pinned, recovered and
 * sent to flash like any other item, and can be missing but never stale.
 *
 * A writer publishes its new links, keeps them pinned, and commits by publishing a new head, which shares the
 * links that have not changed. The daemon evicts a head and its links together, and drops the links that no
 * head lists. A map is a chain whose links are hash buckets.
 */
#ifndef SHM_CHAIN_H
#define SHM_CHAIN_H

#include "shm/item.h"

#define MAX_LINKS 1024
#define MAX_CHAIN_SIZE (UINT32_C(1) << 30)
#define LINK_KEY_FLAG (UINT64_C(0xffc4) << 48) /* makes it no text, and no small number */

/* A head's value is an array of these. */
struct link_ref {
    uint64_t id; /* the link's version */
    uint32_t size;
    uint32_t fields; /* in a map */
};
static_assert(sizeof(struct link_ref) == 16, "flash and dumps store it");

struct link_key {
    uint64_t head_hash;
    uint64_t flagged_id;
};

static inline struct link_key link_key_of(uint64_t head_hash, uint64_t id)
{
    return (struct link_key){head_hash, id | LINK_KEY_FLAG};
}

static inline bool kind_is_head(uint8_t kind)
{
    return kind_of(kind) == ITEM_CHAIN || kind_of(kind) == ITEM_MAP;
}

/* A tag, being shorter than a reference, does not count. */
static inline uint32_t head_link_count(uint32_t value_size)
{
    uint32_t count = value_size / (uint32_t)sizeof(struct link_ref);

    return count < MAX_LINKS ? count : MAX_LINKS;
}

#endif
