#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "proto/message.h"

struct fixture {
    struct proto_builder builder;
    struct proto_message message;
    msgpack_zone *zone;
    const char *problem;
};

static int setup(void **state)
{
    struct fixture *fixture = calloc(1, sizeof(*fixture));

    assert_non_null(fixture);
    fixture->zone = msgpack_zone_new(1024);
    *state = fixture;
    return 0;
}

static int teardown(void **state)
{
    struct fixture *fixture = *state;

    proto_builder_free(&fixture->builder);
    msgpack_zone_free(fixture->zone);
    free(fixture);
    return 0;
}

#define FIXTURE_TEST(test) cmocka_unit_test_setup_teardown(test, setup, teardown)

static int parse(struct fixture *fixture, const void *bytes, size_t size)
{
    return proto_parse(bytes, size, fixture->zone, &fixture->message, &fixture->problem);
}

#define PARSE(fixture, literal) parse((fixture), (literal), sizeof(literal) - 1)

static const struct proto_message *finish(struct fixture *fixture)
{
    struct proto_builder *builder = &fixture->builder;

    assert_int_equal(proto_finish(builder), 0);

    size_t start = builder->frame_start + PROTO_LENGTH_SIZE;

    assert_int_equal(parse(fixture, builder->data + start, builder->size - start), 0);
    return &fixture->message;
}

static void a_request_has_the_documented_bytes(void **state)
{
    static const char expected[] = "\x14\0\0\0\xdf\0\0\0\x03\xa1v\x01\xa2id\x07\xa2op\xa4ping";
    struct proto_builder *builder = &((struct fixture *)*state)->builder;

    proto_begin_request(builder, 7, "ping");
    assert_int_equal(proto_finish(builder), 0);
    assert_int_equal(builder->size, sizeof(expected) - 1);
    assert_memory_equal(builder->data, expected, builder->size);
}

static void every_kind_of_field_comes_back(void **state)
{
    struct proto_builder *builder = &((struct fixture *)*state)->builder;
    uint64_t large = 0;
    int64_t negative = 0;
    bool flag = false;
    const char *bytes = NULL;
    uint32_t size = 0;

    proto_begin_reply(builder, UINT64_MAX);
    proto_put_int(builder, "negative", INT64_MIN);
    proto_put_bool(builder, "flag", true);
    proto_put_binary(builder, "bytes", "a\0\xff", 3);

    const struct proto_message *message = finish(*state);

    assert_true(proto_get_uint(message, "id", &large) == 0 && large == UINT64_MAX);
    assert_true(proto_get_int(message, "negative", &negative) == 0 && negative == INT64_MIN);
    assert_true(proto_get_bool(message, "flag", &flag) == 0 && flag);
    assert_true(proto_get_bytes(message, "bytes", &bytes, &size) == 0 && size == 3);
    assert_memory_equal(bytes, "a\0\xff", 3);
}

static void a_wrong_type_differs_from_an_absent_field(void **state)
{
    struct fixture *fixture = *state;
    const struct proto_message *message = &fixture->message;
    char text[4];

    assert_int_equal(
        PARSE(fixture, "\x85\xa1n\xc0\xa1m\xff\xa1u\xcf\x80\0\0\0\0\0\0\0\xa1s\xa4long\xa1z\xa1\0"), 0);
    assert_int_equal(proto_get_uint(message, "absent", &(uint64_t){0}), -ENOENT);
    assert_int_equal(proto_get_uint(message, "n", &(uint64_t){0}), -ENOENT);
    assert_int_equal(proto_get_uint(message, "m", &(uint64_t){0}), -EINVAL);
    assert_int_equal(proto_get_int(message, "u", &(int64_t){0}), -EINVAL);
    assert_int_equal(proto_get_bool(message, "s", &(bool){0}), -EINVAL);
    assert_int_equal(proto_get_text(message, "s", text, sizeof(text)), -E2BIG);
    assert_int_equal(proto_get_text(message, "z", text, sizeof(text)), -EINVAL);
}

static void unknown_fields_of_any_type_are_ignored(void **state)
{
    struct fixture *fixture = *state;
    uint64_t id = 0;

    assert_int_equal(PARSE(fixture, "\x86"
                                    "\xa1i\xcb\x3f\xf0\0\0\0\0\0\0" /* a float */
                                    "\xa3idx\xd5\x01xy"             /* an extension */
                                    "\xa1x\xc7\x01\x01z"
                                    "\x05\x92\xc0\xc3"    /* a number for a key */
                                    "\xa1m\x81\xa2id\x01" /* a nested id */
                                    "\xa2id\x09"),
                     0);
    assert_int_equal(proto_get_uint(&fixture->message, "id", &id), 0);
    assert_int_equal(id, 9);
}

