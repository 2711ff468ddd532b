/* Opening the device that a configuration asks for: one medium, or several as stripes. */
#ifndef NAVY_DEVICE_OPEN_H
#define NAVY_DEVICE_OPEN_H

#include "navy/device/device.h"
#include "navy/survey.h"

/* Whatever the configuration asks for. */
device_opener device_open;
/* Checks that device_open() would get the device and its room, and changes nothing. */
int device_probe(const struct navy_config *config, device_recognizer *recognize, struct navy_survey *survey,
                 char *reason);

#endif
