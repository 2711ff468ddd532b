/*
 * Get-or-load. A caller that misses publishes a lease under the key, which to every other call is a miss, and
 * the one whose lease gets in runs its loader. It then swaps the value for the lease, so a write or a removal
 * in the meantime keeps the loaded value, which may be older, out of the cache.
 *
 * The others sleep on the lease's index slot. The daemon removes a dead client's leases. A caller that has
 * waited long enough replaces the lease with its own of the same version, so that whichever loader ends first
 * can publish.
 */
#include <limits.h>
#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "client/calls/read.h"
#include "client/calls/write.h"
#include "proto/call.h"

/*
 * Only a loader wakes the waiters. A write, a removal or the loader's death does not, so they also look for
 * themselves this often.
 */
#define LOOK_AGAIN_NANOSECONDS (10 * NANOSECONDS_PER_MILLISECOND)
#define NOT_LOADED 2 /* a result */

struct hc_load {
    hc_client *client;
    struct key key;
    int pool;
    unsigned wait_ms;
    hc_handle *lease; /* this caller's own */
    hc_handle *value;
    int result;
};

/* A futex has 32 bits and a slot 64, so this uses the half of the slot that holds the item's reference. */
static void futex_on(const index_slot *slot, int operation, uint32_t value, const struct timespec *timeout)
{
    syscall(SYS_futex, (const uint32_t *)slot + (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__), operation, value,
            timeout);
}

static struct write write_over_lease(const hc_load *load, struct call *call)
{
    *call = (struct call){load->client, WAIT_FOR_DAEMON, 0};
    return (struct write){call, load->lease->session, &load->key, .mode = IF_VERSION,
                          .version = hc_handle_version(load->lease)};
}

static void wake_waiters(const struct write *write)
{
    if (write->committed)
        futex_on(write->slot, FUTEX_WAKE, INT_MAX, NULL);
}

/* If the arena has been replaced, the lease has gone with it, and the value is only built. */
static int store(hc_load *load, struct allocation wanted, const void *value)
{
    struct call call;
    int result;

    if (load->result != NOT_LOADED)
        return -EINVAL;
    do {
        struct write write = write_over_lease(load, &call);

        result = call_session(&call, &write.session);
        if (result == 0)
            result = write_value(&write, &wanted, value, &load->value);
        wake_waiters(&write);
    } while (result == -ESTALE && !load->value);
    if (!load->value)
        return count_timeout(load->client, result);
    load->result = wanted.kind == ITEM_ABSENT ? -ENODATA : 0;
    return 0;
}

PUBLIC int hc_load_value(hc_load *load, const void *value, size_t size, uint32_t ttl_seconds)
{
    if (!load || (!value && size > 0))
        return -EINVAL;
    return store(load,
                 (struct allocation){load->pool, &load->key, size, ttl_seconds, FOR_HANDLE, ITEM_PLAIN, 0},
                 value);
}

PUBLIC int hc_load_absent(hc_load *load, uint32_t ttl_seconds)
{
    if (!load)
        return -EINVAL;
    return store(load,
                 (struct allocation){load->pool, &load->key, 0, ttl_seconds, FOR_THIS_CALL, ITEM_ABSENT, 0},
                 NULL);
}

static int run_loader(hc_load *load, hc_loader *loader, void *context, hc_handle **out)
{
    struct call call;

    session_count(load->lease->session, CLIENT_loads);

    int result = loader(context, load->key.data, load->key.size, load);

    if (load->result == NOT_LOADED && load->lease->session) {
        struct write write = write_over_lease(load, &call);

        write.only_over = load->lease->ref; /* one that has taken over has the same version */
        publish_removal(&write);
        wake_waiters(&write);
    }
    hc_handle_release(load->lease);
    if (result >= 0)
        result = load->result == NOT_LOADED ? -EINVAL : load->result;
    if (result == 0)
        *out = load->value;
    else
        hc_handle_release(load->value);
    return result;
}

