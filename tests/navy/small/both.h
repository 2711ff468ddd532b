/* The rig with either small engine, on a share of about 200 sets. */
#ifndef TESTS_NAVY_SMALL_BOTH_H
#define TESTS_NAVY_SMALL_BOTH_H

#include "tests/navy/rig.h"

int set_up_bighash(void **state);
int set_up_kangaroo(void **state);

#define BIGHASH_TEST(name)                                           \
    {                                                                \
        "bighash: " #name, name, set_up_bighash, rig_tear_down, NULL \
    }
#define KANGAROO_TEST(name)                                            \
    {                                                                  \
        "kangaroo: " #name, name, set_up_kangaroo, rig_tear_down, NULL \
    }
#define BOTH_TESTS(name) BIGHASH_TEST(name), KANGAROO_TEST(name)

/* One of the small engine's own statistics. */
uint64_t small_number(const struct rig *rig, const char *name);
/* Waits until nothing is pending. */
void small_settle(struct rig *rig);
/* Gets all that is pending to the device, by way of a clean restart. */
void small_drain(struct rig *rig);
/* Inserts as rig_fill() does, polling often, as an owner would. */
void small_fill(struct rig *rig, uint32_t first, uint32_t end, struct item like);
/* The first id from `id` on that belongs to set 0. */
uint32_t next_in_first_set(const struct rig *rig, uint32_t id);

#endif
