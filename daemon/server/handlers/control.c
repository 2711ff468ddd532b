/* The requests that manage the daemon. */
#include <errno.h>
#include <unistd.h>

#include "daemon/round.h"
#include "daemon/scan/audit.h"
#include "daemon/scan/sweep.h"
#include "daemon/server/handlers/handlers.h"
#include "daemon/server/upgrade.h"

void handle_ping(const struct request *request)
{
    struct proto_builder *reply = request_reply(request);

    proto_put_string(reply, "version", HCD_VERSION);
    proto_put_uint(reply, "pid", (uint64_t)getpid());
    proto_put_string(reply, "name", request->cache->store.instance);
    reply_send(request->connection);
}

static void put_chunks(struct proto_builder *reply, const struct audit *audit)
{
    const uint64_t *chunks = audit->chunks;

    proto_begin_map(reply, "chunks");
    proto_put_uint(reply, "free", chunks[CHUNK_FREE] + chunks[CHUNK_SUPPLIED] + chunks[CHUNK_PARKED]);
    proto_put_uint(reply, "leased", chunks[CHUNK_LEASED] + chunks[CHUNK_FILLING]);
    proto_put_uint(reply, "pinned", chunks[CHUNK_HELD]);
    proto_put_uint(reply, "linked", chunks[CHUNK_LINKED] + chunks[CHUNK_VICTIM] - audit->unreported);
    proto_put_uint(reply, "retired",
                   chunks[CHUNK_RETIRED] + chunks[CHUNK_SUSPECT] + chunks[CHUNK_FLUSHING] +
                       audit->unreported);
    proto_end(reply);
}

void handle_check(const struct request *request)
{
    struct audit audit;

    sweep_pay_whole_debt(&request->cache->tiers);
    round_catch_up(request->cache);
    if (audit_dram(&request->cache->store, &audit) < 0) {
        request_fail(request, -ENOMEM, "the daemon has no memory for an audit");
        return;
    }

    struct proto_builder *reply = request_reply(request);

    proto_put_bool(reply, "sound", !store_is_damaged(&request->cache->store));
    proto_begin_array(reply, "problems");
    if (request->cache->store.damage)
        proto_put_string(reply, NULL, request->cache->store.damage);
    proto_end(reply);
    put_chunks(reply, &audit);
    reply_send(request->connection);
}

void handle_stop(const struct request *request)
{
    bool drop = false;

    if (request_flag(request, "drop", &drop))
        connection_end_server(request->server, drop ? STOP_DROP : STOP_KEEP, request->connection,
                              request->id);
}

void handle_upgrade(const struct request *request)
{
    upgrade_begin(request->server, request->connection, request->id);
}
