/* Visiting the entries of the index, a few buckets at a time. */
#ifndef DAEMON_STATE_VISIT_H
#define DAEMON_STATE_VISIT_H

#include "daemon/state/entries.h"

typedef void entry_visitor(struct store *store, struct entry *entry, void *context);

/* Visits the entries of `count` buckets, having checked each. Stops at damage. */
void index_visit(struct store *store, uint32_t first, uint32_t count, entry_visitor *visit, void *context);

#endif
