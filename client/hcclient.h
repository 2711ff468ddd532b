/*
 * libhcclient: direct access to the cache that hcd shares among the processes of a host.
 *
 * Calls return 0 (or a count) on success and a negative errno on failure, and leave their outputs alone when
 * they fail. The library never aborts, exits, prints, installs a signal handler, raises SIGPIPE or starts a
 * thread. No call is async-signal-safe or a cancellation point.
 *
 *   -ENOENT     a miss, or no such pool
 *   -ENODATA    a miss on a key that is recorded as absent; only from the calls that say so
 *   -ECANCELED  the item is no longer of the version given
 *   -EPROTOTYPE the key holds another type of item: a map, or no map, or no number
 *   -EINVAL     a bad argument
 *   -E2BIG      the key or the value is over its limit
 *   -EROFS      a write by a read-only client
 *   -ENOMEM     nothing can be evicted to make room
 *   -EMFILE     HC_MAX_HANDLES handles are held already
 *   -ETIMEDOUT  the daemon was needed and did not answer in time; a write may or may not have happened
 */
#ifndef HCCLIENT_H
#define HCCLIENT_H

#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>
#include <sys/uio.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Shared freely between threads; usable in a forked child. */
typedef struct hc_client hc_client;
/* A counted reference; the bytes stay valid and unchanged until release. It does not survive fork. */
typedef struct hc_handle hc_handle;

/* 1 to HC_MAX_KEY_SIZE bytes, any bytes. Keys are global across pools. */
typedef struct {
    const void *data;
    size_t size;
} hc_key;

#define HC_DEFAULT_POOL 0
#define HC_READ_ONLY 1u

#define HC_MAX_KEY_SIZE 255
#define HC_MAX_HANDLES 4000 /* held at once through one client */
#define HC_DEFAULT_TIMEOUT_MS 5000

#define HC_MAX_LINKS 1024 /* in a chain */

/*
 * As a TTL, 0 is the pool's default, which is no expiry unless one is configured. This is none in any pool.
 */
#define HC_NO_EXPIRY UINT32_MAX

/* Where a lookup found its item. Lower tiers count on from there. */
#define HC_TIER_DRAM 0
#define HC_TIER_FLASH 1

/* Zero means the default in every field but the first. */
typedef struct {
    size_t struct_size; /* sizeof(hc_options) */
    const char *socket_path;
    unsigned flags;
    unsigned timeout_ms;
} hc_options;

/*
 * Attaches to a daemon. socket_path NULL: $HCD_SOCKET, then the per-user default, then the system's.
 * Fails with -ECONNREFUSED if no daemon listens there, -EACCES if it does not admit this user, -EUSERS if it
 * has all the clients it can take, and -EPROTONOSUPPORT if it uses another shared layout.
 */
int hc_open(const char *socket_path, unsigned flags, hc_client **out);
/* As hc_open. On failure `reason`, unless NULL, receives a sentence that names the cause. */
int hc_open_with(const hc_options *options, hc_client **out, char *reason, size_t reason_capacity);
/* No other call on the client may be running. Its handles stay good. NULL is fine. */
void hc_close(hc_client *client);
/* The longest that one call waits for the daemon; at least 1. */
int hc_set_timeout(hc_client *client, unsigned timeout_ms);

const char *hc_strerror(int error);
const char *hc_version(void);

int hc_pool_id(hc_client *client, const char *name);
/* The largest value that the pool takes, with any key. */
ssize_t hc_max_value_size(hc_client *client, int pool);
/* The largest that is in one piece: the limit of hc_allocate() and of a chain's link. */
ssize_t hc_max_link_size(hc_client *client, int pool);

/* DRAM, then flash. A miss is -ENOENT, and so is a lookup that cannot reach flash in time. */
int hc_find(hc_client *client, const void *key, size_t key_size, hc_handle **out);
/* Returns the number of hits; out[i] is NULL for a miss. On failure it holds nothing. */
int hc_find_many(hc_client *client, const hc_key *keys, size_t count, hc_handle **out);
/* Copies at most capacity bytes; returns the value's whole size. */
ssize_t hc_get(hc_client *client, const void *key, size_t key_size, void *buffer, size_t capacity);

#define HC_DRAM_ONLY 1u /* never ask the daemon: what is not in DRAM is a miss */
#define HC_PEEK 2u      /* leave no trace in the statistics or the eviction order, and promote nothing */

