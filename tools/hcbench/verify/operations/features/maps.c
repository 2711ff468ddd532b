/*
 * Maps. Each writer puts its entries into fields of its own, in rotation. A map can be lost only whole, so a
 * snapshot that shows one of a writer's entries must show, or show the successor of, every later one that was
 * acknowledged before the snapshot began or before an entry in it was made. One more field is shared, and is
 * judged as a key of its own.
 */
#include "client/hcclient/map.h"
#include "tools/hcbench/verify/client/entries.h"

#include <errno.h>
#include <string.h>

#define OWN_FIELDS 5
#define SHARED_NAME "shared"
#define SHARED_NAME_SIZE (sizeof SHARED_NAME - 1)

struct field_name {
    uint8_t writer, place;
};

static struct field_name field_of(uint64_t version)
{
    return (struct field_name){(uint8_t)version_writer(version),
                               (uint8_t)(version_number(version) % OWN_FIELDS)};
}

static int put_own_field(struct client *client)
{
    struct attempt attempt;
    struct entry entry;
    client_begin_in(client, MAP_KEYS, client_choose_index(client), "hc_map_put", &attempt);
    if (client_one_in(client, 128))
        return oracle_removed(&attempt, hc_remove(client->cache, attempt.name.text, attempt.name.size));
    size_t size = entry_compose(client, &attempt, &entry);
    struct field_name name = field_of(attempt.version);
    int result = hc_map_put(client->cache, HC_DEFAULT_POOL, attempt.name.text, attempt.name.size, &name,
                            sizeof name, &entry, size, 0);
    return entry_added(&attempt, result, TALLY_map_edits);
}

static void begin_on_shared_field(struct client *client, const char *call, struct attempt *out,
                                  struct key_name *map)
{
    uint32_t index = client_choose_index(client);
    key_name(board_key_of_kind(client->board, MAP_KEYS, index), map);
    client_begin_in(client, SHARED_FIELD_KEYS, index, call, out);
}

static int put_shared_field(struct client *client)
{
    struct attempt attempt;
    struct key_name map;
    struct entry entry;
    begin_on_shared_field(client, "hc_map_put", &attempt, &map);
    size_t size = entry_compose(client, &attempt, &entry) - VALUE_OFFSET;
    int result = hc_map_put(client->cache, HC_DEFAULT_POOL, map.text, map.size, SHARED_NAME, SHARED_NAME_SIZE,
                            entry.value, size, 0);
    return oracle_wrote(&attempt, result, false);
}

/* One that finds nothing to delete has only missed, which proves nothing. */
static int delete_shared_field(struct client *client)
{
    struct attempt attempt;
    struct key_name map;
    begin_on_shared_field(client, "hc_map_delete", &attempt, &map);
    int result = hc_map_delete(client->cache, map.text, map.size, SHARED_NAME, SHARED_NAME_SIZE);
    return oracle_swapped(&attempt, 0, result == -ENODATA || result == -ENOMEM ? -ENOENT : result);
}

static int find_shared_field(struct client *client)
{
    struct attempt attempt;
    struct key_name map;
    hc_handle *handle = NULL;
    begin_on_shared_field(client, "hc_map_find", &attempt, &map);
    int result = hc_map_find(client->cache, map.text, map.size, SHARED_NAME, SHARED_NAME_SIZE, &handle);
    int error = result < 0 ? oracle_missed(&attempt, result == -ENODATA ? -ENOENT : result)
                           : oracle_hit(&attempt, hc_handle_data(handle), hc_handle_size(handle));
    hc_handle_release(handle);
    return error;
}

struct inspection {
    struct attempt attempt, shared;
    uint64_t acknowledged[MAX_WRITERS];
    uint64_t numbers[MAX_WRITERS][OWN_FIELDS], previous[MAX_WRITERS][OWN_FIELDS]; /* 0 for a field not seen */
};

static int judge_field(struct inspection *inspection, const hc_map_field *field)
{
    if (field->name_size == SHARED_NAME_SIZE && memcmp(field->name, SHARED_NAME, SHARED_NAME_SIZE) == 0)
        return oracle_hit(&inspection->shared, field->value, field->size);
    int error = entry_judge(&inspection->attempt, field->value, field->size);
    if (error)
        return error;
    struct field_name name = field_of(inspection->attempt.version);
    if (field->name_size != sizeof name || memcmp(field->name, &name, sizeof name) != 0)
        return oracle_fail(&inspection->attempt, "a foreign value (in another field)");
    if (inspection->numbers[name.writer][name.place])
        return oracle_fail(&inspection->attempt, "a field is listed twice");
    inspection->numbers[name.writer][name.place] = version_number(inspection->attempt.version);
    inspection->previous[name.writer][name.place] = ((const struct entry *)field->value)->previous;
    return 0;
}

static bool has_lost(const uint64_t *numbers, uint64_t acknowledged)
{
    for (unsigned place = 0; place < OWN_FIELDS; place++)
        if (numbers[place] && numbers[place] < acknowledged)
            return numbers[acknowledged % OWN_FIELDS] < acknowledged;
    return false;
}

static int judge_writer(const struct inspection *inspection, unsigned writer)
{
    if (has_lost(inspection->numbers[writer], inspection->acknowledged[writer]))
        return oracle_fail(&inspection->attempt, "a stale value (a map lacks an acknowledged update)");
    for (unsigned place = 0; place < OWN_FIELDS; place++)
        if (has_lost(inspection->numbers[writer], inspection->previous[writer][place]))
            return oracle_fail(&inspection->attempt,
                               "a torn value (a map has one update but not the one before)");
    return 0;
}

static int judge_snapshot(struct inspection *inspection, const hc_map_snapshot *snapshot)
{
    hc_map_field field;
    size_t count = 0;
    int error = 0;
    for (uint64_t cursor = 0; !error && hc_map_snapshot_next(snapshot, &cursor, &field) > 0; count++)
        error = judge_field(inspection, &field);
    if (!error && count != hc_map_snapshot_count(snapshot))
        error = oracle_fail(&inspection->attempt, "a map has not as many fields as it says");
    for (unsigned writer = 0; !error && writer < inspection->attempt.board->writer_count; writer++)
        error = judge_writer(inspection, writer);
    return error;
}

static int take_snapshot(struct client *client)
{
    struct inspection inspection = {0};
    hc_map_snapshot *snapshot;
    uint32_t index = client_choose_index(client);
    client_begin_in(client, SHARED_FIELD_KEYS, index, "hc_map_snapshot_open", &inspection.shared);
    client_begin_in(client, MAP_KEYS, index, "hc_map_snapshot_open", &inspection.attempt);
    oracle_note_floors(&inspection.attempt, inspection.acknowledged);
    int result = hc_map_snapshot_open(client->cache, inspection.attempt.name.text,
                                      inspection.attempt.name.size, &snapshot);
    if (result < 0)
        return oracle_missed(&inspection.attempt, result);
    oracle_end(&inspection.attempt, 0);
    board_count(client->board, client->writer, TALLY_snapshots);
    int error = judge_snapshot(&inspection, snapshot);
    hc_map_snapshot_close(snapshot);
    return error;
}

const struct operation map_operations[] = {{put_own_field, 6},       {put_shared_field, 2},
                                           {delete_shared_field, 1}, {find_shared_field, 2},
                                           {take_snapshot, 4},       {0}};
