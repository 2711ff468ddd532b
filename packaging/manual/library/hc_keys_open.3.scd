hc_keys_open(3) "hcd" "hcd manual"

# NAME

hc_keys_open, hc_keys_next, hc_keys_close, hc_remove_prefix, hc_flush - list and remove many keys of the hcd cache

@synopsis

# DESCRIPTION

These calls cover every tier, and do not hold up the client's other threads.
_pool_ may be HC_ALL_POOLS.

hc_keys_open() lists the keys that start with the prefix, which may be empty, in
no order. A key that has one value throughout is listed: once, unless it moves
between tiers meanwhile or the daemon restarts. hc_keys_next() gives a key, which
lasts until the next call. hc_keys_close() ends the listing; NULL is fine. A
listing serves one thread at a time.

hc_remove_prefix() removes the keys with a prefix, which must not be empty, and
hc_flush() all the pool's. They return once every matching item that was written
before the call is gone, and wait for as long as the daemon answers. After a
failure, some of the items may be gone.

# RETURN VALUE

hc_keys_next() returns 1 with a key, and 0 at the end; after any error but
-ETIMEDOUT the listing is over. The others return 0. Otherwise, a negative errno:

-EBUSY
	16 listings, or 64 removals, are under way.

-ENOBUFS
	16 MiB of keys were promoted from flash while the caller paused.

-ESTALE
	The listing is from before a fork.

# SEE ALSO

*hcclient*(3), hc_remove(3), hc_subscribe(3)
