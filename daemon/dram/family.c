#include "daemon/dram/family.h"

#include "daemon/flash/flash.h"
#include "daemon/policy/recency.h"

struct links {
    const struct link_ref *refs;
    uint32_t count;
    uint64_t head_hash;
};

/* None, unless the chunk holds a head. It may never have been filled. */
static struct links links_of(const struct cache *cache, const struct entry *head)
{
    const struct item *item = chunk_item(cache, &head->chunk);
    uint32_t size = sizes_value(item_sizes(item));
    bool sound =
        kind_is_head(item->kind) && item_total_size(head->key.size, size) <= head->chunk.class->chunk_size;

    return (struct links){(const void *)((const char *)item + item_value_offset(head->key.size)),
                          sound ? head_link_count(size) : 0, head->key.hash};
}

bool family_find_link(struct cache *cache, uint64_t head_hash, uint64_t id, struct entry *out, uint64_t *hash)
{
    struct link_key bytes = link_key_of(head_hash, id);
    struct key_view key = {(const char *)&bytes, sizeof(bytes), key_hash(&bytes, sizeof(bytes))};

    *hash = key.hash;
    return entry_find(cache, &key, out) && kind_of(chunk_item(cache, &out->chunk)->kind) == ITEM_LINK;
}

static void condemn(struct cache *cache, const struct chunk *chunk, enum victim_cause cause)
{
    chunk_leave(cache, chunk);
    chunk_condemn(cache, chunk, cause);
    cache->has_work = true;
}

/* Also one that no record has told of: its writer may have died. One being flushed is leaving already. */
static void condemn_link(struct cache *cache, const struct links *links, uint32_t index,
                         enum victim_cause cause)
{
    struct entry link;
    uint64_t hash;

    if (!family_find_link(cache, links->head_hash, links->refs[index].id, &link, &hash)) {
        if (cause == VICTIM_IS_ORPHAN)
            flash_invalidate(cache, hash);
    } else if (link.chunk.node->state != CHUNK_FLUSHING) {
        condemn(cache, &link.chunk, cause);
    }
}

void family_follow_head(struct cache *cache, const struct entry *head, enum victim_cause cause)
{
    struct links links = links_of(cache, head);

    for (uint32_t i = 0; i < links.count; i++)
        condemn_link(cache, &links, i, cause);
}

void family_forget_head(struct cache *cache, const struct entry *head)
{
    struct links old = links_of(cache, head);
    struct links kept = {0};
    struct entry successor;

    if (entry_find(cache, &head->key, &successor))
        kept = links_of(cache, &successor);
    else if (flash_may_hold(cache, head->key.hash))
        return;
    for (uint32_t i = 0; i < old.count; i++) {
        if (i >= kept.count || kept.refs[i].id != old.refs[i].id)
            condemn_link(cache, &old, i, VICTIM_IS_ORPHAN);
    }
}

static bool lists(const struct links *links, const struct link_key *key)
{
    for (uint32_t i = 0; i < links->count; i++) {
        if (link_key_of(links->head_hash, links->refs[i].id).marked_id == key->marked_id)
            return true;
    }
    return false;
}

static void reprieve_all(struct cache *cache, const struct links *links)
{
    struct entry link;
    uint64_t hash;

    for (uint32_t i = 0; i < links->count; i++) {
        if (!family_find_link(cache, links->head_hash, links->refs[i].id, &link, &hash))
            continue;
        if (link.chunk.node->state == CHUNK_VICTIM)
            recency_reprieve(cache, &link.chunk);
        else if (link.chunk.node->state == CHUNK_LINKED)
            recency_touch(cache, &link.chunk);
    }
    cache->has_work = true;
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
static void make_stale(struct cache *cache, const struct chunk *head)
{
    _Atomic uint8_t *mark = &chunk_item(cache, head)->mark;
    uint8_t last = atomic_load_explicit(mark, memory_order_relaxed);

    head->node->fresh = 0;
    if (last != 0)
        atomic_store_explicit(mark, (uint8_t)(last == 1 ? UINT8_MAX : last - 1), memory_order_relaxed);
}

void family_judge_link(struct cache *cache, const struct entry *link)
{
    enum victim_cause cause = victim_cause_of(link->chunk.node);
    struct link_key key = {0};
    struct entry head;

    memcpy(&key, link->key.data, link->key.size == sizeof(key) ? sizeof(key) : 0);
    if (!entry_find_by_hash(cache, key.head_hash, &head)) {
        condemn(cache, &link->chunk,
                flash_may_hold(cache, key.head_hash) ? VICTIM_FOLLOWS_HEAD : VICTIM_IS_ORPHAN);
        return;
    }

    struct links links = links_of(cache, &head);

    if (!entry_is_live(cache, &head) || !lists(&links, &key)) {
        condemn(cache, &link->chunk, VICTIM_IS_ORPHAN);
    } else if (is_in_use(&head.chunk)) {
        if (head.chunk.node->state != CHUNK_LINKED)
            entry_settle_keyed(cache, &head); /* its writer may be stopped short of its record */
        make_stale(cache, &head.chunk);
        reprieve_all(cache, &links);
        if (link->chunk.node->state == CHUNK_VICTIM)
            condemn(cache, &link->chunk, VICTIM_IS_ORPHAN); /* its key names another chunk by now */
    } else {
        if (head.chunk.node->state == CHUNK_LINKED)
            condemn(cache, &head.chunk, cause);
        condemn(cache, &link->chunk, cause);
    }
}
