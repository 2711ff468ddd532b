/* Writing a whole value of any size. */
#ifndef CLIENT_CALLS_WRITE_H
#define CLIENT_CALLS_WRITE_H

#include "client/items/publish.h"

/*
 * Allocates, fills and publishes the value, as a chain if no chunk holds it. `kept`, unless NULL, gets a
 * handle on the value whenever that could be built, even if it then was not published. The caller must
 * release that handle, whatever the result.
 */
int write_value(struct write *write, const struct allocation *wanted, const void *value, hc_handle **kept);

#endif
