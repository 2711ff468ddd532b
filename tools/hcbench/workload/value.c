#include "tools/hcbench/workload/value.h"

#include "tools/hcbench/workload/random.h"

#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

void value_fill(const void *key, size_t key_size, void *value, size_t size)
{
    uint64_t word = XXH3_64bits_withSeed(key, key_size, size);
    char *at = value;
    for (; size >= sizeof word; size -= sizeof word, at += sizeof word, word += RANDOM_STEP)
        memcpy(at, &word, sizeof word);
    if (size > 0)
        memcpy(at, &word, size);
}

bool value_matches(const void *key, size_t key_size, const void *value, size_t size)
{
    uint64_t word = XXH3_64bits_withSeed(key, key_size, size);
    uint64_t difference = 0;
    const char *at = value;
    for (; size >= sizeof word; size -= sizeof word, at += sizeof word, word += RANDOM_STEP) {
        uint64_t found;
        memcpy(&found, at, sizeof found);
        difference |= found ^ word;
    }
    return difference == 0 && (size == 0 || memcmp(at, &word, size) == 0);
}
