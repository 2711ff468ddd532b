#include "daemon/server/handlers/dump.h"

#include <errno.h>
#include <stdlib.h>

#include "daemon/flash/record.h"
#include "daemon/scan/export.h"
#include "daemon/server/handlers/handlers.h"
#include "daemon/tiers/chains.h"

#define PIECE_SIZE (1u << 20)
#define MAX_BACKLOG (64u << 20)
#define BUCKETS_A_PIECE 2048 /* bounds the time for which the supplies go unfilled */

struct dump {
    struct export export;
    struct tiers *tiers;
    struct connection *connection; /* NULL once abandoned */
    uint64_t request_id;
    enum {
        ON_FLASH,
        IN_DRAM,
        ALL_WRITTEN
    } stage;
    struct flash_cursor flash_cursor;
    uint64_t cursor; /* in DRAM */
    size_t sent;     /* of the writer's bytes */
    bool scanning;
    struct flash_hold hold;
    struct pin_set parts;   /* the versions of the heads and links that have been written */
    uint64_t rescue_budget; /* bytes, so that a cache which never rests cannot keep the dump from ending */
};

static void free_dump(struct dump *dump)
{
    dump_writer_free(&dump->export.writer);
    pin_set_free(&dump->parts);
    free(dump);
}

static void end_dump(struct server *server)
{
    struct dump *dump = server->dump;

    flash_let_go(dump->tiers->flash, &dump->hold);
    connection_let_go(dump->connection);
    dump->connection = NULL;
    server->dump = NULL;
    if (!dump->scanning)
        free_dump(dump);
}

void dump_drop_if_abandoned(struct server *server)
{
    if (server->dump && (server->ending || server->dump->connection->closed))
        end_dump(server);
}

static void send_piece(struct dump *dump)
{
    struct dump_writer *writer = &dump->export.writer;
    struct connection *connection = dump->connection;
    size_t size = writer->size - dump->sent < PIECE_SIZE ? writer->size - dump->sent : PIECE_SIZE;
    bool last = dump->stage == ALL_WRITTEN && dump->sent + size == writer->size;

    if (writer->error < 0 || connection->closed) {
        reply_error(connection, dump->request_id, writer->error, "the dump failed: %s",
                    strerror(-writer->error));
        end_dump(connection->server);
        return;
    }

    struct proto_builder *reply = reply_begin(connection, dump->request_id);

    proto_put_binary(reply, "data", writer->data + dump->sent, size);
    proto_put_uint(reply, "items", writer->items);
    proto_put_bool(reply, "done", last);
    reply_send(connection);
    dump->sent += size;
    if (dump->sent == writer->size)
        dump->sent = writer->size = 0;
    if (last)
        end_dump(connection->server);
}

/* Returns whether it was new to the dump. */
static bool write_once(struct dump *dump, const struct item_copy *part)
{
    if (!dump->parts.overflowed && pin_set_has(&dump->parts, part->version))
        return false;
    pin_set_add(&dump->parts, part->version);
    export_item(&dump->export, dump->tiers->store, part);
    return true;
}

/* A link that is newer than the dump can be in a bucket that it has passed, so a head brings its own. */
static void write_links_in_dram(struct dump *dump, const struct item_copy *head)
{
    uint64_t head_hash = key_hash(head->description.key, head->description.key_size);
    struct link_ref ref;
    struct item_copy link;
    struct entry entry;
    uint64_t hash;

    for (uint32_t i = 0; i < head_link_count(head->description.value_size); i++) {
        memcpy(&ref, (const char *)head->value + i * sizeof(ref), sizeof(ref));
        if (chain_find_link(dump->tiers->store, head_hash, ref.id, &entry, &hash) &&
            entry_is_live(dump->tiers->store, &entry) &&
            item_copy_of_entry(dump->tiers->store, &entry, &link))
            write_once(dump, &link);
    }
}

static void write_head(struct dump *dump, const struct item_copy *head)
{
    if (write_once(dump, head))
        write_links_in_dram(dump, head);
}

/* The cache that restores a link may drop it as an orphan, unless its head has come first. */
static void write_link(struct dump *dump, const struct item_copy *link)
{
    struct link_key key = {0};
    struct item_copy head;
    struct entry entry;

    memcpy(&key, link->description.key, link->description.key_size == sizeof(key) ? sizeof(key) : 0);
    if (entry_find_by_hash(dump->tiers->store, key.head_hash, &entry) &&
        entry_is_live(dump->tiers->store, &entry) && item_copy_of_entry(dump->tiers->store, &entry, &head) &&
        kind_is_head(head.description.kind))
        write_head(dump, &head);
    write_once(dump, link);
}