/* As hc_find, but a key that is recorded as absent gives -ENODATA. */
int hc_find_with(hc_client *client, const void *key, size_t key_size, unsigned flags, hc_handle **out);
/* 0 if a lookup would miss, 1 if it might hit. Asks neither the daemon nor a device. */
int hc_could_exist(hc_client *client, const void *key, size_t key_size);

/* 8-byte aligned. A chain's links are gathered at the first call, and NULL means no memory for that. */
const void *hc_handle_data(hc_handle *handle);
size_t hc_handle_size(const hc_handle *handle);
/*
 * The value's pieces in order, with no copy. Fills at most `capacity` of them, and returns how many there
 * are.
 */
int hc_handle_iovec(hc_handle *handle, struct iovec *pieces, size_t capacity);
/* Differs from that of every other value which the key has had. Never 0. */
uint64_t hc_handle_version(const hc_handle *handle);
/* The seconds that it has left, rounded up; HC_NO_EXPIRY for ever. */
uint32_t hc_handle_ttl(const hc_handle *handle);
uint32_t hc_handle_tag(const hc_handle *handle);
int hc_handle_pool(const hc_handle *handle);
/* HC_TIER_DRAM, HC_TIER_FLASH, or a lower tier's number. */
int hc_handle_tier(const hc_handle *handle);
hc_handle *hc_handle_ref(hc_handle *handle);
/* From any thread; NULL is fine. */
void hc_handle_release(hc_handle *handle);

/* Zero-copy write: allocate, fill, publish, release. */
int hc_allocate(hc_client *client, int pool, const void *key, size_t key_size, size_t size,
                uint32_t ttl_seconds, hc_handle **out);
/* NULL once published. */
void *hc_handle_data_mut(hc_handle *handle);
/*
 * Publishing does not consume the reference, and takes only an unpublished handle of that client (else
 * -EINVAL; -ESTALE if its arena was replaced). After success or -ETIMEDOUT the bytes are immutable.
 * hc_insert gives -EEXIST if the key is in any tier.
 */
int hc_insert(hc_client *client, hc_handle *handle);
int hc_insert_or_replace(hc_client *client, hc_handle *handle);

int hc_set(hc_client *client, int pool, const void *key, size_t key_size, const void *value, size_t size,
           uint32_t ttl_seconds);
/* 0 once the key is gone from every tier, whether or not it was there. */
int hc_remove(hc_client *client, const void *key, size_t key_size);

/* ---- Writes with options, and atomic updates. All of them take every tier into account. */

#define HC_NEVER_TO_FLASH 1u /* the item is dropped when DRAM evicts it */
#define HC_IF_ABSENT 2u      /* else -EEXIST */
#define HC_IF_PRESENT 4u     /* else -ENOENT */
#define HC_IF_VERSION 8u     /* else -ENOENT or -ECANCELED */
#define HC_KEEP_TTL 16u      /* if it replaces a value, it expires when that would have */

/* Zero means the default in every field but the first. */
typedef struct {
    size_t struct_size; /* sizeof(hc_write_options) */
    int pool;
    uint32_t ttl_seconds;
    unsigned flags;   /* at most one HC_IF_ */
    uint32_t tag;     /* kept with the value, for hc_handle_tag(); memcached's client flags */
    uint64_t version; /* for HC_IF_VERSION */
} hc_write_options;

/* `options` may be NULL. `version`, unless NULL, gets the new value's. */
int hc_set_with(hc_client *client, const void *key, size_t key_size, const void *value, size_t size,
                const hc_write_options *options, uint64_t *version);
/* Takes no flag but HC_NEVER_TO_FLASH: the call that publishes sets the condition. */
int hc_allocate_with(hc_client *client, const void *key, size_t key_size, size_t size,
                     const hc_write_options *options, hc_handle **out);
/* These publish as hc_insert does, but only over a value: any, or that of `version`. */
int hc_replace(hc_client *client, hc_handle *handle);
int hc_compare_and_swap(hc_client *client, hc_handle *handle, uint64_t version);
int hc_remove_if_version(hc_client *client, const void *key, size_t key_size, uint64_t version);

/* A private, writable copy of the value, with its pool, TTL and tag. -E2BIG past hc_max_link_size(). */
int hc_find_to_write(hc_client *client, const void *key, size_t key_size, hc_handle **out);
/* Publishes that copy, unless the key has changed since: -ENOENT or -ECANCELED. */
int hc_publish_if_unchanged(hc_client *client, hc_handle *handle);

