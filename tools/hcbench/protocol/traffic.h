/* Gets and sets in memcached's text protocol. Every reply is known in advance, and is compared whole. */
#ifndef HCBENCH_PROTOCOL_TRAFFIC_H
#define HCBENCH_PROTOCOL_TRAFFIC_H

#include <stdbool.h>
#include <stdint.h>

#define TRAFFIC_VALUE_SIZE 100
#define TRAFFIC_MAX_DEPTH 128

struct traffic {
    uint64_t keys;
    unsigned depth; /* requests in each write */
    bool sets;
};

/* Each complains on failure; -EBADMSG is a wrong reply. */
int traffic_fill(int connection, uint64_t keys);
int traffic_measure(int connection, const struct traffic *traffic, uint64_t nanoseconds, double *per_second);

#endif
