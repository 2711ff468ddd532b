/* GET /metrics, served from the daemon's loop. With no metrics-listen, each of these does nothing. */
#ifndef DAEMON_SERVER_METRICS_HTTP_H
#define DAEMON_SERVER_METRICS_HTTP_H

#include "daemon/config/options.h"

struct server;
struct metrics_http;

/* Whether the address makes sense; whether it is also free. Both log the cause of a failure. */
int metrics_http_check(const struct options *options);
int metrics_http_probe(const struct options *options);

/*
 * A cache is worth more than its metrics, so this never stops one that has started: if the address has been
 * taken since the probe, it logs that and keeps trying. May return NULL.
 */
struct metrics_http *metrics_http_open(struct server *server);
/* The loop must run once more, to free it. */
void metrics_http_close(struct metrics_http *http);

#endif
