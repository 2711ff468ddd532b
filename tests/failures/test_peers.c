/* Peers that are of another version, or that break the protocol. */
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "shm/layout.h"
#include "tests/failures/child.h"
#include "tests/failures/peer.h"
#include "tests/failures/probes.h"
#include "tests/support/values.h"

#define TEXT_OF(number) #number
#define TEXT(number) TEXT_OF(number)
#define MIB (UINT64_C(1) << 20)

static void start(struct testbed *bed)
{
    /* Freed memory that is held in quarantine would look like growth. */
    bed->environment[0] = "ASAN_OPTIONS=quarantine_size_mb=1";
    testbed_start(bed);
}

static void assert_serves(const struct testbed *bed)
{
    hc_client *client = testbed_client(bed, 0);

    assert_int_equal(value_set(client, 0, 0, 100), 0);
    assert_int_equal(value_check(client, 0, 0, 100), HC_TIER_DRAM);
    hc_close(client);
    testbed_assert_sound(bed);
}

static void client_of_another_layout_gets_no_memory(void **state)
{
    struct peer peer;

    start(*state);
    assert_int_equal(peer_connect(&peer, *state), 0);
    proto_put_uint(peer_begin(&peer, "attach"), "layout", 999);
    assert_int_equal(peer_call(&peer), -EPROTONOSUPPORT);
    assert_contains(peer.error_text, "layout 999");
    assert_contains(peer.error_text, "layout " TEXT(LAYOUT_VERSION));
    assert_int_equal(peer.files.count, 0);
    assert_int_equal(testbed_stat(*state, "clients_attached"), 0);
    peer_close(&peer);
}

static void request_of_another_protocol_version_is_not_carried_out(void **state)
{
    static const char stop[] = "\x83\xa1v\x63\xa2id\x01\xa2op\xa4stop";
    struct peer peer;

    start(*state);
    assert_int_equal(peer_connect(&peer, *state), 0);
    assert_int_equal(peer_send_frame(&peer, stop, sizeof(stop) - 1), 0);
    assert_int_equal(peer_receive(&peer), -EPROTONOSUPPORT);
    assert_contains(peer.error_text, "version 99");
    assert_contains(peer.error_text, "version " TEXT(PROTO_VERSION));
    assert_int_equal(peer_ask(&peer, "ping"), 0);
    peer_close(&peer);
}

static void plays_a_daemon_of_another_layout(const struct testbed *bed)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    int listener = socket(AF_UNIX, SOCK_STREAM, 0);
    uint64_t id = 0;

    memcpy(address.sun_path, bed->socket, sizeof(bed->socket));
    child_expect(listener >= 0 && bind(listener, (struct sockaddr *)&address, sizeof(address)) == 0);
    child_expect(listen(listener, 1) == 0 && raise(SIGSTOP) == 0);

    struct peer client = {.stream = proto_stream_over(accept(listener, NULL, NULL), PROTO_MAX_REQUEST)};

    child_expect(peer_receive(&client) == 0 && proto_get_uint(&client.reply, "id", &id) == 0);
    proto_begin_reply(&client.stream.output, id);
    proto_put_uint(&client.stream.output, "layout", 999);
    child_expect(peer_call(&client) == -ECONNRESET);
}

static void library_refuses_a_daemon_of_another_layout(void **state)
{
    char reason[PROBE_REASON_SIZE];
    pid_t pid = child_start(plays_a_daemon_of_another_layout, *state);

    child_await_stop(pid);
    kill(pid, SIGCONT);
    assert_int_equal(probe_open(*state, 0, reason), -EPROTONOSUPPORT);
    assert_contains(reason, "layout 999");
    assert_contains(reason, "layout " TEXT(LAYOUT_VERSION));
    child_finish(pid);
}

static void assert_dropped(const struct testbed *bed, const void *frame, uint32_t size, const char *why)
{
    struct peer peer;

    assert_int_equal(peer_connect(&peer, bed), 0);
    peer_send_frame(&peer, frame, size); /* the daemon may hang up before the end */
    assert_int_equal(peer_receive(&peer), size > PROTO_MAX_REQUEST ? -EMSGSIZE : -EBADMSG);
    assert_contains(peer.error_text, why);
    assert_int_equal(peer_receive(&peer), -ECONNRESET);
    peer_close(&peer);
}

