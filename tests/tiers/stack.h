/* A testbed whose daemon has 4 MiB of DRAM over the tiers that a test describes, and a client of it. */
#ifndef TESTS_TIERS_STACK_H
#define TESTS_TIERS_STACK_H

#include "tests/support/testbed.h"
#include "tests/support/values.h"

#define SMALL 100  /* a value for the small engine */
#define LARGE 8000 /* one for BlockCache */

#define FIRST_FILLER 1000000000u /* the first key that stack_evict() writes */

#define FLASH "flash = @/flash\nflash-size = 16M\n"

struct stack {
    struct testbed *bed;
    hc_client *client;
    const void *parameter; /* the test's initial state */
    char config[96];
    uint32_t fillers;
};

int stack_setup(void **state);
int stack_teardown(void **state);
#define STACK_TEST(test) cmocka_unit_test_setup_teardown(test, stack_setup, stack_teardown)
#define STACK_TEST_WITH(test, name, parameter)                                 \
    {                                                                          \
#test "/" name, test, stack_setup, stack_teardown, (void *)(parameter) \
    }

/* Writes the configuration file. An @ stands for the test's folder. */
void stack_configure(struct stack *stack, const char *text);
/* The same, and starts the daemon and the client. */
struct stack *stack_start(void **state, const char *text);

enum outage {
    NO_OUTAGE,
    RESTART,
    UPGRADE,
    KILL,
    REBOOT, /* a clean stop, and the loss of all shared memory */
};

void stack_undergo(struct stack *stack, enum outage outage);

/* Numbered keys whose values have one generation and one size. */
struct range {
    uint32_t first, count, generation;
    size_t size;
};

void stack_write(struct stack *stack, struct range range);
void stack_write_with(struct stack *stack, struct range range, hc_write_options options);
bool stack_in_dram(struct stack *stack, uint32_t number);
/* Pushes them out of DRAM, with items that never go to flash. */
void stack_evict(struct stack *stack, struct range range);
/* Both. */
void stack_sink(struct stack *stack, struct range range);

#define ANY_TIER (-1)

/* How many are found in that tier by lookups with these flags. Any other value fails the test. */
uint32_t stack_count(struct stack *stack, struct range range, unsigned flags, int tier);
/* The same, leaving no trace. */
#define stack_held(stack, range) stack_count((stack), (range), HC_PEEK, ANY_TIER)

#define stack_stat(stack, path) testbed_stat((stack)->bed, (path))

#endif
