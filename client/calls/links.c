/* The calls that change one link of a chain. To them, a plain value is a chain of one link. */
#include "client/chains/chain.h"

struct link_change {
    struct allocation head; /* for a key that is absent */
    const void *data;
    size_t size;
    size_t index;
    bool wants_popped;
    hc_handle *popped;
};

static bool is_chain(const hc_handle *handle)
{
    return handle && kind_of(handle_item(handle)->kind) == ITEM_CHAIN;
}

/* 0 with `*old` pinning a chain or a plain value, or NULL if there may be none. */
static int find_old(const struct write *write, bool may_be_absent, hc_handle **old)
{
    int result = write_find_old(write, old);

    if (result < 0 || !*old)
        return result < 0 || may_be_absent ? result : -ENOENT;
    if (kind_of(handle_item(*old)->kind) != ITEM_MAP)
        return 0;
    pin_drop(*old);
    return -EPROTOTYPE;
}

static void begin(struct chain_edit *edit, struct write *write, const struct link_change *change,
                  const hc_handle *old)
{
    struct allocation head = old ? allocation_like(old, write->key, 0) : change->head;

    head.key = write->key;
    head.kind |= ITEM_CHAIN;
    write_only_over(write, old);
    chain_edit_begin(edit, write, &head, is_chain(old) ? old : NULL);
}

static int end(struct chain_edit *edit, hc_handle *old, int result)
{
    result = chain_edit_end(edit, result);
    hc_handle_release(old);
    return again_if_overtaken(result);
}

static int attempt_append(struct write *write, void *context)
{
    const struct link_change *change = context;
    struct chain_edit edit;
    hc_handle *old;
    int result = find_old(write, true, &old);

    if (result < 0)
        return result;
    begin(&edit, write, change, old);
    if (old && !is_chain(old))
        result = chain_edit_append(&edit, old->data, old->size);
    if (result == 0)
        result = chain_edit_append(&edit, change->data, change->size);
    return end(&edit, old, result);
}

PUBLIC int hc_append(hc_client *client, int pool, const void *key, size_t key_size, const void *data,
                     size_t size, uint32_t ttl_seconds)
{
    struct link_change change = {
        {.pool = pool, .ttl_seconds = ttl_seconds, .limit = FOR_THIS_CALL}, data, .size = size};

    return data || size == 0 ? write_until_settled(client, key, key_size, attempt_append, &change) : -EINVAL;
}

static int attempt_replace(struct write *write, void *context)
{
    const struct link_change *change = context;
    struct chain_edit edit;
    hc_handle *old;
    void *bytes;
    int result = find_old(write, false, &old);

    if (result < 0)
        return result;
    begin(&edit, write, change, old);
    if (change->index < (is_chain(old) ? edit.count : 1))
        result = chain_edit_link(&edit, (uint32_t)change->index, change->size, &bytes);
    else
        result = -ERANGE;
    if (result == 0 && change->size > 0)
        memcpy(bytes, change->data, change->size);
    return end(&edit, old, result);
}

PUBLIC int hc_replace_link(hc_client *client, const void *key, size_t key_size, size_t index,
                           const void *data, size_t size)
{
    struct link_change change = {.data = data, .size = size, .index = index};

    return data || size == 0 ? write_until_settled(client, key, key_size, attempt_replace, &change) : -EINVAL;
}

static int hold_last_link(const struct chain_edit *edit, hc_handle *old, hc_handle **out)
{
    const struct write *write = edit->write;

    if (!is_chain(old)) {
        *out = hc_handle_ref(old);
        return pin_number(old) < FOR_HANDLE ? 0 : -EMFILE;
    }

    hc_handle *link;
    int result = chain_find_link(write->call, old, write->key->hash, edit->count, 0, FOR_HANDLE, &link);

    if (result == 0)
        *out = link;
    if (result != -ENOLINK)
        return result;
    chain_discard_broken(write->call, write->session, write->key, write->version);
    return -ECANCELED;
}

static int attempt_pop(struct write *write, void *context)
{
    struct link_change *change = context;
    struct chain_edit edit;
    hc_handle *old;
    int result = find_old(write, false, &old);

    if (result < 0)
        return result;
    begin(&edit, write, change, old);
    if (is_chain(old) && edit.count == 0)
        return end(&edit, old, -ERANGE);
    edit.count -= is_chain(old);
    change->popped = NULL;
    result = end(&edit, old, change->wants_popped ? hold_last_link(&edit, old, &change->popped) : 0);
    if (result != 0)
        hc_handle_release(change->popped);
    return result;
}

PUBLIC int hc_pop_link(hc_client *client, const void *key, size_t key_size, hc_handle **out)
{
    struct link_change change = {.wants_popped = out != NULL};
    int result = write_until_settled(client, key, key_size, attempt_pop, &change);

    if (result == 0 && out)
        *out = change.popped;
    return result;
}
