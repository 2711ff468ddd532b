/*
 * Writes and removals. Each commits with one compare-and-swap on the index, records what it did while it
 * still pins the chunks concerned, and then checks that the arena was not sealed or replaced in the meantime.
 */
#include "client/allocate.h"
#include "client/link/link.h"

#define TRY_AGAIN 1 /* a result: the slot changed first */

enum write_mode {
    ADD_OR_REPLACE,
    ADD_ONLY,
    HIDE, /* the item is a tombstone; nothing may wait for the daemon */
};

struct write {
    struct call *call;
    struct session *session;
    const struct key *key;
    hc_handle *handle;
    enum write_mode mode;
    bool committed;
};

static int ask(const struct write *write, enum request_kind kind)
{
    struct request request = {
        .kind = kind,
        .pool = write->handle ? write->handle->pool : HC_DEFAULT_POOL,
        .key = write->key->data,
        .key_size = write->key->size,
        .number = write->key->hash,
    };

    return link_ask_one(write->call, write->session, request);
}

/* A stop seals the arena and then reads it. So either it has seen the commit, or this sees the seal. */
static int confirm(const struct write *write)
{
    const struct session *session = write->session;

    while (unlikely(!atomic_load(&session->arena.header->unsealed)) && !planted_bug("no-seal-check")) {
        int error = ask(write, REQUEST_SYNC);

        if (error < 0)
            return error;
    }
    return likely(session_is_current(session)) ? 0 : -ESTALE;
}

static int commit(struct write *write, const struct slot_view *view, uint64_t word,
                  struct write_record record)
{
    if (!slot_swap(view, word))
        return TRY_AGAIN;
    write->committed = true;
    crash_point("committed");

    bool doorbell = write_log_append(write->session->segment, record);

    crash_point("recorded");
    if (unlikely(doorbell))
        link_ring_doorbell(write->call->client);
    return 0;
}

static int commit_item(struct write *write, const struct slot_view *view, item_ref displaced)
{
    const hc_handle *handle = write->handle;
    uint64_t word = slot_entry(write->key->hash, handle->ref, handle->epoch_lane);
    chunk_position position = position_of(handle->ref);

    if (write->mode == HIDE)
        return commit(write, view, word | SLOT_REMOVED, (struct write_record){.displaced = position});
    return commit(write, view, word, (struct write_record){position, position_of(displaced)});
}

/* Flash can gain a key only through the index, so a miss here holds for as long as the caller's claim does.
 */
static int check_not_on_flash(const struct write *write, struct entry *spare)
{
    if (!session_flash_may_hold(write->session, write->key->hash))
        return 0;
    spare->handle = pin_set(write->session, spare->handle, PIN_IDLE, FOR_THIS_CALL);
    if (!spare->handle)
        return -EMFILE;

    struct request request = {
        .kind = REQUEST_FIND,
        .key = write->key->data,
        .key_size = write->key->size,
        .handle = spare->handle,
    };
    int result = link_ask_one(write->call, write->session, request);

    return result == 0 ? -EEXIST : result == -ENOENT ? 0 : result;
}

static int try_to_add(struct write *write, struct entry *rival)
{
    struct slot_view claim;
    int result = index_claim(&write->session->arena, write->key->hash, &claim);

    if (unlikely(result == -ENOSPC)) {
        result = write->mode == HIDE ? -EAGAIN : ask(write, REQUEST_ROOM);
        return result < 0 ? result : TRY_AGAIN;
    }
    result = entry_pin(write->session, write->key, FOR_THIS_CALL, rival);
    if (unlikely(result != -ENOENT))
        return result < 0 ? result : TRY_AGAIN;
    result = write->mode == ADD_ONLY ? check_not_on_flash(write, rival) : 0;
    return result < 0 ? result : commit_item(write, &claim, 0);
}

static int try_to_publish(struct write *write, struct entry *old)
{
    int result = entry_pin(write->session, write->key, FOR_THIS_CALL, old);

    if (result == -ENOENT)
        return try_to_add(write, old);
    if (unlikely(result < 0))
        return result;
    if (write->mode == ADD_ONLY && entry_is_live(old))
        return -EEXIST;
    return write->mode == HIDE ? -EEXIST : commit_item(write, &old->view, slot_item(old->view.word));
}

static int publish(struct write *write)
{
    struct entry old = {0};
    int result = likely(write_log_has_room(write->session->segment)) ? 0 : ask(write, REQUEST_SYNC);

    if (likely(result == 0)) {
        do
            result = try_to_publish(write, &old);
        while (result == TRY_AGAIN);
    }
    pin_drop(old.handle);
    return likely(result == 0) ? confirm(write) : result;
}

/* For an item that the library allocated for the length of this call. */
static int publish_and_drop(struct write *write)
{
    int result = publish(write);

    if (unlikely(!write->committed))
        allocate_abandon(write->handle);
    pin_drop(write->handle);
    return result;
}

static int check_writer(const hc_client *client, const void *key, size_t key_size)
{
    int error = likely(client) ? check_key(key, key_size) : -EINVAL;

    return error == 0 && unlikely(client->flags & HC_READ_ONLY) ? -EROFS : error;
}

static int count_timeout(hc_client *client, int result)
{
    if (unlikely(result == -ETIMEDOUT) && client_session(client))
        session_count(client_session(client), CLIENT_write_timeouts);
    return result;
}

