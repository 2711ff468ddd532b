#include "daemon/tiers/chains.h"

#include "daemon/ranking/clock.h"

struct links links_of(const struct store *store, const struct entry *head)
{
    const struct item *item = chunk_item(store, &head->chunk);
    uint32_t size = sizes_value(item_sizes(item));
    bool sound =
        kind_is_head(item->kind) && item_total_size(head->key.size, size) <= head->chunk.class->chunk_size;

    return (struct links){(const void *)((const char *)item + item_value_offset(head->key.size)),
                          sound ? head_link_count(size) : 0, head->key.hash};
}

bool chain_find_link(struct store *store, uint64_t head_hash, uint64_t id, struct entry *out, uint64_t *hash)
{
    struct link_key bytes = link_key_of(head_hash, id);
    struct key_view key = {(const char *)&bytes, sizeof(bytes), key_hash(&bytes, sizeof(bytes))};

    *hash = key.hash;
    return entry_find(store, &key, out) && kind_of(chunk_item(store, &out->chunk)->kind) == ITEM_LINK;
}

/*
 * Also one that no record has told of: its writer may have died. One being flushed is leaving already.
 * Returns the class of the victim, or NULL if there is none.
 */
static struct size_class *condemn_link(struct tiers *tiers, const struct links *links, uint32_t index,
                                       enum departure_cause cause)
{
    struct entry link;
    uint64_t hash;

    if (!chain_find_link(tiers->store, links->head_hash, links->refs[index].id, &link, &hash)) {
        if (cause == LEAVES_AS_ORPHAN)
            flash_invalidate(tiers->flash, hash);
        return NULL;
    }
    if (link.chunk.node->state == CHUNK_FLUSHING)
        return NULL;
    chunk_make_victim(tiers->store, &link.chunk, cause);
    return link.chunk.class;
}

void chain_follow_head(struct tiers *tiers, const struct entry *head, enum departure_cause cause)
{
    struct links links = links_of(tiers->store, head);

    for (uint32_t i = 0; i < links.count; i++)
        condemn_link(tiers, &links, i, cause);
}

void chain_forget_head(struct tiers *tiers, const struct entry *head)
{
    struct store *store = tiers->store;
    struct links old = links_of(store, head);
    struct links kept = {0};
    struct entry successor;

    if (entry_find(store, &head->key, &successor))
        kept = links_of(store, &successor);
    else if (flash_may_hold(tiers->flash, head->key.hash))
        return;
    for (uint32_t i = 0; i < old.count; i++) {
        struct size_class *class = i < kept.count && kept.refs[i].id == old.refs[i].id
                                       ? NULL
                                       : condemn_link(tiers, &old, i, LEAVES_AS_ORPHAN);

        if (class && kept.count > 0)
            clock_note_entry(store, class, -1);
    }
}
