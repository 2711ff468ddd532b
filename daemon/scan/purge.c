#include "daemon/scan/purge.h"

#include <errno.h>
#include <stdlib.h>

#include "daemon/flash/record.h"
#include "daemon/scan/walk.h"
#include "daemon/tiers/demote.h"
#include "daemon/tiers/departure.h"

struct purge {
    LIST_ENTRY(purge) in_list;
    struct scanner *scanner;
    struct purge_filter filter;
    struct walk *walk;
    purge_callback *done;
    void *context;
};

/* A client that gets to the slot first may only have changed the TTL of the same old value. */
static void purge_entry(struct store *store, struct entry *entry, void *context)
{
    const struct purge *purge = context;
    struct item_copy item;

    while (item_copy_of_entry(store, entry, &item) && purge_filter_matches(&purge->filter, &item) &&
           entry_unlink(purge->scanner->tiers, entry, LEAVES_BY_PURGE) == UNLINK_RACED) {
        struct slot_view view = {entry->view.slot, atomic_load(entry->view.slot)};

        if (!entry_read(store, view, entry))
            return;
    }
}

static void purge_record(void *context, const struct navy_record *record)
{
    const struct purge *purge = context;
    struct item_copy item = item_of_record(record);

    if (purge_filter_matches(&purge->filter, &item))
        demote_purge_record(&purge->scanner->tiers->flash->tiers[walk_tier(purge->walk)], record);
}

int purge_begin(struct scanner *scanner, const struct purge_filter *filter, purge_callback *done,
                void *context)
{
    static const struct walk_callbacks callbacks = {.entry = purge_entry, .record = purge_record};
    struct purge *purge = malloc(sizeof(*purge));
    struct walk *walk = purge ? walk_begin(scanner->tiers, &callbacks, purge) : NULL;

    if (!walk) {
        free(purge);
        return -ENOMEM;
    }
    *purge =
        (struct purge){.scanner = scanner, .filter = *filter, .walk = walk, .done = done, .context = context};
    LIST_INSERT_HEAD(&scanner->purges, purge, in_list);
    LIST_INSERT_HEAD(&scanner->tiers->purge_filters, &purge->filter, in_list);
    flash_cancel_all_reads(
        scanner->tiers->flash); /* a record that has been read already is in no tier that the walk visits */
    scanner->store->has_work = true;
    return 0;
}

static void finish(struct purge *purge, int error)
{
    LIST_REMOVE(purge, in_list);
    LIST_REMOVE(&purge->filter, in_list);
    walk_end(purge->walk);
    purge->done(purge->scanner, error, purge->context);
    free(purge);
}

void purges_advance(struct scanner *scanner)
{
    for (struct purge *purge = LIST_FIRST(&scanner->purges), *next; purge; purge = next) {
        next = LIST_NEXT(purge, in_list);
        walk_step(purge->walk);

        int status = walk_status(purge->walk);

        if (status != -EAGAIN && status != -EINPROGRESS)
            finish(purge, status);
    }
}

bool purges_are_due(const struct scanner *scanner)
{
    const struct purge *purge;

    LIST_FOREACH(purge, &scanner->purges, in_list) {
        if (walk_status(purge->walk) != -EINPROGRESS)
            return true;
    }
    return false;
}

void purges_cancel_all(struct scanner *scanner)
{
    for (struct purge *purge = LIST_FIRST(&scanner->purges), *next; purge; purge = next) {
        next = LIST_NEXT(purge, in_list);
        finish(purge, -ECANCELED);
    }
}
