/*
 * A pool's size classes, and the table of them that writers read.
 *
 * A pool starts with the classes of its shape, and may later get more, fitted to the sizes that are written.
 * Each class keeps its place in the ledger, which runs record. Writers see the sizes in ascending order and
 * take the supply of the same rank, so a new class moves the larger ones to other supplies. A writer that
 * reads the table meanwhile may choose a wrong supply, which is harmless: a supply states its own size of
 * chunk.
 *
 * Writers take the table's length and then its last size, as the limit on an item. So the length never
 * changes, and spare places repeat the largest size.
 */
#ifndef DAEMON_STATE_CLASS_TABLE_H
#define DAEMON_STATE_CLASS_TABLE_H

#include "daemon/state/store.h"

/* Sets the pool's classes up from its sizes, with no chunks and nothing on offer. Their counters are kept. */
void class_table_reset(struct store *store, struct pool *pool, uint32_t count);

/* Writes the sizes, but not their number. */
void class_table_publish(struct store *store, const struct pool *pool);
bool class_table_is_published(const struct store *store, const struct pool *pool);

/* For a pool that a crash may have left in any state. */
bool class_table_is_sound(const struct store *store, const struct pool *pool);

/* Adds a class of a size that the pool lacks. False if the table is full of classes that are in use. */
bool class_table_add(struct store *store, struct pool *pool, uint32_t chunk_size);

#endif
