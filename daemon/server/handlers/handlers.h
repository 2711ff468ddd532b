/* What the daemon does for each operation. */
#ifndef DAEMON_SERVER_HANDLERS_HANDLERS_H
#define DAEMON_SERVER_HANDLERS_HANDLERS_H

#include "daemon/server/requests.h"

typedef void request_handler(const struct request *request);

/* attach.c */
request_handler handle_attach, handle_join;
/* data.c */
request_handler handle_find, handle_allocate, handle_room, handle_remove, handle_sync, handle_doorbell;
/* control.c */
request_handler handle_ping, handle_check, handle_stop, handle_upgrade;
/* pools.c */
request_handler handle_pool_add, handle_pool_set, handle_pool_delete;
/* dump.c */
request_handler handle_dump;
/* keys.c */
request_handler handle_keys, handle_flush;
/* subscribers.c */
request_handler handle_subscribe, handle_events;
/* status.c */
request_handler handle_stats, handle_pools, handle_clients;
/* explain.c */
request_handler handle_explain, handle_host;
/* ../metrics/prometheus.c */
request_handler handle_metrics;

/* The fields "stats" and "pools" of those replies. Call round_catch_up() first. */
void status_put_stats(struct proto_builder *reply, const struct server *server);
void status_put_pools(struct proto_builder *reply, struct scanner *scanner);

#endif
