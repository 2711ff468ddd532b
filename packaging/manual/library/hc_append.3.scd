hc_append(3) "hcd" "hcd manual"

# NAME

hc_append, hc_replace_link, hc_pop_link - change a chained value in the hcd cache

@synopsis

# DESCRIPTION

A chain is a value of up to HC_MAX_LINKS (1,024) links, which every lookup reads
as one. hc_set(3) makes one of any value past hc_max_link_size(3). Each call here
is one atomic write that copies no other link, and takes a plain value for a
chain of one.

hc_append() adds a link, or several if the data needs them. The pool and the TTL
are for a key that is absent.

hc_replace_link() replaces one. Links count from 0, as hc_handle_iovec(3) lists
them.

hc_pop_link() takes off the last. _out_, unless NULL, gets a handle on its bytes.

# RETURN VALUE

0, or a negative errno: -ENOENT for a miss, -ERANGE if there is no such link, and
-E2BIG if the chain would pass its limits.

# SEE ALSO

*hcclient*(3), hc_handle_iovec(3), hc_max_value_size(3)
