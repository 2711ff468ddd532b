#include "tests/map/fields.h"

int field_put(hc_client *client, uint32_t number, uint32_t generation, size_t size)
{
    void *value = malloc(size + 1);

    require(value);
    value_fill(value, size, number, generation);

    int result = hc_map_put(client, HC_DEFAULT_POOL, MAP_KEY, numbered_key(number).text, NUMBERED_KEY_SIZE,
                            value, size, 0);

    free(value);
    return result;
}

int field_delete(hc_client *client, uint32_t number)
{
    return hc_map_delete(client, MAP_KEY, numbered_key(number).text, NUMBERED_KEY_SIZE);
}

int field_check(hc_client *client, uint32_t number, uint32_t generation, size_t size)
{
    hc_handle *field;
    int result = hc_map_find(client, MAP_KEY, numbered_key(number).text, NUMBERED_KEY_SIZE, &field);

    if (result < 0)
        return result;
    result = hc_handle_size(field) == size && (uintptr_t)hc_handle_data(field) % 8 == 0 &&
                     value_is(hc_handle_data(field), size, number, generation)
                 ? hc_handle_tier(field)
                 : -EILSEQ;
    hc_handle_release(field);
    return result;
}

int fields_put(hc_client *client, uint32_t count, size_t size)
{
    int error = 0;

    for (uint32_t number = 0; error == 0 && number < count; number++)
        error = field_put(client, number, 1, size);
    return error;
}

int snapshot_walk(const hc_map_snapshot *snapshot)
{
    hc_map_field field;
    uint64_t cursor = 0;
    int count = 0;
    int result;

    while ((result = hc_map_snapshot_next(snapshot, &cursor, &field)) > 0)
        count++;
    return result < 0 ? result : count;
}

bool snapshot_holds(const hc_map_snapshot *snapshot, uint32_t count, size_t size)
{
    hc_map_field field;

    for (uint32_t number = 0; number < count; number++) {
        if (hc_map_snapshot_find(snapshot, numbered_key(number).text, NUMBERED_KEY_SIZE, &field) != 0 ||
            field.size != size || !value_is(field.value, size, number, 1))
            return false;
    }
    return hc_map_snapshot_count(snapshot) == count && snapshot_walk(snapshot) == (int)count;
}

bool map_holds(hc_client *client, uint32_t count, size_t size)
{
    hc_map_snapshot *snapshot = NULL;
    bool holds =
        hc_map_snapshot_open(client, MAP_KEY, &snapshot) == 0 && snapshot_holds(snapshot, count, size);

    hc_map_snapshot_close(snapshot);
    return holds;
}
