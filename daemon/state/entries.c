#include "daemon/state/entries.h"

#include "daemon/state/pools.h"
#include "daemon/state/supplies.h"

bool entry_value(struct store *store, const struct entry *entry, const void **value, uint32_t *size)
{
    const struct item *item = chunk_item(store, &entry->chunk);
    uint32_t sizes = item_sizes(item);

    if (entry->key.size == 0 || sizes_key(sizes) != entry->key.size ||
        item_total_size(entry->key.size, sizes_value(sizes)) > entry->chunk.class->chunk_size) {
        store_note_damage(store, "an item's sizes do not fit its chunk");
        return false;
    }
    *value = (const char *)item + item_value_offset(entry->key.size);
    *size = sizes_value(sizes);
    return true;
}

bool entry_read(struct store *store, struct slot_view view, struct entry *out)
{
    if (chunk_by_ref(store, slot_item(view.word), &out->chunk)) {
        if (out->chunk.node->state == CHUNK_SUPPLIED)
            supplies_observe(store, out->chunk.class);
        out->view = view;
        out->key = chunk_key(store, &out->chunk);
        if (may_be_in_index(out->chunk.node->state) && slot_has_tag(view.word, hash_tag(out->key.hash)))
            return true;
    }
    store_note_damage(store, "an index entry does not match its item");
    return false;
}

static bool find_in_bucket(struct store *store, struct bucket *bucket, const struct key_view *key,
                           struct entry *out)
{
    for (unsigned found = bucket_matches(bucket, hash_tag(key->hash)); found; found &= found - 1) {
        struct slot_view view = {.slot = &bucket->slots[__builtin_ctz(found)]};

        view.word = atomic_load(view.slot);
        if (entry_read(store, view, out) && out->key.hash == key->hash &&
            (!key->data || (out->key.size == key->size && keys_equal(out->key.data, key->data, key->size))))
            return true;
    }
    return false;
}

bool entry_find(struct store *store, const struct key_view *key, struct entry *out)
{
    return find_in_bucket(store, first_bucket(&store->arena, key->hash), key, out) ||
           find_in_bucket(store, second_bucket(&store->arena, key->hash), key, out);
}

bool entry_find_by_hash(struct store *store, uint64_t hash, struct entry *out)
{
    return entry_find(store, &(struct key_view){.hash = hash}, out);
}

unsigned entries_from_list(struct store *store, enum chunk_state state, struct entry *entries)
{
    const struct node_list *list = state_list(store, state);
    unsigned count = 0;

    for (chunk_id id = list->oldest; count < ENTRY_BATCH && count < list->count; count++) {
        if (store_is_damaged(store) || !chunk_by_id(store, id, state, &entries[count].chunk))
            return 0;
        chunk_prefetch_key(store, &entries[count].chunk);
        id = entries[count].chunk.node->newer;
    }
    for (unsigned i = 0; i < count; i++) {
        entries[i].key = chunk_key(store, &entries[i].chunk);
        __builtin_prefetch(first_bucket(&store->arena, entries[i].key.hash), 1);
        __builtin_prefetch(second_bucket(&store->arena, entries[i].key.hash));
    }
    return count;
}

bool item_copy_of_entry(struct store *store, const struct entry *entry, struct item_copy *out)
{
    const struct item *item = chunk_item(store, &entry->chunk);

    *out = (struct item_copy){
        .description = {entry->key.data, entry->key.size, 0, item_expiry(item), item->kind},
        .version = item_version(item),
        .pool = entry->chunk.class->pool,
    };
    return entry_value(store, entry, &out->value, &out->description.value_size);
}

bool item_predates_clock_step(const struct store *store, const struct item_copy *item)
{
    uint64_t floor = store->ledger.header->identity.ttl_floor;

    return item->description.expiry != 0 && floor != 0 &&
           ((item->version - floor) & VERSION_MASK) >= VERSION_MASK / 2;
}

bool item_outlives_arena(const struct store *store, const struct item_copy *item)
{
    enum item_kind kind = kind_of(item->description.kind);

    return kind != ITEM_LEASE && kind != ITEM_COMPACT && !pool_is_being_deleted(store, item->pool);
}
