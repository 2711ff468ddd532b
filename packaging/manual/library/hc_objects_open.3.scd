hc_objects_open(3) "hcd" "hcd manual"

# NAME

hc_objects_open, hc_objects_close, hc_objects_put, hc_objects_add, hc_objects_find, hc_objects_remove, hc_objects_reap, hc_objects_get_stats, hc_object_data, hc_object_size, hc_object_resize, hc_object_ref, hc_object_release - cache a process's own heap objects

@synopsis hc_object_destructor hc_object_encoder hc_object_decoder hc_objects_options hc_objects_stats

# DESCRIPTION

The object cache holds objects by pointer, and needs no daemon. Threads share it
freely. Callbacks run with no lock held, and may use the cache but not fork. A
forked child finds the cache empty.

hc_objects_open() makes one of _max_entries_ objects and, if that is not 0,
_max_bytes_ of their reported sizes. _destroy_, by default *free*(3), runs once
for each object that has left and has no handle. hc_objects_close() destroys
every object and the cache. There can be HC_OBJECTS_MAX_ENTRIES objects, in up to
HC_OBJECTS_MAX_SHARDS _shards_, each of which has a lock for writers.

Given a _client_, which must outlive it, it fronts _pool_ of the shared cache: each
process decodes a value once, and sees at its next lookup that another has
changed it. _encode_ returns the encoding's whole size, having written it if it
fits. _decode_ makes an object that keeps no pointer into _data_, and returns 0.
Either may return a negative errno.

hc_objects_put() caches an object in place of any other, and hc_objects_add() only
if there is none. On success the cache owns it, and _out_, unless NULL, gets a
handle; on failure it is still the caller's. A TTL of 0 is no expiry, or when
fronting the pool's default.

hc_objects_find() gives a handle. hc_objects_remove() removes the key, when
fronting from the shared cache too. hc_objects_reap() drops the expired objects,
and returns their number. hc_objects_get_stats() fills _stats_, whose
_struct_size_ the caller sets.

hc_object_data() and hc_object_size() give a handle's object and its size.
hc_object_resize() reports a new size, and evicts what no longer fits.
hc_object_ref() adds a reference, and hc_object_release() drops one; NULL is fine.

# RETURN VALUE

The calls that can fail return 0 or a count, or a negative errno:

-ENOENT
	A miss.

-EEXIST
	From hc_objects_add(): the key has a value.

-E2BIG
	The object is larger than _max_bytes_.

-EBUSY
	From hc_objects_close(): a handle is held, and nothing was done.

# SEE ALSO

*hcclient*(3), hc_open(3)
