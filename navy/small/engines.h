/* The engines for small records. Each has one filter, and uses the spare word that follows it. */
#ifndef NAVY_SMALL_ENGINES_H
#define NAVY_SMALL_ENGINES_H

#include "navy/engine.h"

extern const struct engine_class bighash_class;
extern const struct engine_class kangaroo_class;

#endif
