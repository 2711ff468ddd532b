/*
 * Maps: items made of named fields. A change to one field is one atomic write that copies a small part of the
 * map, and concurrent writers lose no update. A map is evicted, expires and goes to flash as a whole;
 * hc_remove() and the TTL calls take one as they take any item.
 *
 * The errors are those of <hcclient.h>, and among them:
 *
 *   -ENOENT     no map is cached under the key
 *   -ENODATA    the map is there, and has no such field
 *   -EPROTOTYPE the key holds a value that is no map
 *   -EBADMSG    the map's bytes are damaged; remove it
 */
#ifndef HCCLIENT_MAP_H
#define HCCLIENT_MAP_H

#include "../hcclient.h"

#ifdef __cplusplus
extern "C" {
#endif

/* A field's name is 1 to this many bytes, any bytes. */
#define HC_MAX_FIELD_NAME_SIZE 255

/*
 * Adds the field or replaces its value. The pool and the TTL are for a key that is absent, which gets a new
 * map. Names are hashed into HC_MAX_LINKS groups: -E2BIG if the field's group would pass hc_max_link_size(),
 * or the map hc_max_value_size().
 */
int hc_map_put(hc_client *client, int pool, const void *key, size_t key_size, const void *name,
               size_t name_size, const void *value, size_t size, uint32_t ttl_seconds);
/* A map whose last field is deleted stays, empty. */
int hc_map_delete(hc_client *client, const void *key, size_t key_size, const void *name, size_t name_size);

/*
 * A handle on the field's value, 8-byte aligned, with no copy. It has neither the map's version nor its TTL.
 */
int hc_map_find(hc_client *client, const void *key, size_t key_size, const void *name, size_t name_size,
                hc_handle **out);
/* Copies at most capacity bytes; returns the value's whole size. */
ssize_t hc_map_get(hc_client *client, const void *key, size_t key_size, const void *name, size_t name_size,
                   void *buffer, size_t capacity);

/*
 * A whole map as it was at one instant, with no copy. Threads may share one. It takes up to HC_MAX_LINKS + 1
 * of the client's handles, and like them outlives hc_close(). In a forked child it is empty.
 */
typedef struct hc_map_snapshot hc_map_snapshot;

/* Valid until the snapshot is closed. */
typedef struct {
    const void *name;
    size_t name_size;
    const void *value; /* 8-byte aligned */
    size_t size;
} hc_map_field;

int hc_map_snapshot_open(hc_client *client, const void *key, size_t key_size, hc_map_snapshot **out);
/* NULL is fine. */
void hc_map_snapshot_close(hc_map_snapshot *snapshot);
size_t hc_map_snapshot_count(const hc_map_snapshot *snapshot);
/* The map's version, as hc_remove_if_version() takes it. */
uint64_t hc_map_snapshot_version(const hc_map_snapshot *snapshot);
int hc_map_snapshot_find(const hc_map_snapshot *snapshot, const void *name, size_t name_size,
                         hc_map_field *out);
/* Start with `*cursor` at 0. Returns 1 with the next field, in no particular order, or 0 at the end. */
int hc_map_snapshot_next(const hc_map_snapshot *snapshot, uint64_t *cursor, hc_map_field *out);

#ifdef __cplusplus
}
#endif

#endif
