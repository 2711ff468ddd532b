hcctl(1) "hcd" "hcd manual"

# NAME

hcctl - inspect and manage the hcd cache daemon

# SYNOPSIS

*hcctl* [*--socket* _PATH_] [*--timeout* _TIME_] _COMMAND_ [_ARGUMENT_...]

# DESCRIPTION

*hcctl* reads and writes the items of a running *hcd*(8), shows its state, and
manages its pools and its life. Options may come anywhere; after *--*, nothing
is an option.

# COMMANDS

@hcctl_commands

# OPTIONS

*--socket* _PATH_
	The daemon's socket. By default it is *$HCD_SOCKET*, then the user's default
	one, then _/run/hcd/default.sock_.

*--timeout* _TIME_
	How long to wait for the daemon: by default 10 seconds, or 10 minutes for
	the commands that go through the whole cache.

*--json*
	Print JSON, where the command takes it.

*--help*, *--version*
	Print the commands, or the version, and exit.

Sizes, times and a pool's settings are as in *hcd.conf*(5). *get* writes the
exact bytes to a file or a pipe; on a terminal it escapes what is not printable.

# EXIT STATUS

0 for success, 1 for a miss or a failed check, 2 for a usage error, 3 if the
daemon cannot be reached, and 4 for any other failure.

# EXAMPLES

```
hcctl pool add sessions 64M default-ttl=30m
hcctl set user:1 Ada --pool sessions
hcctl flush --prefix user:
hcctl dump | ssh other hcctl restore
```

# SEE ALSO

*hcbench*(1), *hcclient*(3), *hcd.conf*(5), *hcd*(8)
