/* The kinds of medium. Each function takes a configuration with a single path. */
#ifndef NAVY_DEVICE_MEDIA_H
#define NAVY_DEVICE_MEDIA_H

#include "navy/device/device.h"

bool medium_exists(enum navy_medium medium);
/* Checks that medium_open() would succeed, and changes nothing. */
int medium_probe(const struct navy_config *config, device_recognizer *recognize, char *reason);
device_opener medium_open;

#endif
