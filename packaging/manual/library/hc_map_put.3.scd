hc_map_put(3) "hcd" "hcd manual"

# NAME

hc_map_put, hc_map_delete, hc_map_find, hc_map_get, hc_map_snapshot_open, hc_map_snapshot_close, hc_map_snapshot_count, hc_map_snapshot_version, hc_map_snapshot_find, hc_map_snapshot_next - keep items of named fields in the hcd cache

@synopsis hc_map_field

# DESCRIPTION

A map is evicted, expires and goes to flash as a whole. A change to one field is
one atomic write, and concurrent writers lose no update. A field's name is 1 to
HC_MAX_FIELD_NAME_SIZE (255) bytes.

hc_map_put() adds a field or replaces its value. The pool and the TTL are for a
key that is absent. hc_map_delete() deletes a field; a map with none stays.

hc_map_find() gives a handle on a field's value, which has neither the map's
version nor its TTL. hc_map_get() copies at most _capacity_ bytes of it.

hc_map_snapshot_open() gives the whole map as it was at one instant, with no
copy. It takes up to HC_MAX_LINKS + 1 of the client's handles, until
hc_map_snapshot_close(). Threads may share it; in a forked child it is empty.

hc_map_snapshot_count() gives the number of its fields, hc_map_snapshot_version()
the map's version, and hc_map_snapshot_find() one field. hc_map_snapshot_next()
gives each in turn, from a _cursor_ that starts at 0.

# RETURN VALUE

hc_map_get() returns the value's whole size, and hc_map_snapshot_next() 1 with a
field or 0 at the end. The other calls that can fail return 0. Otherwise, a
negative errno:

-ENOENT
	No map is cached under the key.

-ENODATA
	The map has no such field.

-EPROTOTYPE
	The key holds a value that is no map.

-E2BIG
	The fields that share a link would pass hc_max_link_size(3), or the map
	hc_max_value_size(3).

-EBADMSG
	The map's bytes are damaged; remove it.

# SEE ALSO

*hcclient*(3), hc_remove(3), hc_set_ttl(3)
