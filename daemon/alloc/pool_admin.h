/* Pools: shares of the slabs and of the index. The default pool has what the others leave. */
#ifndef DAEMON_ALLOC_POOL_ADMIN_H
#define DAEMON_ALLOC_POOL_ADMIN_H

#include "daemon/state/store.h"

#define POOL_REASON_SIZE 256
#define ANY_POOL_ID (-1)

/* Whether a new pool could have the name. */
int pool_check_name(struct store *store, const char *name, char *reason);

/*
 * Returns the pool's id, which is `id` unless that is ANY_POOL_ID. `reason` (POOL_REASON_SIZE) explains a
 * failure.
 */
int pool_add(struct store *store, const struct pool_definition *definition, int id, char *reason);

/* Gives a pool other settings, but for its shape. Its items stay, as far as they fit. */
int pool_redefine(struct store *store, struct pool *pool, const struct pool_definition *definition,
                  char *reason);

/* Rounds the size up to whole slabs. */
int pool_move_memory(struct store *store, struct pool *from, struct pool *to, uint64_t size, char *reason);

/* The first and the last step of a deletion: clients lose sight of the pool, and its id becomes free. */
void pool_close(struct store *store, struct pool *pool);
void pool_forget(struct store *store, struct pool *pool);

/* Sets each pool's limits. False if the others leave the default pool nothing. */
bool pools_share_out(struct store *store);

/* For recovery: checks the trusted part of each pool, and resets the rest and the classes. */
bool pools_reset(struct store *store);

/* Whether the arena's copy of the pools is intact. */
bool pools_are_published(struct store *store);

#endif