static void only_exactly_one_map_is_a_message(void **state)
{
    static const char whole[] = "\x82\xa1k\xc5\0\x02xy\xa1l\xdc\0\x01\xcd\x01\0";
    struct fixture *fixture = *state;

    assert_int_equal(PARSE(fixture, whole), 0);
    for (size_t size = 0; size < sizeof(whole) - 1; size++) {
        assert_int_equal(parse(fixture, whole, size), -EBADMSG);
        assert_non_null(strstr(fixture->problem, "ends in the middle"));
    }
    assert_int_equal(parse(fixture, whole, sizeof(whole)), -EBADMSG);
    assert_non_null(strstr(fixture->problem, "after its end"));
    assert_int_equal(PARSE(fixture, "\x91\x01"), -EBADMSG);
    assert_non_null(strstr(fixture->problem, "not a msgpack map"));
    assert_int_equal(PARSE(fixture, "\x81\xa1k\xc1"), -EBADMSG);
}

static void a_claimed_count_is_refused_before_any_allocation(void **state)
{
    struct fixture *fixture = *state;
    size_t free_before = fixture->zone->chunk_list.free;

    assert_int_equal(PARSE(fixture, "\xdf\xff\xff\xff\xff"), -EBADMSG);
    assert_int_equal(PARSE(fixture, "\x81\xa1k\xdd\xff\xff\xff\xff\x01"), -EBADMSG);
    assert_int_equal(PARSE(fixture, "\x81\xa1k\xc6\xff\xff\xff\xff"), -EBADMSG);
    assert_int_equal(fixture->zone->chunk_list.free, free_before);
}

static void nest(struct proto_builder *builder, unsigned depth)
{
    proto_begin_reply(builder, 1);
    for (unsigned i = 1; i < depth; i++)
        proto_begin_map(builder, "m");
    proto_put_uint(builder, "n", 1);
    for (unsigned i = 1; i < depth; i++)
        proto_end(builder);
}

static void writer_and_reader_have_one_limit_on_depth(void **state)
{
    struct fixture *fixture = *state;
    unsigned char deep[PROTO_MAX_DEPTH + 3] = {0x81, 0};

    nest(&fixture->builder, PROTO_MAX_DEPTH);
    finish(fixture);
    nest(&fixture->builder, PROTO_MAX_DEPTH + 1);
    assert_int_equal(proto_finish(&fixture->builder), -EMSGSIZE);
    memset(deep + 2, 0x91, PROTO_MAX_DEPTH);
    assert_int_equal(parse(fixture, deep, sizeof(deep)), -EBADMSG);
    assert_non_null(strstr(fixture->problem, "nested"));
}

static void a_frame_over_the_limit_is_taken_back_alone(void **state)
{
    const size_t overhead = 16; /* the map, its id, and the field's key and length */
    struct proto_builder *builder = &((struct fixture *)*state)->builder;
    char *bytes = calloc(1, PROTO_MAX_REPLY);

    proto_begin_reply(builder, 1);
    finish(*state);

    size_t kept = builder->size;

    proto_begin_reply(builder, 2);
    proto_put_binary(builder, "k", bytes, PROTO_MAX_REPLY - overhead + 1);
    assert_int_equal(proto_finish(builder), -EMSGSIZE);
    assert_int_equal(builder->size, kept);
    proto_begin_reply(builder, 3);
    proto_put_binary(builder, "k", bytes, PROTO_MAX_REPLY - overhead);
    finish(*state);
    assert_int_equal(builder->size, kept + PROTO_LENGTH_SIZE + PROTO_MAX_REPLY);
    free(bytes);
}

static void an_error_reply_is_never_taken_for_success(void **state)
{
    struct fixture *fixture = *state;
    char text[5];

    assert_int_equal(PARSE(fixture, "\x80"), 0);
    assert_int_equal(proto_reply_error(&fixture->message, NULL, 0), 0);
    assert_int_equal(PARSE(fixture, "\x82\245error\x02\xa7message\xa6missed"), 0);
    assert_int_equal(proto_reply_error(&fixture->message, text, sizeof(text)), -ENOENT);
    assert_string_equal(text, "miss");
    assert_int_equal(PARSE(fixture, "\x81\245error\0"), 0);
    assert_int_equal(proto_reply_error(&fixture->message, NULL, 0), -EBADMSG);
    assert_int_equal(PARSE(fixture, "\x81\245error\xa1x"), 0);
    assert_int_equal(proto_reply_error(&fixture->message, NULL, 0), -EBADMSG);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FIXTURE_TEST(a_request_has_the_documented_bytes),
        FIXTURE_TEST(every_kind_of_field_comes_back),
        FIXTURE_TEST(a_wrong_type_differs_from_an_absent_field),
        FIXTURE_TEST(unknown_fields_of_any_type_are_ignored),
        FIXTURE_TEST(only_exactly_one_map_is_a_message),
        FIXTURE_TEST(a_claimed_count_is_refused_before_any_allocation),
        FIXTURE_TEST(writer_and_reader_have_one_limit_on_depth),
        FIXTURE_TEST(a_frame_over_the_limit_is_taken_back_alone),
        FIXTURE_TEST(an_error_reply_is_never_taken_for_success),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
