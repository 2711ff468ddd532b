#include "client/calls/read.h"

#include "client/chains/chain.h"

/*
 * Repeats the attempt for as long as arenas are replaced under it. `unreachable` is the result if no daemon
 * can be reached.
 */
HOT_PATH int read_in_current_session(struct call *call, const struct key *key, read_attempt *attempt,
                                     void *context, int unreachable)
{
    struct session *session;
    int result;

    do {
        result = call_session(call, &session);
        if (result < 0)
            return result == -ETIMEDOUT ? unreachable : result;
        result = attempt(call, session, key, context);
    } while (result == -ESTALE);
    return result;
}

int read_until_settled(hc_client *client, const void *key, size_t key_size, read_attempt *attempt,
                       void *context)
{
    int error = client ? check_key(key, key_size) : -EINVAL;

    if (error < 0)
        return error;

    struct call call = {client, ONLY_IF_DAEMON_RUNS, 0};
    struct key hashed = key_of(key, key_size);

    return read_in_current_session(&call, &hashed, attempt, context, -ETIMEDOUT);
}

struct value_search {
    unsigned flags;
    enum pin_limit limit;
    hc_handle **out;
};

static inline int attempt_value(struct call *call, struct session *session, const struct key *key,
                                void *context)
{
    const struct value_search *wanted = context;
    hc_handle *handle = NULL;
    int result = chain_search(call, session, key, wanted->flags, wanted->limit, ITEM_CHAIN, &handle);

    if (result == 0 && handle->data)
        result = search_interpret(handle);
    if (result == 0)
        *wanted->out = handle;
    return result == -ESTALE ? result : search_conclude(session, result, wanted->flags, handle);
}

int search_for_value(struct call *call, const struct key *key, unsigned flags, enum pin_limit limit,
                     hc_handle **out)
{
    /* A cache that cannot be reached is one that misses; a daemon that refuses this process is an error. */
    return read_in_current_session(call, key, attempt_value, &(struct value_search){flags, limit, out},
                                   -ENOENT);
}
