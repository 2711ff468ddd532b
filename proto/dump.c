#include "proto/dump.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#define PREAMBLE_SIZE (DUMP_MAGIC_SIZE + 8)
#define FRAME_SIZE 8
#define CHECKSUM_SIZE 8
#define FIXED_SIZE_LIMIT \
    (128 + DUMP_SETTINGS_SIZE) /* of any record's fields, the key and the value aside \
                                */
#define READ_STEP (1u << 20)
#define SKIPPABLE UINT32_C(0x80000000) /* in a kind: a reader that does not know it may pass over it */

/* One description of each record serves for reading and for writing. Numbers are little-endian. */
struct coder {
    unsigned char *at;
    unsigned char *end;
    bool writing;
    bool overrun;
};

/* Returns where the bytes are in the record. */
static unsigned char *code_span(struct coder *coder, const void *bytes, size_t size)
{
    unsigned char *start = coder->at;

    coder->overrun |= size > (size_t)(coder->end - start);
    if (coder->overrun)
        return NULL;
    if (coder->writing && size > 0)
        memcpy(start, bytes, size);
    coder->at += size;
    return start;
}

static uint64_t code_number(struct coder *coder, uint64_t value, size_t size)
{
    unsigned char bytes[8];

    for (size_t i = 0; i < size; i++)
        bytes[i] = (unsigned char)(value >> 8 * i);

    const unsigned char *coded = code_span(coder, bytes, size);

    value = 0;
    for (size_t i = 0; coded && i < size; i++)
        value |= (uint64_t)coded[i] << 8 * i;
    return value;
}

#define CODE(coder, field, size) ((field) = (__typeof__(field))code_number((coder), (field), (size)))

static void code_name(struct coder *coder, char *name)
{
    const unsigned char *coded = code_span(coder, name, DUMP_NAME_SIZE);

    if (coded)
        memcpy(name, coded, DUMP_NAME_SIZE);
    name[DUMP_NAME_SIZE - 1] = '\0';
}

/* Its size in two bytes, and then the text. */
static void code_text(struct coder *coder, char *text, size_t capacity)
{
    size_t size = (size_t)code_number(coder, strnlen(text, capacity - 1), 2);

    coder->overrun |= size >= capacity;

    const unsigned char *coded = code_span(coder, text, size);

    if (coded) {
        memcpy(text, coded, size);
        text[size] = '\0';
    }
}

/* False if the fields make no sense. */
static bool code_record(struct coder *coder, struct dump_record *record, uint64_t items)
{
    switch (record->kind) {
    case DUMP_HEADER:
        CODE(coder, record->header.wall_time_ms, 8);
        CODE(coder, record->header.memory, 8);
        CODE(coder, record->header.token, 8);
        CODE(coder, record->header.cache_time_ms, 8);
        return true;
    case DUMP_POOL:
        CODE(coder, record->pool.id, 8);
        CODE(coder, record->pool.size, 8);
        code_name(coder, record->pool.name);
        code_text(coder, record->pool.settings, sizeof(record->pool.settings));
        return record->pool.id < DUMP_MAX_POOLS;
    case DUMP_ITEM:
        CODE(coder, record->item.ttl_ms, 6);
        CODE(coder, record->item.version, 6);
        CODE(coder, record->item.pool, 1);
        CODE(coder, record->item.kind, 1);
        CODE(coder, record->item.key_size, 1);
        CODE(coder, record->item.value_size, 4);
        record->item.key = code_span(coder, record->item.key, record->item.key_size);
        record->item.value = code_span(coder, record->item.value, record->item.value_size);
        return record->item.key_size > 0 && record->item.pool < DUMP_MAX_POOLS;
    case DUMP_END:
        return code_number(coder, items, 8) == items;
    }
    return false;
}

static bool grow(unsigned char **data, size_t *capacity, size_t needed)
{
    size_t larger = needed > 2 * *capacity ? needed : 2 * *capacity;
    unsigned char *moved = needed <= *capacity ? *data : realloc(*data, larger);

    if (moved && needed > *capacity) {
        *data = moved;
        *capacity = larger;
    }
    return moved != NULL;
}

void dump_write(struct dump_writer *writer, const struct dump_record *record)
{
    struct dump_record copy = *record;
    size_t bytes = record->kind == DUMP_ITEM ? (size_t)record->item.key_size + record->item.value_size : 0;

    if (writer->error == 0 &&
        !grow(&writer->data, &writer->capacity, writer->size + FIXED_SIZE_LIMIT + bytes))
        writer->error = -ENOMEM;
    if (writer->error < 0)
        return;

    struct coder coder = {writer->data + writer->size, writer->data + writer->capacity, true, false};

    if (record->kind == DUMP_HEADER) {
        code_span(&coder, DUMP_MAGIC, DUMP_MAGIC_SIZE);
        code_number(&coder, DUMP_VERSION, 8);
    }

    struct coder frame = coder;
    const unsigned char *start = coder.at;

    coder.at += FRAME_SIZE;
    code_record(&coder, &copy, writer->items);
    code_number(&frame, record->kind, 4);
    code_number(&frame, (uint64_t)(coder.at - start) - FRAME_SIZE, 4);
    writer->checksum = XXH3_64bits_withSeed(start, (size_t)(coder.at - start), writer->checksum);
    code_number(&coder, writer->checksum, CHECKSUM_SIZE);
    writer->size = (size_t)(coder.at - writer->data);
    writer->items += record->kind == DUMP_ITEM;
}

