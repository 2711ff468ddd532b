#include "daemon/events/purge.h"

#include <errno.h>
#include <stdlib.h>

#include "daemon/events/walk.h"
#include "daemon/flash/demote.h"
#include "daemon/flash/fetch.h"
#include "daemon/flash/record.h"

struct purge {
    LIST_ENTRY(purge) link;
    struct cache *cache;
    struct purge_filter filter;
    struct walk *walk;
    purge_callback *done;
    void *context;
};

bool purge_filter_matches(const struct purge_filter *filter, const struct item_copy *item)
{
    const struct item_description *what = &item->description;

    if (filter->by_pool && item->pool != filter->pool)
        return false;
    return filter->prefix_size == 0 ||
           (kind_of(what->kind) != ITEM_LINK && kind_of(what->kind) != ITEM_COMPACT &&
            what->key_size >= filter->prefix_size &&
            memcmp(what->key, filter->prefix, filter->prefix_size) == 0);
}

bool purges_match(const struct cache *cache, const struct item_copy *item)
{
    const struct purge *purge;

    LIST_FOREACH(purge, &cache->purges, link)
    {
        if (purge_filter_matches(&purge->filter, item))
            return true;
    }
    return false;
}

/* A client that gets to the slot first may only have changed the TTL of the same old value. */
static void purge_entry(struct cache *cache, struct entry *entry, void *context)
{
    const struct purge *purge = context;
    struct item_copy item;

    while (item_copy_of_entry(cache, entry, &item) && purge_filter_matches(&purge->filter, &item) &&
           entry_unlink(cache, entry, COUNTER_purges) == UNLINK_RACED) {
        struct slot_view view = {entry->view.slot, atomic_load(entry->view.slot)};

        if (!entry_read(cache, view, entry))
            return;
    }
}

static void purge_record(void *context, const struct navy_record *record)
{
    const struct purge *purge = context;
    struct item_copy item = item_of_record(record);

    if (purge_filter_matches(&purge->filter, &item))
        demote_purge_record(&purge->cache->flash->tiers[walk_tier(purge->walk)], record);
}

int purge_begin(struct cache *cache, const struct purge_filter *filter, purge_callback *done, void *context)
{
    static const struct walk_callbacks callbacks = {.entry = purge_entry, .record = purge_record};
    struct purge *purge = malloc(sizeof(*purge));
    struct walk *walk = purge ? walk_begin(cache, &callbacks, purge) : NULL;

    if (!walk) {
        free(purge);
        return -ENOMEM;
    }
    *purge =
        (struct purge){.cache = cache, .filter = *filter, .walk = walk, .done = done, .context = context};
    LIST_INSERT_HEAD(&cache->purges, purge, link);
    fetch_cancel_all(cache); /* a record that has been read already is in no tier that the walk visits */
    cache->has_work = true;
    return 0;
}

static void finish(struct purge *purge, int error)
{
    LIST_REMOVE(purge, link);
    walk_end(purge->walk);
    purge->done(purge->cache, error, purge->context);
    free(purge);
}

void purges_advance(struct cache *cache)
{
    for (struct purge *purge = LIST_FIRST(&cache->purges), *next; purge; purge = next) {
        next = LIST_NEXT(purge, link);
        walk_step(purge->walk);

        int status = walk_status(purge->walk);

        if (status != -EAGAIN && status != -EINPROGRESS)
            finish(purge, status);
    }
}

bool purges_are_due(const struct cache *cache)
{
    const struct purge *purge;

    LIST_FOREACH(purge, &cache->purges, link)
    {
        if (walk_status(purge->walk) != -EINPROGRESS)
            return true;
    }
    return false;
}

void purges_cancel_all(struct cache *cache)
{
    for (struct purge *purge = LIST_FIRST(&cache->purges), *next; purge; purge = next) {
        next = LIST_NEXT(purge, link);
        finish(purge, -ECANCELED);
    }
}
