#include "daemon/tiers/chain_victims.h"

#include "daemon/ranking/ranking.h"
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

static void reprieve_all(struct store *store, const struct links *links)
{
    struct entry link;
    uint64_t hash;

    for (uint32_t i = 0; i < links->count; i++) {
        if (!chain_find_link(store, links->head_hash, links->refs[i].id, &link, &hash))
            continue;
        if (link.chunk.node->state == CHUNK_VICTIM)
            ranking_reprieve(store, &link.chunk);
        else if (link.chunk.node->state == CHUNK_LINKED)
            ranking_touch(store, &link.chunk);
    }
    store->has_work = true;
}

/*
 * A head is fresh if it has been written or hit since its links were last reprieved. A pin on it does not
 * count, or a stopped client could keep all the links in DRAM and others waiting for their room.
 */
static bool is_in_use(const struct chunk *head)
{
    if (head->node->state == CHUNK_VICTIM)
        return false;
    return head->node->state != CHUNK_LINKED || head->node->fresh;
}

/* Its next hit must be reported, though its own class, whose turnover advances the epoch, may be at rest. */
static void make_stale(struct store *store, const struct chunk *head)
{
    _Atomic uint8_t *mark = &chunk_item(store, head)->mark;
    uint8_t last = atomic_load_explicit(mark, memory_order_relaxed);

    head->node->fresh = 0;
    if (last != 0)
        atomic_store_explicit(mark, (uint8_t)(last == 1 ? UINT8_MAX : last - 1), memory_order_relaxed);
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

    if (!entry_is_live(store, &head) || !lists(&links, &key)) {
        chunk_make_victim(store, &link->chunk, LEAVES_AS_ORPHAN);
    } else if (is_in_use(&head.chunk)) {
        if (head.chunk.node->state != CHUNK_LINKED)
            entry_settle_keyed(tiers, &head); /* its writer may be stopped short of its record */
        make_stale(store, &head.chunk);
        reprieve_all(store, &links);
        if (link->chunk.node->state == CHUNK_VICTIM)
            chunk_make_victim(store, &link->chunk, LEAVES_AS_ORPHAN); /* its key names another chunk by now */
    } else {
        if (head.chunk.node->state == CHUNK_LINKED)
            chunk_make_victim(store, &head.chunk, cause);
        chunk_make_victim(store, &link->chunk, cause);
    }
}
