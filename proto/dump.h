/*
 * Dumps and snapshots: a cache's pools and items as a stream, independent of any layout. Each record's
 * checksum is seeded with the last one's, so whatever a reader has been given is whole, in order and from one
 * dump. docs/formats.md gives the bytes.
 */
#ifndef PROTO_DUMP_H
#define PROTO_DUMP_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

#define DUMP_MAGIC "hcd-dump"
#define DUMP_MAGIC_SIZE 8
#define DUMP_VERSION 1
#define DUMP_NAME_SIZE 32
#define DUMP_SETTINGS_SIZE 1024
#define DUMP_MAX_POOLS 64
#define DUMP_MAX_RECORD (UINT32_C(1) << 31)

enum dump_kind {
    DUMP_HEADER = 1,
    DUMP_POOL,
    DUMP_ITEM,
    DUMP_END,
};

struct dump_header {
    uint64_t wall_time_ms;
    uint64_t memory; /* that the pools share */
    uint64_t token;  /* of a snapshot's clean stop; 0 in a dump */
    uint64_t cache_time_ms;
};

struct dump_pool {
    uint64_t id;
    uint64_t size; /* 0 for the default pool */
    char name[DUMP_NAME_SIZE];
    char settings[DUMP_SETTINGS_SIZE]; /* lines of NAME=VALUE */
};

struct dump_item {
    const void *key;
    const void *value;
    uint32_t key_size;
    uint32_t value_size;
    uint64_t ttl_ms; /* from the header's time; 0 for no expiry */
    uint64_t version;
    uint8_t pool;
    uint8_t kind;
};

struct dump_record {
    enum dump_kind kind;
    union {
        struct dump_header header;
        struct dump_pool pool;
        struct dump_item item;
    };
};

/* Starts zeroed. Its user takes the bytes out, and may then set `size` to 0. */
struct dump_writer {
    unsigned char *data;
    size_t size;
    size_t capacity;
    uint64_t checksum;
    uint64_t items;
    int error; /* the first; nothing is written after it */
};

/* The header first, then the pools, the items and the end. */
void dump_write(struct dump_writer *writer, const struct dump_record *record);
void dump_writer_free(struct dump_writer *writer);

/* Set `file`, and zero the rest. */
struct dump_reader {
    FILE *file;
    unsigned char *data;
    size_t capacity;
    uint64_t offset;
    uint64_t checksum;
    uint64_t items;
    char problem[160];
};

/*
 * The record lasts until the next call. The first is the header, and the last is the end. -EBADMSG: damaged,
 * cut short, or no dump. -EPROTONOSUPPORT: a later version. `problem` says which, and where.
 */
int dump_read(struct dump_reader *reader, struct dump_record *out);
void dump_reader_free(struct dump_reader *reader);

#endif
