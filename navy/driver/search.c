/*
 * Finding a key that any engine may hold. A key is in one engine at most, but an engine that says that it may
 * have it can be wrong. The last engine is asked first, because its index is all but exact.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "navy/driver/driver.h"

struct search {
    LIST_ENTRY(search) in_list;
    struct navy *navy;
    navy_found_callback *found; /* NULL once it has run */
    void *context;
    unsigned untried;    /* a lookup's: the engines below this */
    unsigned unanswered; /* an extraction's: how many engines */
    bool peeking;
    uint64_t hash;
    size_t key_size;
    uint8_t key[];
};

static struct search *begin(struct navy *navy, uint64_t hash, const void *key, size_t key_size,
                            navy_found_callback *found, void *context)
{
    if (!navy_in_service(navy) || key_size > NAVY_MAX_KEY_SIZE)
        return NULL;

    struct search *search = malloc(sizeof(*search) + key_size);

    if (!search)
        return NULL;
    *search = (struct search){.navy = navy,
                              .found = found,
                              .context = context,
                              .untried = navy->layout.engine_count,
                              .hash = hash,
                              .key_size = key_size};
    if (key_size > 0)
        memcpy(search->key, key, key_size);
    LIST_INSERT_HEAD(&navy->searches, search, in_list);
    return search;
}

static void end(struct search *search)
{
    if (!search)
        return;
    LIST_REMOVE(search, in_list);
    free(search);
}

void navy_forget_searches(struct navy *navy)
{
    for (struct search *search = LIST_FIRST(&navy->searches), *next; search; search = next) {
        next = LIST_NEXT(search, in_list);
        free(search);
    }
    LIST_INIT(&navy->searches);
}

/* Reads a filter as other processes do. */
static bool filter_passes(const struct navy *navy, const struct navy_filter *filter, uint64_t hash)
{
    const _Atomic uint64_t *words =
        (const _Atomic uint64_t *)navy->host.filter_memory + filter->offset / sizeof(uint64_t);
    uint64_t block = (uint64_t)((unsigned __int128)hash * filter->block_count >> 64);
    uint32_t fingerprint = (uint32_t)(hash & ((UINT64_C(1) << filter->fingerprint_bits) - 1)), word;
    uint64_t bits = navy->host.filter_bits(fingerprint, filter->block_words, &word);

    return (atomic_load_explicit(&words[block * filter->block_words + word], memory_order_relaxed) & bits) ==
           bits;
}

static void count_absence(const struct navy *navy, unsigned engine, uint64_t hash)
{
    const struct engine_plan *plan = &navy->layout.engines[engine];
    bool passed = false;

    for (unsigned i = 0; i < plan->filter_count; i++)
        passed |= filter_passes(navy, &plan->filters[i], hash);
    navy->state->engine_counters[engine][NAVY_FILTER_FALSE_POSITIVES] += passed;
}

static navy_found_callback lookup_answered;

/* Returns whether an engine will answer. */
static bool try_next_engine(struct search *search)
{
    struct navy *navy = search->navy;

    while (search->untried > 0 && navy_in_service(navy)) {
        unsigned i = --search->untried;
        struct engine *engine = navy->engines[i];
        int error = engine->class->lookup(engine, search->hash, search->key, search->key_size,
                                          search->peeking, lookup_answered, search);

        if (error == 0) {
            navy->state->engine_counters[i][NAVY_LOOKUPS] += !search->peeking;
            return true;
        }
        if (error == -ENOENT && !search->peeking)
            count_absence(navy, i, search->hash);
    }
    return false;
}

static void lookup_answered(void *context, const struct navy_record *record, struct navy_buffer *buffer)
{
    struct search *search = context;

    if (!record && try_next_engine(search)) {
        io_wake(&search->navy->io); /* that engine may have had its turn in this poll */
        return;
    }
    search->navy->state->counters[NAVY_MISSES] += !record && !search->peeking;
    search->found(search->context, record, buffer);
    end(search);
}

int navy_lookup(struct navy *navy, uint64_t hash, const void *key, size_t key_size,
                navy_found_callback *found, void *context)
{
    struct search *search = begin(navy, hash, key, key_size, found, context);

    navy->state->counters[NAVY_LOOKUPS]++;
    if (search && try_next_engine(search))
        return 0;
    end(search);
    navy->state->counters[NAVY_MISSES]++;
    return -ENOENT;
}

int navy_peek(struct navy *navy, uint64_t hash, const void *key, size_t key_size, navy_found_callback *found,
              void *context)
{
    struct search *search = begin(navy, hash, key, key_size, found, context);

    if (!search)
        return -ENOENT;
    search->peeking = true;
    if (try_next_engine(search))
        return 0;
    end(search);
    return -ENOENT;
}

static void extraction_answered(void *context, const struct navy_record *record, struct navy_buffer *buffer)
{
    struct search *search = context;
    navy_found_callback *found = search->found;
    bool last = --search->unanswered == 0;

    if (found && (record || last)) {
        search->found = NULL;
        found(search->context, record, buffer);
    } else {
        navy_buffer_release(search->navy, buffer);
    }
    if (last)
        end(search);
}

/* Every engine is asked at once, since afterwards none of them knows the key. */
int navy_extract(struct navy *navy, uint64_t hash, const void *key, size_t key_size,
                 navy_found_callback *found, void *context)
{
    struct search *search = begin(navy, hash, key, key_size, found, context);

    for (unsigned i = 0; search && i < navy->layout.engine_count; i++) {
        struct engine *engine = navy->engines[i];

        if (engine->class->extract(engine, hash, key, key_size, extraction_answered, search) == 0)
            search->unanswered++;
    }
    navy_invalidate(navy, hash);
    if (search && search->unanswered > 0)
        return 0;
    end(search);
    return -ENOENT;
}
