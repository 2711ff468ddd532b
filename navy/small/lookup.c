/*
 * Lookups and extractions. The call itself decides where the record may be. If that is in memory, the lookup
 * takes a reference to it and later delivers it from there. Otherwise it reads the log's page and then the
 * set's, and a chore verifies and searches each. Meanwhile it counts among the set's `readers`, which keeps a
 * rewrite from changing the device under it. Invalidating the key cancels the lookup.
 */
#include "navy/small/lookup.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "navy/small/rewrite/rewrite.h"

struct lookup {
    struct chore search; /* first */
    TAILQ_ENTRY(lookup) in_list;
    struct open_lookup open;
    struct small *small;
    struct activity *activity;
    struct navy_buffer *buffer;
    const struct pending *pending; /* if that is what the buffer is */
    struct navy_record record;
    bool intact; /* these two are the chore's findings, with the record */
    int position;
    struct log_entry entry; /* has a slot while the log is still to be tried */
    struct set_word word;
    bool try_set;
    bool from_memory;
    bool matched; /* the buffer has the key's record */
    enum lookup_purpose purpose;
    navy_found_callback *found;
    void *context;
    size_t key_size;
    uint8_t key[];
};

static bool is_hit(const struct lookup *lookup)
{
    const struct small *small = lookup->small;

    if (!lookup->matched || lookup->purpose == TO_EXTRACT)
        return lookup->matched;
    return !lookup->open.cancelled && !small->setup.io->failed &&
           sets_filter_has(&small->sets, lookup->activity->set, lookup->open.hash) &&
           !record_has_expired(&lookup->record, small_now(small));
}

static void deliver(struct lookup *lookup)
{
    struct small *small = lookup->small;
    bool hit = is_hit(lookup);

    if (lookup->purpose == TO_USE) {
        small_count(small, hit ? NAVY_HITS : NAVY_MISSES, 1);
        small_count(small, NAVY_BUFFER_HITS, hit && lookup->from_memory);
    }
    lookup->activity->readers -= !lookup->from_memory;
    LIST_REMOVE(&lookup->open, in_list);
    activity_put(small, lookup->activity);
    if (hit) {
        lookup->record.hash = lookup->open.hash;
        lookup->found(lookup->context, &lookup->record, lookup->buffer);
    } else {
        buffer_put(&small->setup.io->buffers, lookup->buffer);
        lookup->found(lookup->context, NULL, NULL);
    }
    free(lookup);
}

static void search_page(struct chore *chore)
{
    struct lookup *lookup = (struct lookup *)chore;
    uint8_t *page = lookup->buffer->data;

    lookup->intact = lookup->entry.slot
                         ? page_verify(page, lookup->entry.seed)
                         : sets_verify(&lookup->small->sets, lookup->activity->set, lookup->word, page);
    lookup->position =
        lookup->intact ? page_find(page, lookup->key, lookup->key_size, &lookup->record) : -ENOENT;
}

static enum navy_counter loss_of(int error)
{
    return error == -EBADMSG ? NAVY_LOST_CORRUPT : NAVY_LOST_READ_ERROR;
}

static void leave_log(struct lookup *lookup, int error)
{
    struct small *small = lookup->small;

    if (error < 0 && !lookup->activity->rewrite)
        small_count(small, loss_of(error), log_remove(small, &lookup->entry));
    if (lookup->matched && lookup->purpose == TO_USE)
        log_note_hit(&lookup->entry);
    lookup->entry.slot = NULL;
}

static void leave_set(struct lookup *lookup, int error)
{
    struct small *small = lookup->small;
    struct activity *activity = lookup->activity;

    lookup->try_set = false;
    if (error == 0) {
        small_count(small, NAVY_FALSE_POSITIVES, !lookup->matched && lookup->purpose == TO_USE);
        if (lookup->matched && lookup->purpose == TO_USE && small_has_log(small))
            sets_note_hit(&small->sets, activity->set, (unsigned)lookup->position);
    } else if (!activity->rewrite) { /* a rewrite judges the page for itself */
        sets_drop(&small->sets, activity->set, loss_of(error));
        activity_rebase(small, activity);
        refilter_set(small, activity, &(struct filter_block){0});
    }
}

/* `error` is -EBADMSG for a page that is damaged. */
static void leave_page(struct lookup *lookup, int error)
{
    struct small *small = lookup->small;

    TAILQ_REMOVE(&small->lookups_reading, lookup, in_list);
    small->reads_in_flight--;
    lookup->matched = error == 0 && lookup->position >= 0;
    if (lookup->entry.slot)
        leave_log(lookup, error);
    else
        leave_set(lookup, error);
    if (!lookup->matched && lookup->try_set)
        TAILQ_INSERT_HEAD(&small->lookups_waiting, lookup, in_list);
    else
        deliver(lookup);
}

static void page_searched(struct chore *chore)
{
    struct lookup *lookup = (struct lookup *)chore;

    leave_page(lookup, lookup->intact ? 0 : -EBADMSG);
}

static void read_finished(void *context, int error)
{
    struct lookup *lookup = context;

    if (error < 0) {
        leave_page(lookup, -EIO);
        return;
    }
    small_count(lookup->small, NAVY_BYTES_READ, DEVICE_BLOCK);
    chores_add(lookup->small->setup.chores, &lookup->search);
}