/* `overdue` is the lease to take over, or NULL. */
static int take_lease(hc_load *load, struct session *session, const struct entry *overdue)
{
    struct call call = {load->client, WAIT_FOR_DAEMON, 0};
    struct write write = {&call, session, &load->key, .mode = overdue ? IF_VERSION : ADD_ONLY};
    struct allocation wanted = {
        load->pool, &load->key, sizeof(uint32_t), HC_NO_EXPIRY, FOR_HANDLE, ITEM_LEASE | ITEM_DRAM_ONLY, 0};
    int result = session->writable ? allocate_item(&call, session, &wanted, &write.handle) : -EROFS;

    if (result < 0)
        return result;
    memcpy(write.handle->data, &session->segment_number, sizeof(uint32_t));
    if (overdue) {
        write.version = item_version(overdue->item);
        write.only_over = slot_item(overdue->view.word);
        item_set_version(handle_item(write.handle), write.version);
    }
    result = publish(&write);
    handle_settle(write.handle, write.committed);
    crash_point("lease-taken");
    if (result == 0 || (write.committed && result == -ETIMEDOUT)) {
        load->lease = write.handle;
        return 0;
    }
    hc_handle_release(write.handle);
    return again_if_overtaken(result);
}

/* False if the lease is still there when the time is up. */
static bool await_lease(const hc_load *load, const struct session *session, const struct entry *lease)
{
    int64_t deadline = proto_deadline(load->wait_ms);

    while (atomic_load(lease->view.slot) == lease->view.word && session_is_current(session)) {
        int64_t left = deadline - proto_now();

        if (left <= 0)
            return false;
        left = left < LOOK_AGAIN_NANOSECONDS ? left : LOOK_AGAIN_NANOSECONDS;
        futex_on(lease->view.slot, FUTEX_WAIT, (uint32_t)lease->view.word, &(struct timespec){0, left});
    }
    return true;
}

/* After a miss. 0: this caller has the lease. TRY_AGAIN: the key may have its value now. */
static int lease_or_wait(hc_load *load)
{
    struct session *session = NULL;
    struct entry entry = {0};
    int result = call_session(&(struct call){load->client, WAIT_FOR_DAEMON, 0}, &session);

    if (result < 0)
        return result;
    result = entry_pin(session, &load->key, FOR_THIS_CALL, &entry);
    if (result == 0 && entry_is_live(&entry) && kind_of(entry.item->kind) == ITEM_LEASE)
        result = await_lease(load, session, &entry) ? TRY_AGAIN : take_lease(load, session, &entry);
    else if (result == 0 || result == -ENOENT)
        result = take_lease(load, session, NULL);
    pin_drop(entry.handle);
    return result == -ESTALE ? TRY_AGAIN : result;
}

PUBLIC int hc_get_or_load(hc_client *client, int pool, const void *key, size_t key_size, unsigned wait_ms,
                          hc_loader *loader, void *context, hc_handle **out)
{
    int result = client && loader && out ? check_key(key, key_size) : -EINVAL;

    if (result < 0)
        return result;

    hc_load load = {client, key_of(key, key_size), pool, wait_ms ? wait_ms : atomic_load(&client->timeout_ms),
                    .result = NOT_LOADED};

    for (unsigned attempt = 0;; attempt++) {
        /*
         * Only the first lookup counts in the statistics. The later ones wait for the daemon as a write does.
         * If they missed at once instead, this loop could spin on a value that is on flash and cannot be
         * reached.
         */
        struct call call = {client, attempt ? WAIT_FOR_DAEMON : ONLY_IF_DAEMON_RUNS, 0};

        result = search_for_value(&call, &load.key, attempt ? FIND_TO_UPDATE | HC_PEEK : 0, FOR_HANDLE, out);
        if (result != -ENOENT)
            return result;
        result = lease_or_wait(&load);
        if (result != TRY_AGAIN)
            return result < 0 ? count_timeout(client, result) : run_loader(&load, loader, context, out);
    }
}
