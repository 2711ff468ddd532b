#include "client/items/publish.h"

static int ask(const struct write *write, enum request_kind kind)
{
    struct request request = {
        .kind = kind,
        .pool = write->handle ? hc_handle_pool(write->handle) : HC_DEFAULT_POOL,
        .key = write->key->data,
        .key_size = write->key->size,
        .number = write->key->hash,
    };

    return connection_ask_one(write->call, write->session, request);
}

/*
 * A daemon that is stopping seals the arena and then reads it, and a commit that came after that could be
 * lost. So a writer looks at the seal after its commit: either the daemon has seen the commit, or the writer
 * sees the seal and waits for the next daemon.
 */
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
    write->slot = view->slot;
    crash_point("committed");

    bool doorbell = write_log_append(write->session->segment, record);

    crash_point("recorded");
    if (unlikely(doorbell))
        connection_ring_doorbell(write->call->client);
    return 0;
}

static int commit_item(struct write *write, const struct slot_view *view, item_ref displaced)
{
    const hc_handle *handle = write->handle;
    uint64_t word = slot_entry(write->key->hash, handle->ref, handle->epoch_index,
                               arena_item(&write->session->arena, handle->ref)->kind);
    chunk_position position = position_of(handle->ref);

    if (write->mode == HIDE)
        return commit(write, view, word | SLOT_REMOVED, (struct write_record){.displaced = position});
    return commit(write, view, word, (struct write_record){position, position_of(displaced)});
}

/*
 * A conditional write on a key with no entry must first learn whether flash has it. This asks the daemon to
 * bring it into the index, and returns TRY_AGAIN if it did. Flash can gain a key only through the index, so
 * -ENOENT stays true for as long as the caller's claim on an empty slot does.
 */
static int fetch_from_flash(const struct write *write, struct entry *spare)
{
    if (!session_flash_may_hold(write->session, write->key->hash))
        return session_is_current(write->session) ? -ENOENT : -ESTALE;
    spare->handle = pin_set(write->session, spare->handle, PIN_IDLE, FOR_THIS_CALL);
    if (!spare->handle)
        return -EMFILE;

    struct request request = {
        .kind = REQUEST_FIND,
        .key = write->key->data,
        .key_size = write->key->size,
        .find_flags = FIND_TO_UPDATE,
        .handle = spare->handle,
    };
    int result = connection_ask_one(write->call, write->session, request);

    return result == 0 ? TRY_AGAIN : result;
}

/*
 * The same for a write that needs an old value, and so has claimed no slot. The key may have moved from flash
 * to the index after the index was searched and before flash was asked, so the index is searched again.
 */
static int fetch_or_miss(const struct write *write, struct entry *spare)
{
    int result = fetch_from_flash(write, spare);

    if (result != -ENOENT)
        return result;
    result = entry_pin(write->session, write->key, FOR_THIS_CALL, spare);
    return result == 0 ? TRY_AGAIN : result;
}

/* Whether a lookup gives a loader something to return or to wait for. */
static bool answers_a_load(uint8_t kind)
{
    return kind_has_value(kind) || kind_of(kind) == ITEM_ABSENT || kind_of(kind) == ITEM_LEASE;
}

/* Whether the write may take the place of the entry. */
static int check_condition(const struct write *write, const struct entry *old)
{
    bool live = entry_is_live(old);
    bool present = live && kind_has_value(old->item->kind);

    if (write->mode == IF_VERSION && live && item_version(old->item) == write->version)
        return write->only_over == 0 || write->only_over == slot_item(old->view.word) ? 0 : -ECANCELED;
    if (write->mode == IF_VERSION)
        return present ? -ECANCELED : -ENOENT;
    if (write->mode == IF_PRESENT)
        return present ? 0 : -ENOENT;
    if (write->mode == ADD_ONLY && kind_of(handle_item(write->handle)->kind) == ITEM_LEASE)
        return live && answers_a_load(old->item->kind) ? -EEXIST : 0;
    if (write->mode == ADD_ONLY && kind_of(handle_item(write->handle)->kind) == ITEM_COMPACT)
        return live ? -EEXIST : 0;
    return write->mode == HIDE || (write->mode == ADD_ONLY && present) ? -EEXIST : 0;
}

/*
 * The item that the write log must name as displaced. A removed one has already been logged by its remover.
 */
static item_ref displaced_by_write(const struct entry *old)
{
    return old->view.word & SLOT_REMOVED ? 0 : slot_item(old->view.word);
}

/*
 * Gives the new item the old one's expiry. That must be read from the very item that the commit replaces,
 * because a change of TTL keeps the version and so would pass IF_VERSION unnoticed.
 */
