/* Numbered fields in the map under MAP_KEY, with the values of tests/support/values.h. Safe in a child. */
#ifndef TESTS_MAP_FIELDS_H
#define TESTS_MAP_FIELDS_H

#include "client/hcclient/map.h"
#include "tests/client/children.h"

#define MAP_KEY "map", 3 /* two arguments */

int field_put(hc_client *client, uint32_t number, uint32_t generation, size_t size);
int field_delete(hc_client *client, uint32_t number);
/* The tier of a hit on exactly this value; -EILSEQ for any other value; else what hc_map_find() returned. */
int field_check(hc_client *client, uint32_t number, uint32_t generation, size_t size);

/* Puts the fields below `count`, at generation 1. Returns 0, or the first error. */
int fields_put(hc_client *client, uint32_t count, size_t size);
/* Whether the snapshot has just those. */
bool snapshot_holds(const hc_map_snapshot *snapshot, uint32_t count, size_t size);
bool map_holds(hc_client *client, uint32_t count, size_t size);

/* The number of fields that iteration finds, or its error. */
int snapshot_walk(const hc_map_snapshot *snapshot);

#endif
