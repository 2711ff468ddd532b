#include <stdlib.h>

#include "client/chains/chain.h"

/*
 * A reader starts again when a writer replaces the chain under it. After this many times in a row it takes a
 * miss.
 */
#define MAX_ATTEMPTS 1000

static bool is_link(const hc_handle *handle, const struct link_ref *ref)
{
    return handle && kind_of(handle_item(handle)->kind) == ITEM_LINK && handle->size == ref->size;
}

int chain_begin_opening(hc_handle *head, uint64_t hash, unsigned flags, struct batch *batch)
{
    const struct link_ref *refs = head->data;
    uint32_t count = head_link_count(head->size);
    struct chain *chain = chain_create(count);
    hc_key *keys = chain ? malloc(count * (sizeof(hc_key) + sizeof(struct link_key)) + 1) : NULL;

    for (uint32_t i = 0; keys && i < count; i++) {
        struct link_key *bytes = (struct link_key *)(keys + count) + i;

        *bytes = link_key_of(hash, refs[i].id);
        keys[i] = (hc_key){bytes, sizeof(*bytes)};
    }
    *batch = (struct batch){head->session, keys, count, flags, .out = chain ? chain->links : NULL};

    int error = keys ? batch_begin(batch) : -ENOMEM;

    if (error == 0) {
        handle_extra(head)->chain = chain;
        return 0;
    }
    free(keys);
    free(chain);
    pin_drop(head);
    return error;
}

int chain_end_opening(hc_handle *head, struct batch *batch)
{
    const struct link_ref *refs = head->data;
    struct chain *chain = handle_extra(head)->chain;
    uint64_t size = 0;
    int error = batch_end(batch);

    free((void *)batch->keys);
    for (uint32_t i = 0; error == 0 && i < chain->count; i++) {
        size += refs[i].size;
        if (!is_link(chain->links[i], &refs[i]) || size > MAX_CHAIN_SIZE)
            error = batch->timed_out ? -ETIMEDOUT : batch->flags & HC_DRAM_ONLY ? -ENOENT : -ENOLINK;
    }
    if (error == 0) {
        chain_attach(head, chain);
        return 0;
    }
    chain_free(chain);
    pin_drop(head);
    return error;
}

static int open_head(struct call *call, hc_handle *head, uint64_t hash, unsigned flags)
{
    struct batch batch;
    int error = chain_begin_opening(head, hash, flags, &batch);

    if (error < 0)
        return error;
    if (batch.request_count > 0)
        connection_ask(call, batch.session, batch.requests, batch.request_count);
    return chain_end_opening(head, &batch);
}

void chain_discard_broken(struct call *call, struct session *session, const struct key *key, uint64_t version)
{
    if (session->writable)
        publish_removal(&(struct write){call, session, key, .mode = IF_VERSION, .version = version});
}

/*
 * A link may be missing only because the head has just been replaced. The chain is broken if one version
 * fails twice.
 */
int chain_search(struct call *call, struct session *session, const struct key *key, unsigned flags,
                 enum pin_limit limit, enum item_kind opened, hc_handle **out)
{
    uint64_t broken = 0;

    for (unsigned attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        int result = search(call, session, key, flags, limit, out);

        if (result < 0 || likely(kind_of(handle_item(*out)->kind) != opened))
            return result;

        uint64_t version = hc_handle_version(*out);

        result = open_head(call, *out, key->hash, flags);
        if (result != -ENOLINK)
            return result;
        if (version == broken) {
            chain_discard_broken(call, session, key, version);
            return result;
        }
        broken = version;
    }
    return -ENOENT;
}

int chain_find_link(struct call *call, const hc_handle *head, uint64_t hash, uint32_t index, unsigned flags,
                    enum pin_limit limit, hc_handle **out)
{
    const struct link_ref *ref = (const struct link_ref *)head->data + index;
    struct link_key bytes = link_key_of(hash, ref->id);
    struct key key = key_of(&bytes, sizeof(bytes));
    int result = search(call, head->session, &key, flags, limit, out);

    if (result < 0)
        return is_miss(result) ? -ENOLINK : result;
    if (is_link(*out, ref))
        return 0;
    pin_drop(*out);
    return -ENOLINK;
}
