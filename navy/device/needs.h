/* Adding up what several devices ask of their file systems. */
#ifndef NAVY_DEVICE_NEEDS_H
#define NAVY_DEVICE_NEEDS_H

#include "navy/survey.h"

/* Takes a configuration with a single path. Fails if that is spoken for, or cannot have its size. */
int needs_add(struct navy_survey *survey, const struct navy_config *config, char *reason);

#endif
