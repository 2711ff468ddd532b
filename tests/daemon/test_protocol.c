/* The real daemon keeps to docs/protocol.md. */
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "proto/call.h"
#include "shm/layout.h"
#include "tests/support/testbed.h"

#define PATIENCE_MS 60000

static struct proto_stream start_and_connect(struct testbed *bed)
{
    struct proto_stream stream;

    testbed_start(bed);
    assert_int_equal(proto_connect(bed->socket, proto_deadline(PATIENCE_MS), &stream), 0);
    return stream;
}

static uint64_t number(const struct proto_message *message, const char *field)
{
    uint64_t value = 0;

    assert_int_equal(proto_get_uint(message, field, &value), 0);
    return value;
}

static void expect(struct proto_stream *stream, uint64_t id, int error, const char *words)
{
    struct proto_message reply;
    char text[256] = "";

    assert_int_equal(proto_call(stream, proto_deadline(PATIENCE_MS), &reply), 0);
    assert_int_equal(number(&reply, "id"), id);
    assert_int_equal(proto_reply_error(&reply, text, sizeof(text)), error);
    assert_non_null(strstr(text, words));
}

static void queue(struct proto_stream *stream, uint64_t id, const char *operation)
{
    proto_begin_request(&stream->output, id, operation);
    proto_put_string(&stream->output, "from_a_later_release", "ignored");
    assert_int_equal(proto_finish(&stream->output), 0);
}

static void pipelined_requests_each_get_a_reply_and_a_doorbell_none(void **state)
{
    const uint64_t count = 20000; /* enough replies for the daemon to stop reading for a while */
    struct proto_stream stream = start_and_connect(*state);

    for (uint64_t id = 1; id <= count; id++) {
        queue(&stream, PROTO_NO_ID, "doorbell");
        queue(&stream, id, "ping");
    }
    for (uint64_t id = 1; id <= count; id++)
        expect(&stream, id, 0, "");
    proto_stream_close(&stream);
}

static void a_refused_request_leaves_the_connection_usable(void **state)
{
    struct proto_stream stream = start_and_connect(*state);

    proto_begin_reply(&stream.output, 1);
    proto_put_uint(&stream.output, "v", 2);
    assert_int_equal(proto_finish(&stream.output), 0);
    expect(&stream, 1, -EPROTONOSUPPORT, "protocol version 2");
    queue(&stream, 2, "new\n");
    expect(&stream, 2, -EOPNOTSUPP, "no operation \"new\\x0a\"");
    queue(&stream, 3, "pool-add");
    expect(&stream, 3, -EINVAL, "has no \"name\"");
    queue(&stream, 4, "find");
    expect(&stream, 4, -ENOTCONN, "attached");
    queue(&stream, 5, "ping");
    expect(&stream, 5, 0, "");
    proto_stream_close(&stream);
}

static void a_bad_frame_is_explained_and_ends_the_connection(void **state)
{
    struct proto_stream stream = start_and_connect(*state);
    struct proto_message reply;

    assert_int_equal(write(stream.socket, "stats\r\n", 7), 7);
    expect(&stream, PROTO_NO_ID, -EMSGSIZE, "64 KiB");
    assert_int_equal(proto_call(&stream, proto_deadline(PATIENCE_MS), &reply), -ECONNRESET);
    assert_int_equal(testbed_stat(*state, "protocol_errors"), 1);
    proto_stream_close(&stream);
}

static int access_mode(const struct proto_message *reply, const char *field,
                       const struct proto_descriptors *files)
{
    assert_true(number(reply, field) < files->count);
    return fcntl(files->numbers[number(reply, field)], F_GETFL) & O_ACCMODE;
}

static void a_reader_is_passed_only_its_segment_for_writing(void **state)
{
    struct proto_stream stream = start_and_connect(*state);
    struct proto_descriptors files = {0};
    struct proto_message reply;

    proto_begin_request(&stream.output, 1, "attach");
    proto_put_uint(&stream.output, "layout", LAYOUT_VERSION);
    assert_true(proto_finish(&stream.output) == 0 && proto_flush(&stream) == 0);
    while (proto_next(&stream, &reply) == 0) {
        assert_int_equal(proto_await(stream.socket, false, proto_deadline(PATIENCE_MS)), 0);
        assert_int_equal(proto_receive(&stream, &files), 0);
    }
    assert_int_equal(access_mode(&reply, "segment_file", &files), O_RDWR);
    assert_int_equal(access_mode(&reply, "arena_file", &files), O_RDONLY);
    assert_int_equal(access_mode(&reply, "beacon_file", &files), O_RDONLY);
    proto_descriptors_close(&files);
    proto_stream_close(&stream);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(pipelined_requests_each_get_a_reply_and_a_doorbell_none),
        TESTBED_TEST(a_refused_request_leaves_the_connection_usable),
        TESTBED_TEST(a_bad_frame_is_explained_and_ends_the_connection),
        TESTBED_TEST(a_reader_is_passed_only_its_segment_for_writing),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
