/*
 * The object cache: a process caches its own heap objects by pointer. It needs no daemon and starts no
 * thread. Given a client and a pair of functions it fronts the shared cache instead, so that each process
 * decodes a value once, and sees at its next lookup that another has changed or removed it.
 *
 * Keys and errors are those of <hcclient.h>. Threads share a cache freely, and see to their own locking of
 * any object that they change. Callbacks run with no lock held and may use the cache.
 *
 * A forked child finds the cache empty and usable. It destroys none of its parent's objects, and in it an
 * inherited handle has no object and releases nothing. Callbacks must not fork.
 */
#ifndef HCCLIENT_OBJECTS_H
#define HCCLIENT_OBJECTS_H

#include "../hcclient.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct hc_objects hc_objects;
/*
 * A counted reference: its object is not destroyed before it is released. There is no limit on their number.
 */
typedef struct hc_object hc_object;

#define HC_OBJECTS_MAX_ENTRIES (1u << 28)
#define HC_OBJECTS_MAX_SHARDS 256

/*
 * Runs once for each object, when it has left the cache and has no handle, in the call that brings this
 * about.
 */
typedef void hc_object_destructor(void *context, void *object);
/* Returns the encoding's whole size, having written it if it fits, or a negative errno. */
typedef ssize_t hc_object_encoder(void *context, const void *object, void *buffer, size_t capacity);
/*
 * Makes an object that keeps no pointer into `data`, and says how large it is. 0, or a negative errno. It
 * must not look up the key that it is decoding.
 */
typedef int hc_object_decoder(void *context, const void *data, size_t size, void **object,
                              size_t *object_size);

/* Zero means the default in every field but the first two. */
typedef struct {
    size_t struct_size; /* sizeof(hc_objects_options) */
    size_t max_entries;
    size_t max_bytes; /* of the sizes reported; by default no limit */
    size_t shards;    /* each has a lock for writers; by default one for each 1,024 entries, up to 16 */
    hc_object_destructor *destroy; /* by default free() */
    void *context;                 /* for the callbacks */
    /* To front the shared cache. The client must outlive the object cache. */
    hc_client *client;
    hc_object_encoder *encode; /* NULL if this process never puts */
    hc_object_decoder *decode;
    int pool;
    unsigned flags; /* none yet */
} hc_objects_options;

int hc_objects_open(const hc_objects_options *options, hc_objects **out);
/*
 * Destroys every object. No other call on it or its handles may be running. -EBUSY, with nothing done, while
 * a handle is held. NULL is fine.
 */
int hc_objects_close(hc_objects *cache);

/*
 * Caches the object, in place of any other under the key. On success the cache owns it, and `out`, unless
 * NULL, gets a handle; on failure it is still the caller's. `size` counts towards max_bytes: -E2BIG if it is
 * more than that. A TTL of 0 is no expiry, or when fronting the pool's default.
 */
int hc_objects_put(hc_objects *cache, const void *key, size_t key_size, void *object, size_t size,
                   uint32_t ttl_seconds, hc_object **out);
/* The same, but -EEXIST if the key has a value. */
int hc_objects_add(hc_objects *cache, const void *key, size_t key_size, void *object, size_t size,
                   uint32_t ttl_seconds, hc_object **out);
/* A miss is -ENOENT. When fronting, a decoder's error is passed on. */
int hc_objects_find(hc_objects *cache, const void *key, size_t key_size, hc_object **out);
/* 0 once the key is gone, from the shared cache too when fronting, whether or not it was there. */
int hc_objects_remove(hc_objects *cache, const void *key, size_t key_size);
/*
 * Drops the expired objects, which otherwise go when a lookup or an eviction meets them. Returns their
 * number.
 */
ssize_t hc_objects_reap(hc_objects *cache);

typedef struct {
    size_t struct_size; /* the caller sets it to sizeof(hc_objects_stats) */
    uint64_t entries;
    uint64_t bytes; /* objects that have left the cache and are still held do not count */
    uint64_t evictions;
    uint64_t expirations;
    uint64_t decodes;
} hc_objects_stats;

int hc_objects_get_stats(hc_objects *cache, hc_objects_stats *stats);

void *hc_object_data(const hc_object *handle);
size_t hc_object_size(const hc_object *handle);
/*
 * Reports the object's size after a change, and evicts what no longer fits: the object itself if it is larger
 * than max_bytes. A change stays in this process.
 */
int hc_object_resize(hc_object *handle, size_t size);
hc_object *hc_object_ref(hc_object *handle);
/* From any thread; NULL is fine. */
void hc_object_release(hc_object *handle);

#ifdef __cplusplus
}
#endif

#endif
