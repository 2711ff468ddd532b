/*
 * Dumps and snapshots: as they come, and with their checksums made right, so that mutations reach the fields.
 */
#include <endian.h>
#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#include "proto/dump.h"
#include "tests/fuzz/harness.h"

#define PREAMBLE_SIZE 16
#define FRAME_SIZE 8

static void mend_checksums(uint8_t *bytes, size_t size)
{
    uint64_t checksum = 0;

    for (size_t at = PREAMBLE_SIZE; at + FRAME_SIZE <= size; at += sizeof(checksum)) {
        uint32_t length;

        memcpy(&length, bytes + at + 4, sizeof(length));

        size_t covered = FRAME_SIZE + (size_t)le32toh(length);

        if (at + covered + sizeof(checksum) > size)
            return;
        checksum = XXH3_64bits_withSeed(bytes + at, covered, checksum);
        at += covered;
        memcpy(bytes + at, &(uint64_t){htole64(checksum)}, sizeof(checksum));
    }
}

static void require_usable(const struct dump_record *record)
{
    if (record->kind == DUMP_POOL)
        require(record->pool.id < DUMP_MAX_POOLS && strlen(record->pool.name) < DUMP_NAME_SIZE &&
                strlen(record->pool.settings) < DUMP_SETTINGS_SIZE);
    if (record->kind == DUMP_ITEM)
        require(record->item.pool < DUMP_MAX_POOLS && record->item.key_size > 0);
}

/* Writes each record that it reads to `copy`. Returns whether it reached the end. */
static bool read_through(uint8_t *bytes, size_t size, struct dump_writer *copy)
{
    struct dump_reader reader = {.file = fmemopen(bytes, size, "r")};
    struct dump_record record = {.kind = DUMP_HEADER};
    int error = 0;

    require(reader.file != NULL);
    while (record.kind != DUMP_END && (error = dump_read(&reader, &record)) == 0) {
        require_usable(&record);
        dump_write(copy, &record);
    }
    require(error == 0 || reader.problem[0] != '\0');
    (void)fclose(reader.file);
    dump_reader_free(&reader);
    return error == 0;
}

static void read_and_rewrite(uint8_t *bytes, size_t size)
{
    struct dump_writer first = {0};
    struct dump_writer second = {0};

    if (read_through(bytes, size, &first)) {
        require(read_through(first.data, first.size, &second));
        require(first.size == second.size && memcmp(first.data, second.data, first.size) == 0);
    }
    dump_writer_free(&first);
    dump_writer_free(&second);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    uint8_t *bytes = size > 0 ? malloc(size) : NULL;

    if (!bytes)
        return 0;
    memcpy(bytes, data, size);
    read_and_rewrite(bytes, size);
    mend_checksums(bytes, size);
    read_and_rewrite(bytes, size);
    free(bytes);
    return 0;
}

void write_seeds(void)
{
    struct dump_writer writer = {0};

    dump_write(&writer, &(struct dump_record){DUMP_HEADER, .header = {1, 2, 3, 4}});
    dump_write(&writer, &(struct dump_record){DUMP_POOL, .pool = {1, 4096, "a", "policy=lru\n"}});
    dump_write(&writer,
               &(struct dump_record){DUMP_ITEM, .item = {"key", "value", 3, 5, .ttl_ms = 9, .pool = 1}});
    dump_write(&writer, &(struct dump_record){.kind = DUMP_END});
    add_seed(writer.data, writer.size);
    dump_writer_free(&writer);
}
