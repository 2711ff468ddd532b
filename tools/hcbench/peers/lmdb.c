/* LMDB on tmpfs, with every setting that trades durability for speed. */
#include "tools/hcbench/peers/peer.h"

#ifdef HAVE_LMDB

#include "tools/hcbench/harness/console.h"
#include "tools/hcbench/harness/scratch.h"

#include <errno.h>
#include <lmdb.h>

#define FLAGS (MDB_NOSYNC | MDB_NOMETASYNC | MDB_WRITEMAP | MDB_NOMEMINIT | MDB_NOTLS)
#define MAP_SIZE ((size_t)1 << (sizeof(size_t) > 4 ? 38 : 30)) /* sparse: only used pages take memory */

struct state {
    struct scratch folder;
    MDB_env *environment;
    MDB_txn *reader; /* reset between lookups */
    MDB_dbi database;
};

static int check(int result)
{
    return result ? complain(-EIO, "LMDB failed: %s", mdb_strerror(result)) : 0;
}

static int start(void *context, const struct peer_setup *setup)
{
    (void)setup;
    struct state *state = context;
    return scratch_create(SCRATCH_MEMORY, &state->folder);
}

static void stop(void *context)
{
    struct state *state = context;
    scratch_remove(&state->folder);
}

static int attach(void *context)
{
    struct state *state = context;
    if (check(mdb_env_create(&state->environment)) ||
        check(mdb_env_set_mapsize(state->environment, MAP_SIZE)) ||
        check(mdb_env_open(state->environment, state->folder.path, FLAGS, 0600)) ||
        check(mdb_txn_begin(state->environment, NULL, MDB_RDONLY, &state->reader)) ||
        check(mdb_dbi_open(state->reader, NULL, 0, &state->database)))
        return -EIO;
    mdb_txn_reset(state->reader);
    return 0;
}

static ssize_t get(void *context, const struct peer_key *keys, size_t count)
{
    struct state *state = context;
    ssize_t found = 0;
    for (const struct peer_key *key = keys; key < keys + count; key++) {
        MDB_val name = {sizeof *key, (void *)key};
        MDB_val value;
        if (check(mdb_txn_renew(state->reader)))
            return -EIO;
        if (mdb_get(state->reader, state->database, &name, &value) == 0)
            found += peer_value_fits(key, value.mv_data, value.mv_size);
        mdb_txn_reset(state->reader);
    }
    return found;
}

static int put(struct state *state, MDB_val name, MDB_val value)
{
    MDB_txn *writer;
    if (check(mdb_txn_begin(state->environment, NULL, 0, &writer)))
        return -EIO;
    if (check(mdb_put(writer, state->database, &name, &value, 0))) {
        mdb_txn_abort(writer);
        return -EIO;
    }
    return check(mdb_txn_commit(writer));
}

static int set(void *context, const struct peer_key *keys, size_t count)
{
    char value[PEER_VALUE_SIZE] = {0};
    int error = 0;
    for (const struct peer_key *key = keys; key < keys + count && !error; key++) {
        peer_value_mark(key, value);
        error = put(context, (MDB_val){sizeof *key, (void *)key}, (MDB_val){sizeof value, value});
    }
    return error;
}

const struct peer lmdb_peer = {
    .name = "lmdb",
    .state_size = sizeof(struct state),
    .start = start,
    .stop = stop,
    .attach = attach,
    .get = get,
    .set = set,
};

#else

static const char *obstacle(void)
{
    return "hcbench was built without it; install liblmdb-dev and build again";
}

const struct peer lmdb_peer = {.name = "lmdb", .obstacle = obstacle};

#endif
