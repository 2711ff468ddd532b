/* A trace held in memory with its keys numbered, so that it can be replayed many times. */
#ifndef HCBENCH_RECORDING_H
#define HCBENCH_RECORDING_H

#include "tools/hcbench/trace/trace.h"

#define RECORDING_MAX_REQUESTS 1000000000

struct recorded_request {
    uint32_t key;  /* from 1 */
    uint32_t size; /* of the value; 0 unless has_size */
    uint16_t key_size;
    uint8_t operation; /* enum trace_operation */
    bool has_size;
};

struct numbered_key {
    uint64_t hash;
    uint32_t number;
};

/* Starts zeroed. Keys are told apart by a hash of 64 bits. */
struct recording {
    struct recorded_request *requests;
    size_t count, capacity;
    uint64_t gets;
    uint32_t keys;
    uint64_t bytes; /* of all the keys' values, each at the size of its first request */
    bool has_sizes; /* some request has one */
    struct numbered_key *numbers;
    size_t number_slots;
    char error[512];
};

/* These return 0 or a negative errno, with the cause in `error`. */
int recording_add(struct recording *recording, const struct trace_request *request);
/* Adds a trace's requests until the recording holds `limit`. Fails if it then has no lookup. */
int recording_load(struct recording *recording, const char *path, enum trace_format format, uint64_t limit);

void recording_free(struct recording *recording);

/* Whether a lookup that misses is followed by a write: not if the key had no value when it was recorded. */
static inline bool recording_fills(const struct recording *recording, const struct recorded_request *request)
{
    return request->has_size || !recording->has_sizes;
}

#endif