static void malformed_message_is_explained_and_its_connection_dropped(void **state)
{
    static char nested[PROTO_MAX_REQUEST + 1];
    struct testbed *bed = *state;

    start(bed);
    memset(nested, 0x91, sizeof(nested)); /* arrays, each of one element */
    assert_dropped(bed, nested, PROTO_MAX_REQUEST, "nested");
    assert_dropped(bed, nested, PROTO_MAX_REQUEST + 1, "64 KiB");
    assert_dropped(bed, "", 0, "ends");
    assert_dropped(bed, "\xdf\xff\xff\xff\xff", 5, "ends"); /* a map of four billion fields */
    assert_dropped(bed, "\x07", 1, "not a msgpack map");
    assert_dropped(bed, "\x80\x80", 2, "after its end");
    assert_int_equal(testbed_stat(bed, "protocol_errors"), 6);
    assert_serves(bed);
}

static void send_garbage(const struct testbed *bed, uint64_t *random)
{
    uint64_t garbage[64];
    struct peer peer;

    for (unsigned i = 0; i < 64; i++)
        garbage[i] = next_random(random);

    uint32_t size = (uint32_t)(next_random(random) % sizeof(garbage));

    assert_int_equal(peer_connect(&peer, bed), 0);
    if (size % 2)
        peer_send_frame(&peer, garbage, size);
    else
        peer_send(&peer, garbage, size);
    peer_close(&peer);
}

static void garbage_harms_nobody_else(void **state)
{
    uint64_t random = 1;

    start(*state);
    for (unsigned round = 0; round < 300; round++)
        send_garbage(*state, &random);
    testbed_await_stat(*state, "protocol_errors", 250, 300);
    assert_serves(*state);
}

static void put_any_field(struct proto_builder *request, const char *field, uint64_t *random)
{
    static const char bytes[300] = "key";
    uint64_t word = next_random(random);

    if (word % 8 == 0)
        proto_put_int(request, field, -1);
    else if (word % 8 == 1 || strcmp(field, "key") == 0)
        proto_put_binary(request, field, bytes, next_random(random) % sizeof(bytes));
    else if (word % 8 < 5)
        proto_put_uint(request, field, 0);
    else
        proto_put_uint(request, field, word >> next_random(random) % 64);
}

static void requests_with_senseless_fields_are_all_answered(void **state)
{
    static const char *const operations[] = {"find", "allocate", "room",    "remove",
                                             "sync", "attach",   "pool-add"};
    static const char *const fields[] = {"key", "pin", "pool", "size", "hash", "layout", "name"};
    uint64_t random = 2;
    struct peer peer;

    start(*state);
    assert_int_equal(peer_connect(&peer, *state), 0);
    assert_int_equal(peer_attach(&peer, true), 0);
    for (unsigned round = 0; round < 1000; round++) {
        struct proto_builder *request =
            peer_begin(&peer, operations[round % (sizeof(operations) / sizeof(*operations))]);

        for (size_t i = 0; i < sizeof(fields) / sizeof(*fields); i++)
            put_any_field(request, fields[i], &random);
        assert_true(peer_call(&peer) == 0 || peer.error_text[0] != '\0');
    }
    peer_close(&peer);
    assert_serves(*state);
}

static void half_a_message_holds_nobody_up_and_can_be_finished(void **state)
{
    static const char ping[] = "\x10\0\0\0\x83\xa1v\x01\xa2id\x01\xa2op\xa4ping";
    struct peer peer;

    start(*state);
    assert_int_equal(peer_connect(&peer, *state), 0);
    assert_int_equal(peer_send(&peer, ping, 2), 0);
    assert_serves(*state);
    assert_int_equal(peer_send(&peer, ping + 2, 9), 0);
    assert_serves(*state);
    assert_int_equal(peer_send(&peer, ping + 11, sizeof(ping) - 12), 0);
    assert_int_equal(peer_receive(&peer), 0);
    peer_close(&peer);
}

