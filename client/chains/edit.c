#include <stdlib.h>
#include <sys/param.h>

#include "client/chains/chain.h"

#define SPARE_SLABS 2 /* for the head, and for a last link of another size class */

static size_t pool_max_links(const struct arena *arena, int pool, int class_count)
{
    size_t fitting = pool_max_link_size(arena, pool, class_count) / sizeof(struct link_ref);

    return MIN(fitting, MAX_LINKS);
}

size_t pool_max_value_size(const struct arena *arena, int pool, int class_count)
{
    size_t link_size = pool_max_link_size(arena, pool, class_count);
    size_t slabs = atomic_load_explicit(&arena->pools[pool].slab_limit, memory_order_relaxed);
    size_t usable = slabs - MIN(slabs, slabs / 16 + SPARE_SLABS);
    size_t per_slab =
        arena_slab_size(arena) / ((size_t)arena->pools[pool].chunk_sizes[class_count - 1] + NODE_SIZE);
    size_t most_links = pool_max_links(arena, pool, class_count);
    size_t links = MIN(usable * per_slab, most_links);

    return links > 1 ? MIN(links * link_size, MAX_CHAIN_SIZE) : link_size;
}

void chain_edit_begin(struct chain_edit *edit, struct write *write, const struct allocation *head,
                      const hc_handle *old)
{
    edit->write = write;
    edit->head = *head;
    edit->count = old ? head_link_count(old->size) : 0;
    edit->fresh_count = 0;
    if (old)
        memcpy(edit->links, old->data, edit->count * sizeof(edit->links[0]));
}

/*
 * A link's key contains the link's version, which is known only after allocation. So the key is filled in
 * last.
 */
int chain_edit_link(struct chain_edit *edit, uint32_t index, size_t size, void **data)
{
    struct link_key bytes = {0};
    struct key key = {&bytes, sizeof(bytes), 0};
    uint8_t kind = ITEM_LINK | (edit->head.kind & ITEM_DRAM_ONLY);
    struct allocation wanted = {edit->head.pool, &key, size, HC_NO_EXPIRY, edit->head.limit, kind, 0};
    hc_handle *link;

    if (index >= MAX_LINKS || edit->fresh_count == MAX_LINKS)
        return -E2BIG;

    int error = allocate_item(edit->write->call, edit->write->session, &wanted, &link);

    if (error < 0)
        return error;
    edit->fresh[edit->fresh_count++] = link;
    edit->links[index] = (struct link_ref){hc_handle_version(link), (uint32_t)size, 0};
    edit->count += index == edit->count;
    bytes = link_key_of(edit->write->key->hash, edit->links[index].id);
    memcpy(handle_item(link)->key, &bytes, sizeof(bytes));
    *data = link->data;
    return 0;
}

/*
 * Checks that the chain can take `more` bytes, in new links. Returns the most that one link holds, or an
 * error.
 */
static ssize_t check_room(const struct chain_edit *edit, size_t more)
{
    const struct arena *arena = &edit->write->session->arena;
    int class_count = pool_class_count(arena, edit->head.pool);

    if (class_count < 0)
        return session_is_current(edit->write->session) ? class_count : -ESTALE;

    size_t link_size = pool_max_link_size(arena, edit->head.pool, class_count);
    size_t limit = pool_max_value_size(arena, edit->head.pool, class_count);
    uint64_t size = 0;

    for (uint32_t i = 0; i < edit->count; i++)
        size += edit->links[i].size;
    if (link_size == 0 || more > limit || size + more > limit ||
        edit->count + (more + link_size - 1) / link_size >
            pool_max_links(arena, edit->head.pool, class_count))
        return session_is_current(edit->write->session) ? -E2BIG : -ESTALE;
    return (ssize_t)link_size;
}

/* Divides a value evenly among its links, so that they all share a size class and are evicted at one pace. */
static size_t even_share(size_t size, size_t link_size)
{
    size_t count = (size + link_size - 1) / link_size;

    return count > 1 ? (size + count - 1) / count : size;
}

/*
 * Handles that are held all over a pool can leave no gap for a large chunk, and plenty for small ones.
 * Returns the size of link to try for the `left` bytes, which is no smaller than `refused` if there is no
 * other.
 */
