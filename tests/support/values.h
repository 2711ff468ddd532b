/*
 * Numbered keys, and values whose every byte follows from their key and generation. Safe in any thread or
 * child.
 */
#ifndef TESTS_SUPPORT_VALUES_H
#define TESTS_SUPPORT_VALUES_H

#include <stdbool.h>

#include "client/hcclient.h"

#define NUMBERED_KEY_SIZE 16

struct numbered_key {
    char text[NUMBERED_KEY_SIZE + 1];
};

struct numbered_key numbered_key(uint32_t number);

void value_fill(void *value, size_t size, uint32_t number, uint32_t generation);
bool value_is(const void *value, size_t size, uint32_t number, uint32_t generation);

/* As hc_set() and hc_remove(), in the default pool with no TTL. */
int value_set(hc_client *client, uint32_t number, uint32_t generation, size_t size);
int value_remove(hc_client *client, uint32_t number);

/* Sets `count` keys from `first` on. Returns 0, or the first error. */
int values_set(hc_client *client, uint32_t first, uint32_t count, uint32_t generation, size_t size);

/* The tier of a hit on exactly this value; -EBADMSG for any other value; else what hc_find() returned. */
int value_check(hc_client *client, uint32_t number, uint32_t generation, size_t size);

/* How many of the keys hit. Any other result than the right value or a miss is returned instead. */
int values_count(hc_client *client, uint32_t first, uint32_t count, uint32_t generation, size_t size);

#endif
