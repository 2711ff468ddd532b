hc_allocate(3) "hcd" "hcd manual"

# NAME

hc_allocate, hc_allocate_with, hc_handle_data_mut, hc_insert, hc_replace, hc_insert_or_replace - build a value in place in the hcd cache

@synopsis

# DESCRIPTION

A write with no copy has four steps: allocate, fill, publish, release.

hc_allocate() reserves _size_ bytes, at most hc_max_link_size(3), which no lookup
finds yet. hc_allocate_with() takes the options of hc_set_with(3), but no flag
except HC_NEVER_TO_FLASH.

hc_handle_data_mut() gives the bytes to fill, or NULL once they are published.

hc_insert() publishes them if the key has no value in any tier, hc_replace() if
it has one, and hc_insert_or_replace() in either case. Publishing does not
consume the reference. After success or -ETIMEDOUT the bytes are immutable; a
handle that was refused can be published again.

# RETURN VALUE

The calls that return an int give 0, or a negative errno:

-EEXIST, -ENOENT
	The condition of hc_insert(), or of hc_replace(), does not hold.

-EINVAL
	The handle is published already, or is another client's.

-ESTALE
	It is from before a fork, or from an arena that has been replaced.

# SEE ALSO

*hcclient*(3), hc_set(3), hc_handle_release(3), hc_compare_and_swap(3)
