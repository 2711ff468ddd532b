/* hcctl restore: an ordinary client that sets each item of a dump. */
#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "client/hcclient/compact.h"
#include "client/private.h"
#include "proto/dump.h"
#include "tools/hcctl/commands.h"

struct restore {
    struct session *session;
    const char *name; /* of the input */
    struct dump_header header;
    uint64_t memory; /* that this cache's pools share */
    int pools[DUMP_MAX_POOLS];
    uint64_t restored;
    uint64_t expired;
    uint64_t too_large;
};

static enum status measure_cache(struct restore *restore)
{
    struct proto_message reply;
    enum status status = session_ask(restore->session, "pools", &reply);
    const msgpack_object *pools = status == STATUS_OK ? proto_field(&reply, "pools") : NULL;

    for (uint32_t i = 0; pools && pools->type == MSGPACK_OBJECT_ARRAY && i < pools->via.array.size; i++) {
        uint64_t size = 0;

        proto_get_uint(&(struct proto_message){pools->via.array.ptr[i]}, "size", &size);
        restore->memory += size;
    }
    return status;
}

static void put_settings(struct proto_builder *request, struct dump_pool pool)
{
    char *rest = pool.settings;

    proto_begin_map(request, "settings");
    for (const char *line; (line = strsep(&rest, "\n"));)
        pool_put_setting(request, line);
    proto_end(request);
}

/* In a smaller cache each pool keeps its share. */
static enum status add_pool(struct restore *restore, const struct dump_pool *pool)
{
    struct proto_builder *request;
    struct proto_message reply;
    enum status status = session_begin(restore->session, "pool-add", &request);
    uint64_t size = pool->size;

    if (status != STATUS_OK)
        return status;
    if (restore->memory < restore->header.memory)
        size = (uint64_t)((unsigned __int128)size * restore->memory / restore->header.memory) + 1;
    proto_put_string(request, "name", pool->name);
    proto_put_uint(request, "size", size);
    put_settings(request, *pool);
    return session_finish(restore->session, &reply);
}

static enum status restore_pool(struct restore *restore, const struct dump_pool *pool)
{
    hc_client *client = restore->session->client;

    if (hc_pool_id(client, pool->name) == -ENOENT && add_pool(restore, pool) == STATUS_UNREACHABLE)
        return STATUS_UNREACHABLE;

    int id = hc_pool_id(client, pool->name);

    /* A dump has no entries of compact pools, and such a pool takes nothing else. */
    if (id >= 0 && hc_compact_capacity(client, id) >= 0)
        id = HC_DEFAULT_POOL;
    if (id == -ENOENT)
        complain(STATUS_OK, "the items of pool %s go to the default pool", pool->name);
    else if (id < 0)
        return session_fail(id, "find a pool");
    restore->pools[pool->id] = id < 0 ? HC_DEFAULT_POOL : id;
    return STATUS_OK;
}

/* The time since the dump counts, and what is left is rounded down, so that nothing outlives its TTL. */
static uint32_t seconds_left(const struct restore *restore, const struct dump_item *item)
{
    struct timespec now;

    clock_gettime(CLOCK_REALTIME, &now);

    uint64_t now_ms = (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
    uint64_t elapsed = now_ms > restore->header.wall_time_ms ? now_ms - restore->header.wall_time_ms : 0;
    uint64_t left = item->ttl_ms > elapsed ? (item->ttl_ms - elapsed) / 1000 : 0;

    return left < UINT32_MAX ? (uint32_t)left : UINT32_MAX;
}

static enum status restore_item(struct restore *restore, const struct dump_item *item)
{
    uint32_t ttl = item->ttl_ms ? seconds_left(restore, item) : HC_NO_EXPIRY;

    if (item->ttl_ms && ttl == 0) {
        restore->expired++;
        return STATUS_OK;
    }

    int error = hc_private_restore(restore->session->client, restore->pools[item->pool],
                                   &(hc_key){item->key, item->key_size},
                                   &(struct iovec){(void *)item->value, item->value_size}, ttl, item->kind);

    restore->restored += error == 0;
    restore->too_large += error == -E2BIG;
    return error < 0 && error != -E2BIG ? session_fail(error, "restore an item") : STATUS_OK;
}

static enum status apply(struct restore *restore, const struct dump_record *record)
{
    if (record->kind == DUMP_HEADER)
        restore->header = record->header;
    if (record->kind == DUMP_POOL)
        return restore_pool(restore, &record->pool);
    return record->kind == DUMP_ITEM ? restore_item(restore, &record->item) : STATUS_OK;
}

static enum status read_through(struct restore *restore, FILE *file, bool only_check)
{
    struct dump_reader reader = {.file = file};
    struct dump_record record = {.kind = DUMP_HEADER};
    enum status status = STATUS_OK;

    while (status == STATUS_OK && record.kind != DUMP_END) {
        if (dump_read(&reader, &record) < 0)
            status = complain(STATUS_FAILED, "cannot restore %s: %s. %" PRIu64 " items were restored.",
                              restore->name, reader.problem, restore->restored);
        else if (!only_check)
            status = apply(restore, &record);
    }
    dump_reader_free(&reader);
    return status;
}

/*
 * A file is checked to its end first, so that a bad one changes nothing. A pipe can only be checked as it
 * comes.
 */
static enum status restore_from(struct restore *restore, FILE *file)
{
    off_t start = ftello(file);
    enum status status = session_attach(restore->session, 0);

    if (status == STATUS_OK)
        status = measure_cache(restore);
    if (status == STATUS_OK && start >= 0)
        status = read_through(restore, file, true);
    if (status == STATUS_OK && start >= 0 && fseeko(file, start, SEEK_SET) < 0)
        return complain(STATUS_FAILED, "cannot read %s again: %s", restore->name, strerror(errno));
    return status == STATUS_OK ? read_through(restore, file, false) : status;
}

enum status command_restore(struct session *session)
{
    const char *path = session->words[0];
    bool from_input = !path || strcmp(path, "-") == 0;
    struct restore restore = {.session = session, .name = from_input ? "standard input" : path};
    FILE *file = from_input ? stdin : fopen(path, "re");

    if (!file)
        return complain(STATUS_FAILED, "cannot read %s: %s", path, strerror(errno));
    if (from_input && isatty(STDIN_FILENO))
        return complain(STATUS_USAGE, "give the dump's file, or redirect the input");

    enum status status = restore_from(&restore, file);

    if (!from_input)
        (void)fclose(file);
    if (status != STATUS_OK)
        return status;
    printf("Restored %" PRIu64 " items; %" PRIu64 " had expired.\n", restore.restored, restore.expired);
    if (restore.too_large > 0)
        return complain(STATUS_FAILED, "%" PRIu64 " items are too large for this cache; raise its slab-size",
                        restore.too_large);
    return STATUS_OK;
}
