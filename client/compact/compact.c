/* The calls on compact pools. */
#include "client/hcclient/compact.h"

#include "client/compact/groups.h"
#include "client/items/publish.h"
#include "shm/supply.h"

#define LONG_AGO 1 /* as a deadline */

/* One attempt at a call. */
struct access {
    struct call call;
    struct session *session;
    struct place place;
    struct key group_key;
    hc_handle *old;                    /* pins whatever is under the group's key; may be NULL */
    const struct compact_group *group; /* NULL unless that is a group */
};

struct operation {
    int pool;
    hc_key key;
    const void *value; /* to be stored */
    void *buffer;      /* to be filled */
    size_t value_size;
    bool has_value;
    int (*run)(struct access *access, const struct operation *operation);
};

static int take_view(struct call *call, int pool, struct session **session, struct compact_view *view)
{
    int result;

    do {
        result = call_session(call, session);
        if (result < 0)
            return result;
        result = compact_view_take(&(*session)->arena, pool, view);
    } while (unlikely(result < 0) && !session_is_current(*session));
    return result;
}

static int pin_group(struct access *access)
{
    place_locate(&access->place);
    access->group_key = key_of(&access->place.group_key, sizeof(access->place.group_key));
    access->old = NULL;
    access->group = NULL;

    int result = search_dram(access->session, &access->group_key, 0, FOR_THIS_CALL, &access->old);

    if (result == NOT_IN_INDEX || is_miss(result))
        return session_is_current(access->session) ? 0 : -ESTALE;
    if (result == 0 && kind_of(handle_item(access->old)->kind) == ITEM_COMPACT &&
        access->old->size == group_size(access->place.view.entry_size))
        access->group = access->old->data;
    return result;
}

static struct write write_over_group(struct access *access)
{
    return (struct write){
        .call = &access->call,
        .session = access->session,
        .key = &access->group_key,
        .mode = access->old ? IF_VERSION : ADD_ONLY,
        .version = access->old ? item_version(handle_item(access->old)) : 0,
    };
}

/* Publishes the group without the key's entry, and then, if `keeps_key`, with a new one at the front. */
static int rewrite(struct access *access, bool keeps_key, const void *value)
{
    const struct place *place = &access->place;
    struct write write = write_over_group(access);
    struct allocation wanted = {
        .pool = place->view.pool,
        .key = write.key,
        .size = group_size(place->view.entry_size),
        .ttl_seconds = HC_NO_EXPIRY,
        .limit = FOR_THIS_CALL,
        .kind = ITEM_COMPACT | ITEM_DRAM_ONLY,
    };
    int result = allocate_item(write.call, write.session, &wanted, &write.handle);

    if (unlikely(result < 0))
        return result;
    group_copy(write.handle->data, access->group, place);
    group_remove(write.handle->data, place);
    if (keeps_key)
        group_put_first(write.handle->data, place, value);
    /*
     * The copy was made from the pool's history of sizes, and is right only if that did not change meanwhile.
     */
    if (likely(compact_view_is_current(&place->view)))
        return again_if_overtaken(publish_and_drop(&write));
    handle_abandon(write.handle);
    pin_drop(write.handle);
    return TRY_AGAIN;
}

static bool can_write_at_once(const struct access *access)
{
    const struct session *session = access->session;
    const struct supply *supply =
        &session->arena.supplies[class_number((unsigned)access->place.view.pool, 0)];
    struct supply_offer offer;

    return session->writable && atomic_load(&session->arena.header->unsealed) &&
           write_log_has_room(session->segment) && supply_peek(&session->arena, supply, 0, &offer);
}

static int run_get(struct access *access, const struct operation *operation)
{
    int rank = access->group ? group_find(access->group, &access->place) : -ENOENT;

    if (unlikely(!compact_view_is_current(&access->place.view)))
        return TRY_AGAIN;
    if (rank < 0) {
        session_count(access->session, CLIENT_misses);
        return rank;
    }

    const void *value = group_value(access->group, &access->place, (unsigned)rank);

    count_hit(access->old);
    if (rank >= COMPACT_BUCKET_ENTRIES / 2 && can_write_at_once(access)) {
        access->call.deadline = LONG_AGO;
        rewrite(access, true, value);
    }
    if (operation->value_size > 0) /* last, as the buffer may be the key */
        memcpy(operation->buffer, value, operation->value_size);
    return 0;
}

