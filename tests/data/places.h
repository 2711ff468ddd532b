/* Running one test with its keys in each of the places where they can be. */
#ifndef TESTS_DATA_PLACES_H
#define TESTS_DATA_PLACES_H

#include "tests/client/children.h"

/* A key or a value as two arguments. */
#define TEXT(literal) (literal), sizeof(literal) - 1
#define OPTIONS(...) (&(hc_write_options){sizeof(hc_write_options), __VA_ARGS__})

/* With flash, every write goes there at once. */
enum place_kind {
    IN_DRAM,
    ON_FLASH,
    ON_FLASH_UNPROMOTED
};

struct place {
    struct testbed *bed;
    hc_client *client;
    enum place_kind kind;
};

/* cmocka fixtures. The state is a struct place, with 16 MiB of memory. */
int place_in_dram(void **state);
int place_on_flash(void **state);
int place_on_flash_unpromoted(void **state);
int place_teardown(void **state);

#define PLACE_TEST(test, setup)                                          \
    {                                                                    \
#test " (" #setup ")", test, place_##setup, place_teardown, NULL \
    }
#define TEST_EVERYWHERE(test) \
    PLACE_TEST(test, in_dram), PLACE_TEST(test, on_flash), PLACE_TEST(test, on_flash_unpromoted)

/* With flash, returns once the key that was just written is only there. */
void place_settle(const struct place *place, const void *key, size_t key_size);

void assert_value(hc_client *client, const void *key, size_t key_size, const void *value, size_t size);
void assert_miss(hc_client *client, const void *key, size_t key_size);

/* Returns once the index has so many entries, links included. */
void await_entries(const struct testbed *bed, uint64_t count);
/* No handle is held, and the audit passes. */
void assert_nothing_held(const struct testbed *bed);

/* Zeroed memory that children share. */
void *shared_memory(size_t size);

/* Waits for up to a minute. Safe in a child. */
#define AWAIT(condition)                                \
    for (unsigned waits_ = 0; !(condition); waits_++) { \
        require(waits_ < 60000);                        \
        usleep(1000);                                   \
    }

#endif
