#include "daemon/lifecycle/configured_pools.h"

#include "daemon/alloc/pool_admin.h"
#include "daemon/state/pools.h"
#include "daemon/system/log.h"

/* NULL if the configuration says nothing of it. */
static const struct pool_definition *section_of(const struct plan *plan, const struct pool_definition *pool)
{
    for (unsigned i = 0; i < plan->pool_count && pool->stage == POOL_IN_USE; i++) {
        if (strncmp(pool->name, plan->pools[i].name, POOL_NAME_SIZE) == 0)
            return &plan->pools[i];
    }
    return NULL;
}

bool configured_pools_keep_shape(struct store *store, const struct plan *plan)
{
    for (unsigned id = 0; id < MAX_POOLS; id++) {
        const struct pool *pool = pool_by_id(store, id);
        const struct pool_definition *section = pool ? section_of(plan, &pool->definition) : NULL;

        if (section && !pool_shapes_match(section, &pool->definition))
            return false;
    }
    return true;
}

/* Flash's records carry the id, so it stays taken until a deletion has purged them. */
static void leave_out(struct store *store, const struct pool_definition *pool, int id)
{
    struct pool_definition doomed = *pool;
    char reason[POOL_REASON_SIZE];

    doomed.stage = POOL_PURGING;
    doomed.dram_only = true;
    /* Clients may remember it for longer, so new pools should take the unused ones first. */
    if (pool_add(store, &doomed, id, reason) >= 0)
        atomic_fetch_add(&store->arena.pools[id].incarnation, 1);
}

/* A size that hcctl gave may not fit a smaller cache, where the configured one does. */
static bool inherit(struct store *store, const struct pool_definition *pool,
                    const struct pool_definition *section, int id)
{
    char reason[POOL_REASON_SIZE];

    if ((!section || section->configured == pool->configured) && pool_add(store, pool, id, reason) >= 0)
        return true;
    if (section && pool_add(store, section, id, reason) >= 0)
        return true;
    log_warning("pool %s: %s", pool->name, reason);
    return false;
}

/* Pools keep their ids, which clients and flash records hold. The configured ones have the first claim. */
void configured_pools_inherit(struct store *store, const struct plan *plan,
                              const struct pool_definition *inherited)
{
    inherit(store, section_of(plan, inherited) == plan->pools ? inherited : plan->pools, plan->pools, 0);
    for (int id = 1; id < MAX_POOLS; id++) {
        const struct pool_definition *section = section_of(plan, &inherited[id]);

        if (section && !inherit(store, &inherited[id], section, id))
            leave_out(store, &inherited[id], id);
    }
    for (int id = 1; id < MAX_POOLS; id++) {
        if (inherited[id].name[0] != '\0' && !section_of(plan, &inherited[id]) &&
            !inherit(store, &inherited[id], NULL, id))
            leave_out(store, &inherited[id], id);
    }
}

static void apply_sections(struct store *store, const struct plan *plan, bool shrinking)
{
    char reason[POOL_REASON_SIZE];

    for (const struct pool_definition *section = plan->pools; section < plan->pools + plan->pool_count;
         section++) {
        struct pool *pool = pool_by_name(store, section->name);

        if ((pool && pool->definition.configured == section->configured) ||
            shrinking != (pool && section->size <= pool->definition.size))
            continue;
        if ((pool ? pool_redefine(store, pool, section, reason)
                  : pool_add(store, section, ANY_POOL_ID, reason)) < 0)
            log_warning("pool %s: %s", section->name, reason);
    }
}

/* Pools that shrink go first, to leave room for the others. */
void configured_pools_apply(struct store *store, const struct plan *plan)
{
    for (unsigned id = 0; id < MAX_POOLS; id++) {
        struct pool *pool = pool_by_id(store, id);

        if (pool && !section_of(plan, &pool->definition))
            pool->definition.configured = 0;
    }
    apply_sections(store, plan, true);
    apply_sections(store, plan, false);
}

void configured_pools_rehome(struct store *store, struct item_copy *item)
{
    if (!pool_by_id(store, item->pool))
        item->pool = 0;
}
