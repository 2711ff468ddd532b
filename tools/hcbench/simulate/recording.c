#include "tools/hcbench/simulate/recording.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#define FIRST_CAPACITY 4096

static struct numbered_key *slot_for(struct numbered_key *slots, size_t count, uint64_t hash)
{
    size_t at = hash & (count - 1);
    while (slots[at].number && slots[at].hash != hash)
        at = (at + 1) & (count - 1);
    return &slots[at];
}

static bool grow_numbers(struct recording *recording)
{
    size_t count = recording->number_slots ? 2 * recording->number_slots : FIRST_CAPACITY;
    struct numbered_key *slots = calloc(count, sizeof *slots);
    if (!slots)
        return false;
    for (size_t i = 0; i < recording->number_slots; i++)
        if (recording->numbers[i].number)
            *slot_for(slots, count, recording->numbers[i].hash) = recording->numbers[i];
    free(recording->numbers);
    recording->numbers = slots;
    recording->number_slots = count;
    return true;
}

static bool grow_requests(struct recording *recording)
{
    size_t capacity = recording->capacity ? 2 * recording->capacity : FIRST_CAPACITY;
    struct recorded_request *requests = reallocarray(recording->requests, capacity, sizeof *requests);
    if (!requests)
        return false;
    recording->requests = requests;
    recording->capacity = capacity;
    return true;
}

int recording_add(struct recording *recording, const struct trace_request *request)
{
    if ((recording->count == recording->capacity && !grow_requests(recording)) ||
        (recording->keys >= recording->number_slots / 2 && !grow_numbers(recording))) {
        (void)snprintf(recording->error, sizeof recording->error,
                       "there is no memory for more than %zu requests; lower --operations", recording->count);
        return -ENOMEM;
    }
    uint64_t hash = XXH3_64bits(request->key, request->key_size);
    struct numbered_key *slot = slot_for(recording->numbers, recording->number_slots, hash);
    if (!slot->number) {
        *slot = (struct numbered_key){hash, ++recording->keys};
        recording->bytes += request->size;
    }
    recording->requests[recording->count++] =
        (struct recorded_request){slot->number, request->size, (uint16_t)request->key_size,
                                  (uint8_t)request->operation, request->has_size};
    recording->gets += request->operation == TRACE_GET;
    recording->has_sizes |= request->has_size;
    return 0;
}

static int add_all(struct recording *recording, struct trace *trace, uint64_t limit)
{
    int error = 0;
    while (!error && recording->count < limit && recording->count < RECORDING_MAX_REQUESTS) {
        struct trace_request request;
        int result = trace_next(trace, &request);
        if (result < 0)
            (void)snprintf(recording->error, sizeof recording->error, "%s", trace_error(trace));
        if (result <= 0)
            return result;
        error = recording_add(recording, &request);
    }
    return error;
}

int recording_load(struct recording *recording, const char *path, enum trace_format format, uint64_t limit)
{
    struct trace *trace;
    int error = trace_open(path, format, &trace);
    if (error) {
        (void)snprintf(recording->error, sizeof recording->error, "cannot open %s: %s", path,
                       strerror(-error));
        return error;
    }
    error = add_all(recording, trace, limit);
    trace_close(trace);
    if (error || recording->gets > 0)
        return error;
    (void)snprintf(recording->error, sizeof recording->error, "there are no lookups in %s", path);
    return -EBADMSG;
}

void recording_free(struct recording *recording)
{
    free(recording->requests);
    free(recording->numbers);
    *recording = (struct recording){0};
}