static void write_item(struct dump *dump, const struct item_copy *item)
{
    if (kind_is_head(item->description.kind))
        write_head(dump, item);
    else if (kind_of(item->description.kind) == ITEM_LINK)
        write_link(dump, item);
    else
        export_item(&dump->export, dump->tiers->store, item);
}

static void on_entry(struct store *store, struct entry *entry, void *context)
{
    struct item_copy item;

    if (entry_is_live(store, entry) && item_copy_of_entry(store, entry, &item))
        write_item(context, &item);
}

/* A part of a chain that is demoted now may land where the scan of flash has been. */
static void on_moved(void *context, const struct item_copy *item, bool promoted)
{
    struct dump *dump = context;
    size_t before = dump->export.writer.size;

    if (promoted || role_of_kind(item->description.kind) == NAVY_ALONE || dump->stage == ALL_WRITTEN ||
        dump->rescue_budget == 0 || before > MAX_BACKLOG)
        return;
    write_item(dump, item);

    size_t added = dump->export.writer.size - before;

    dump->rescue_budget -= added < dump->rescue_budget ? added : dump->rescue_budget;
}

/* An entry in DRAM hides the record, and is dumped in its turn. */
static void on_record(void *context, const struct navy_record *record)
{
    struct dump *dump = context;
    struct item_copy item;
    struct entry entry;

    if (dump->connection &&
        !entry_find(dump->tiers->store, &(struct key_view){record->key, record->key_size, record->hash},
                    &entry) &&
        record_is_usable(dump->tiers->flash, record, &item))
        write_item(dump, &item);
}

static void on_scanned(void *context, uint64_t next_cursor)
{
    struct dump *dump = context;

    dump->scanning = false;
    dump->stage =
        flash_cursor_advance(dump->tiers->flash, &dump->flash_cursor, next_cursor) ? ON_FLASH : IN_DRAM;
    if (dump->connection)
        send_piece(dump);
    else
        free_dump(dump);
}

static void scan_flash(struct dump *dump)
{
    static const struct navy_scan_callbacks callbacks = {on_record, on_scanned};
    int error = flash_scan(dump->tiers->flash, &dump->flash_cursor, &callbacks, dump);

    dump->scanning = error == 0;
    if (error < 0)
        dump->export.writer.error = error;
}

static void scan_dram(struct dump *dump)
{
    uint32_t bucket_count = dump->tiers->store->arena.geometry.bucket_count;

    for (unsigned i = 0;
         i < BUCKETS_A_PIECE && dump->cursor < bucket_count && dump->export.writer.size < PIECE_SIZE; i++)
        index_visit(dump->tiers->store, (uint32_t)dump->cursor++, 1, on_entry, dump);
    if (store_is_damaged(dump->tiers->store)) {
        dump->export.writer.error = -EBADMSG;
    } else if (dump->cursor == bucket_count) {
        export_end(&dump->export);
        dump->stage = ALL_WRITTEN;
    }
}

static struct dump *begin_dump(const struct request *request)
{
    struct dump *dump = calloc(1, sizeof(*dump));

    if (!dump)
        return NULL;
    export_begin(&dump->export, &request->cache->store, 0);
    dump->tiers = &request->cache->tiers;
    dump->connection = connection_hold(request->connection);
    dump->stage = request->cache->tiers.flash ? ON_FLASH : IN_DRAM;
    dump->rescue_budget = request->cache->store.arena.geometry.size;
    dump->hold = (struct flash_hold){.moved = on_moved, .context = dump};
    flash_hold(request->cache->tiers.flash, &dump->hold);
    return request->server->dump = dump;
}

void handle_dump(const struct request *request)
{
    dump_drop_if_abandoned(request->server);

    struct dump *dump = request->server->dump ? request->server->dump : begin_dump(request);

    if (!dump) {
        request_fail(request, -ENOMEM, "the daemon is out of memory");
        return;
    }
    if (dump->connection != request->connection || dump->scanning) {
        request_fail(request, -EBUSY, "another dump is under way");
        return;
    }
    dump->request_id = request->id;
    if (dump->export.writer.size == 0 && dump->stage == ON_FLASH)
        scan_flash(dump);
    else if (dump->export.writer.size == 0 && dump->stage == IN_DRAM)
        scan_dram(dump);
    if (!dump->scanning)
        send_piece(dump);
}
