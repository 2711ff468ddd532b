hc_find(3) "hcd" "hcd manual"

# NAME

hc_find, hc_find_with, hc_find_many, hc_get, hc_could_exist - look items up in the hcd cache

@synopsis hc_key

# DESCRIPTION

hc_find() looks in DRAM and then in the tiers below, and gives a handle, which
the caller releases. A lookup that cannot reach flash in time is a miss.

hc_find_with() also tells a key that is recorded as absent from a miss, and takes
flags:

HC_DRAM_ONLY
	Never ask the daemon: what is not in DRAM is a miss.

HC_PEEK
	Leave no trace in the statistics or the eviction order, and promote nothing.

hc_find_many() looks up _count_ keys, overlapping their reads. _out_[i] is a
handle, or NULL for a miss. On failure it holds nothing.

hc_get() copies at most _capacity_ bytes of the value to _buffer_.

hc_could_exist() asks neither the daemon nor a device.

# RETURN VALUE

hc_find() and hc_find_with() return 0, hc_find_many() the number of hits, and
hc_get() the value's whole size. hc_could_exist() returns 0 if a lookup would
miss, and 1 if it might hit. Otherwise, a negative errno:

-ENOENT
	A miss.

-ENODATA
	From hc_find_with(): the key is recorded as absent.

# SEE ALSO

*hcclient*(3), hc_handle_data(3), hc_find_async(3), hc_get_or_load(3)
