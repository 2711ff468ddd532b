hcd(8) "hcd" "hcd manual"

# NAME

hcd - share a cache in DRAM and on flash among a host's processes

# SYNOPSIS

*hcd* [*--config* _FILE_] [_OPTION_...]

*hcd --check-config* [_FILE_] [_OPTION_...]

# DESCRIPTION

*hcd* keeps a cache in shared memory, where programs that link *hcclient*(3)
read and write it directly. The daemon admits clients, evicts, and moves items
to and from flash. The cache is unharmed when any process dies, and stays warm
when the daemon restarts.

It runs in the foreground, logs to standard error, and starts with no arguments
as any user. It reads no configuration file unless it is given one. Only root
and its own user are admitted until the options under *Clients* name others.

# OPTIONS

*--config* _FILE_
	Read options from the file; see *hcd.conf*(5), which also describes their
	values. Flags override it. Pools and further tiers have no flags.

*--check-config* [_FILE_]
	Check the options and exit, touching nothing.

*--help*, *--version*
	Print the options, or the version, and exit.

A value follows its flag after a space or *=*. A switch alone means *yes*, and
*--no-*_NAME_ means *no*.

@flags

# SIGNALS

*SIGTERM*, *SIGINT*
	Stop, leaving the cache in shared memory for the next start.
	*hcctl stop --drop* also frees it.

*SIGHUP*
	Hand over to the binary and the configuration now installed. If they fail
	their check, the running daemon carries on and logs why.

# ENVIRONMENT

*HCD_SOCKET*
	The socket of the daemon named *default*, unless *--socket* is given.

*XDG_RUNTIME_DIR*, *XDG_STATE_HOME*, *HOME*
	Where an ordinary user's socket and state go.

# FILES

_/etc/hcd/hcd.conf_
	The configuration that *hcd.service* gives it. *hcd@NAME.service* uses
	_/etc/hcd/NAME.conf_.

_/run/hcd/NAME.sock_
	The system's socket. A user's is in _$XDG_RUNTIME_DIR/hcd_, or else in
	_/tmp/hcd-UID_.

_/dev/shm/hcd.NAME.\*_
	The shared memory.

# EXIT STATUS

0 after a clean stop or a passed check, 2 for a bad option or configuration, and
1 for any other failure.

# EXAMPLE

```
hcd --memory 1G --flash /var/tmp/hcd.flash --flash-size 10G
```

# SEE ALSO

*hcctl*(1), *hcbench*(1), *hcclient*(3), *hcd.conf*(5)
