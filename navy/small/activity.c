/* The sets that something is happening to, their pending records, and invalidation. */
#include <stdlib.h>
#include <string.h>

#include "navy/small/small.h"

#define FIRST_DEAD_CAPACITY 4
#define MAX_DEAD_CAPACITY 512 /* the list is searched from end to end */

struct activity *activity_find(const struct small *small, uint64_t set)
{
    struct activity *activity = LIST_FIRST(&small->chains[set % ACTIVITY_CHAINS]);

    while (activity && activity->set != set)
        activity = LIST_NEXT(activity, chain);
    return activity;
}

struct activity *activity_get(struct small *small, uint64_t set)
{
    struct activity *activity = activity_find(small, set);

    if (activity)
        return activity;
    activity = malloc(sizeof(*activity));
    if (!activity)
        return NULL;
    *activity = (struct activity){.set = set, .base = sets_load(&small->sets, set)};
    TAILQ_INIT(&activity->pending);
    LIST_INSERT_HEAD(&small->chains[set % ACTIVITY_CHAINS], activity, chain);
    small->activity_count++;
    small->buffered_bytes += sizeof(*activity);
    return activity;
}

void activity_rebase(struct small *small, struct activity *activity)
{
    small->buffered_bytes -= activity->dead_capacity * sizeof(*activity->dead);
    free(activity->dead);
    activity->dead = NULL;
    activity->dead_count = activity->dead_capacity = 0;
    activity->base = sets_load(&small->sets, activity->set);
}

void activity_put(struct small *small, struct activity *activity)
{
    if (activity->reasons || activity->rewrite || !TAILQ_EMPTY(&activity->pending) ||
        !LIST_EMPTY(&activity->lookups))
        return;
    activity_rebase(small, activity);
    LIST_REMOVE(activity, chain);
    small->activity_count--;
    small->buffered_bytes -= sizeof(*activity);
    free(activity);
}

void activity_request(struct small *small, struct activity *activity, unsigned reasons)
{
    if (!activity->reasons && !activity->rewrite) {
        TAILQ_INSERT_TAIL(&small->waiting, activity, link);
        small->waiting_count++;
    }
    activity->reasons |= reasons;
}

static bool is_dead(const struct activity *activity, uint64_t hash)
{
    for (uint32_t i = 0; i < activity->dead_count; i++)
        if (activity->dead[i] == hash)
            return true;
    return word_covers(activity->base, hash);
}

bool activity_allows(const struct small *small, const struct activity *activity, uint64_t set, uint64_t hash)
{
    struct set_word word = sets_load(&small->sets, set);

    return word.count > 0 && !(activity ? is_dead(activity, hash) : word_covers(word, hash));
}

static bool can_track_more(const struct small *small)
{
    return small->buffered_bytes <= 2 * small_buffer_limit(small);
}

static bool grow_dead_list(struct small *small, struct activity *activity)
{
    uint32_t capacity = activity->dead_capacity ? 2 * activity->dead_capacity : FIRST_DEAD_CAPACITY;

    if (capacity > FIRST_DEAD_CAPACITY && (capacity > MAX_DEAD_CAPACITY || !can_track_more(small)))
        return false;

    uint64_t *dead = realloc(activity->dead, capacity * sizeof(*dead));

    if (!dead)
        return false;
    small->buffered_bytes += (capacity - activity->dead_capacity) * sizeof(*dead);
    activity->dead = dead;
    activity->dead_capacity = capacity;
    return true;
}

void activity_mark(struct small *small, struct activity *activity, uint64_t hash)
{
    if (!activity_allows(small, activity, activity->set, hash))
        return;

    struct set_word word = word_marked(sets_load(&small->sets, activity->set), hash);

    sets_store(&small->sets, activity->set, word);
    if (activity->dead_count < activity->dead_capacity || grow_dead_list(small, activity))
        activity->dead[activity->dead_count++] = hash;
    else
        activity->base = word_marked(activity->base, hash);
    /* A rewrite that is under way will set the marks afresh. */
    if (word.coarse && !activity->rewrite)
        activity_request(small, activity, REWRITE_CHECK);
}

void activity_refilter(struct small *small, const struct activity *activity, struct filter_block *block)
{
    for (const struct pending *pending = TAILQ_FIRST(&activity->pending); pending;
         pending = TAILQ_NEXT(pending, link))
        sets_block_add(&small->sets, block, pending->record.hash);
    for (struct log_entry entry = {0}; log_next(small, activity->set, &entry);)
        sets_block_add(&small->sets, block, entry.tag);
    sets_filter_replace(&small->sets, activity->set, block);
    lookups_cancel_unfiltered(activity);
}

void activities_stop(struct small *small)
{
    for (unsigned i = 0; i < ACTIVITY_CHAINS; i++) {
        for (struct activity *activity = LIST_FIRST(&small->chains[i]), *next; activity; activity = next) {
            next = LIST_NEXT(activity, chain);
            for (struct pending *pending = TAILQ_FIRST(&activity->pending), *after; pending;
                 pending = after) {
                after = TAILQ_NEXT(pending, link);
                pending_put(pending);
            }
            free(activity->dead);
            free(activity);
        }
    }
}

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

void pending_put(struct pending *pending)
{
    buffer_put(NULL, (struct navy_buffer *)pending);
}

void pending_add(struct small *small, struct activity *activity, struct pending *pending)
{
    pending->activity = activity;
    TAILQ_INSERT_TAIL(&activity->pending, pending, link);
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
        pending = TAILQ_NEXT(pending, link);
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
    TAILQ_REMOVE(&pending->activity->pending, pending, link);
    pending->activity = NULL;
    small->buffered_bytes -= pending_size(&pending->record);
    small->pending_count--;
    pending_put(pending);
}

/*
 * With a log this goes by the tag, so that a set never has two records with one tag on their way. Otherwise
 * the index entry of one could bring back the other, if they shared a page.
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
        struct set_word word = word_marked(sets_load(&small->sets, set), hash);

        activity = word.coarse && can_track_more(small) ? activity_get(small, set) : NULL;
        if (!activity)
            sets_store(&small->sets, set, word);
    }
    if (activity) {
        activity_mark(small, activity, hash);
        lookups_cancel(activity, hash);
        activity_put(small, activity);
    }
    return removed;
}
