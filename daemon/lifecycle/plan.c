#include "daemon/lifecycle/plan.h"

#include <errno.h>

#include "daemon/config/pool_settings.h"
#include "daemon/state/ledger.h"
#include "daemon/system/log.h"
#include "proto/units.h"

static int plan_arena(const struct options *options, struct plan *plan)
{
    struct arena_request request = {options->memory, 0, options->index_items, (uint32_t)options->slab_size};
    char memory[PROTO_SIZE_TEXT];

    plan->max_clients = (uint32_t)options->max_clients;
    request.reserved = ledger_size_bound(&request, plan->max_clients);
    if (arena_plan(&request, &plan->geometry) < 0) {
        log_error("%s of memory leaves fewer than four slabs beside the index and the tables.\n"
                  "Raise memory, or lower index-items, slab-size or max-clients.",
                  proto_format_size(options->memory, memory));
        return -ENOSPC;
    }
    plan->dram_memory = plan->geometry.size + request.reserved;
    return 0;
}

static int plan_pools(const struct options *options, struct plan *plan)
{
    const struct arena_geometry *geometry = &plan->geometry;
    uint64_t slabs = 0;
    char wanted[PROTO_SIZE_TEXT];
    char available[PROTO_SIZE_TEXT];

    plan->pool_count = 1 + options->pool_count;
    for (unsigned i = 0; i < plan->pool_count; i++) {
        struct pool_definition *pool = &plan->pools[i];

        *pool = i == 0 ? options->default_pool : options->pools[i - 1];
        pool->configured = pool_settings_digest(pool);
        slabs += i == 0 ? 0 : ((pool->size - 1) >> geometry->slab_shift) + 1;
    }
    if (plan->pool_count > geometry->pool_count)
        log_error("a cache of this size has at most %u pools, one for each 4 MiB", geometry->pool_count);
    else if (slabs >= geometry->slab_count)
        log_error(
            "the pools come to %s, and this much memory has room for %s.\nRaise memory, or shrink them.",
            proto_format_size(slabs << geometry->slab_shift, wanted),
            proto_format_size((uint64_t)(geometry->slab_count - 1) << geometry->slab_shift, available));
    else
        return 0;
    return -ENOSPC;
}

int plan_make(const struct options *options, struct plan *out)
{
    *out = (struct plan){0};

    int error = plan_arena(options, out);

    if (error == 0)
        error = plan_pools(options, out);
    if (error == 0)
        error = flash_plan_make(options, UINT32_C(1) << out->geometry.slab_shift, &out->flash);
    return error;
}
