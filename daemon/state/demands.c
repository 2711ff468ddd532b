#include "daemon/state/demands.h"

#include <errno.h>

#include "daemon/state/supplies.h"

static void enqueue(struct store *store, struct demand *demand)
{
    store_read_clocks(store);
    demand->since = store->now_ms;
    demand->hopeless_since = 0;
    demand->is_new = true;
    TAILQ_INSERT_TAIL(&store->demands, demand, in_list);
    store->has_work = true;
}

void demand_chunk(struct store *store, struct demand *demand, struct size_class *class, demand_callback *done)
{
    struct chunk chunk;

    demand->done = done;
    demand->class = class;
    if (supplies_take(store, class, &chunk)) {
        done(demand, 0, &chunk);
        return;
    }
    enqueue(store, demand);
}

void demand_slot(struct store *store, struct demand *demand, uint64_t hash, unsigned pool,
                 demand_callback *done)
{
    *demand = (struct demand){.done = done, .hash = hash, .pool = pool};
    enqueue(store, demand);
}

void demands_cancel_all(struct store *store)
{
    for (struct demand *demand; (demand = TAILQ_FIRST(&store->demands));) {
        TAILQ_REMOVE(&store->demands, demand, in_list);
        demand->done(demand, -ECANCELED, NULL);
    }
}

int64_t demands_longest_wait(const struct store *store)
{
    return TAILQ_EMPTY(&store->demands) ? 0 : store->now_ms - TAILQ_FIRST(&store->demands)->since;
}

bool demands_wait_for(const struct store *store, const struct size_class *class)
{
    const struct demand *demand;

    TAILQ_FOREACH(demand, &store->demands, in_list) {
        if (class && demand->class == class)
            return true;
    }
    return false;
}
