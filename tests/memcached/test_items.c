/* The protocol serves the library's items, by memcached's rules. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "tests/memcached/wire.h"

#define MONTH 2592000
#define FLASH_VALUE_SIZE 8000
#define FLASH_ITEMS 6000

static void library_and_protocol_share_values_flags_and_versions(void **state)
{
    int peer = wire_connect(wire_start(*state, NULL));
    hc_client *client = testbed_client(*state, 0);
    hc_write_options options = {.struct_size = sizeof(options), .tag = 9};
    hc_handle *item;
    uint64_t version;

    assert_int_equal(hc_set_with(client, "k", 1, "41", 2, &options, &version), 0);
    wire_exchange(peer, "get k\r\n", "VALUE k 9 2\r\n41\r\nEND\r\n");
    wire_send(peer, "cas k 4294967295 0 2 %" PRIu64 "\r\n42\r\n", version);
    wire_send(peer, "cas k 1 0 2 %" PRIu64 "\r\n43\r\n", version);
    wire_expect(peer, "STORED\r\nEXISTS\r\n");
    assert_int_equal(hc_increment(client, 0, "k", 1, 8, 0, NULL), 0);
    wire_exchange(peer, "incr k 1\r\n", "51\r\n");
    assert_int_equal(hc_find(client, "k", 1, &item), 0);
    assert_int_equal(hc_handle_tag(item), UINT32_MAX);
    wire_send(peer, "mg k c\r\n");
    assert_int_equal(strtoull(wire_line(peer) + strlen("HD c"), NULL, 10), hc_handle_version(item));
    hc_handle_release(item);
    assert_int_equal(hc_set(client, 0, "\0 \n", 3, "x", 1, 0), 0);
    wire_exchange(peer, "mg ACAK b k v\r\n", "VA 1 kACAK b\r\nx\r\n");
    assert_int_equal(hc_set_absent(client, 0, "k", 1, 0), 0);
    wire_exchange(peer, "get k\r\nadd k 0 0 0\r\n\r\n", "END\r\nSTORED\r\n");
    hc_close(client);
}

static long ttl_after_set(int peer, long expiry)
{
    wire_send(peer, "set k 0 %ld 1\r\nx\r\nmg k t\r\n", expiry);
    wire_expect(peer, "STORED\r\n");

    const char *line = wire_line(peer);

    return strcmp(line, "EN") == 0 ? 0 : strtol(line + strlen("HD t"), NULL, 10);
}

static void expiry_is_relative_up_to_thirty_days_and_then_absolute(void **state)
{
    int peer = wire_connect(wire_start(*state, NULL));

    assert_int_equal(ttl_after_set(peer, 0), -1);
    assert_int_equal(ttl_after_set(peer, -1), 0);
    assert_in_range(ttl_after_set(peer, MONTH), MONTH - 100, MONTH + 1);
    assert_int_equal(ttl_after_set(peer, MONTH + 1), 0);
    assert_in_range(ttl_after_set(peer, time(NULL) + 1000), 900, 1001);
    wire_exchange(peer, "touch k 0\r\nmg k t\r\ntouch k 1\r\n", "TOUCHED\r\nHD t-1\r\nTOUCHED\r\n");
    await((wire_send(peer, "mg k\r\n"), strcmp(wire_line(peer), "EN") == 0));
}

static void flush_all_empties_its_pool_now_or_after_a_delay(void **state)
{
    struct testbed *bed = *state;
    int peer = wire_connect(wire_start(bed, NULL));

    wire_exchange(peer, "ms a 1\r\nx\r\nflush_all\r\nmg a\r\n", "HD\r\nOK\r\nEN\r\n");
    wire_exchange(peer, "ms a 1\r\nx\r\nflush_all 1000\r\nmg a\r\nflush_all 1\r\n",
                  "HD\r\nOK\r\nHD\r\nOK\r\n");
    close(peer);
    assert_int_equal(testbed_hcctl(bed, NULL, "upgrade"), 0);
    await(testbed_hcctl(bed, NULL, "get", "a") == 1);
    peer = wire_connect(wire_local_address(bed));
    wire_exchange(peer, "ms a 1\r\nx\r\nmg a\r\n", "HD\r\nHD\r\n");
}

static void flags_that_cannot_be_honoured_are_refused_by_name(void **state)
{
    int peer = wire_connect(wire_start(*state, NULL));

    wire_exchange(peer, "mg k v N30\r\n", "CLIENT_ERROR hcd does not support the flag N here\r\n");
    wire_exchange(peer, "mg k q R30\r\n", "CLIENT_ERROR hcd does not support the flag R\r\n");
    wire_exchange(peer, "ms k 2 I\r\nmn\r\nmg k\r\n",
                  "CLIENT_ERROR hcd does not support the flag I\r\nEN\r\n");
    wire_exchange(peer, "set k x 0 2\r\nmn\r\nmg k\r\n", "CLIENT_ERROR bad command line format\r\nEN\r\n");
}

static void commands_may_arrive_a_byte_at_a_time(void **state)
{
    const char *address = wire_start(*state, NULL);
    int peer = wire_connect(address);
    int other = wire_connect(address);

    for (const char *at = "set k 1 0 4\r\n\r\n\r\n\r\nget  k\nme x\r\n"; *at; at++) {
        wire_send_bytes(peer, at, 1);
        wire_exchange(other, "mn\r\n", "MN\r\n");
    }
    wire_expect(peer, "STORED\r\nVALUE k 1 4\r\n\r\n\r\n\r\nEND\r\nEN\r\n");
}

static void counting_is_atomic_against_the_library(void **state)
{
    int peer = wire_connect(wire_start(*state, NULL));
    hc_client *client = testbed_client(*state, 0);

    wire_exchange(peer, "ma n N0 v\r\n", "VA 1\r\n0\r\n");
    for (int i = 0; i < 20000; i++) {
        wire_send(peer, "ma n q\r\n");
        assert_int_equal(hc_increment(client, 0, "n", 1, 1, 0, NULL), 0);
    }
    wire_exchange(peer, "incr n 0\r\n", "40000\r\n");
    hc_close(client);
}

static void fill_value(char *value, unsigned number)
{
    memset(value, 'a' + (int)(number % 26), FLASH_VALUE_SIZE);
    (void)snprintf(value, FLASH_VALUE_SIZE, "%u", number);
}

static void fill_past_dram(int peer)
{
    char value[FLASH_VALUE_SIZE];

    for (unsigned i = 0; i < FLASH_ITEMS; i++) {
        fill_value(value, i);
        wire_send(peer, "set %u %u 5000 %d\r\n", i, i, FLASH_VALUE_SIZE);
        wire_send_bytes(peer, value, sizeof(value));
        wire_exchange(peer, "\r\n", "STORED\r\n");
    }
}

/* Returns how many came. */
static unsigned check_values_in_order(int peer)
{
    char value[FLASH_VALUE_SIZE];
    char expected[FLASH_VALUE_SIZE];
    unsigned count = 0;
    long last = -1;

    for (const char *line; strcmp(line = wire_line(peer), "END") != 0; count++) {
        char *rest;
        long number = strtol(line + strlen("VALUE "), &rest, 10);

        assert_true(number > last);
        assert_int_equal(strtol(rest, NULL, 10), number);
        last = number;
        fill_value(expected, (unsigned)number);
        wire_receive(peer, value, sizeof(value));
        assert_memory_equal(value, expected, sizeof(value));
        wire_expect(peer, "\r\n");
    }
    return count;
}

