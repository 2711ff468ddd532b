/* Keys and values. A value names the write that made it, and its size, and every byte follows from those. */
#ifndef HCBENCH_VERIFY_ORACLE_VALUES_H
#define HCBENCH_VERIFY_ORACLE_VALUES_H

#include "client/hcclient.h"
#include "tools/hcbench/verify/oracle/board.h"

#define SMALLEST_VALUE sizeof(uint64_t)
#define VERSION_BITS 38
#define LONGEST_CHAIN 4 /* in multiples of the largest value in one piece */

/* A version is a writer and the number of its write to the key. 0 is none. */
static inline uint64_t version_of(unsigned writer, uint64_t number)
{
    return number * MAX_WRITERS + writer;
}

static inline unsigned version_writer(uint64_t version)
{
    return version % MAX_WRITERS;
}

static inline uint64_t version_number(uint64_t version)
{
    return version / MAX_WRITERS;
}

struct key_name {
    size_t size;
    char text[HC_MAX_KEY_SIZE + 1];
};

void key_name(uint32_t key, struct key_name *out);

/* False if it is the name of none. */
bool key_of_name(hc_key name, uint32_t *out);

/* A size for a value in one piece. */
size_t value_size(const struct board *board, uint32_t key, uint64_t version);
void value_compose(uint32_t key, uint64_t version, void *data, size_t size);

/* What a value of at least SMALLEST_VALUE bytes claims to be. Another key's gives a wild number. */
uint64_t value_version(uint32_t key, const void *data);

bool value_is_intact(uint32_t key, uint64_t version, const void *data, size_t size);

#endif
