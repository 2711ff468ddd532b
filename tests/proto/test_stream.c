#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "proto/call.h"

struct pair {
    struct proto_stream client;
    struct proto_stream daemon;
};

static int setup(void **state)
{
    struct pair *pair = malloc(sizeof(*pair));
    int ends[2];

    assert_non_null(pair);
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, ends), 0);
    *pair = (struct pair){proto_stream_over(ends[0], PROTO_MAX_REPLY),
                          proto_stream_over(ends[1], PROTO_MAX_REQUEST)};
    *state = pair;
    return 0;
}

static int teardown(void **state)
{
    struct pair *pair = *state;

    proto_stream_close(&pair->client);
    proto_stream_close(&pair->daemon);
    free(pair);
    return 0;
}

#define FIXTURE_TEST(test) cmocka_unit_test_setup_teardown(test, setup, teardown)

static void queue(struct proto_stream *stream, uint64_t id, size_t padding_size)
{
    static const char padding[PROTO_MAX_REQUEST];

    proto_begin_request(&stream->output, id, "ping");
    proto_put_binary(&stream->output, "padding", padding, padding_size);
    assert_int_equal(proto_finish(&stream->output), 0);
}

static uint64_t id_of(const struct proto_message *message)
{
    uint64_t id = 0;

    assert_int_equal(proto_get_uint(message, "id", &id), 0);
    return id;
}

static void pipelined_requests_arrive_whole_and_in_order(void **state)
{
    const uint64_t count = 3000; /* several times what a socket holds */
    struct pair *pair = *state;
    struct proto_message message;

    for (uint64_t id = 1; id <= count; id++)
        queue(&pair->client, id, id * 37 % 3000);
    for (uint64_t next = 1; next <= count;) {
        int error = proto_flush(&pair->client);

        assert_int_equal(error, proto_unsent(&pair->client) > 0 ? -EAGAIN : 0);
        assert_int_equal(proto_receive(&pair->daemon, NULL), 0);
        while (proto_next(&pair->daemon, &message) == 1)
            assert_int_equal(id_of(&message), next++);
    }
    assert_int_equal(proto_receive(&pair->daemon, NULL), -EAGAIN);
    assert_in_range(pair->daemon.input_capacity, 1, PROTO_MAX_REQUEST);
}

static void a_message_waits_for_its_last_byte(void **state)
{
    struct pair *pair = *state;
    const struct proto_builder *output = &pair->client.output;
    struct proto_message message;

    queue(&pair->client, 5, 10);
    for (size_t i = 0; i < output->size; i++) {
        assert_int_equal(proto_next(&pair->daemon, &message), 0);
        assert_int_equal(write(pair->client.socket, output->data + i, 1), 1);
        assert_int_equal(proto_receive(&pair->daemon, NULL), 0);
    }
    assert_int_equal(proto_next(&pair->daemon, &message), 1);
    assert_int_equal(id_of(&message), 5);
}

static int transfer(struct pair *pair)
{
    struct proto_message message;
    int result = 0;

    while (result == 0) {
        proto_flush(&pair->client);
        assert_int_equal(proto_receive(&pair->daemon, NULL), 0);
        result = proto_next(&pair->daemon, &message);
    }
    return result;
}

static void a_request_can_be_as_large_as_the_limit_and_no_larger(void **state)
{
    const size_t overhead = 31;
    struct pair *pair = *state;

    queue(&pair->client, 1, PROTO_MAX_REQUEST - overhead);
    assert_int_equal(proto_unsent(&pair->client), PROTO_LENGTH_SIZE + PROTO_MAX_REQUEST);
    assert_int_equal(transfer(pair), 1);
    queue(&pair->client, 2, PROTO_MAX_REQUEST - overhead + 1);
    assert_int_equal(transfer(pair), -EMSGSIZE);
    assert_non_null(strstr(pair->daemon.problem, "64 KiB"));
}

static void a_claimed_length_takes_no_memory(void **state)
{
    struct pair *pair = *state;
    struct proto_message message;
    uint32_t length = htole32(PROTO_MAX_REPLY);

    assert_int_equal(write(pair->daemon.socket, &length, sizeof(length)), sizeof(length));
    assert_int_equal(proto_receive(&pair->client, NULL), 0);
    assert_int_equal(proto_next(&pair->client, &message), 0);
    assert_int_equal(proto_receive(&pair->client, NULL), -EAGAIN);
    assert_in_range(pair->client.input_capacity, 1, PROTO_MAX_REQUEST);
}

