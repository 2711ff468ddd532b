hc_pool_id(3) "hcd" "hcd manual"

# NAME

hc_pool_id, hc_max_value_size, hc_max_link_size - find a pool of the hcd cache, and its limits

@synopsis

# DESCRIPTION

hc_pool_id() finds a pool by name. The default one is always HC_DEFAULT_POOL.

hc_max_value_size() is the largest value that the pool takes, with any key.

hc_max_link_size() is the largest that is stored in one piece, a little under a
slab: the limit of hc_allocate(3), and of a chain's link.

# RETURN VALUE

The pool's number or the size, or a negative errno. hc_pool_id() gives -ENOENT
if there is no such pool.

# SEE ALSO

*hcclient*(3), hc_set(3), hc_append(3)