static void start_read(struct lookup *lookup)
{
    struct small *small = lookup->small;
    struct io *io = small->setup.io;
    uint64_t offset =
        lookup->entry.slot ? lookup->entry.offset : sets_offset(&small->sets, lookup->activity->set);

    if (!lookup->buffer)
        lookup->buffer = buffer_get(&io->buffers, DEVICE_BLOCK);
    if (lookup->open.cancelled || !lookup->buffer ||
        io_submit(io, DEVICE_READ, lookup->buffer, offset, DEVICE_BLOCK, read_finished, lookup) < 0) {
        TAILQ_INSERT_TAIL(&small->lookups_ready, lookup, in_list);
        return;
    }
    TAILQ_INSERT_TAIL(&small->lookups_reading, lookup, in_list);
    small->reads_in_flight++;
}

void lookups_advance(struct small *small)
{
    TAILQ_CONCAT(&small->lookups_parked, &small->lookups_ready, in_list);

    struct lookup *lookup = TAILQ_FIRST(&small->lookups_parked);

    /* Callbacks may add to the queue without end; what they add waits for the next poll. */
    TAILQ_INIT(&small->lookups_parked);
    for (struct lookup *next; lookup; lookup = next) {
        next = TAILQ_NEXT(lookup, in_list);
        if (lookup->pending && lookup->pending->copying)
            TAILQ_INSERT_TAIL(&small->lookups_parked, lookup, in_list);
        else
            deliver(lookup);
    }
    while (small->reads_in_flight < MAX_LOOKUP_READS && (lookup = TAILQ_FIRST(&small->lookups_waiting))) {
        TAILQ_REMOVE(&small->lookups_waiting, lookup, in_list);
        start_read(lookup);
    }
}

static bool hold_in_memory(struct lookup *lookup, const struct navy_record *record,
                           struct navy_buffer *memory)
{
    if (!record || record->key_size != lookup->key_size ||
        memcmp(record->key, lookup->key, lookup->key_size) != 0)
        return false;
    lookup->record = *record;
    lookup->buffer = buffer_hold(memory);
    lookup->from_memory = lookup->matched = true;
    return true;
}

/* Returns false if the key is nowhere. */
static bool locate(struct lookup *lookup)
{
    const struct small *small = lookup->small;
    const struct activity *activity = lookup->activity;
    struct pending *pending = pending_find(activity, lookup->open.hash);

    if (pending) {
        pending->hit |= lookup->purpose == TO_USE;
        lookup->pending = pending;
        return hold_in_memory(lookup, &pending->record, &pending->memory);
    }
    if (rewrite_has_merged(activity->rewrite)) {
        struct navy_buffer *memory = NULL;
        const struct navy_record *record = rewrite_find(activity->rewrite, lookup->open.hash, &memory);

        return hold_in_memory(lookup, record, memory);
    }
    if (!log_find(small, activity->set, lookup->open.hash, &lookup->entry))
        lookup->entry.slot = NULL;
    lookup->word = sets_load(&small->sets, activity->set);
    lookup->try_set = activity_allows(small, activity, activity->set, lookup->open.hash);
    return lookup->entry.slot || lookup->try_set;
}

static int enqueue(struct lookup *lookup)
{
    struct small *small = lookup->small;
    struct activity *activity = lookup->activity;

    if (!locate(lookup)) {
        activity_put(small, activity);
        free(lookup);
        return -ENOENT;
    }
    LIST_INSERT_HEAD(&activity->lookups, &lookup->open, in_list);
    activity->readers += !lookup->from_memory;

    struct lookup_queue *queue = lookup->from_memory ? &small->lookups_ready : &small->lookups_waiting;

    TAILQ_INSERT_TAIL(queue, lookup, in_list);
    return 0;
}

int lookup_start(struct small *small, uint64_t hash, const void *key, size_t key_size,
                 enum lookup_purpose purpose, navy_found_callback *found, void *context)
{
    uint64_t set = sets_locate(&small->sets, hash);

    if (key_size > NAVY_MAX_KEY_SIZE || !sets_filter_has(&small->sets, set, hash))
        return -ENOENT;

    struct lookup *lookup = malloc(sizeof(*lookup) + key_size);
    struct activity *activity = lookup ? activity_get(small, set) : NULL;

    if (!activity) {
        free(lookup);
        return -ENOMEM;
    }
    *lookup = (struct lookup){.search = {.run = search_page, .done = page_searched, .size = DEVICE_BLOCK},
                              .small = small,
                              .activity = activity,
                              .purpose = purpose,
                              .found = found,
                              .context = context,
                              .open = {.hash = hash, .can_be_cancelled = purpose != TO_EXTRACT},
                              .key_size = key_size};
    if (key_size > 0)
        memcpy(lookup->key, key, key_size);
    return enqueue(lookup);
}

void lookups_stop(struct small *small)
{
    TAILQ_CONCAT(&small->lookups_waiting, &small->lookups_parked, in_list);
    TAILQ_CONCAT(&small->lookups_waiting, &small->lookups_ready, in_list);
    TAILQ_CONCAT(&small->lookups_waiting, &small->lookups_reading, in_list);
    for (struct lookup *lookup = TAILQ_FIRST(&small->lookups_waiting), *next; lookup; lookup = next) {
        next = TAILQ_NEXT(lookup, in_list);
        buffer_put(&small->setup.io->buffers, lookup->buffer);
        free(lookup);
    }
}
