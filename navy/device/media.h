/* The kinds of medium. Each function takes a configuration with a single path. */
#ifndef NAVY_DEVICE_MEDIA_H
#define NAVY_DEVICE_MEDIA_H

#include "navy/device/device.h"

bool medium_exists(enum navy_medium medium);
/* Checks that medium_open() would succeed, and changes nothing. `is_held` is as for claim_probe(). */
int medium_probe(const struct navy_config *config, device_recognizer *recognize, bool is_held, char *reason);
device_opener medium_open;

#endif
