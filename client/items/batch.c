#include "client/items/batch.h"

#include <stdlib.h>

#define PREFETCH_BATCH 32

static void note_miss(const struct batch *batch, int result)
{
    if (batch->counts_misses)
        search_conclude(batch->session, result, 0, NULL);
}

static int add_request(struct batch *batch, const struct key *key, size_t position)
{
    size_t capacity = batch->count < HC_MAX_HANDLES ? batch->count : HC_MAX_HANDLES;
    struct request request;
    int result = search_prepare_request(batch->session, key, batch->flags, FOR_HANDLE, &request);

    if (result < 0)
        return result;
    if (!batch->requests) {
        batch->requests = malloc(capacity * (sizeof(request) + sizeof(position)));
        if (!batch->requests) {
            pin_drop(request.handle);
            return -ENOMEM;
        }
        batch->positions = (size_t *)(batch->requests + capacity);
    }
    batch->positions[batch->request_count] = position;
    batch->requests[batch->request_count++] = request;
    return 0;
}

static void prefetch_batch(const struct arena *arena, const hc_key *wanted, size_t count, struct key *keys)
{
    for (size_t i = 0; i < count; i++) {
        keys[i] = key_of(wanted[i].data, wanted[i].size);
        __builtin_prefetch(first_bucket(arena, keys[i].hash));
    }
    for (size_t i = 0; i < count; i++) {
        const struct bucket *bucket = first_bucket(arena, keys[i].hash);
        unsigned matches = bucket_matches(bucket, hash_tag(keys[i].hash));

        if (matches)
            prefetch_item(arena,
                          atomic_load_explicit(&bucket->slots[__builtin_ctz(matches)], memory_order_relaxed));
        else
            __builtin_prefetch(second_bucket(arena, keys[i].hash));
    }
}

static int search_all_in_dram(struct batch *batch)
{
    struct key keys[PREFETCH_BATCH];
    size_t count = batch->count;

    for (size_t i = 0; i < count; i++) {
        if (i % PREFETCH_BATCH == 0)
            prefetch_batch(&batch->session->arena, batch->keys + i,
                           count - i < PREFETCH_BATCH ? count - i : PREFETCH_BATCH, keys);

        int result =
            search_dram(batch->session, &keys[i % PREFETCH_BATCH], batch->flags, FOR_HANDLE, &batch->out[i]);

        if (likely(result == 0)) {
            batch->has_complex |= !kind_is_simple(handle_item(batch->out[i])->kind);
            continue;
        }
        if (result == NOT_IN_INDEX)
            result = add_request(batch, &keys[i % PREFETCH_BATCH], i);
        if (is_miss(result))
            note_miss(batch, result);
        else if (result < 0)
            return result;
    }
    return 0;
}

void batch_release(const struct batch *batch)
{
    for (size_t i = 0; i < batch->count; i++) {
        hc_handle_release(batch->out[i]);
        batch->out[i] = NULL;
    }
}

int batch_begin(struct batch *batch)
{
    for (size_t i = 0; i < batch->count; i++)
        batch->out[i] = NULL;

    int error = search_all_in_dram(batch);

    if (unlikely(error < 0)) {
        for (size_t i = 0; i < batch->request_count; i++)
            pin_drop(batch->requests[i].handle);
        free(batch->requests);
        batch_release(batch);
    }
    return error;
}

int batch_end(struct batch *batch)
{
    int error = 0;

    for (size_t i = 0; i < batch->request_count; i++) {
        int result =
            search_finish_request(batch->session, &batch->requests[i], &batch->out[batch->positions[i]]);

        batch->has_complex = true;
        batch->timed_out |= result == -ETIMEDOUT;
        if (result == -ESTALE || (result == -ENOMEM && error == 0))
            error = result;
        else if (result < 0)
            note_miss(batch, result);
    }
    free(batch->requests);
    if (error < 0)
        batch_release(batch);
    return error;
}
