#include "daemon/state/journal.h"

#include <stdio.h>
#include <string.h>

#include "daemon/system/host.h"

#define JOURNAL_FORMAT UINT64_C(0x6863646a726e0001)

struct journal_name {
    char part[32];
};

static struct journal_name journal_name(unsigned slot)
{
    struct journal_name name;

    (void)snprintf(name.part, sizeof(name.part), "events.%u", slot);
    return name;
}

bool journal_terms_are_valid(const struct journal_terms *terms)
{
    return terms->scope < SCOPE_COUNT && terms->pools != 0 && terms->capacity >= MIN_JOURNAL_SIZE &&
           terms->capacity <= MAX_JOURNAL_SIZE && terms->max_value_size <= MAX_EVENT_VALUE_SIZE &&
           terms->max_value_size <= terms->capacity / 2;
}

static void gather_wishes(struct journals *journals)
{
    memset(journals->pools, 0, sizeof(journals->pools));
    for (unsigned slot = 0; slot < MAX_SUBSCRIPTIONS; slot++) {
        const struct journal *journal = journals->slots[slot];

        if (journal)
            journals->pools[journal->terms.scope] |= journal->terms.pools;
    }
}

static bool is_sound(const struct mapping *mapping)
{
    const struct journal *journal = mapping->base;

    return mapping->size > sizeof(*journal) && journal->format == JOURNAL_FORMAT &&
           journal_terms_are_valid(&journal->terms) &&
           mapping->size == sizeof(*journal) + journal->terms.capacity &&
           journal->head - journal->tail <= journal->terms.capacity;
}

static void reopen(struct journals *journals, unsigned slot)
{
    struct mapping mapping = {0};

    if (mapping_open(journals->instance, journal_name(slot).part, &mapping) < 0 || !is_sound(&mapping)) {
        mapping_close(&mapping);
        shared_memory_unlink(journals->instance, journal_name(slot).part);
        return;
    }

    struct journal *journal = mapping.base;

    journal->gaps += journal->in_use || journal->arena_id != journals->arena_id;
    journal->arena_id = journals->arena_id;
    journal->in_use = true;
    journals->slots[slot] = journal;
}

void journals_open(struct journals *journals, const char *instance, uint64_t arena_id)
{
    *journals = (struct journals){.instance = instance, .arena_id = arena_id};
    for (unsigned slot = 0; slot < MAX_SUBSCRIPTIONS; slot++)
        reopen(journals, slot);
    gather_wishes(journals);
}

static void unmap(struct journals *journals, unsigned slot)
{
    struct journal *journal = journals->slots[slot];

    journal->in_use = false;
    mapping_close(&(struct mapping){journal, sizeof(*journal) + journal->terms.capacity});
    journals->slots[slot] = NULL;
    gather_wishes(journals);
}

void journals_close(struct journals *journals)
{
    for (unsigned slot = 0; slot < MAX_SUBSCRIPTIONS; slot++) {
        if (journals->slots[slot])
            unmap(journals, slot);
    }
}

int journal_create(struct journals *journals, unsigned slot, const struct journal_terms *terms)
{
    struct mapping mapping;
    int error = mapping_create(journals->instance, journal_name(slot).part,
                               sizeof(struct journal) + terms->capacity, &mapping);

    if (error < 0)
        return error;

    struct journal *journal = mapping.base;

    journal->token = host_random_id();
    journal->arena_id = journals->arena_id;
    journal->terms = *terms;
    journal->in_use = true;
    atomic_store(&journal->format, JOURNAL_FORMAT);
    journals->slots[slot] = journal;
    gather_wishes(journals);
    return 0;
}

void journal_destroy(struct journals *journals, unsigned slot)
{
    shared_memory_unlink(journals->instance, journal_name(slot).part);
    unmap(journals, slot);
}

/* Returns the position after the bytes. */
static uint64_t copy_in(struct journal *journal, uint64_t position, const void *bytes, size_t size)
{
    size_t offset = position % journal->terms.capacity;
    size_t first = size < journal->terms.capacity - offset ? size : journal->terms.capacity - offset;

    memcpy(journal->bytes + offset, bytes, first);
    memcpy(journal->bytes, (const char *)bytes + first, size - first);
    return position + size;
}

bool journal_append(struct journal *journal, struct event_header header, const void *key, const void *value)
{
    uint64_t head = atomic_load_explicit(&journal->head, memory_order_relaxed);
    bool has_value =
        value && journal->terms.max_value_size > 0 && header.value_size <= journal->terms.max_value_size;

    if (has_value)
        header.tier_and_flags |= EVENT_HAS_VALUE;
    if (event_size(&header) > journal->terms.capacity - (head - journal->tail)) {
        journal->lost++;
        return false;
    }
    head = copy_in(journal, head, &header, sizeof(header));
    head = copy_in(journal, head, key, header.key_size);
    if (has_value)
        head = copy_in(journal, head, value, header.value_size);
    /* Release: for the daemon that follows a crash. */
    atomic_store_explicit(&journal->head, head, memory_order_release);
    return true;
}

struct iovec journal_unread(struct journal *journal)
{
    size_t offset = journal->tail % journal->terms.capacity;
    size_t size = journal->head - journal->tail;
    size_t to_end = journal->terms.capacity - offset;

    return (struct iovec){journal->bytes + offset, size < to_end ? size : to_end};
}

bool journal_acknowledge(struct journal *journal, uint64_t cursor)
{
    if (cursor < journal->tail || cursor > journal->head)
        return false;
    journal->tail = cursor;
    return true;
}

static void note(struct journals *journals, uint64_t lost, uint64_t gaps)
{
    for (unsigned slot = 0; slot < MAX_SUBSCRIPTIONS; slot++) {
        struct journal *journal = journals->slots[slot];

        if (journal && journal->terms.scope == LEFT_CACHE) {
            journal->lost += lost;
            journal->gaps += gaps;
        }
    }
}

void journals_note_loss(struct journals *journals, uint64_t items)
{
    note(journals, items, 0);
}

void journals_note_gap(struct journals *journals)
{
    note(journals, 0, 1);
}
