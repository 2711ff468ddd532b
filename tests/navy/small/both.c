#include "tests/navy/small/both.h"

#include <stdio.h>

#define FILL_BACKLOG (16 * KIB)

static int set_up(void **state, enum navy_small_engine engine)
{
    int result = rig_set_up(state);
    struct rig *rig = *state;

    rig->config.small_engine = engine;
    rig->config.small_percent = 6;
    return result;
}

int set_up_bighash(void **state)
{
    return set_up(state, NAVY_SMALL_BIGHASH);
}

int set_up_kangaroo(void **state)
{
    return set_up(state, NAVY_SMALL_KANGAROO);
}

uint64_t small_number(const struct rig *rig, const char *name)
{
    char path[64];

    (void)snprintf(path, sizeof(path), "%s.%s",
                   rig->config.small_engine == NAVY_SMALL_BIGHASH ? "bighash" : "kangaroo", name);
    return rig_number(rig, path);
}

void small_settle(struct rig *rig)
{
    for (navy_poll(rig->navy); small_number(rig, "write_buffer_bytes") > 0;)
        rig_step(rig);
}

void small_drain(struct rig *rig)
{
    rig_seal_and_close(rig, 0);
    rig_open(rig, true, 0, "resumed");
}

void small_fill(struct rig *rig, uint32_t first, uint32_t end, struct item like)
{
    for (like.id = first; like.id < end; like.id++) {
        assert_int_equal(rig_insert(rig, like), 0);
        while (like.id % 64 == 0 && small_number(rig, "write_buffer_bytes") > FILL_BACKLOG)
            rig_step(rig);
    }
}

uint32_t next_in_first_set(const struct rig *rig, uint32_t id)
{
    while ((unsigned __int128)rig_hash((struct item){.id = id}) * rig->plan.filters[0].block_count >> 64 != 0)
        id++;
    return id;
}