/*
 * Adds to a counter: a value that is a signed 64-bit number in decimal. An absent one starts at 0, with the
 * pool and the TTL given. `result` may be NULL. -ERANGE if it would overflow.
 */
int hc_increment(hc_client *client, int pool, const void *key, size_t key_size, int64_t amount,
                 uint32_t ttl_seconds, int64_t *result);

/* ---- TTLs */

/* A change keeps the version. It copies the value, or for a chain or a map only the list of links. */

/* As hc_handle_ttl(), with a lookup that leaves no trace. */
int hc_get_ttl(hc_client *client, const void *key, size_t key_size, uint32_t *ttl_seconds);
/* From now on. Here both 0 and HC_NO_EXPIRY clear it. */
int hc_set_ttl(hc_client *client, const void *key, size_t key_size, uint32_t ttl_seconds);
/* An item with no expiry keeps none. */
int hc_extend_ttl(hc_client *client, const void *key, size_t key_size, uint32_t seconds);

/* ---- Chains */

/* hc_set() makes one of any value past hc_max_link_size(). Each call here is one atomic write. */

/* Adds a link, or several if need be. The pool and the TTL are for a key that is absent. */
int hc_append(hc_client *client, int pool, const void *key, size_t key_size, const void *data, size_t size,
              uint32_t ttl_seconds);
/* Links count from 0, as hc_handle_iovec() lists them. -ERANGE if there is no such link. */
int hc_replace_link(hc_client *client, const void *key, size_t key_size, size_t index, const void *data,
                    size_t size);
/* Takes off the last link. `out`, unless NULL, gets a handle on its bytes. -ERANGE if there is none. */
int hc_pop_link(hc_client *client, const void *key, size_t key_size, hc_handle **out);

/* ---- Negative caching, and loading on a miss. */

/*
 * Records that the key does not exist, in place of any value. To all calls but those that give -ENODATA, it
 * is a miss.
 */
int hc_set_absent(hc_client *client, int pool, const void *key, size_t key_size, uint32_t ttl_seconds);

typedef struct hc_load hc_load;
/*
 * Calls one of the next two and returns its result, or returns a negative errno, and then nothing is cached.
 */
typedef int hc_loader(void *context, const void *key, size_t key_size, hc_load *load);
int hc_load_value(hc_load *load, const void *value, size_t size, uint32_t ttl_seconds);
int hc_load_absent(hc_load *load, uint32_t ttl_seconds);

/*
 * A lookup. On a miss, one caller on the host runs its loader and the others wait for the result. Another
 * takes over if that one dies or fails, or when it has waited `wait_ms` (0: the client's timeout). If the key
 * is written or removed during a load, the loaded value goes to its own caller only. -ENODATA: the key does
 * not exist.
 */
int hc_get_or_load(hc_client *client, int pool, const void *key, size_t key_size, unsigned wait_ms,
                   hc_loader *loader, void *context, hc_handle **out);

/* ---- Lookups for event loops. A queue serves one thread at a time, and gives -ESTALE in a forked child. */

typedef struct hc_queue hc_queue;

typedef struct {
    void *context;
    hc_handle *handle; /* the caller's to release; NULL unless the result is 0 */
    int result;        /* as hc_find_with()'s */
} hc_completion;

int hc_queue_open(hc_client *client, hc_queue **out);
/* Abandons the lookups under way. It must come before hc_close(). NULL is fine. */
void hc_queue_close(hc_queue *queue);
/* Readable when hc_queue_poll() has work. It stays the same for the queue's life. */
int hc_queue_descriptor(const hc_queue *queue);
/*
 * As hc_find_with(), but where that would wait for flash this returns -EINPROGRESS, and a completion follows
 * within the client's timeout. The queue waits only to attach anew, after its arena has been replaced.
 */
int hc_find_async(hc_queue *queue, const void *key, size_t key_size, unsigned flags, void *context,
                  hc_handle **out);
/*
 * Returns the number of completions. Call it until it returns 0: that call sends the lookups begun since the
 * first.
 */
int hc_queue_poll(hc_queue *queue, hc_completion *completions, size_t capacity);

#ifdef __cplusplus
}
#endif

#endif
