hc_get_or_load(3) "hcd" "hcd manual"

# NAME

hc_get_or_load, hc_load_value, hc_load_absent - load a missing item of the hcd cache once for all processes

@synopsis hc_loader

# DESCRIPTION

hc_get_or_load() looks the key up. On a miss, one caller on the host runs its
_loader_, and the others wait for the result. Another takes over if that one dies
or fails, or when it has waited _wait_ms_ (0: the client's timeout). If the key is
written or removed during a load, the loaded value goes to its own caller only.

A loader calls hc_load_value() with the value, or hc_load_absent() if the key does
not exist, and returns that call's result. Or it returns a negative errno, and
nothing is cached. It may call the library, but one that loads its own key waits
for itself.

# RETURN VALUE

0, with a handle from hc_get_or_load(); or the loader's error, or another
negative errno:

-ENODATA
	The key does not exist.

-EROFS
	A read-only client would have had to load.

# SEE ALSO

*hcclient*(3), hc_find(3), hc_set_absent(3)