/*
 * Sends copies of a pipe's writing end. Returns the reading end, which is at its end once they are all
 * closed.
 */
static int send_pipe(struct proto_stream *stream, unsigned copies)
{
    int ends[2];

    assert_int_equal(pipe2(ends, O_NONBLOCK), 0);
    while (stream->to_send.count < copies)
        stream->to_send.numbers[stream->to_send.count++] = dup(ends[1]);
    close(ends[1]);
    queue(stream, 1, 0);
    assert_int_equal(proto_flush(stream), 0);
    return ends[0];
}

static void assert_writers_closed(int reading_end)
{
    assert_int_equal(read(reading_end, &(char){0}, 1), 0);
    close(reading_end);
}

static void descriptors_pass_wholly_to_the_receiver(void **state)
{
    struct pair *pair = *state;
    struct proto_descriptors received = {0};
    int reading_end = send_pipe(&pair->daemon, PROTO_MAX_DESCRIPTORS);
    char byte = 0;

    assert_int_equal(proto_receive(&pair->client, &received), 0);
    assert_int_equal(received.count, PROTO_MAX_DESCRIPTORS);
    assert_int_equal(fcntl(received.numbers[0], F_GETFD), FD_CLOEXEC);
    assert_int_equal(write(received.numbers[PROTO_MAX_DESCRIPTORS - 1], "x", 1), 1);
    assert_true(read(reading_end, &byte, 1) == 1 && byte == 'x');
    proto_descriptors_close(&received);
    assert_writers_closed(reading_end);
}

static void unwanted_descriptors_are_not_kept(void **state)
{
    struct pair *pair = *state;
    struct proto_message message;
    int reading_end = send_pipe(&pair->client, 2);

    assert_int_equal(proto_receive(&pair->daemon, NULL), 0);
    assert_int_equal(proto_next(&pair->daemon, &message), 1);
    assert_writers_closed(reading_end);
}

static void descriptors_beyond_the_limit_are_closed(void **state)
{
    struct pair *pair = *state;
    struct proto_descriptors received = {0};

    close(send_pipe(&pair->daemon, PROTO_MAX_DESCRIPTORS));
    assert_int_equal(proto_receive(&pair->client, &received), 0);

    int reading_end = send_pipe(&pair->daemon, 1);

    assert_int_equal(proto_receive(&pair->client, &received), 0);
    assert_int_equal(received.count, PROTO_MAX_DESCRIPTORS);
    assert_writers_closed(reading_end);
    proto_descriptors_close(&received);
}

static void a_peer_that_hangs_up_is_heard_out_and_raises_no_signal(void **state)
{
    struct pair *pair = *state;
    struct proto_message message;

    queue(&pair->daemon, 9, 0);
    assert_int_equal(proto_flush(&pair->daemon), 0);
    proto_stream_close(&pair->daemon);
    queue(&pair->client, 1, 0);
    assert_int_equal(proto_flush(&pair->client), -ECONNRESET);
    assert_int_equal(proto_call(&pair->client, proto_deadline(60000), &message), 0);
    assert_int_equal(id_of(&message), 9);
    assert_int_equal(proto_call(&pair->client, proto_deadline(60000), &message), -ECONNRESET);
}

static void a_call_to_a_silent_peer_ends_at_its_deadline(void **state)
{
    struct pair *pair = *state;
    struct proto_message message;
    int64_t deadline = proto_deadline(10);

    queue(&pair->client, 1, 0);
    assert_int_equal(proto_call(&pair->client, deadline, &message), -ETIMEDOUT);
    assert_true(proto_now() >= deadline);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FIXTURE_TEST(pipelined_requests_arrive_whole_and_in_order),
        FIXTURE_TEST(a_message_waits_for_its_last_byte),
        FIXTURE_TEST(a_request_can_be_as_large_as_the_limit_and_no_larger),
        FIXTURE_TEST(a_claimed_length_takes_no_memory),
        FIXTURE_TEST(descriptors_pass_wholly_to_the_receiver),
        FIXTURE_TEST(unwanted_descriptors_are_not_kept),
        FIXTURE_TEST(descriptors_beyond_the_limit_are_closed),
        FIXTURE_TEST(a_peer_that_hangs_up_is_heard_out_and_raises_no_signal),
        FIXTURE_TEST(a_call_to_a_silent_peer_ends_at_its_deadline),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
