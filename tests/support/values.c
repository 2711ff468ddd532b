#include "tests/support/values.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct numbered_key numbered_key(uint32_t number)
{
    struct numbered_key key;

    (void)snprintf(key.text, sizeof(key.text), "key-%012u", number);
    return key;
}

static uint64_t word_at(size_t offset, uint32_t number, uint32_t generation)
{
    uint64_t word = (((uint64_t)number << 32 | generation) + 1) * UINT64_C(0x9e3779b97f4a7c15);

    return (word ^ word >> 29) + offset * UINT64_C(0xd6e8feb86659fd93);
}

void value_fill(void *value, size_t size, uint32_t number, uint32_t generation)
{
    for (size_t offset = 0; offset < size; offset += 8) {
        uint64_t word = word_at(offset, number, generation);

        if (size - offset >= 8)
            memcpy((char *)value + offset, &word, 8);
        else
            memcpy((char *)value + offset, &word, size - offset);
    }
}

bool value_is(const void *value, size_t size, uint32_t number, uint32_t generation)
{
    for (size_t offset = 0; offset < size; offset += 8) {
        uint64_t word = word_at(offset, number, generation);

        if (memcmp((const char *)value + offset, &word, size - offset < 8 ? size - offset : 8) != 0)
            return false;
    }
    return true;
}

int value_set(hc_client *client, uint32_t number, uint32_t generation, size_t size)
{
    void *value = malloc(size + 1);

    if (!value)
        return -ENOMEM;
    value_fill(value, size, number, generation);

    int result =
        hc_set(client, HC_DEFAULT_POOL, numbered_key(number).text, NUMBERED_KEY_SIZE, value, size, 0);

    free(value);
    return result;
}

int value_remove(hc_client *client, uint32_t number)
{
    return hc_remove(client, numbered_key(number).text, NUMBERED_KEY_SIZE);
}

int values_set(hc_client *client, uint32_t first, uint32_t count, uint32_t generation, size_t size)
{
    int error = 0;

    for (uint32_t i = 0; i < count && error == 0; i++)
        error = value_set(client, first + i, generation, size);
    return error;
}

int value_check(hc_client *client, uint32_t number, uint32_t generation, size_t size)
{
    hc_handle *handle = NULL;
    int result = hc_find(client, numbered_key(number).text, NUMBERED_KEY_SIZE, &handle);

    if (result == 0)
        result = hc_handle_size(handle) == size && value_is(hc_handle_data(handle), size, number, generation)
                     ? hc_handle_tier(handle)
                     : -EBADMSG;
    hc_handle_release(handle);
    return result;
}

int values_count(hc_client *client, uint32_t first, uint32_t count, uint32_t generation, size_t size)
{
    int hits = 0;

    for (uint32_t i = 0; i < count; i++) {
        int result = value_check(client, first + i, generation, size);

        if (result < 0 && result != -ENOENT)
            return result;
        hits += result >= 0;
    }
    return hits;
}
