hc_find_async(3) "hcd" "hcd manual"

# NAME

hc_find_async, hc_queue_open, hc_queue_close, hc_queue_descriptor, hc_queue_poll - look items up in the hcd cache from an event loop

@synopsis hc_completion

# DESCRIPTION

hc_queue_open() makes a queue, which serves one thread at a time.
hc_queue_close() abandons its lookups, and must come before hc_close(3); NULL is
fine.

hc_find_async() is like hc_find_with(3), but where that would wait for flash it
returns -EINPROGRESS, and a completion with the same _context_ follows within the
client's timeout. The queue waits only to attach anew, after its arena has been
replaced.

hc_queue_descriptor() gives a descriptor that is readable when hc_queue_poll() has
work. It stays the same for the queue's life.

hc_queue_poll() fills at most _capacity_ completions. Call it until it returns 0:
that call sends the lookups begun since the first. A completion's _result_ is as
that of hc_find_with(3); if it is 0, the _handle_ is the caller's to release.

# RETURN VALUE

0, the descriptor or the number of completions, or a negative errno: -ESTALE in
a forked child.

# SEE ALSO

*hcclient*(3), hc_find(3)
