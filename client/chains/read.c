#include <stdlib.h>

#include "client/chains/chain.h"

/*
 * A reader starts again when a writer replaces the chain under it. After this many times in a row it takes a
 * miss.
 */
#define MAX_ATTEMPTS 1000

/*
 * A call that only copies a chain returns no handle, so it must neither fail for want of pins nor use up
 * those of other threads. Pinning every link is still best, since no writer can then make it start again. So
 * such calls may pin this many links between them, and any more read one link at a time.
 */
#define LINKS_FOR_COPYING MAX_LINKS

static atomic_uint links_being_copied;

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

/* Another thread may bring a link from flash between the looks at the index and at the filter. */
static int find_moving_link(struct call *call, const hc_handle *head, uint64_t hash, uint32_t index,
                            unsigned flags, hc_handle **out)
{
    int error = chain_find_link(call, head, hash, index, flags, FOR_THIS_CALL, out);

    return error == -ENOLINK ? chain_find_link(call, head, hash, index, flags, FOR_THIS_CALL, out) : error;
}

static int gather_links(struct call *call, const hc_handle *head, uint64_t hash, unsigned flags, char *bytes,
                        size_t size)
{
    for (uint32_t i = 0; i < head_link_count(head->size); i++) {
        hc_handle *link;
        int error = find_moving_link(call, head, hash, i, flags, &link);

        if (error < 0)
            return error;
        if (link->size > size) {
            pin_drop(link);
            return -ENOLINK;
        }
        bytes = mempcpy(bytes, link->data, link->size);
        size -= link->size;
        pin_drop(link);
    }
    return size == 0 ? 0 : -ENOLINK;
}

/*
 * Gives the head a private copy of the value and no links. A link never changes, so those that one head names
 * make up one value, whenever each is read. The caller's buffer would not do, as a miss must leave it alone.
 */
static int gather_head(struct call *call, hc_handle *head, uint64_t hash, unsigned flags)
{
    const struct link_ref *refs = head->data;
    uint64_t size = 0;

    for (uint32_t i = 0; i < head_link_count(head->size); i++)
        size += refs[i].size;
    if (size > MAX_CHAIN_SIZE) {
        pin_drop(head);
        return -ENOLINK;
    }

    struct chain *chain = chain_create(0);
    char *bytes = chain ? malloc((size_t)size + 1) : NULL;
    int error = bytes ? gather_links(call, head, hash, flags, bytes, (size_t)size) : -ENOMEM;

    if (error < 0) {
        free(bytes);
        free(chain);
        pin_drop(head);
        return error;
    }
    atomic_store(&chain->gathered, bytes);
    chain_attach(head, chain);
    head->size = (uint32_t)size;
    return 0;
}

/* -EAGAIN: the pins ran out, and the head has been dropped. The next attempt will not need them. */
static int open_for_copying(struct call *call, hc_handle *head, uint64_t hash, unsigned flags,
                            bool *lacks_pins)
{
    uint32_t count = head_link_count(head->size);
    unsigned others = atomic_load_explicit(&links_being_copied, memory_order_relaxed);

    do {
        if (*lacks_pins || others + count > LINKS_FOR_COPYING)
            return gather_head(call, head, hash, flags);
    } while (!atomic_compare_exchange_weak(&links_being_copied, &others, others + count));

    int error = open_head(call, head, hash, flags);

    if (error < 0)
        atomic_fetch_sub(&links_being_copied, count);
    *lacks_pins = error == -EMFILE;
    return *lacks_pins ? -EAGAIN : error;
}

void chain_end_copying(hc_handle *head, void *buffer, size_t capacity)
{
    struct chain *chain = handle_extra(head)->chain;
    const void *gathered = atomic_load(&chain->gathered);
    uint32_t count = chain->count;

    if (!gathered)
        chain_copy(chain, buffer, capacity);
    else if (capacity > 0)
        memcpy(buffer, gathered, head->size < capacity ? head->size : capacity);
    hc_handle_release(head);
    atomic_fetch_sub(&links_being_copied, count);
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
    bool only_copies = limit == FOR_THIS_CALL && opened == ITEM_CHAIN;
    bool lacks_pins = false;
    uint64_t broken = 0;

    for (unsigned attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        int result = search(call, session, key, flags, limit, out);

        if (result < 0 || likely(kind_of(handle_item(*out)->kind) != opened))
            return result;

        uint64_t version = hc_handle_version(*out);

        result = only_copies ? open_for_copying(call, *out, key->hash, flags, &lacks_pins)
                             : open_head(call, *out, key->hash, flags);
        if (result == -EAGAIN)
            continue;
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
