hcclient(3) "hcd" "hcd manual"

# NAME

hcclient - direct access to the cache that hcd shares among processes

# SYNOPSIS

```
#include <hcclient.h>

cc program.c $(pkg-config --cflags --libs hcclient)
```

# DESCRIPTION

A _client_ is one attachment to *hcd*(8). Threads share it freely, a forked
child can go on using it, and it follows the daemon through restarts.

A _key_ is 1 to HC_MAX_KEY_SIZE (255) bytes, any bytes. Keys are global: a
_pool_ only says whose memory a value takes.

A _handle_ is a counted reference to a value in shared memory, whose bytes stay
valid and unchanged until it is released.

A write is atomic, and visible to every process when the call returns. A miss is
always possible, as any item can be evicted; an old or torn value is not.

In a structure of options, set _struct_size_ to its size. Zero means the default
in the other fields.

The library never aborts, exits, prints, installs a signal handler or raises
SIGPIPE. No call is async-signal-safe or a cancellation point. The headers
compile as C99 and as C++.

# CALLS

@families

# ERRORS

Calls return 0 or a count, or else a negative errno. They do not report through
_errno_. These are common to all:

-EINVAL
	A bad argument.

-E2BIG
	The key or the value is over its limit.

-ENOENT
	A miss, or no such pool.

-EPROTOTYPE
	The key holds another type of item.

-EROFS
	A write by a read-only client.

-ENOMEM
	Nothing can be evicted to make room.

-EMFILE
	HC_MAX_HANDLES (4,000) handles are held already.

-ETIMEDOUT
	The daemon was needed and did not answer in time. A write may or may not
	have happened.

# EXAMPLE

```
#include <hcclient.h>
#include <stdio.h>

int main(void)
{
    hc_client *cache = NULL;
    hc_handle *item;
    int error = hc_open(NULL, 0, &cache);

    if (error == 0)
        error = hc_set(cache, HC_DEFAULT_POOL, "a", 1, "hi", 2, 60);
    if (error == 0)
        error = hc_find(cache, "a", 1, &item);
    if (error == 0) {
        fwrite(hc_handle_data(item), 1, hc_handle_size(item), stdout);
        hc_handle_release(item);
    } else {
        fputs(hc_strerror(error), stderr);
    }
    hc_close(cache);
    return error != 0;
}
```

# SEE ALSO

*hcctl*(1), *hcd.conf*(5), *hcd*(8)