/* A peek does not promote. */
static unsigned next_key_in_flash(int peer, unsigned key)
{
    do {
        assert_true(++key < FLASH_ITEMS);
        wire_send(peer, "me %u\r\n", key);
    } while (!strstr(wire_line(peer), " tier=1"));
    return key;
}

static void items_in_flash_are_served_and_count_as_present(void **state)
{
    struct testbed *bed = *state;
    const char *address = wire_start(bed, "--flash", bed->flash, "--flash-size", "256M");
    int peer = wire_connect(address);

    fill_past_dram(peer);

    unsigned key = next_key_in_flash(peer, 0);

    wire_send(peer, "add %u 0 0 1\r\nx\r\nmg %u t\r\n", key, key);
    wire_expect(peer, "NOT_STORED\r\n");
    assert_in_range(strtol(wire_line(peer) + strlen("HD t"), NULL, 10), 4000, 5001);
    key = next_key_in_flash(peer, key);
    wire_send(peer, "append %u 0 0 1\r\nx\r\nmg %u s\r\ndelete %u\r\n", key, key, key);
    wire_expect(peer, "STORED\r\nHD s8001\r\nDELETED\r\n");
    for (unsigned i = 0; i < 20; i++) {
        int impatient = wire_connect(address);

        wire_send(impatient, "get %u\r\n", key + 1000 + i);
        close(impatient);
    }
    wire_send(peer, "get");
    for (unsigned i = 0; i < 1000; i++)
        wire_send(peer, " %u", i);
    wire_send(peer, "\r\nmn\r\n");
    assert_true(check_values_in_order(peer) > 0);
    wire_expect(peer, "MN\r\n");
    assert_true(testbed_stat(bed, "flash.hits") > 2);
    testbed_await_stat(bed, "pinned_items", 0, 0);
    key = next_key_in_flash(peer, key);
    wire_send(peer, "flush_all\r\nmg %u\r\n", key);
    wire_expect(peer, "OK\r\nEN\r\n");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(library_and_protocol_share_values_flags_and_versions),
        TESTBED_TEST(expiry_is_relative_up_to_thirty_days_and_then_absolute),
        TESTBED_TEST(flush_all_empties_its_pool_now_or_after_a_delay),
        TESTBED_TEST(flags_that_cannot_be_honoured_are_refused_by_name),
        TESTBED_TEST(commands_may_arrive_a_byte_at_a_time),
        TESTBED_TEST(counting_is_atomic_against_the_library),
        TESTBED_TEST(items_in_flash_are_served_and_count_as_present),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
