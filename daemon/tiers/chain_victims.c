#include "daemon/tiers/chain_victims.h"

#include "daemon/ranking/uses.h"
#include "daemon/tiers/chains.h"
#include "daemon/tiers/settle.h"

static bool lists(const struct links *links, const struct link_key *key)
{
    for (uint32_t i = 0; i < links->count; i++) {
        if (link_key_of(links->head_hash, links->refs[i].id).flagged_id == key->flagged_id)
            return true;
    }
    return false;
}

static void share_with_links(struct store *store, const struct links *links, const struct node *head)
{
    struct entry link;
    uint64_t hash;

    for (uint32_t i = 0; i < links->count; i++) {
        if (chain_find_link(store, links->head_hash, links->refs[i].id, &link, &hash) &&
            (link.chunk.node->state == CHUNK_VICTIM || link.chunk.node->state == CHUNK_LINKED))
            uses_share(store, &link.chunk, head);
    }
    store->has_work = true;
}

/*
 * A lookup in a map touches the head and one link, so a link may look idle although its map is in use. A pin
 * on the head does not count, or a stopped client could keep all the links in DRAM and others waiting for
 * their room.
 */
static bool head_knows_better(struct store *store, const struct chunk *head, const struct chunk *link)
{
    const struct worth *worth = &pool_of(store, head->class)->worth;

    return head->node->state == CHUNK_LINKED && head->class->pool == link->class->pool &&
           (worth_age(worth, head->node->used_at) < worth_age(worth, link->node->used_at) ||
            worth_is_hotter(head->node, link->node));
}

void chain_judge_link(struct tiers *tiers, const struct entry *link)
{
    struct store *store = tiers->store;
    enum departure_cause cause = victim_cause_of(link->chunk.node);
    struct link_key key = {0};
    struct entry head;

    memcpy(&key, link->key.data, link->key.size == sizeof(key) ? sizeof(key) : 0);
    if (!entry_find_by_hash(store, key.head_hash, &head)) {
        chunk_make_victim(store, &link->chunk,
                          flash_may_hold(tiers->flash, key.head_hash) ? LEAVES_WITH_HEAD : LEAVES_AS_ORPHAN);
        return;
    }

    struct links links = links_of(store, &head);

    /* Its writer may be stopped short of its record. */
    if (head.chunk.node->state != CHUNK_LINKED && entry_is_live(store, &head))
        entry_settle_keyed(tiers, &head);
    if (!entry_is_live(store, &head) || !lists(&links, &key)) {
        chunk_make_victim(store, &link->chunk, LEAVES_AS_ORPHAN);
    } else if (head_knows_better(store, &head.chunk, &link->chunk)) {
        share_with_links(store, &links, head.chunk.node);
        if (link->chunk.node->state == CHUNK_VICTIM)
            chunk_make_victim(store, &link->chunk, LEAVES_AS_ORPHAN); /* its key names another chunk by now */
    } else {
        if (head.chunk.node->state == CHUNK_LINKED)
            chunk_make_victim(store, &head.chunk, cause);
        chunk_make_victim(store, &link->chunk, cause);
    }
}
