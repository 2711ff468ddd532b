#include "navy/small/state/log_index.h"

static uint64_t sequence_of(const struct partition *partition, uint32_t value)
{
    uint64_t pages = page_count(partition), tail = partition->ring->tail;

    return tail + ((value >> PAGE_SHIFT) - 1 + pages - tail % pages) % pages;
}

struct log_entry partition_entry_at(const struct partition *partition, _Atomic uint32_t *slot)
{
    uint32_t value = peek(slot);
    uint64_t sequence = sequence_of(partition, value);

    return (struct log_entry){
        .slot = slot,
        .value = value | HIT_BIT,
        .tag = hash_tag(value),
        .offset = offset_of(partition, sequence),
        .seed = seed_of(partition, sequence),
        .hit = (value & HIT_BIT) != 0,
        .due = sequence < partition->sweep_end,
    };
}

/* Finds the set's next entry whose tag matches in the bits of `tag_mask`. */
static bool search(const struct small *small, uint64_t set, uint32_t tag, uint32_t tag_mask,
                   struct log_entry *entry)
{
    if (!small_has_log(small))
        return false;

    _Atomic uint32_t *bucket = bucket_of(small, set), *end = bucket + small->sets.shape.bucket_slots;
    uint32_t mask = (BUCKET_SETS - 1) << SET_SHIFT | tag_mask;
    uint32_t wanted = (uint32_t)(set % BUCKET_SETS) << SET_SHIFT | tag;

    for (_Atomic uint32_t *slot = entry->slot ? entry->slot + 1 : bucket; slot < end; slot++) {
        if ((peek(slot) & mask) == wanted && peek(slot) != 0) {
            *entry = partition_entry_at(partition_of(small, set), slot);
            return true;
        }
    }
    return false;
}

bool log_next(const struct small *small, uint64_t set, struct log_entry *entry)
{
    return search(small, set, 0, 0, entry);
}

bool log_find(const struct small *small, uint64_t set, uint64_t hash, struct log_entry *entry)
{
    entry->slot = NULL;
    return search(small, set, hash_tag(hash), hash_tag(UINT64_MAX), entry);
}

bool log_entry_is_current(const struct log_entry *entry)
{
    return peek(entry->slot) != 0 && (peek(entry->slot) | HIT_BIT) == entry->value;
}

void log_note_hit(const struct log_entry *entry)
{
    if (log_entry_is_current(entry))
        atomic_store_explicit(entry->slot, entry->value, memory_order_relaxed);
}

bool log_remove(struct small *small, const struct log_entry *entry)
{
    if (!log_entry_is_current(entry))
        return false;
    atomic_store_explicit(entry->slot, 0, memory_order_release);
    small->sets.totals->log_records--;
    return true;
}
