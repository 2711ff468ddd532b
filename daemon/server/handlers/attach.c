/* Attaching a client, or taking back one that was attached to this arena before. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>

#include "daemon/alloc/reports.h"
#include "daemon/server/handlers/handlers.h"
#include "daemon/system/log.h"

struct attachment {
    struct client *client;
    int segment; /* -1 for a client that is resuming */
};

static bool may_attach(const struct request *request, bool writer)
{
    uint64_t layout;

    if (!request_number(request, "layout", &layout))
        return false;
    if (layout != LAYOUT_VERSION)
        request_fail(request, -EPROTONOSUPPORT,
                     "the library uses shared layout %" PRIu64 ", and hcd " HCD_VERSION " uses layout %d",
                     layout, LAYOUT_VERSION);
    else if (writer && request->connection->role < ROLE_WRITER)
        request_fail(request, -EACCES, "user %u may only read this cache", request->connection->peer.uid);
    else if (connection_client(request->connection))
        request_fail(request, -EISCONN, "this connection has a client already");
    else
        return true;
    return false;
}

static bool find_resumed(const struct request *request, bool writer, struct client **out)
{
    uint64_t number;
    uint64_t secret;

    *out = NULL;
    if (!request_has(request, "secret"))
        return true;
    if (!request_number(request, "segment", &number) || !request_number(request, "secret", &secret))
        return false;

    struct client *client = registry_find(&request->cache->store.registry, number, secret);

    *out = client && client->writer == writer ? client : NULL;
    return true;
}

static int add_client(const struct request *request, bool writer, struct attachment *out)
{
    struct tiers *tiers = &request->cache->tiers;
    struct store *store = tiers->store;
    const struct ucred *peer = &request->connection->peer;
    struct client_record identity = {
        .pid = peer->pid, .uid = peer->uid, .attached_at = store->now, .writer = writer};
    uint32_t limit = request->server->client_limit;

    if (store->registry.count >= limit)
        reports_reap_dead(tiers, true);
    out->segment =
        store->registry.count < limit ? registry_add(&store->registry, &identity, &out->client) : -EUSERS;
    store_count(store, out->segment < 0 ? COUNTER_clients_refused : COUNTER_clients_attached);
    if (out->segment == -EUSERS)
        request_fail(request, -EUSERS, "the daemon has its limit of %u clients", limit);
    else if (out->segment < 0)
        request_fail(request, -EUSERS, "the daemon cannot make a segment for another client: %s",
                     strerror(-out->segment));
    return out->segment < 0 ? out->segment : 0;
}

static void add_file(struct proto_builder *reply, const char *field, int descriptor,
                     struct proto_descriptors *files)
{
    proto_put_uint(reply, field, files->count);
    files->numbers[files->count++] = descriptor;
}

static int duplicate(int descriptor)
{
    return fcntl(descriptor, F_DUPFD_CLOEXEC, 0);
}

static void send_attachment(const struct request *request, const struct attachment *attachment)
{
    const struct tiers *tiers = &request->cache->tiers;
    struct store *store = tiers->store;
    const struct client *client = attachment->client;
    struct proto_builder *reply = request_reply(request);
    struct proto_descriptors files = {0};

    proto_put_uint(reply, "layout", LAYOUT_VERSION);
    proto_put_uint(reply, "segment", client->number);
    proto_put_uint(reply, "secret", client->record->secret);
    proto_put_int(reply, "clock_offset", store->clock_offset);
    proto_put_int(reply, "clock", clock_nanoseconds(CLOCK_BOOTTIME) + store->clock_offset);
    if (attachment->segment >= 0) {
        add_file(reply, "segment_file", attachment->segment, &files);
        add_file(reply, "arena_file",
                 duplicate(client->writer ? store->arena_descriptor : store->arena_read_only), &files);
    }
    add_file(reply, "beacon_file", duplicate(request->server->instance->beacon_read_only), &files);
    if (tiers->flash)
        add_file(reply, "filter_file", duplicate(tiers->flash->filter_read_only), &files);
    reply_send_descriptors(request->connection, &files);
}

void handle_attach(const struct request *request)
{
    struct attachment attachment = {.segment = -1};
    bool writer = false;

    if (!arena_identity_intact(&request->cache->store.arena)) {
        store_note_damage(&request->cache->store, "its header was overwritten");
        return; /* the client tries again when the connection closes */
    }
    if (!request_flag(request, "writer", &writer) || !may_attach(request, writer) ||
        !find_resumed(request, writer, &attachment.client))
        return;
    if (!attachment.client && add_client(request, writer, &attachment) < 0)
        return;
    log_debug("client %u (pid %d) has attached", attachment.client->number, request->connection->peer.pid);
    request->connection->client_number = attachment.client->number;
    request->connection->client_secret = attachment.client->record->secret;
    send_attachment(request, &attachment);
}

void handle_join(const struct request *request)
{
    uint64_t number;
    uint64_t secret;

    if (!request_number(request, "segment", &number) || !request_number(request, "secret", &secret))
        return;
    if (request->client || !registry_find(&request->cache->store.registry, number, secret)) {
        request_fail(request, -ENOTCONN,
                     request->client ? "this connection has a client already" : "there is no such client");
        return;
    }
    request->connection->client_number = (uint32_t)number;
    request->connection->client_secret = secret;
    request_reply(request);
    reply_send(request->connection);
}
