hc_compare_and_swap(3) "hcd" "hcd manual"

# NAME

hc_compare_and_swap, hc_remove_if_version, hc_find_to_write, hc_publish_if_unchanged, hc_increment - update items of the hcd cache atomically

@synopsis

# DESCRIPTION

Each value of a key has its own version, which hc_handle_version(3) gives. It is
the same in every tier, and survives restarts.

hc_compare_and_swap() publishes a handle from hc_allocate(3), and
hc_remove_if_version() removes the key, only if the key's value is of _version_.

hc_find_to_write() gives a private, writable copy of the value, with its pool,
TTL and tag. hc_publish_if_unchanged() publishes that copy unless the key has
changed since. Release the copy in either case.

hc_increment() adds to a counter: a value that is a signed 64-bit number in
decimal. An absent one starts at 0, with the pool and the TTL given. _result_ may
be NULL.

# RETURN VALUE

0, or a negative errno:

-ENOENT
	The key has no value.

-ECANCELED
	It has another by now. Read it again, and retry.

-E2BIG
	The value to copy is past hc_max_link_size(3).

-EPROTOTYPE
	The counter is no number.

-ERANGE
	It would overflow.

# SEE ALSO

*hcclient*(3), hc_set_with(3), hc_allocate(3)
