/*
 * Times peers under one method. Two worker processes stay attached to every store for the whole run, and are
 * told in turn what to measure, so that no slice pays for attaching or for first touching its pages.
 */
#ifndef HCBENCH_CONTEST_H
#define HCBENCH_CONTEST_H

#include "tools/hcbench/compare/trial.h"

struct contest;

/* Starts and fills the stores that `trials` need. Complains on failure. */
int contest_start(const struct contest_options *options, const struct trial *trials, size_t count,
                  struct contest **out);

/*
 * Runs one of those trials for a slice. A wrong value fails it, and so does a miss in any but a look-aside.
 */
int contest_time(struct contest *contest, const struct trial *trial, struct outcome *out);

/* NULL is fine. */
void contest_stop(struct contest *contest);

#endif
