hc_set_ttl(3) "hcd" "hcd manual"

# NAME

hc_set_ttl, hc_extend_ttl, hc_get_ttl - read and change when an item of the hcd cache expires

@synopsis

# DESCRIPTION

hc_set_ttl() makes the item expire that many seconds from now. Here both 0 and
HC_NO_EXPIRY clear the expiry.

hc_extend_ttl() adds to what is left. An item with no expiry keeps none.

A change holds in every tier and keeps the version. It copies the value, or for
a chain or a map only the list of links.

hc_get_ttl() gives the seconds left, rounded up, or HC_NO_EXPIRY. Its lookup
leaves no trace.

# RETURN VALUE

0, or a negative errno: -ENOENT for a miss.

# SEE ALSO

*hcclient*(3), hc_set(3), hc_handle_ttl(3)