/* Sends requests until the daemon has stopped taking them. Returns how many there are. */
static unsigned flood(struct peer *peer)
{
    struct pollfd writable = {.fd = peer->stream.socket, .events = POLLOUT};
    unsigned count = 0;

    do {
        for (unsigned i = 0; i < 1000; i++, count++) {
            peer_begin(peer, "ping");
            assert_int_equal(proto_finish(&peer->stream.output), 0);
        }
        assert_true(count < 1000000);
    } while (proto_flush(&peer->stream) == 0 || poll(&writable, 1, 200) > 0);
    return count;
}

static void peer_that_never_reads_is_throttled_and_loses_no_reply(void **state)
{
    struct testbed *bed = *state;
    struct peer peer;

    start(bed);
    assert_int_equal(peer_connect(&peer, bed), 0);

    uint64_t before = probe_private_bytes(bed);
    unsigned count = flood(&peer);

    assert_in_range(probe_private_bytes(bed), 0, before + 16 * MIB);
    assert_serves(bed);
    while (count-- > 0)
        assert_int_equal(peer_receive(&peer), 0);
    flood(&peer);
    testbed_stop(bed);
    peer_close(&peer);
}

/* Each byte of such a message becomes a whole object when it is parsed. */
static void idle_connections_keep_nothing_of_a_parsed_message(void **state)
{
    struct testbed *bed = *state;
    struct peer peers[64];

    start(bed);

    uint64_t before = probe_private_bytes(bed);

    for (unsigned i = 0; i < 64; i++) {
        assert_int_equal(peer_connect(&peers[i], bed), 0);
        proto_begin_array(peer_begin(&peers[i], "ping"), "unknown");
        for (unsigned element = 0; element < 60000; element++)
            proto_put_bool(&peers[i].stream.output, NULL, true);
        proto_end(&peers[i].stream.output);
        assert_int_equal(peer_call(&peers[i]), 0);
    }
    assert_in_range(probe_private_bytes(bed), 0, before + 32 * MIB);
    for (unsigned i = 0; i < 64; i++)
        peer_close(&peers[i]);
}

static void control_characters_reach_neither_replies_nor_the_log(void **state)
{
    static const char nasty[] = "\x1b[2J\r\xc2\x9b\xff";
    struct testbed *bed = *state;
    char flash[160];
    struct peer peer;

    (void)snprintf(flash, sizeof(flash), "%s/absent%s/flash", bed->folder, nasty);
    testbed_configure(bed, "--memory", "8M", "--flash", flash, "--flash-size", "16M");
    assert_false(testbed_try_start(bed, NULL));
    assert_true(testbed_logged(bed, "absent\\x1b[2J\\x0d\\xc2\\x9b\\xff/flash"));

    testbed_configure(bed, "--memory", "8M", "--log-level", "debug");
    start(bed);
    assert_int_equal(testbed_hcctl(bed, NULL, "set", nasty, "value"), 0);
    assert_int_equal(peer_connect(&peer, bed), 0);
    assert_int_equal(peer_ask(&peer, nasty), -EOPNOTSUPP);
    assert_contains(peer.error_text, "\\x1b[2J\\x0d\\xc2\\x9b\\xff");
    peer_close(&peer);
    testbed_restart(bed);
    for (const char *bad = "\x1b\r\x9b\xff"; *bad; bad++)
        assert_false(testbed_logged(bed, (char[]){*bad, '\0'}));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(client_of_another_layout_gets_no_memory),
        TESTBED_TEST(request_of_another_protocol_version_is_not_carried_out),
        TESTBED_TEST(library_refuses_a_daemon_of_another_layout),
        TESTBED_TEST(malformed_message_is_explained_and_its_connection_dropped),
        TESTBED_TEST(garbage_harms_nobody_else),
        TESTBED_TEST(requests_with_senseless_fields_are_all_answered),
        TESTBED_TEST(half_a_message_holds_nobody_up_and_can_be_finished),
        TESTBED_TEST(peer_that_never_reads_is_throttled_and_loses_no_reply),
        TESTBED_TEST(idle_connections_keep_nothing_of_a_parsed_message),
        TESTBED_TEST(control_characters_reach_neither_replies_nor_the_log),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