PUBLIC int hc_allocate(hc_client *client, int pool, const void *key, size_t key_size, size_t size,
                       uint32_t ttl_seconds, hc_handle **out)
{
    struct call call = {client, WAIT_FOR_DAEMON, 0};
    struct key unhashed = {key, key_size, 0};
    struct allocation wanted = {pool, &unhashed, size, ttl_seconds, FOR_HANDLE};
    struct session *session;
    int result = out ? check_writer(client, key, key_size) : -EINVAL;

    if (result < 0)
        return result;
    do {
        result = call_session(&call, &session);
        if (result == 0)
            result = allocate_item(&call, session, &wanted, out);
    } while (result == -ESTALE);
    return count_timeout(client, result);
}

/* Other threads may be changing the count in the same word. */
static bool change_state(hc_handle *handle, enum handle_state from, enum handle_state to)
{
    uint32_t status = atomic_load(&handle->status);

    while ((status & STATUS_STATE) == from) {
        if (atomic_compare_exchange_weak(&handle->status, &status, (status & ~STATUS_STATE) | to))
            return true;
    }
    return false;
}

static int publish_handle(hc_client *client, hc_handle *handle, enum write_mode mode)
{
    if (!client || !handle)
        return -EINVAL;
    if (!handle->session)
        return -ESTALE; /* inherited through fork */
    if (handle->session->client != client || atomic_load(&handle->session->closed) ||
        !change_state(handle, HANDLE_WRITABLE, HANDLE_PUBLISHING))
        return -EINVAL;

    const struct item *item = arena_item(&handle->session->arena, handle->ref);
    struct call call = {client, WAIT_FOR_DAEMON, 0};
    struct key key = key_of(item->key, handle->key_size);
    struct write write = {&call, handle->session, &key, handle, mode, false};
    int result = session_is_current(write.session) ? publish(&write) : -ESTALE;

    change_state(handle, HANDLE_PUBLISHING,
                 write.committed        ? HANDLE_PUBLISHED
                 : result == -ETIMEDOUT ? HANDLE_FROZEN
                                        : HANDLE_WRITABLE);
    return count_timeout(client, result);
}

PUBLIC int hc_insert(hc_client *client, hc_handle *handle)
{
    return publish_handle(client, handle, ADD_ONLY);
}

PUBLIC int hc_insert_or_replace(hc_client *client, hc_handle *handle)
{
    return publish_handle(client, handle, ADD_OR_REPLACE);
}

static int set_once(struct call *call, const struct allocation *wanted, const void *value)
{
    struct write write = {.call = call, .key = wanted->key, .mode = ADD_OR_REPLACE};
    int error = call_session(call, &write.session);

    if (unlikely(error < 0))
        return error;
    __builtin_prefetch(first_bucket(&write.session->arena, write.key->hash), 1);
    __builtin_prefetch(second_bucket(&write.session->arena, write.key->hash), 1);
    error = allocate_item(call, write.session, wanted, &write.handle);
    if (unlikely(error < 0))
        return error;
    if (wanted->size > 0)
        memcpy(write.handle->data, value, wanted->size);
    crash_point("filled");
    return publish_and_drop(&write);
}

PUBLIC int hc_set(hc_client *client, int pool, const void *key, size_t key_size, const void *value,
                  size_t size, uint32_t ttl_seconds)
{
    int result = value || size == 0 ? check_writer(client, key, key_size) : -EINVAL;

    if (unlikely(result < 0))
        return result;

    struct call call = {client, WAIT_FOR_DAEMON, 0};
    struct key hashed = key_of(key, key_size);
    struct allocation wanted = {pool, &hashed, size, ttl_seconds, FOR_THIS_CALL};

    do
        result = set_once(&call, &wanted, value);
    while (unlikely(result == -ESTALE));
    return count_timeout(client, result);
}

/* -ENOENT if the key has no entry. */
static int mark_removed(struct write *write)
{
    struct entry entry = {0};
    int result;

    do {
        result = entry_pin(write->session, write->key, FOR_THIS_CALL, &entry);
        if (result == 0 && !(entry.view.word & SLOT_REMOVED))
            result = commit(write, &entry.view, (entry.view.word | SLOT_REMOVED) & ~SLOT_CLEAN,
                            (struct write_record){.displaced = position_of(slot_item(entry.view.word))});
    } while (result == TRY_AGAIN);
    pin_drop(entry.handle);
    return result;
}

/*
 * The filter cannot show that a key without an entry is gone: it may be on its way from flash to DRAM. So
 * with flash, such a key gets a tombstone. -EAGAIN if that would mean waiting.
 */
static int remove_in_place(struct write *write)
{
    int result;

    do {
        result = mark_removed(write);
        if (result == 0 ||
            (result == -ENOENT &&
             (atomic_load(&write->session->arena.header->filter_id) == 0 || planted_bug("no-tombstone"))))
            return confirm(write);
        if (result == -ENOENT)
            result = allocate_tombstone(write->call, write->session, write->key, &write->handle);
        if (result == 0)
            result = publish_and_drop(write);
    } while (result == -EEXIST);
    return result;
}

PUBLIC int hc_remove(hc_client *client, const void *key, size_t key_size)
{
    int result = check_writer(client, key, key_size);

    if (result < 0)
        return result;

    struct call call = {client, WAIT_FOR_DAEMON, 0};
    struct key hashed = key_of(key, key_size);

    do {
        struct write write = {.call = &call, .key = &hashed, .mode = HIDE};

        result = call_session(&call, &write.session);
        if (result < 0)
            break;
        result = write_log_has_room(write.session->segment) ? remove_in_place(&write) : -EAGAIN;
        if (result == -EAGAIN || result == -EMFILE)
            result = ask(&write, REQUEST_REMOVE);
    } while (result == -ESTALE);
    return count_timeout(client, result);
}
