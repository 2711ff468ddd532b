#ifndef NAVY_DEVICE_DEAD_H
#define NAVY_DEVICE_DEAD_H

#include "navy/device/device.h"

/* A device of no size, which can only be polled and closed. */
int dead_device_open(const struct navy_config *config, struct device **out);

#endif
