/*
 * libhcclient: direct access to the cache that hcd shares among the processes of a host.
 *
 * Calls return 0 (or a count) on success and a negative errno on failure, and leave their outputs alone when
 * they fail. The library never aborts, exits, prints, installs a signal handler, raises SIGPIPE or starts a
 * thread. No call is async-signal-safe or a cancellation point.
 *
 *   -ENOENT     a miss, or no such pool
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

/* Where a lookup found its item. */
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

/* DRAM, then flash. A miss is -ENOENT, and so is a lookup that cannot reach flash in time. */
int hc_find(hc_client *client, const void *key, size_t key_size, hc_handle **out);
/* Returns the number of hits; out[i] is NULL for a miss. On failure it holds nothing. */
int hc_find_many(hc_client *client, const hc_key *keys, size_t count, hc_handle **out);
/* Copies at most capacity bytes; returns the value's whole size. */
ssize_t hc_get(hc_client *client, const void *key, size_t key_size, void *buffer, size_t capacity);

/* 8-byte aligned. */
const void *hc_handle_data(hc_handle *handle);
size_t hc_handle_size(const hc_handle *handle);
/* HC_TIER_DRAM or HC_TIER_FLASH. */
int hc_handle_tier(const hc_handle *handle);
hc_handle *hc_handle_ref(hc_handle *handle);
/* From any thread; NULL is fine. */
void hc_handle_release(hc_handle *handle);

/* Zero-copy write: allocate, fill, publish, release. ttl_seconds 0 is no expiry. */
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

#ifdef __cplusplus
}
#endif

#endif
