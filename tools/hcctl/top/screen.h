/* Drawing `hcctl top`. What does not fit is left out: columns from the right, and rows from each table. */
#ifndef TOOLS_HCCTL_TOP_SCREEN_H
#define TOOLS_HCCTL_TOP_SCREEN_H

#include "tools/hcctl/top/monitor.h"

/* Both need curses to have started. */
void screen_prepare(void);
void screen_draw(const struct monitor *monitor);

#endif
