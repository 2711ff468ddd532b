hc_subscribe(3) "hcd" "hcd manual"

# NAME

hc_subscribe, hc_unsubscribe, hc_subscription_next, hc_subscription_descriptor - hear of the items that leave the hcd cache

@synopsis hc_subscription_options hc_event

# DESCRIPTION

hc_subscribe() covers every departure after it returns, whichever process wrote
the item. A subscriber that keeps up gets each exactly once, in no promised
order, across upgrades and clean restarts. A slow one stalls nobody. A
subscription serves one thread at a time. _options_ may be NULL:

_pools_
	HC_POOL_BIT(pool) for each pool wanted; by default all.

_max_value_size_
	Values up to this size come with their events. It is at most half the
	buffer, and HC_MAX_EVENT_VALUE_SIZE.

_buffer_size_
	What the daemon keeps for the subscriber: 64 KiB to 64 MiB, by default 4 MiB.

_scope_
	HC_LEFT_CACHE for items that no tier has any more, or HC_LEFT_DRAM.

hc_subscription_next() gives the next event, which lasts until the next call. It
waits up to _timeout_ms_, or for ever if that is negative. The _reason_ is one of:

HC_EVENT_EVICTED, HC_EVENT_EXPIRED, HC_EVENT_REMOVED, HC_EVENT_REPLACED
	An item left _tier_. _value_ is not aligned. It is NULL unless it was asked
	for and fits, and for a chain or a map.

HC_EVENT_LOST
	_lost_ events were dropped.

HC_EVENT_GAP
	After a crash or a cold start, an unknown number may be missing or repeated.

hc_subscription_descriptor() is for event loops: when it is readable, take events
with a timeout of 0 until -EAGAIN. It never changes.

hc_unsubscribe() ends the subscription; NULL is fine.

# RETURN VALUE

0 or the descriptor, or a negative errno: -EAGAIN if no event came in time,
-EUSERS if there are 16 subscriptions, and -ESTALE in a forked child.

# SEE ALSO

*hcclient*(3), hc_keys_open(3)
