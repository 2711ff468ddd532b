/*
 * Events as journals store them and the socket carries them: each a header, its key and its value, unpadded.
 */
#ifndef PROTO_EVENT_H
#define PROTO_EVENT_H

#include <assert.h>
#include <stdint.h>

#define MIN_JOURNAL_SIZE (64u << 10)
#define MAX_JOURNAL_SIZE (64u << 20)
#define DEFAULT_JOURNAL_SIZE (4u << 20)
#define MAX_EVENT_VALUE_SIZE (1u << 20)

enum event_reason {
    EVENT_EVICTED = 1,
    EVENT_EXPIRED,
    EVENT_REMOVED,
    EVENT_REPLACED,
};

/* In the host's byte order. */
struct event_header {
    uint64_t version;
    uint32_t value_size;
    uint8_t key_size;
    uint8_t reason;
    uint8_t pool;
    uint8_t tier_and_flags;
};
static_assert(sizeof(struct event_header) == 16, "part of the protocol");

#define EVENT_TIER_MASK 0x0f
#define EVENT_HAS_VALUE 0x80

static inline uint64_t event_size(const struct event_header *header)
{
    return sizeof(*header) + header->key_size +
           (header->tier_and_flags & EVENT_HAS_VALUE ? header->value_size : 0);
}

#endif
