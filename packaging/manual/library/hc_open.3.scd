hc_open(3) "hcd" "hcd manual"

# NAME

hc_open, hc_open_with, hc_close, hc_set_timeout, hc_strerror, hc_version - attach to the hcd cache

@synopsis hc_options

# DESCRIPTION

hc_open() attaches to the daemon at _socket_path_. NULL means *$HCD_SOCKET*, then
the user's default socket, then the system's. _flags_ is 0, or HC_READ_ONLY to
map the cache read-only.

hc_open_with() also takes a timeout. On failure _reason_, unless NULL, receives a
sentence that names the cause.

hc_close() detaches. No other call on the client may be running. Its handles stay
good. NULL is fine.

hc_set_timeout() sets the longest that one call waits for the daemon: at least
1 ms, and at first HC_DEFAULT_TIMEOUT_MS (5,000).

hc_strerror() puts a call's error into words. hc_version() gives the library's
version. The caller frees neither string.

# RETURN VALUE

The calls that return an int give 0, or a negative errno:

-ECONNREFUSED
	No daemon listens there.

-EACCES
	It does not admit this user.

-EUSERS
	It has all the clients that it can take.

-EPROTONOSUPPORT
	It uses another shared layout.

# SEE ALSO

*hcclient*(3), hc_find(3), hc_set(3)
