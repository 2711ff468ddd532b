#include "navy/small/state/pending.h"

#include <stdlib.h>
#include <string.h>

#include "navy/small/state/log_index.h"
#include "navy/small/state/log_queue.h"

static size_t pending_size(const struct navy_record *record)
{
    return sizeof(struct pending) + record->key_size + record->value_size;
}

struct pending *pending_begin(const struct navy_record *record)
{
    struct pending *pending = malloc(pending_size(record));

    if (!pending)
        return NULL;
    *pending = (struct pending){.memory.references = 1, .copying = true, .record = *record};
    pending->record.key = pending->bytes;
    pending->record.value = pending->bytes + record->key_size;
    if (record->key_size > 0)
        memcpy(pending->bytes, record->key, record->key_size);
    return pending;
}

struct pending *pending_create(const struct navy_record *record)
{
    struct pending *pending = pending_begin(record);

    if (!pending)
        return NULL;
    if (record->value_size > 0)
        memcpy(pending->bytes + record->key_size, record->value, record->value_size);
    pending->copying = false;
    return pending;
}

void pending_add(struct small *small, struct activity *activity, struct pending *pending)
{
    pending->activity = activity;
    TAILQ_INSERT_TAIL(&activity->pending, pending, in_list);
    small->buffered_bytes += pending_size(&pending->record);
    small->pending_count++;
    sets_filter_add(&small->sets, activity->set, pending->record.hash);
    if (!small_has_log(small))
        activity_request(small, activity, REWRITE_FORCED);
    else if (!pending->copying)
        log_enqueue(small, pending);
}

static struct pending *find_masked(const struct activity *activity, uint64_t hash, uint64_t mask)
{
    struct pending *pending = activity ? TAILQ_FIRST(&activity->pending) : NULL;

    while (pending && ((pending->record.hash ^ hash) & mask) != 0)
        pending = TAILQ_NEXT(pending, in_list);
    return pending;
}

struct pending *pending_find(const struct activity *activity, uint64_t hash)
{
    return find_masked(activity, hash, UINT64_MAX);
}

void pending_remove(struct small *small, struct pending *pending)
{
    if (pending->log_queue)
        log_dequeue(small, pending);
    TAILQ_REMOVE(&pending->activity->pending, pending, in_list);
    pending->activity = NULL;
    small->buffered_bytes -= pending_size(&pending->record);
    small->pending_count--;
    pending_put(pending);
}

/*
 * Removes the key's pending or logged record. The log's index knows a record only by its tag, so with a log
 * this removes any record with the same tag. If a set had two of those on one page, the index entry of one
 * could bring back the other after it had been invalidated.
 */
static bool remove_incoming(struct small *small, const struct activity *activity, uint64_t set, uint64_t hash)
{
    struct pending *pending =
        find_masked(activity, hash, small_has_log(small) ? hash_tag(UINT64_MAX) : UINT64_MAX);
    struct log_entry entry;

    if (!pending)
        return log_find(small, set, hash, &entry) && log_remove(small, &entry);
    pending_remove(small, pending);
    return true;
}

bool small_invalidate(struct small *small, uint64_t hash)
{
    uint64_t set = sets_locate(&small->sets, hash);

    if (!sets_filter_has(&small->sets, set, hash))
        return false;

    struct activity *activity = activity_find(small, set);
    bool removed = remove_incoming(small, activity, set, hash);

    if (!activity && activity_allows(small, NULL, set, hash)) {
        struct set_word word = word_with_dead(sets_load(&small->sets, set), hash);

        activity = word.coarse && activity_can_track_more(small) ? activity_get(small, set) : NULL;
        if (!activity)
            sets_store(&small->sets, set, word);
    }
    if (activity) {
        activity_note_dead(small, activity, hash);
        lookups_cancel(activity, hash);
        activity_put(small, activity);
    }
    return removed;
}

void refilter_set(struct small *small, const struct activity *activity, struct filter_block *block)
{
    for (const struct pending *pending = TAILQ_FIRST(&activity->pending); pending;
         pending = TAILQ_NEXT(pending, in_list))
        sets_block_add(&small->sets, block, pending->record.hash);
    for (struct log_entry entry = {0}; log_next(small, activity->set, &entry);)
        sets_block_add(&small->sets, block, entry.tag);
    sets_filter_replace(&small->sets, activity->set, block);
    lookups_cancel_unfiltered(small, activity);
}
