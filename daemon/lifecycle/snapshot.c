#include "daemon/lifecycle/snapshot.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <sys/stat.h>
#include <unistd.h>

#include "daemon/lifecycle/configured_pools.h"
#include "daemon/lifecycle/refill.h"
#include "daemon/scan/export.h"
#include "daemon/scan/order.h"
#include "daemon/state/pools.h"
#include "daemon/system/log.h"
#include "daemon/system/path.h"
#include "shm/crash_point.h"

#define WRITE_SIZE (1u << 20)

int snapshot_check(const char *path)
{
    struct path copy = path_format("%s", path);
    struct stat status;

    if (stat(path, &status) == 0 && !S_ISREG(status.st_mode)) {
        log_error("the snapshot %s is not a regular file", path);
        return -EINVAL;
    }
    if (faccessat(AT_FDCWD, dirname(copy.text), W_OK | X_OK, AT_EACCESS) < 0)
        return log_failure(-errno, "cannot write to the folder of the snapshot %s", path);
    return 0;
}

struct saving {
    struct export export;
    int descriptor;
};

static void write_out(struct saving *saving)
{
    struct dump_writer *writer = &saving->export.writer;

    for (size_t done = 0; done < writer->size && writer->error == 0;) {
        ssize_t count = write(saving->descriptor, writer->data + done, writer->size - done);

        if (count > 0)
            done += (size_t)count;
        else if (count == 0 || errno != EINTR)
            writer->error = count == 0 ? -ENOSPC : -errno;
    }
    writer->size = 0;
}

static void save_entry(struct store *store, struct entry *entry, void *context)
{
    struct saving *saving = context;

    export_entry(store, entry, &saving->export);
    if (saving->export.writer.size >= WRITE_SIZE)
        write_out(saving);
}

static int write_file(struct store *store, const char *path, uint64_t token)
{
    struct saving saving = {.descriptor = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600)};

    if (saving.descriptor < 0)
        return -errno;
    export_begin(&saving.export, store, token);
    order_visit(store, save_entry, &saving);
    export_end(&saving.export);
    write_out(&saving);

    int error = store_is_damaged(store) ? -EBADMSG : saving.export.writer.error;

    if (error == 0 && fsync(saving.descriptor) < 0)
        error = -errno;
    if (error == 0)
        log_info("saved %" PRIu64 " items in the snapshot", saving.export.writer.items);
    dump_writer_free(&saving.export.writer);
    close(saving.descriptor);
    return error;
}

static bool is_snapshot(const char *path)
{
    struct dump_reader reader = {.file = fopen(path, "re")};
    struct dump_record first;

    if (!reader.file)
        return false;

    bool result = dump_read(&reader, &first) == 0 && first.header.token != 0;

    dump_reader_free(&reader);
    (void)fclose(reader.file);
    return result;
}

static int sync_folder_of(const char *path)
{
    struct path copy = path_format("%s", path);
    int folder = open(dirname(copy.text), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    int error = folder < 0 || fsync(folder) < 0 ? -errno : 0;

    if (folder >= 0)
        close(folder);
    return error;
}

/* Whatever is not a snapshot may be someone's data, put there by a slip in the configuration. */
static int set_stranger_aside(const char *path)
{
    if (is_snapshot(path))
        return 0;
    if (rename(path, path_format("%s.old", path).text) < 0)
        return errno == ENOENT ? 0 : -errno;
    log_warning("%s was not a snapshot, and is now %s.old", path, path);
    return 0;
}

static int put_in_place(const char *temporary, const char *path)
{
    int error = set_stranger_aside(path);

    if (error < 0)
        return error;
    return rename(temporary, path) < 0 ? -errno : sync_folder_of(path);
}

void snapshot_remove(const char *path)
{
    if (!is_snapshot(path))
        return;

    int error = unlink(path) < 0 ? -errno : sync_folder_of(path);

    if (error < 0)
        log_warning("cannot remove the used snapshot %s: %s", path, strerror(-error));
}

int snapshot_save(struct store *store, const char *path, uint64_t token)
{
    struct path temporary = path_format("%s.new", path);

    unlink(temporary.text);

    int error = write_file(store, temporary.text, token);

    crash_point("snapshot-written");
    if (error == 0)
        error = put_in_place(temporary.text, path);
    if (error == 0)
        return 0;
    unlink(temporary.text);
    return log_failure(error, "cannot save the snapshot %s, so DRAM will not outlive a reboot", path);
}

static void load_item(struct cache *cache, const struct dump_header *header, const struct dump_item *record)
{
    struct store *store = &cache->store;
    uint64_t expiry = record->ttl_ms ? (header->cache_time_ms + record->ttl_ms) / MILLISECONDS_PER_TICK : 0;
    struct item_copy item = {
        .description = {record->key, record->key_size, record->value_size, (uint32_t)expiry, record->kind},
        .value = record->value,
        .version = record->version,
        .pool = record->pool,
    };

    configured_pools_rehome(store, &item);
    if (!has_expired(item.description.expiry, store->now) && !item_predates_clock_step(store, &item))
        refill_item(cache, &item);
    crash_point("item-restored");
}

static void load_items(struct cache *cache, struct dump_reader *reader, const char *path, uint64_t token)
{
    struct dump_record first;
    struct dump_record record = {.kind = DUMP_HEADER};
    int error = dump_read(reader, &first);

    if (error == 0 && (token == 0 || first.header.token != token)) {
        log_info("ignoring the snapshot %s: it is not from a clean stop that was the last thing to happen",
                 path);
        return;
    }
    while (error == 0 && record.kind != DUMP_END && !store_is_damaged(&cache->store)) {
        error = dump_read(reader, &record);
        if (error == 0 && record.kind == DUMP_ITEM)
            load_item(cache, &first.header, &record.item);
    }
    if (error < 0)
        log_warning("ignoring the rest of the snapshot %s: %s", path, reader->problem);
    if (reader->items > 0)
        log_info("DRAM is warm: restored %" PRIu64 " of the snapshot's %" PRIu64 " items",
                 pools_item_count(&cache->store), reader->items);
}

void snapshot_load(struct cache *cache, const char *path, uint64_t token)
{
    struct dump_reader reader = {.file = fopen(path, "re")};

    if (!reader.file) {
        if (errno != ENOENT)
            log_failure(-errno, "cannot read the snapshot %s", path);
        return;
    }
    load_items(cache, &reader, path, token);
    dump_reader_free(&reader);
    (void)fclose(reader.file);
}
