/* Starting rewrites, and moving them from stage to stage. */
#ifndef NAVY_SMALL_REWRITE_SCHEDULE_H
#define NAVY_SMALL_REWRITE_SCHEDULE_H

#include "navy/small/small.h"

/* Takes back the merges that the workers have finished. */
void rewrites_reap(struct small *small);
/* Moves the running rewrites on, and starts as many of the waiting ones as there is room for. */
void rewrites_advance(struct small *small, bool draining);
void rewrites_stop(struct small *small);

#endif
