#include "tools/hcbench/verify/oracle/values.h"

#include "tools/hcbench/workload/random.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#define WORD sizeof(uint64_t)

static uint64_t key_mask(uint32_t key)
{
    return random_mix(key + RANDOM_STEP);
}

/* The library has a path of its own for several ranges of key size. */
void key_name(uint32_t key, struct key_name *out)
{
    static const size_t padded_sizes[] = {0, 9, 12, 16, 16, 17, 40, HC_MAX_KEY_SIZE};
    size_t padded = padded_sizes[key % (sizeof padded_sizes / sizeof *padded_sizes)];
    out->size = (size_t)snprintf(out->text, sizeof out->text, "%" PRIu32, key);
    if (out->size < padded) {
        memset(out->text + out->size, '.', padded - out->size);
        out->size = padded;
    }
}

bool key_of_name(hc_key name, uint32_t *out)
{
    const char *text = name.data;
    struct key_name proper;
    *out = 0;
    for (size_t i = 0; i < name.size && text[i] >= '0' && text[i] <= '9'; i++)
        *out = *out * 10 + (uint32_t)(text[i] - '0');
    key_name(*out, &proper);
    return proper.size == name.size && memcmp(proper.text, text, name.size) == 0;
}

/* Each power of two is about as likely as the next, so that a key wanders over size classes and engines. */
size_t value_size(const struct board *board, uint32_t key, uint64_t version)
{
    struct random random = random_seeded(key, version);
    size_t limit = board->largest_value - SMALLEST_VALUE;
    unsigned bits = 64 - (unsigned)__builtin_clzll(limit);
    return SMALLEST_VALUE + random_next(&random) % ((limit >> random_next(&random) % bits) + 1);
}

static uint64_t first_word(uint32_t key, uint64_t version, size_t size)
{
    return ((uint64_t)size << VERSION_BITS | version) ^ key_mask(key);
}

void value_compose(uint32_t key, uint64_t version, void *data, size_t size)
{
    uint64_t word = first_word(key, version, size);
    uint64_t step = random_mix(word) | 1;
    size_t at = 0;
    for (; at + WORD <= size; at += WORD, word += step)
        memcpy((char *)data + at, &word, WORD);
    memcpy((char *)data + at, &word, size - at);
}

uint64_t value_version(uint32_t key, const void *data)
{
    uint64_t word;
    memcpy(&word, data, WORD);
    return (word ^ key_mask(key)) & ((UINT64_C(1) << VERSION_BITS) - 1);
}

bool value_is_intact(uint32_t key, uint64_t version, const void *data, size_t size)
{
    if (size < SMALLEST_VALUE)
        return false;
    uint64_t word = first_word(key, version, size);
    uint64_t step = random_mix(word) | 1;
    size_t at = 0;
    for (; at + WORD <= size; at += WORD, word += step)
        if (memcmp((const char *)data + at, &word, WORD) != 0)
            return false;
    return memcmp((const char *)data + at, &word, size - at) == 0;
}
