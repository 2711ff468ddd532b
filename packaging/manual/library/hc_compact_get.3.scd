hc_compact_get(3) "hcd" "hcd manual"

# NAME

hc_compact_get, hc_compact_set, hc_compact_remove, hc_compact_sizes, hc_compact_capacity - keep tiny entries of one size in the hcd cache

@synopsis

# DESCRIPTION

A pool is compact if it has a *key-size*; see *hcd.conf*(5). Its keys are its own,
and hc_find(3) does not see them. Entries are copied in and out, have no TTL, and
stay in DRAM: flash, dumps and snapshots leave them out. A key belongs to a
bucket of eight, from which a new entry evicts the least recently used.

hc_compact_get() copies the value out. A miss leaves _value_ alone.

hc_compact_set() adds or replaces. _value_ may be NULL if the pool holds only
keys.

hc_compact_remove() succeeds once the key is gone, whether or not it was there.

hc_compact_sizes() gives the sizes of the pool's keys and values. Either pointer
may be NULL.

hc_compact_capacity() returns how many entries the pool holds when it is full.

# RETURN VALUE

0 or the capacity, or a negative errno: -ENOENT for a miss, and -EINVAL if the
pool is not compact or a size is not exactly the pool's.

# SEE ALSO

*hcclient*(3), hc_pool_id(3)
