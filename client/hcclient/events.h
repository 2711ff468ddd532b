/*
 * Hearing of the items that leave, whichever process wrote or removed them.
 *
 * A subscriber that keeps up gets each departure exactly once, across upgrades and clean restarts. A slow one
 * stalls nobody, and is told how many it lost. Events come in no promised order: `version` tells the values
 * of one key apart.
 */
#ifndef HCCLIENT_EVENTS_H
#define HCCLIENT_EVENTS_H

#include <hcclient.h>

#ifdef __cplusplus
extern "C" {
#endif

/* It serves one thread at a time, needs its client no longer, and gives -ESTALE in a forked child. */
typedef struct hc_subscription hc_subscription;

#define HC_LEFT_CACHE 0 /* no tier has the item any more */
#define HC_LEFT_DRAM 1  /* flash may still have it; it can come back, and leave again */

#define HC_POOL_BIT(pool) ((uint64_t)1 << (pool))
#define HC_MAX_EVENT_VALUE_SIZE (1u << 20)

/* Zero means the default in every field but the first. */
typedef struct {
    size_t struct_size;    /* sizeof(hc_subscription_options) */
    uint64_t pools;        /* HC_POOL_BIT()s; by default all */
    size_t max_value_size; /* values up to this size come with their events; at most half the buffer */
    size_t buffer_size;    /* what the daemon keeps for the subscriber: 64 KiB to 64 MiB, by default 4 MiB */
    uint64_t scope;        /* HC_LEFT_CACHE or HC_LEFT_DRAM */
} hc_subscription_options;

#define HC_EVENT_EVICTED 1
#define HC_EVENT_EXPIRED 2
#define HC_EVENT_REMOVED 3
#define HC_EVENT_REPLACED 4
/* These two are of no item. */
#define HC_EVENT_LOST 5 /* `lost` events were dropped */
#define HC_EVENT_GAP 6  /* an unknown number may be missing or repeated: a crash, or a cold start */

/* The library owns it, and later versions may add fields. */
typedef struct {
    int reason;
    int tier; /* that it left */
    int pool;
    hc_key key;
    const void *value; /* not aligned; NULL unless it was asked for and fits, and for a chain or a map */
    size_t value_size;
    uint64_t version; /* as hc_handle_version() */
    uint64_t lost;
} hc_event;

/* Covers every departure after it returns. `options` may be NULL. -EUSERS: there are 16 subscriptions. */
int hc_subscribe(hc_client *client, const hc_subscription_options *options, hc_subscription **out);
/* NULL is fine. */
void hc_unsubscribe(hc_subscription *subscription);

/*
 * Gives the next event, which lasts until the next call. Waits up to `timeout_ms`, or for ever if that is
 * negative, even while no daemon runs. -EAGAIN if there is none by then.
 */
int hc_subscription_next(hc_subscription *subscription, int timeout_ms, const hc_event **out);
/*
 * For event loops: when it is readable, call hc_subscription_next() with 0 until -EAGAIN. It never changes.
 */
int hc_subscription_descriptor(const hc_subscription *subscription);

#ifdef __cplusplus
}
#endif

#endif
