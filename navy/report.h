/* Messages for the owner: reasons for a failure, and log lines. */
#ifndef NAVY_REPORT_H
#define NAVY_REPORT_H

#include "navy/navy.h"

/* Fills `reason` (NAVY_REASON_SIZE) and returns `error`. */
int navy_explain(char *reason, int error, const char *format, ...) __attribute__((format(printf, 3, 4)));

/* Sends one line to the host's log, if it has one. */
void navy_log(const struct navy_host *host, const char *format, ...) __attribute__((format(printf, 2, 3)));

#endif
