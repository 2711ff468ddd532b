#include "daemon/server/handlers/keys.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "daemon/flash/record.h"
#include "daemon/scan/purge.h"
#include "daemon/scan/walk.h"
#include "daemon/server/handlers/handlers.h"
#include "daemon/state/pools.h"

#define MAX_LISTINGS 16
#define MAX_FLUSHES 64
#define FIRST_CAPACITY (64u << 10)
#define MAX_BACKLOG (16u << 20)

struct listing {
    LIST_ENTRY(listing) in_list;
    struct connection *connection;
    struct tiers *tiers;
    struct purge_filter filter;
    struct walk *walk;
    uint64_t request_id;
    bool is_asked;
    int error;
    uint8_t *keys; /* each after a byte with its size */
    size_t size;
    size_t capacity;
};

static bool read_pool(const struct request *request, struct purge_filter *out)
{
    uint64_t id;

    if (!request_number(request, "pool", &id))
        return false;
    out->by_pool = pool_by_id(&request->cache->store, id) != NULL;
    out->pool = (unsigned)id;
    if (!out->by_pool)
        request_fail(request, -EINVAL, "there is no pool %" PRIu64, id);
    return out->by_pool;
}

static bool read_filter(const struct request *request, struct purge_filter *out)
{
    const char *prefix = "";

    *out = (struct purge_filter){0};
    if (request_has(request, "prefix") && !request_key(request, "prefix", &prefix, &out->prefix_size))
        return false;
    memcpy(out->prefix, prefix, out->prefix_size);
    return !request_has(request, "pool") || read_pool(request, out);
}

static bool make_room(struct listing *listing)
{
    size_t capacity = listing->capacity ? 2 * listing->capacity : FIRST_CAPACITY;
    uint8_t *keys = capacity <= MAX_BACKLOG ? realloc(listing->keys, capacity) : NULL;

    if (!keys) {
        listing->error = -ENOBUFS;
        return false;
    }
    listing->keys = keys;
    listing->capacity = capacity;
    return true;
}

static void list_item(struct listing *listing, const struct item_copy *item)
{
    const struct item_description *what = &item->description;

    if (!kind_has_value(what->kind) || !purge_filter_matches(&listing->filter, item) ||
        (listing->capacity - listing->size <= what->key_size && !make_room(listing)))
        return;
    listing->keys[listing->size] = (uint8_t)what->key_size;
    memcpy(listing->keys + listing->size + 1, what->key, what->key_size);
    listing->size += 1 + what->key_size;
}

static void list_entry(struct store *store, struct entry *entry, void *context)
{
    struct item_copy item;

    if (entry_is_live(store, entry) && item_copy_of_entry(store, entry, &item))
        list_item(context, &item);
}

/* An entry hides the record, and was listed in DRAM or when it was promoted. */
static void list_record(void *context, const struct navy_record *record)
{
    struct listing *listing = context;
    struct item_copy item;
    struct entry entry;

    if (!entry_find(listing->tiers->store, &(struct key_view){record->key, record->key_size, record->hash},
                    &entry) &&
        record_is_usable(listing->tiers->flash, record, &item))
        list_item(listing, &item);
}

static void list_moved(void *context, const struct item_copy *item, bool promoted)
{
    if (promoted)
        list_item(context, item);
}

static struct listing *begin_listing(const struct request *request, const struct purge_filter *filter)
{
    static const struct walk_callbacks callbacks = {list_entry, list_record, list_moved};
    struct listing *listing = malloc(sizeof(*listing));
    struct walk *walk = listing ? walk_begin(&request->cache->tiers, &callbacks, listing) : NULL;

    if (!walk) {
        free(listing);
        request_fail(request, -ENOMEM, "the daemon is out of memory");
        return NULL;
    }
    *listing = (struct listing){.connection = connection_hold(request->connection),
                                .tiers = &request->cache->tiers,
                                .filter = *filter,
                                .walk = walk};
    LIST_INSERT_HEAD(&request->server->listings, listing, in_list);
    return listing;
}

static void end_listing(struct listing *listing)
{
    LIST_REMOVE(listing, in_list);
    walk_end(listing->walk);
    connection_let_go(listing->connection);
    free(listing->keys);
    free(listing);
}

/* The connection's listing, or a new one. NULL after replying with an error. */
static struct listing *listing_for(const struct request *request)
{
    struct purge_filter filter;
    struct listing *listing;
    unsigned count = 0;

    LIST_FOREACH(listing, &request->server->listings, in_list) {
        if (listing->connection == request->connection)
            return listing;
        count += !listing->connection->closed;
    }
    if (count < MAX_LISTINGS)
        return read_filter(request, &filter) ? begin_listing(request, &filter) : NULL;
    request_fail(request, -EBUSY, "the daemon has its limit of %d listings under way", MAX_LISTINGS);
    return NULL;
}

void handle_keys(const struct request *request)
{
    struct listing *listing = listing_for(request);

    if (listing && listing->is_asked) {
        request_fail(request, -EBUSY, "the last piece has not been sent yet");
    } else if (listing) {
        listing->request_id = request->id;
        listing->is_asked = true;
        walk_step(listing->walk);
    }
}

/* Returns whether the listing is over. */
static bool send_piece(struct listing *listing)
{
    int status = listing->error < 0 ? listing->error : walk_status(listing->walk);

    if (!listing->is_asked || status == -EINPROGRESS)
        return false;
    if (status < 0 && status != -EAGAIN) {
        reply_error(listing->connection, listing->request_id, status, "the listing failed: %s",
                    strerror(-status));
        return true;
    }

    struct proto_builder *reply = reply_begin(listing->connection, listing->request_id);

    proto_put_binary(reply, "keys", listing->keys ? (const char *)listing->keys : "", listing->size);
    proto_put_bool(reply, "done", status == 0);
    reply_send(listing->connection);
    listing->size = 0;
    listing->is_asked = false;
    return status == 0;
}

void listings_serve(struct server *server)
{
    for (struct listing *listing = LIST_FIRST(&server->listings), *next; listing; listing = next) {
        next = LIST_NEXT(listing, in_list);
        if (server->ending || listing->connection->closed || send_piece(listing))
            end_listing(listing);
    }
}

struct flush {
    struct connection *connection;
    uint64_t request_id;
};

/* A flush that is cut short gets no reply: the connection closes, and the library asks the next daemon. */
static void flushed(struct scanner *scanner, int error, void *context)
{
    struct flush *flush = context;

    (void)scanner;
    if (error == 0 && !flush->connection->closed) {
        reply_begin(flush->connection, flush->request_id);
        reply_send(flush->connection);
    } else if (error != -ECANCELED) {
        reply_error(flush->connection, flush->request_id, error, "the flush failed: %s", strerror(-error));
    }
    flush->connection->server->flush_count--;
    connection_let_go(flush->connection);
    free(flush);
}

void handle_flush(const struct request *request)
{
    struct purge_filter filter;

    if (!read_filter(request, &filter))
        return;
    if (request->server->flush_count == MAX_FLUSHES) {
        request_fail(request, -EBUSY, "the daemon has its limit of %d flushes under way", MAX_FLUSHES);
        return;
    }

    struct flush *flush = malloc(sizeof(*flush));

    if (!flush || purge_begin(&request->cache->scanner, &filter, flushed, flush) < 0) {
        free(flush);
        request_fail(request, -ENOMEM, "the daemon is out of memory");
        return;
    }
    *flush = (struct flush){connection_hold(request->connection), request->id};
    request->server->flush_count++;
}