void dump_writer_free(struct dump_writer *writer)
{
    free(writer->data);
    *writer = (struct dump_writer){0};
}

static int fail(struct dump_reader *reader, int error, const char *what)
{
    (void)snprintf(reader->problem, sizeof(reader->problem), "%s, at byte %" PRIu64, what, reader->offset);
    return error;
}

/* In steps, so that the buffer grows with the bytes that exist, not with a size that is claimed. */
static int read_range(struct dump_reader *reader, size_t from, size_t to)
{
    while (from < to) {
        size_t step = to - from < READ_STEP ? to - from : READ_STEP;

        if (!grow(&reader->data, &reader->capacity, from + step))
            return fail(reader, -ENOMEM, "there is no memory for a record");
        if (fread(reader->data + from, 1, step, reader->file) != step)
            return ferror(reader->file) ? fail(reader, -EIO, strerror(errno))
                                        : fail(reader, -EBADMSG, "it is cut short");
        from += step;
    }
    return 0;
}

static uint64_t number_at(const struct dump_reader *reader, size_t offset, size_t size)
{
    return code_number(&(struct coder){reader->data + offset, reader->data + offset + size, false, false}, 0,
                       size);
}

static int read_preamble(struct dump_reader *reader)
{
    int error = read_range(reader, 0, PREAMBLE_SIZE);

    if (error == -EBADMSG || (error == 0 && memcmp(reader->data, DUMP_MAGIC, DUMP_MAGIC_SIZE) != 0)) {
        (void)snprintf(reader->problem, sizeof(reader->problem), "it is not an hcd dump");
        return -EBADMSG;
    }
    if (error == 0 && number_at(reader, DUMP_MAGIC_SIZE, 8) != DUMP_VERSION) {
        (void)snprintf(reader->problem, sizeof(reader->problem),
                       "it has format version %" PRIu64 ", and this release reads version %d",
                       number_at(reader, DUMP_MAGIC_SIZE, 8), DUMP_VERSION);
        return -EPROTONOSUPPORT;
    }
    reader->offset = error == 0 ? PREAMBLE_SIZE : 0;
    return error;
}

/* On success the checked record is in reader->data, and `size` is that of its fields. */
static int read_frame(struct dump_reader *reader, uint32_t *kind, size_t *size)
{
    int error = read_range(reader, 0, FRAME_SIZE);

    if (error < 0)
        return error;
    *kind = (uint32_t)number_at(reader, 0, 4);
    *size = (size_t)number_at(reader, 4, 4);
    if (*size > DUMP_MAX_RECORD)
        return fail(reader, -EBADMSG, "a record is damaged");
    error = read_range(reader, FRAME_SIZE, FRAME_SIZE + *size + CHECKSUM_SIZE);
    if (error < 0)
        return error;
    reader->checksum = XXH3_64bits_withSeed(reader->data, FRAME_SIZE + *size, reader->checksum);
    if (reader->checksum != number_at(reader, FRAME_SIZE + *size, CHECKSUM_SIZE))
        return fail(reader, -EBADMSG, "a record is damaged");
    return 0;
}

int dump_read(struct dump_reader *reader, struct dump_record *out)
{
    bool first = reader->offset == 0;
    int error = first ? read_preamble(reader) : 0;
    uint32_t kind = SKIPPABLE;
    size_t size = 0;

    while (error == 0 && (error = read_frame(reader, &kind, &size)) == 0 && (kind & SKIPPABLE))
        reader->offset += FRAME_SIZE + size + CHECKSUM_SIZE;
    if (error < 0)
        return error;
    if (kind < DUMP_HEADER || kind > DUMP_END)
        return fail(reader, -EPROTONOSUPPORT, "a record is of a kind that this release does not know");

    struct coder coder = {reader->data + FRAME_SIZE, reader->data + FRAME_SIZE + size, false, false};

    memset(out, 0, sizeof(*out));
    out->kind = (enum dump_kind)kind;
    if (!code_record(&coder, out, reader->items) || coder.overrun || first != (kind == DUMP_HEADER))
        return fail(reader, -EBADMSG, "a record makes no sense");
    reader->offset += FRAME_SIZE + size + CHECKSUM_SIZE;
    reader->items += kind == DUMP_ITEM;
    if (kind == DUMP_END && fgetc(reader->file) != EOF)
        return fail(reader, -EBADMSG, "there are bytes after its end");
    return 0;
}

void dump_reader_free(struct dump_reader *reader)
{
    free(reader->data);
    *reader = (struct dump_reader){.file = reader->file};
}
