/* Kangaroo's log. log.c says how it works. */
#ifndef NAVY_SMALL_LOG_LOG_H
#define NAVY_SMALL_LOG_LOG_H

#include "navy/small/small.h"

uint64_t log_state_size(const struct shape *shape);
bool log_state_is_valid(const struct shape *shape, const void *state);
int log_start(struct small *small, void *state);
void log_stop(struct small *small);
void log_recount(struct small *small);
/* With `hurry`, writes pages that are not full. */
void log_advance(struct small *small, bool hurry);

#endif
