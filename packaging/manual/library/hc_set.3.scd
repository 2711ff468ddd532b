hc_set(3) "hcd" "hcd manual"

# NAME

hc_set, hc_set_with, hc_set_absent, hc_remove - write and remove items in the hcd cache

@synopsis hc_write_options

# DESCRIPTION

hc_set() copies a value into the pool, in place of any that the key has in any
tier. A TTL of 0 is the pool's default, and HC_NO_EXPIRY is none.

hc_set_with() takes _options_, which may be NULL. The _tag_ is kept with the
value, and is memcached's client flags. The argument _version_, unless NULL,
gets the new value's. The flags, with at most one condition, are:

HC_IF_ABSENT
	Only if the key has no value.

HC_IF_PRESENT
	Only if it has one.

HC_IF_VERSION
	Only if it has the value of the version in _options_.

HC_KEEP_TTL
	Expire when the value replaced would have.

HC_NEVER_TO_FLASH
	Drop the item when DRAM evicts it.

hc_set_absent() records that the key does not exist, in place of any value. To
all calls but those that give -ENODATA, it is a miss.

hc_remove() succeeds once the key is gone from every tier, whether or not it was
there.

# RETURN VALUE

0, or a negative errno. A condition fails with -EEXIST if there is a value,
-ENOENT if there is none, and -ECANCELED if it is of another version.

# SEE ALSO

*hcclient*(3), hc_allocate(3), hc_compare_and_swap(3), hc_set_ttl(3)
