/* What a size class's policy works on: its pool's settings, and its pool's part of the ledger's history. */
#ifndef DAEMON_RANKING_CONTEXT_H
#define DAEMON_RANKING_CONTEXT_H

#include "daemon/state/store.h"

/* Without ghosts, a sketch or the means to evict, none of which admitting needs. */
static inline struct policy_context plain_context(struct store *store, const struct size_class *class)
{
    return (struct policy_context){
        .nodes = &store->nodes,
        .insertion_point = pool_of(store, class)->definition.insertion_point,
        .batch = class->target,
    };
}

/* Fills `out` in place: most of a context's fields are read just after they are written. */
void whole_context(struct store *store, const struct size_class *class, struct policy_context *out);

/* The ghosts from which the pool learns worth. Its policy may have others. */
struct history pool_ghosts(struct store *store, const struct pool *pool);

/* See worth.h. */
int class_novelty(struct store *store, const struct size_class *class);

/* A key's hash as a class's policy knows it. A key is a stranger to every other class. */
static inline uint64_t history_hash(const struct size_class *class, uint64_t key_hash)
{
    return key_hash + class->number * UINT64_C(0x9e3779b97f4a7c15);
}

#endif
