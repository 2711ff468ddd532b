#ifndef DAEMON_FLASH_HEALTH_H
#define DAEMON_FLASH_HEALTH_H

#include "daemon/flash/flash.h"

/* Logs a warning for each tier that is out of service. */
void flash_warn_of_failed_tiers(const struct flash *flash);

#endif