static size_t smaller_share(const struct chain_edit *edit, size_t left, size_t refused)
{
    size_t links_left = MAX_LINKS - edit->count;

    return MAX(MAX(refused / 4, LEAST_PIECE), (left + links_left - 1) / links_left);
}

int chain_edit_append(struct chain_edit *edit, const void *data, size_t size)
{
    ssize_t link_size = check_room(edit, size);
    void *bytes;

    if (link_size < 0)
        return (int)link_size;
    for (size_t done = 0, share = even_share(size, (size_t)link_size); done < size;) {
        size_t part = MIN(size - done, share);
        int error = chain_edit_link(edit, edit->count, part, &bytes);

        if (error == -ENOMEM && (share = smaller_share(edit, size - done, part)) < part)
            continue;
        if (error < 0)
            return error;
        memcpy(bytes, (const char *)data + done, part);
        done += part;
        /* The timeout bounds each wait for the daemon, of which a large value needs many. */
        edit->write->call->deadline = 0;
    }
    return 0;
}

static struct write write_of_link(const struct chain_edit *edit, hc_handle *link, struct key *key)
{
    *key = key_of(handle_item(link)->key, sizeof(struct link_key));
    return (struct write){edit->write->call, edit->write->session, key, link, .mode = ADD_OR_REPLACE};
}

static int publish_links(const struct chain_edit *edit)
{
    int result = 0;

    for (uint32_t i = 0; result == 0 && i < edit->fresh_count; i++) {
        struct key key;
        struct write write = write_of_link(edit, edit->fresh[i], &key);

        result = publish(&write);
        handle_settle(edit->fresh[i], write.committed);
        crash_point("link-published");
    }
    return result;
}

/* The head is left in the write, if it could be allocated. */
static int commit(struct chain_edit *edit)
{
    struct write *write = edit->write;
    ssize_t result = check_room(edit, 0);

    write->handle = NULL;
    edit->head.size = edit->count * sizeof(edit->links[0]);
    if (result >= 0)
        result = allocate_item(write->call, write->session, &edit->head, &write->handle);
    if (result < 0)
        return (int)result;
    memcpy(write->handle->data, edit->links, edit->head.size);
    result = publish_links(edit);
    if (result == 0)
        result = publish(write);
    handle_settle(write->handle, write->committed);
    return (int)result;
}

/* Left alone, links that no head lists would take up room until they were evicted. */
static void withdraw_links(const struct chain_edit *edit, int result)
{
    for (uint32_t i = 0;
         !edit->write->committed && result != -ESTALE && result != -ETIMEDOUT && i < edit->fresh_count; i++) {
        struct key key;
        struct write write = write_of_link(edit, edit->fresh[i], &key);

        if ((atomic_load(&edit->fresh[i]->status) & STATUS_STATE) == HANDLE_PUBLISHED)
            publish_removal(&write);
    }
}

static void release_links(const struct chain_edit *edit)
{
    for (uint32_t i = 0; i < edit->fresh_count; i++)
        hc_handle_release(edit->fresh[i]);
}

int chain_edit_end(struct chain_edit *edit, int result)
{
    if (result == 0) {
        result = commit(edit);
        hc_handle_release(edit->write->handle);
    }
    withdraw_links(edit, result);
    release_links(edit);
    return result;
}

static int end_and_keep(struct chain_edit *edit, hc_handle **kept)
{
    struct chain *chain = chain_create(edit->count);

    if (!chain)
        return chain_edit_end(edit, -ENOMEM);

    int result = commit(edit);

    withdraw_links(edit, result);
    memcpy(chain->links, edit->fresh, edit->count * sizeof(chain->links[0]));
    *kept = edit->write->handle;
    if (*kept)
        chain_attach(*kept, chain);
    else
        chain_free(chain);
    return result;
}

int chain_write(struct write *write, const struct allocation *wanted, const void *value, hc_handle **kept)
{
    struct chain_edit edit;

    chain_edit_begin(&edit, write, wanted, NULL);
    edit.head.kind |= ITEM_CHAIN;

    int result = chain_edit_append(&edit, value, wanted->size);

    return result == 0 && kept ? end_and_keep(&edit, kept) : chain_edit_end(&edit, result);
}