/* After a resize the key may belong elsewhere, and have an older value there. */
static int again_if_resized(const struct access *access, int result)
{
    return result == 0 && unlikely(!compact_view_is_current(&access->place.view)) ? TRY_AGAIN : result;
}

static int run_set(struct access *access, const struct operation *operation)
{
    return again_if_resized(access, rewrite(access, true, operation->value));
}

static int run_remove(struct access *access, const struct operation *operation)
{
    bool present = access->group && group_find(access->group, &access->place) >= 0;
    int result = present ? rewrite(access, false, NULL) : 0;

    (void)operation;
    /* A removal must not fail for want of memory, so the whole group goes. */
    if (unlikely(result == -ENOMEM)) {
        struct write write = write_over_group(access);

        result = again_if_overtaken(publish_removal(&write));
    }
    return again_if_resized(access, result);
}

static int attempt(struct access *access, const struct operation *operation)
{
    const struct compact_view *view = &access->place.view;
    int result = take_view(&access->call, operation->pool, &access->session, &access->place.view);

    if (unlikely(result < 0))
        return result;
    if (unlikely(operation->key.size != view->key_size ||
                 (operation->has_value && operation->value_size != view->entry_size - view->key_size)))
        return -EINVAL;
    result = pin_group(access);
    if (likely(result == 0))
        result = operation->run(access, operation);
    pin_drop(access->old);
    return result;
}

/* No entry is carried into a new arena, so a write that is made again there is not made twice. */
static int perform(hc_client *client, enum patience patience, const struct operation *operation)
{
    struct access access = {.call = {.client = client, .patience = patience},
                            .place.key = operation->key.data};
    int result;

    if (!client || !operation->key.data ||
        (operation->value_size > 0 && !operation->value && !operation->buffer))
        return -EINVAL;
    if (operation->run != run_get && (client->flags & HC_READ_ONLY))
        return -EROFS;
    do
        result = attempt(&access, operation);
    while (result == TRY_AGAIN || result == -ESTALE);
    return result;
}

PUBLIC int hc_compact_get(hc_client *client, int pool, const void *key, size_t key_size, void *value,
                          size_t value_size)
{
    int result = perform(client, ONLY_IF_DAEMON_RUNS,
                         &(struct operation){pool, {key, key_size}, NULL, value, value_size, true, run_get});

    return result == -ETIMEDOUT || result == -ECONNREFUSED ? -ENOENT : result;
}

PUBLIC int hc_compact_set(hc_client *client, int pool, const void *key, size_t key_size, const void *value,
                          size_t value_size)
{
    struct operation operation = {pool, {key, key_size}, value, NULL, value_size, true, run_set};

    return count_timeout(client, perform(client, WAIT_FOR_DAEMON, &operation));
}

PUBLIC int hc_compact_remove(hc_client *client, int pool, const void *key, size_t key_size)
{
    struct operation operation = {.pool = pool, .key = {key, key_size}, .run = run_remove};

    return count_timeout(client, perform(client, WAIT_FOR_DAEMON, &operation));
}

static int describe(hc_client *client, int pool, struct compact_view *view)
{
    struct call call = {.client = client, .patience = WAIT_FOR_DAEMON};
    struct session *session;

    return client ? take_view(&call, pool, &session, view) : -EINVAL;
}

PUBLIC int hc_compact_sizes(hc_client *client, int pool, size_t *key_size, size_t *value_size)
{
    struct compact_view view;
    int error = describe(client, pool, &view);

    if (error < 0)
        return error;
    if (key_size)
        *key_size = view.key_size;
    if (value_size)
        *value_size = view.entry_size - view.key_size;
    return 0;
}

PUBLIC ssize_t hc_compact_capacity(hc_client *client, int pool)
{
    struct compact_view view;
    int error = describe(client, pool, &view);

    return error < 0 ? error : (ssize_t)view.group_count * group_capacity(view.entry_size);
}
