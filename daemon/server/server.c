#include "daemon/server/server.h"

void server_pause_accepting(struct server *server)
{
    server->accept_paused = true;
    uv_poll_stop(&server->listener_poll);
}

void server_end(struct server *server, enum stop_kind kind)
{
    if (server->ending)
        return;
    server->ending = true;
    server->outcome.kind = kind;
    uv_stop(&server->loop);
}
