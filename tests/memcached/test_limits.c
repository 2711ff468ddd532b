/* No peer can make the front end hold more than its limits, or hold up another. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tests/memcached/wire.h"

#define MEBIBYTE ((size_t)1 << 20)
#define MAX_LINE ((size_t)256 << 10)
#define READER 61001
#define WRITER 61002

static char filler[2 * MEBIBYTE];

static void set_filler(int peer, size_t size, const char *reply)
{
    wire_send(peer, "set big 0 0 %zu\r\n", size);
    wire_send_bytes(peer, filler, size);
    wire_exchange(peer, "\r\n", reply);
}

static void expect_filler(int peer, size_t size)
{
    static char value[sizeof(filler)];

    assert_int_equal(strtoul(wire_line(peer) + strlen("VALUE big 0 "), NULL, 10), size);
    wire_receive(peer, value, size);
    assert_memory_equal(value, filler, size);
    wire_expect(peer, "\r\n");
}

static void value_over_the_limit_is_skipped_and_outdates_the_old_one(void **state)
{
    int peer = wire_connect(wire_start(*state, NULL));

    set_filler(peer, MEBIBYTE, "STORED\r\n");
    wire_exchange(peer, "append big 0 0 1\r\nx\r\nget big\r\n", "NOT_STORED\r\n");
    expect_filler(peer, MEBIBYTE);
    wire_expect(peer, "END\r\n");
    set_filler(peer, MEBIBYTE + 1, "SERVER_ERROR object too large for cache\r\n");
    wire_exchange(peer, "get big\r\n", "END\r\n");
}

static void library_value_too_large_to_buffer_is_an_error(void **state)
{
    int peer = wire_connect(wire_start(*state, "--memcached-buffers", "4M"));
    hc_client *client = testbed_client(*state, 0);

    assert_int_equal(hc_set(client, 0, "big", 3, filler, MEBIBYTE + 1, 0), 0);
    wire_exchange(peer, "get big\r\nmg big s\r\n",
                  "SERVER_ERROR object too large for memcached-buffers\r\nHD s1048577\r\n");
    hc_close(client);
}

static void overlong_lines_and_other_protocols_end_the_connection(void **state)
{
    const char *address = wire_start(*state, NULL);
    int peer = wire_connect(address);

    wire_send_bytes(peer, filler, MAX_LINE - 1);
    wire_exchange(peer, "\n", "ERROR\r\n");
    wire_send_bytes(peer, filler, MAX_LINE);
    wire_expect(peer, "CLIENT_ERROR line too long\r\n");
    wire_expect_end(peer);
    peer = wire_connect(address);
    wire_exchange(peer, "\x80\x0b", "CLIENT_ERROR hcd does not support the binary protocol\r\n");
    wire_expect_end(peer);
    peer = wire_connect(address);
    wire_send(peer, "POST / HTTP/1.1\r\n\r\nset k 0 0 1\r\nx\r\n");
    wire_expect_end(peer);
    wire_exchange(wire_connect(address), "get k\r\n", "END\r\n");
}

static void peer_that_does_not_read_is_held_up_and_loses_nothing(void **state)
{
    const char *address = wire_start(*state, NULL);
    int slow = wire_connect(address);
    int other = wire_connect(address);

    set_filler(slow, 100000, "STORED\r\n");
    for (int i = 0; i < 50; i++)
        wire_send(slow, "get big big big big\r\n");
    shutdown(slow, SHUT_WR);
    await(wire_stat(other, "buffered_bytes") > 0);
    assert_true(wire_stat(other, "buffered_bytes") < MEBIBYTE);
    assert_true(wire_stat(other, "get_hits") < 100);
    for (int i = 1; i <= 200; i++) {
        expect_filler(slow, 100000);
        wire_expect(slow, i % 4 == 0 ? "END\r\n" : "");
    }
    wire_expect_end(slow);
    assert_int_equal(wire_stat(other, "buffered_bytes"), 0);
}

static void stalled_peers_are_closed_when_the_buffers_are_full(void **state)
{
    const char *address = wire_start(*state, "--memcached-buffers", "4M");
    int honest = wire_connect(address);
    int stalled[12];

    for (int i = 0; i < 12; i++) {
        stalled[i] = wire_connect(address);
        wire_send(stalled[i], "set k 0 0 %zu\r\n", MEBIBYTE);
        wire_send_bytes(stalled[i], filler, MEBIBYTE - 1);
        assert_true(wire_stat(honest, "buffered_bytes") <= 4 * MEBIBYTE);
    }
    set_filler(honest, MEBIBYTE, "STORED\r\n");
    assert_in_range(wire_stat(honest, "shed_connections"), 8, 11);
    wire_expect_end(stalled[0]);
}

static void limit_on_connections_counts_those_from_before_an_upgrade(void **state)
{
    const char *address = wire_start(*state, "--memcached-connections", "2");
    int old = wire_connect(address);

    wire_exchange(old, "mn\r\n", "MN\r\n");
    assert_int_equal(testbed_hcctl(*state, NULL, "upgrade"), 0);
    await(wire_stat(old, "front_ends") == 2);

    int second = wire_connect(address);

    wire_exchange(second, "mn\r\n", "MN\r\n");
    wire_expect(wire_connect(address), "ERROR Too many open connections\r\n");
    close(old);
    await(wire_stat(second, "curr_connections") == 1);
    wire_exchange(wire_connect(address), "mn\r\n", "MN\r\n");
}

static int connect_as(uid_t user, const char *address)
{
    if (seteuid(user) < 0)
        skip();

    int peer = wire_try_connect(address);

    assert_int_equal(seteuid(0), 0);
    assert_true(peer >= 0);
    return peer;
}

static void unix_socket_admits_only_writers(void **state)
{
    const char *address = wire_start(*state, "--reader-users", "61001", "--writer-users", "61003,61002");

    wire_exchange(connect_as(WRITER, address), "mn\r\n", "MN\r\n");
    for (uid_t user = READER - 1; user <= READER; user++) {
        int peer = connect_as(user, address);

        wire_expect(peer, "SERVER_ERROR this user is not among the daemon's writers\r\n");
        wire_expect_end(peer);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(value_over_the_limit_is_skipped_and_outdates_the_old_one),
        TESTBED_TEST(library_value_too_large_to_buffer_is_an_error),
        TESTBED_TEST(overlong_lines_and_other_protocols_end_the_connection),
        TESTBED_TEST(peer_that_does_not_read_is_held_up_and_loses_nothing),
        TESTBED_TEST(stalled_peers_are_closed_when_the_buffers_are_full),
        TESTBED_TEST(limit_on_connections_counts_those_from_before_an_upgrade),
        TESTBED_TEST(unix_socket_admits_only_writers),
    };

    for (size_t i = 0; i < sizeof(filler); i++)
        filler[i] = (char)('a' + i % 23);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
