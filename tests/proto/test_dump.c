#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include <endian.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "proto/dump.h"

#define PREAMBLE_SIZE 16
#define SAMPLE_ITEMS 2

static const struct dump_record header = {DUMP_HEADER, .header = {1000, 1 << 20, 3, 4}};
static const struct dump_record pool = {DUMP_POOL, .pool = {5, 4096, "images", "policy=fifo\n"}};
static const struct dump_record item = {DUMP_ITEM, .item = {"k\0y", "value", 3, 5, 60000, 77, 5}};
static const struct dump_record empty_item = {DUMP_ITEM, .item = {"e", NULL, 1, 0}};
static const struct dump_record end = {.kind = DUMP_END};

static struct dump_writer write_all(const struct dump_record *const *records)
{
    struct dump_writer writer = {0};

    for (; *records; records++)
        dump_write(&writer, *records);
    assert_int_equal(writer.error, 0);
    return writer;
}

#define WRITE(...) write_all((const struct dump_record *[]){__VA_ARGS__, NULL})
#define SAMPLE() WRITE(&header, &pool, &item, &empty_item, &end)

struct outcome {
    int error;
    uint64_t items;
    char problem[sizeof(((struct dump_reader *)0)->problem)];
};

static struct outcome read_all(void *bytes, size_t size)
{
    struct dump_reader reader = {.file = fmemopen(bytes, size, "r")};
    struct dump_record record = header;
    struct outcome outcome = {0};

    while (outcome.error == 0 && record.kind != DUMP_END)
        outcome.error = dump_read(&reader, &record);
    outcome.items = reader.items;
    memcpy(outcome.problem, reader.problem, sizeof(outcome.problem));
    (void)fclose(reader.file);
    dump_reader_free(&reader);
    return outcome;
}

/* Frees the writer. */
static void assert_refused(struct dump_writer writer, int error, const char *cause)
{
    struct outcome outcome = read_all(writer.data, writer.size);

    assert_int_equal(outcome.error, error);
    assert_non_null(strstr(outcome.problem, cause));
    dump_writer_free(&writer);
}

/* A record as a later release might write it. */
static void append_raw(struct dump_writer *writer, uint32_t kind, const void *fields, uint32_t size)
{
    const uint32_t frame[] = {htole32(kind), htole32(size)};

    writer->capacity = writer->size + sizeof(frame) + size + sizeof(uint64_t);

    unsigned char *data = realloc(writer->data, writer->capacity);

    assert_non_null(data);
    writer->data = data;
    data += writer->size;
    memcpy(data, frame, sizeof(frame));
    memcpy(data + sizeof(frame), fields, size);
    writer->checksum = XXH3_64bits_withSeed(data, sizeof(frame) + size, writer->checksum);
    memcpy(data + sizeof(frame) + size, &(uint64_t){htole64(writer->checksum)}, sizeof(uint64_t));
    writer->size = writer->capacity;
}

static void records_come_back_as_they_were_written(void **state)
{
    struct dump_writer writer = SAMPLE();
    struct dump_reader reader = {.file = fmemopen(writer.data, writer.size, "r")};
    struct dump_record record;

    (void)state;
    assert_true(dump_read(&reader, &record) == 0 && record.kind == DUMP_HEADER);
    assert_memory_equal(&record.header, &header.header, sizeof(record.header));
    assert_true(dump_read(&reader, &record) == 0 && record.kind == DUMP_POOL);
    assert_memory_equal(&record.pool, &pool.pool, sizeof(record.pool));
    assert_true(dump_read(&reader, &record) == 0 && record.item.key_size == 3 && record.item.value_size == 5);
    assert_true(record.item.ttl_ms == 60000 && record.item.version == 77 && record.item.pool == 5);
    assert_memory_equal(record.item.key, "k\0y", 3);
    assert_memory_equal(record.item.value, "value", 5);
    assert_true(dump_read(&reader, &record) == 0 && record.item.key_size == 1 && record.item.value_size == 0);
    assert_true(dump_read(&reader, &record) == 0 && record.kind == DUMP_END);
    (void)fclose(reader.file);
    dump_reader_free(&reader);
    dump_writer_free(&writer);
}