static __attribute__((noinline)) int commit_keeping_expiry(struct write *write, const struct entry *old)
{
    struct item *item = handle_item(write->handle);
    uint32_t own = item_expiry(item);
    uint32_t expiry = item_expiry(old->item);

    /* A condition has found it live already, and a second look at the clock could disagree. */
    bool live = write->mode == IF_VERSION || write->mode == IF_PRESENT || entry_is_live(old);

    if (live && kind_has_value(old->item->kind))
        atomic_store_explicit(&item->expiry, expiry ? expiry_after(expiry, write->extension) : 0,
                              memory_order_relaxed);

    int result = commit_item(write, &old->view, displaced_by_write(old));

    if (result == TRY_AGAIN) /* the next try may find no value to inherit from */
        atomic_store_explicit(&item->expiry, own, memory_order_relaxed);
    return result;
}

/*
 * Two writers could add one key in two different slots. So this first claims an empty slot, and then searches
 * for the key once more. shm/index.h says why only one of them can then commit.
 */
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
    if (unlikely(write->mode == ADD_ONLY || write->keeps_expiry))
        result = fetch_from_flash(write, rival);
    return result == -ENOENT ? commit_item(write, &claim, 0) : result;
}

static int try_to_publish(struct write *write, struct entry *old)
{
    int result = entry_pin(write->session, write->key, FOR_THIS_CALL, old);

    if (result == -ENOENT)
        return write->mode == IF_PRESENT || write->mode == IF_VERSION ? fetch_or_miss(write, old)
                                                                      : try_to_add(write, old);
    if (result == 0 && write->mode != ADD_OR_REPLACE)
        result = check_condition(write, old);
    if (unlikely(result < 0))
        return result;
    if (unlikely(write->keeps_expiry))
        return commit_keeping_expiry(write, old);
    return commit_item(write, &old->view, displaced_by_write(old));
}

int publish(struct write *write)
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

int publish_and_drop(struct write *write)
{
    int result = publish(write);

    if (unlikely(!write->committed))
        handle_abandon(write->handle);
    pin_drop(write->handle);
    return result;
}

/* -ENOENT if the key has no entry. */
static int set_removed_flag(struct write *write)
{
    struct entry entry = {0};
    int result;

    do {
        result = entry_pin(write->session, write->key, FOR_THIS_CALL, &entry);
        if (write->mode == IF_VERSION && (result == 0 || result == -ENOENT))
            result = result == 0 ? check_condition(write, &entry) : fetch_or_miss(write, &entry);
        if (result == 0 && !(entry.view.word & SLOT_REMOVED))
            result = commit(write, &entry.view, (entry.view.word | SLOT_REMOVED) & ~SLOT_CLEAN,
                            (struct write_record){.displaced = position_of(slot_item(entry.view.word))});
    } while (result == TRY_AGAIN);
    pin_drop(entry.handle);
    return result;
}

/*
 * A key with no entry may still be on flash. The filter cannot prove otherwise, because the key may be on its
 * way from flash to DRAM. So with flash, such a key gets a tombstone. -EAGAIN if that would mean waiting.
 */
static int remove_in_place(struct write *write)
{
    int result;

    do {
        result = set_removed_flag(write);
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

int publish_removal(struct write *write)
{
    int result = 0;

    if (write->mode == IF_VERSION) {
        if (!write_log_has_room(write->session->segment))
            result = ask(write, REQUEST_SYNC);
        if (result == 0)
            result = set_removed_flag(write);
        return result == 0 ? confirm(write) : result;
    }
    write->mode = HIDE;
    result = write_log_has_room(write->session->segment) ? remove_in_place(write) : -EAGAIN;
    return result == -EAGAIN || result == -EMFILE ? ask(write, REQUEST_REMOVE) : result;
}

int write_until_settled(hc_client *client, const void *key, size_t key_size, write_attempt *attempt,
                        void *context)
{
    int result = check_writer(client, key, key_size);

    if (result < 0)
        return result;

    struct call call = {client, WAIT_FOR_DAEMON, 0};
    struct key hashed = key_of(key, key_size);

    do {
        struct write write = {.call = &call, .key = &hashed};

        result = call_session(&call, &write.session);
        if (result == 0)
            result = attempt(&write, context);
        if (result == -ESTALE && write_is_unrepeatable(&write))
            result = -ETIMEDOUT;
    } while (result == TRY_AGAIN || result == -ESTALE);
    return count_timeout(client, result);
}

int write_find_old(const struct write *write, hc_handle **old)
{
    int result = search(write->call, write->session, write->key, FIND_TO_UPDATE, FOR_THIS_CALL, old);

    if (result == 0 && kind_has_value(handle_item(*old)->kind)) {
        handle_hide_tag(*old);
        return 0;
    }
    if (result == 0)
        pin_drop(*old);
    *old = NULL;
    return is_miss(result) ? 0 : result;
}

void write_only_over(struct write *write, const hc_handle *old)
{
    write->mode = old ? IF_VERSION : ADD_ONLY;
    write->version = hc_handle_version(old);
    write->keeps_expiry = true;
}
