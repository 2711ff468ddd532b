hcd.conf(5) "hcd" "hcd manual"

# NAME

hcd.conf - configuration of the hcd cache daemon

# DESCRIPTION

*hcd*(8) reads the file that *--config* names. *hcd --check-config* _FILE_ checks
it, and *hcctl upgrade* applies it to a running daemon. A flag overrides the
file, which overrides the default. The name, the socket and the state folder
cannot change in an upgrade.

Each line is _NAME_ *=* _VALUE_, a section's heading, or blank. *#* and *;* start
a comment at the start of a line or after a space. A value may be in straight
quotes. The file is UTF-8, or UTF-16 with its mark, of at most 1 MiB. An unknown
option, or one that is set twice, is an error.

The daemon's options come before the first section, or under *[hcd]*.

# VALUES

_SIZE_
	Bytes, or a number with K, M, G or T (powers of 1024), such as 1.5G.
	_SIZES_ are several, separated by commas.

_TIME_
	Seconds, or a number with ms, s, m, h or d.

_NUMBER_
	A whole number. A share or a factor is a decimal or a percentage.

_PATH_
	Taken as it stands: neither ~ nor a variable is expanded.

_USERS_, _GROUPS_
	Names or numbers, separated by commas. \* is everyone.

# OPTIONS

@options hcd

# POOLS

Each *[pool* _NAME_*]* sets memory aside for the items that are written to it,
and needs a *size*. The default pool has what the others leave. *hcctl pool add*
and *hcctl pool set* take the same settings.

@options pool

# TIERS

Each *[tier* _NAME_*]* adds a tier below *flash*, from the top down, and needs a
*size*.

@options tier

# ACCESS CONTROL

The daemon takes a client's user and groups from its socket when it connects.
Readers see every key and value. Writers map the cache writable, so they must
trust one another. Admins also manage pools, dump, upgrade and stop. Root and
the daemon's own user are always admins, and anyone who is not listed is
refused. A TCP listener has no access control.

In a user namespace, unmapped users and groups read as the overflow id, usually
65534. There, that id matches only a list that admits everyone.

# EXAMPLE

```
memory = 4G
flash = /var/cache/hcd/flash
flash-size = 100G
writer-groups = www-data

[pool sessions]
size = 512M
default-ttl = 30m
flash = no
```

# SEE ALSO

*hcctl*(1), *hcd*(8)
