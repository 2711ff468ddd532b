/* Numbered items, whose keys start with a letter that a test gives to each pool. */
#ifndef TESTS_POOLS_ITEMS_H
#define TESTS_POOLS_ITEMS_H

#include "tests/tools/hcctl/shell.h"

#define MIB (UINT64_C(1) << 20)
#define MAX_ITEM_SIZE 4096

/* Sets the items 0 to `count` - 1. */
void put_items(hc_client *client, int pool, char letter, unsigned count, size_t size);

/* How many of them are in any tier. */
unsigned count_items(hc_client *client, char letter, unsigned count);

/* Waits for a script to succeed. Fails after half a minute. */
void await_script(const struct testbed *bed, const char *script);

void kill_and_start(struct testbed *bed);
void reboot(struct testbed *bed);

#endif
