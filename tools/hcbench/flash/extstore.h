/* A private memcached with extstore, and a client that sends it batches. Failures are complained of. */
#ifndef HCBENCH_FLASH_EXTSTORE_H
#define HCBENCH_FLASH_EXTSTORE_H

#include "client/hcclient.h"
#include "tools/hcbench/peers/memcached_server.h"

#include <stdint.h>
#include <stdio.h>

#define EXTSTORE_MAX_KEY_SIZE 250
#define EXTSTORE_MAX_VALUE_SIZE (4u << 20)

struct extstore {
    struct server server;
    struct scratch disk;
    FILE *input, *output;
    char *value;
    uint64_t wrong_values;
};

/* Call extstore_stop() even if this fails. */
int extstore_start(struct extstore *store, uint64_t memory, uint64_t flash_size);
void extstore_stop(struct extstore *store);

/* One multi-get, which checks the values. */
int extstore_get(struct extstore *store, const hc_key *keys, size_t count, bool *hits);
/* Goes with the next get, and wants no reply. */
void extstore_set(struct extstore *store, hc_key key, const void *value, size_t size);

#endif
