hc_handle_data(3) "hcd" "hcd manual"

# NAME

hc_handle_data, hc_handle_size, hc_handle_iovec, hc_handle_version, hc_handle_ttl, hc_handle_tag, hc_handle_pool, hc_handle_tier, hc_handle_ref, hc_handle_release - use a reference to a value in the hcd cache

@synopsis

# DESCRIPTION

A handle's bytes stay valid and unchanged until its release, whatever happens to
the key, the client or the daemon. Their memory cannot be reused meanwhile, so
hold handles briefly. In a forked child the data is NULL, and release does
nothing.

hc_handle_data() gives the bytes, 8-byte aligned, and hc_handle_size() their
number. A chain's links are gathered at the first call, and NULL means that
there is no memory for that.

hc_handle_iovec() gives the value's pieces in order, with no copy. It fills at
most _capacity_ of them, and returns how many there are.

hc_handle_version() differs from that of every other value which the key has
had, and is never 0.

hc_handle_ttl() gives the seconds left, rounded up, or HC_NO_EXPIRY.

hc_handle_tag() and hc_handle_pool() give the tag and the pool that the value was
written with.

hc_handle_tier() says where the lookup found it: HC_TIER_DRAM, HC_TIER_FLASH, or
a lower tier's number.

hc_handle_ref() adds a reference and returns the handle. hc_handle_release()
drops one, from any thread; NULL is fine.

# SEE ALSO

*hcclient*(3), hc_find(3), hc_allocate(3)
