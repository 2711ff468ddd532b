/* What a size class's policy works on: its pool's settings, and its pool's part of the ledger's history. */
#ifndef DAEMON_RANKING_CONTEXT_H
#define DAEMON_RANKING_CONTEXT_H

#include "daemon/state/store.h"

/* Without ghosts or a sketch, which admitting does not need. */
static inline struct policy_context plain_context(struct store *store, const struct size_class *class)
{
    const struct pool_definition *definition = &pool_of(store, class)->definition;

    return (struct policy_context){
        .nodes = &store->nodes,
        .now = (uint16_t)(store->now_ms / 1000),
        .refresh_seconds = definition->refresh_seconds,
        .insertion_point = definition->insertion_point,
        .batch = class->target,
    };
}

/* Fills `out` in place: most of a context's fields are read just after they are written. */
void whole_context(struct store *store, const struct size_class *class, struct policy_context *out);

/* A key's hash as a class's policy knows it. A key is a stranger to every other class. */
static inline uint64_t history_hash(const struct size_class *class, uint64_t key_hash)
{
    return key_hash + class->number * UINT64_C(0x9e3779b97f4a7c15);
}

#endif
