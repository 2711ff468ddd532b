/* Looking up many keys in one call. */
#include "client/calls/read.h"
#include "client/items/batch.h"

static int batch_run(struct call *call, struct batch *batch)
{
    int error = batch_begin(batch);

    if (error < 0 || batch->request_count == 0)
        return error;
    connection_ask(call, batch->session, batch->requests, batch->request_count);
    return batch_end(batch);
}

/*
 * A batch only pins items. Those that need more, such as chains and tagged values, are few, so each is looked
 * up again by itself. This counts the other hits, and returns the number of all hits.
 */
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
            batch_release(batch);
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
