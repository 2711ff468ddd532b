/* The replies to `stats` and `pools`, in Prometheus's text format. */
#ifndef DAEMON_SERVER_METRICS_PROMETHEUS_H
#define DAEMON_SERVER_METRICS_PROMETHEUS_H

struct server;

/* The caller frees the text. NULL for lack of memory. */
char *prometheus_render(struct server *server);

#endif
