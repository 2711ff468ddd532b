/* Checks of the settings that leave the layout alone: the medium, stripes, eviction and admission. */
#ifndef NAVY_LAYOUT_OPTIONS_H
#define NAVY_LAYOUT_OPTIONS_H

#include "navy/navy.h"

/* `config->path` must be set. -EINVAL comes with a `reason`. */
int options_check(const struct navy_config *config, char *reason);

#endif
