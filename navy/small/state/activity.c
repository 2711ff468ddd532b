#include "navy/small/state/activity.h"

#include <stdlib.h>

#define FIRST_DEAD_CAPACITY 4
#define MAX_DEAD_CAPACITY 512 /* the list is searched from end to end */

struct activity *activity_find(const struct small *small, uint64_t set)
{
    struct activity *activity = LIST_FIRST(&small->activities[set % ACTIVITY_BUCKETS]);

    while (activity && activity->set != set)
        activity = LIST_NEXT(activity, in_bucket);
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
    LIST_INSERT_HEAD(&small->activities[set % ACTIVITY_BUCKETS], activity, in_bucket);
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
    LIST_REMOVE(activity, in_bucket);
    small->activity_count--;
    small->buffered_bytes -= sizeof(*activity);
    free(activity);
}

void activity_request(struct small *small, struct activity *activity, unsigned reasons)
{
    if (!activity->reasons && !activity->rewrite) {
        TAILQ_INSERT_TAIL(&small->waiting, activity, in_list);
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

bool activity_can_track_more(const struct small *small)
{
    return small->buffered_bytes <= 2 * small_buffer_limit(small);
}

static bool grow_dead_list(struct small *small, struct activity *activity)
{
    uint32_t capacity = activity->dead_capacity ? 2 * activity->dead_capacity : FIRST_DEAD_CAPACITY;

    if (capacity > FIRST_DEAD_CAPACITY && (capacity > MAX_DEAD_CAPACITY || !activity_can_track_more(small)))
        return false;

    uint64_t *dead = realloc(activity->dead, capacity * sizeof(*dead));

    if (!dead)
        return false;
    small->buffered_bytes += (capacity - activity->dead_capacity) * sizeof(*dead);
    activity->dead = dead;
    activity->dead_capacity = capacity;
    return true;
}

void activity_note_dead(struct small *small, struct activity *activity, uint64_t hash)
{
    if (!activity_allows(small, activity, activity->set, hash))
        return;

    struct set_word word = word_with_dead(sets_load(&small->sets, activity->set), hash);

    sets_store(&small->sets, activity->set, word);
    if (activity->dead_count < activity->dead_capacity || grow_dead_list(small, activity))
        activity->dead[activity->dead_count++] = hash;
    else
        activity->base = word_with_dead(activity->base, hash);
    /* A coarse word needs a rewrite to make it exact again. One that is already under way will do that. */
    if (word.coarse && !activity->rewrite)
        activity_request(small, activity, REWRITE_CHECK);
}

void activities_stop(struct small *small)
{
    for (unsigned i = 0; i < ACTIVITY_BUCKETS; i++) {
        for (struct activity *activity = LIST_FIRST(&small->activities[i]), *next; activity;
             activity = next) {
            next = LIST_NEXT(activity, in_bucket);
            for (struct pending *pending = TAILQ_FIRST(&activity->pending), *after; pending;
                 pending = after) {
                after = TAILQ_NEXT(pending, in_list);
                pending_put(pending);
            }
            free(activity->dead);
            free(activity);
        }
    }
}

void lookups_cancel(const struct activity *activity, uint64_t hash)
{
    for (struct open_lookup *lookup = LIST_FIRST(&activity->lookups); lookup;
         lookup = LIST_NEXT(lookup, in_list))
        lookup->cancelled |= lookup->hash == hash && lookup->can_be_cancelled;
}

void lookups_cancel_unfiltered(const struct small *small, const struct activity *activity)
{
    for (struct open_lookup *lookup = LIST_FIRST(&activity->lookups); lookup;
         lookup = LIST_NEXT(lookup, in_list))
        lookup->cancelled |=
            lookup->can_be_cancelled && !sets_filter_has(&small->sets, activity->set, lookup->hash);
}