static void the_bytes_are_those_of_version_1(void **state)
{
    static const char item_fields[] = "\x60\xea\0\0\0\0"
                                      "M\0\0\0\0\0"
                                      "\5\0\3"
                                      "\5\0\0\0"
                                      "k\0yvalue";
    const uint64_t header_fields[] = {htole64(1000), htole64(1 << 20), htole64(3), htole64(4)};
    struct dump_writer written = WRITE(&header, &item, &end);
    struct dump_writer expected = {0};

    (void)state;
    append_raw(&expected, 1, header_fields, sizeof(header_fields));
    append_raw(&expected, 3, item_fields, sizeof(item_fields) - 1);
    append_raw(&expected, 4, &(uint64_t){htole64(1)}, 8);
    assert_int_equal(written.size, PREAMBLE_SIZE + expected.size);
    assert_memory_equal(written.data, "hcd-dump\1\0\0\0\0\0\0\0", PREAMBLE_SIZE);
    assert_memory_equal(written.data + PREAMBLE_SIZE, expected.data, expected.size);
    dump_writer_free(&written);
    dump_writer_free(&expected);
}

static void every_flipped_bit_and_every_cut_is_noticed(void **state)
{
    struct dump_writer writer = SAMPLE();

    (void)state;
    for (size_t bit = 0; bit < 8 * writer.size; bit++) {
        writer.data[bit / 8] ^= (unsigned char)(1 << bit % 8);
        assert_true(read_all(writer.data, writer.size).error < 0);
        writer.data[bit / 8] ^= (unsigned char)(1 << bit % 8);
    }
    for (size_t size = 1; size < writer.size; size++)
        assert_int_equal(read_all(writer.data, size).error, -EBADMSG);
    assert_int_equal(read_all(writer.data, writer.size).error, 0);
    assert_int_equal(read_all(writer.data, writer.size).items, SAMPLE_ITEMS);
    dump_writer_free(&writer);
}

static void a_record_of_another_dump_is_never_handed_out(void **state)
{
    struct dump_writer writer = SAMPLE();
    struct dump_writer other = WRITE(&(struct dump_record){DUMP_HEADER, .header = {2000}});

    (void)state;
    memcpy(writer.data, other.data, other.size);
    assert_int_equal(read_all(writer.data, writer.size).items, 0);
    assert_refused(writer, -EBADMSG, "damaged, at byte 64");
    dump_writer_free(&other);
}

static void senseless_records_are_refused_despite_their_checksums(void **state)
{
    const struct dump_record keyless = {DUMP_ITEM, .item = {"", "v", 0, 1}};
    const struct dump_record poolless = {DUMP_ITEM, .item = {"k", "v", 1, 1, .pool = DUMP_MAX_POOLS}};
    struct dump_writer miscounted = WRITE(&header, &item);

    (void)state;
    miscounted.items++;
    dump_write(&miscounted, &end);
    assert_refused(miscounted, -EBADMSG, "makes no sense");
    assert_refused(WRITE(&header, &keyless, &end), -EBADMSG, "makes no sense");
    assert_refused(WRITE(&header, &poolless, &end), -EBADMSG, "makes no sense");
    assert_refused(WRITE(&header, &end, &item), -EBADMSG, "after its end");
    assert_refused(WRITE(&item, &end), -EBADMSG, "not an hcd dump");
}

static void what_a_later_release_adds_is_skipped_or_named(void **state)
{
    struct dump_writer optional = WRITE(&header);
    struct dump_writer required = WRITE(&header);
    struct dump_writer later = SAMPLE();

    (void)state;
    append_raw(&optional, UINT32_C(0x80000009), "new", 3);
    append_raw(&optional, DUMP_END, (char[12]){0}, 12);
    assert_int_equal(read_all(optional.data, optional.size).error, 0);
    dump_writer_free(&optional);
    append_raw(&required, 9, "new", 3);
    assert_refused(required, -EPROTONOSUPPORT, "does not know");
    later.data[DUMP_MAGIC_SIZE] = 2;
    assert_refused(later, -EPROTONOSUPPORT, "version 2, and this release reads version 1");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(records_come_back_as_they_were_written),
        cmocka_unit_test(the_bytes_are_those_of_version_1),
        cmocka_unit_test(every_flipped_bit_and_every_cut_is_noticed),
        cmocka_unit_test(a_record_of_another_dump_is_never_handed_out),
        cmocka_unit_test(senseless_records_are_refused_despite_their_checksums),
        cmocka_unit_test(what_a_later_release_adds_is_skipped_or_named),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
