/* Looking up many keys at once, so that their cache misses overlap, and so do their flash reads. */
#include <stdlib.h>

#include "client/search.h"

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

static void release_all(hc_handle **handles, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        hc_handle_release(handles[i]);
        handles[i] = NULL;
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
        release_all(batch->out, batch->count);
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
        if (result == -ESTALE)
            error = result;
        else if (result < 0)
            note_miss(batch, result);
    }
    free(batch->requests);
    if (error < 0)
        release_all(batch->out, batch->count);
    return error;
}

static int batch_run(struct call *call, struct batch *batch)
{
    int error = batch_begin(batch);

    if (error < 0 || batch->request_count == 0)
        return error;
    link_ask(call, batch->session, batch->requests, batch->request_count);
    return batch_end(batch);
}

/* Such items are few, and each is looked up again by itself. Returns the number of hits. */
static int redo_complex(struct call *call, const struct batch *batch)
{
    int hits = 0;

    for (size_t i = 0; i < batch->count; i++) {
        hc_handle *found = batch->out[i];
        int result = found ? 0 : -ENOENT;

        if (found && unlikely(batch->has_complex) && !kind_is_simple(handle_item(found)->kind)) {
            struct key key = key_of(batch->keys[i].data, batch->keys[i].size);

            batch->out[i] = NULL;
            result = search_for_value(call, &key, 0, FOR_HANDLE, &batch->out[i]);
            pin_drop(found);
        } else if (found) {
            count_hit(found);
        }
        if (unlikely(result == -EMFILE || result == -ENOMEM)) {
            release_all(batch->out, batch->count);
            return result;
        }
        hits += result == 0;
    }
    return hits;
}

PUBLIC int hc_find_many(hc_client *client, const hc_key *keys, size_t count, hc_handle **out)
{
    struct call call = {client, ONLY_IF_DAEMON_RUNS, 0};
    struct batch batch;
    int result = 0;

    if (!client || (count > 0 && (!keys || !out)))
        return -EINVAL;
    for (size_t i = 0; i < count; i++) {
        out[i] = NULL;
        result = result < 0 ? result : check_key(keys[i].data, keys[i].size);
    }
    if (result < 0)
        return result;
    do {
        batch = (struct batch){.keys = keys, .count = count, .out = out, .counts_misses = true};
        result = call_session(&call, &batch.session);
        if (result == 0)
            result = batch_run(&call, &batch);
    } while (result == -ESTALE);
    if (result < 0)
        return result == -ETIMEDOUT ? 0 : result;
    return redo_complex(&call, &batch);
}
