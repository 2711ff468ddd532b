/* LMDB on tmpfs, with every setting that trades durability for speed. */
#include "tools/hcbench/peers/peer.h"

#ifdef HAVE_LMDB

#include "tools/hcbench/harness/scratch.h"
#include "tools/hcbench/terminal/console.h"

#include <errno.h>
#include <lmdb.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23
#endif

#define FLAGS (MDB_NOSYNC | MDB_NOMETASYNC | MDB_WRITEMAP | MDB_NOMEMINIT | MDB_NOTLS)
#define MAP_SIZE ((size_t)1 << (sizeof(size_t) > 4 ? 38 : 30)) /* sparse: only used pages take memory */

#define GROWTH_PER_SECOND (256 << 20) /* enough for a million puts */

struct state {
    struct scratch folder;
    MDB_env *environment;
    MDB_txn *reader; /* reset between lookups */
    MDB_dbi database;
    bool for_sets;
    char *first_value; /* near the start of the map, which LMDB does not reveal */
};

static int check(int result)
{
    return result ? complain(-EIO, "LMDB failed: %s", mdb_strerror(result)) : 0;
}

static int start(void *context, const struct peer_setup *setup)
{
    struct state *state = context;
    state->for_sets = setup->for_sets;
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
        peer_value_label(key, value);
        error = put(context, (MDB_val){sizeof *key, (void *)key}, (MDB_val){sizeof value, value});
    }
    return error;
}

static int compare_keys(const void *a, const void *b)
{
    return memcmp(a, b, PEER_KEY_SIZE);
}

/* Appending in order packs the pages full, which is best for reading and worst for the next puts. */
static int fill(void *context, struct peer_key *keys, size_t count)
{
    struct state *state = context;
    if (!state->for_sets)
        qsort(keys, count, sizeof *keys, compare_keys);
    MDB_txn *writer;
    if (check(mdb_txn_begin(state->environment, NULL, 0, &writer)))
        return -EIO;
    for (struct peer_key *key = keys; key < keys + count; key++) {
        MDB_val value = {.mv_size = PEER_VALUE_SIZE};
        if (check(mdb_put(writer, state->database, &(MDB_val){sizeof *key, key}, &value,
                          MDB_RESERVE | (state->for_sets ? 0 : MDB_APPEND)))) {
            mdb_txn_abort(writer);
            return -EIO;
        }
        peer_value_label(key, value.mv_data);
        if (key == keys)
            state->first_value = value.mv_data;
    }
    return check(mdb_txn_commit(writer));
}

/* Faults in the pages that the file is about to grow into, which would cost LMDB a fifth of its rate. */
static int reserve(void *context, double seconds)
{
    struct state *state = context;
    MDB_envinfo info;
    MDB_stat status;
    if (check(mdb_env_info(state->environment, &info)) || check(mdb_env_stat(state->environment, &status)))
        return -EIO;
    size_t size = info.me_last_pgno * status.ms_psize + (size_t)(seconds * GROWTH_PER_SECOND);
    char *page = state->first_value - (uintptr_t)state->first_value % (uintptr_t)getpagesize();
    if (madvise(page, size, MADV_POPULATE_WRITE) < 0 && errno != EINVAL) /* EINVAL: before Linux 5.14 */
        return complain(-ENOSPC,
                        "LMDB's file does not fit in " SHARED_MEMORY_FOLDER "; lower --slice or --rounds");
    return 0;
}

const struct peer lmdb_peer = {
    .name = "lmdb",
    .state_size = sizeof(struct state),
    .start = start,
    .stop = stop,
    .attach = attach,
    .get = get,
    .set = set,
    .fill = fill,
    .reserve = reserve,
};

#else

static const char *obstacle(void)
{
    return "hcbench was built without it; install liblmdb-dev and build again";
}

const struct peer lmdb_peer = {.name = "lmdb", .obstacle = obstacle};

#endif
