hcbench(1) "hcd" "hcd manual"

# NAME

hcbench - measure and verify the hcd cache

# SYNOPSIS

*hcbench* _COMMAND_ [_OPTION_...]

# DESCRIPTION

*hcbench* measures *hcd*(8) from several processes. It starts a private daemon,
and removes that daemon's files and shared memory when it ends. Given
*--socket*, it uses a running daemon instead, and *overwrites and evicts its
items*.

Every command takes *--json*, *--help* and *--version*. In sizes, K, M, G and T
are powers of 1024; in counts, K, M and G are powers of 1000.

# COMMANDS

@hcbench_commands

# ENVIRONMENT

*TMPDIR*
	Where temporary files go. Flash goes to _/var/tmp_ if that is in memory.

# EXIT STATUS

0 if it ran, even if a target was missed; 1 for a wrong value or a fault that
*keep* found, 2 for a usage error, 3 if no daemon listens at *--socket*, and 4
for any other failure.

# EXAMPLES

```
hcbench demo
hcbench keep --duration 30m
hcbench run --keys 10M --value-size 100-4K --reads 90
hcbench replay trace.zst --memory 256M --flash-size 3G
```

# SEE ALSO

*hcctl*(1), *hcd.conf*(5), *hcd*(8)
