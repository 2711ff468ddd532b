/* The listening socket and the front ends, through starts, upgrades, deaths and stops. */
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "proto/endpoint.h"
#include "tests/memcached/wire.h"

static bool is_reaped(pid_t process)
{
    return kill(process, 0) < 0 && errno == ESRCH;
}

static int connect_to_new_front_end(const char *address, pid_t old)
{
    for (unsigned naps = 0;; wire_nap(&naps)) {
        int peer = wire_connect(address);

        if (wire_stat(peer, "pid") != (uint64_t)old)
            return peer;
        close(peer);
    }
}

static void connections_survive_upgrades_and_old_front_ends_then_go(void **state)
{
    const char *address = wire_start(*state, NULL);
    int old = wire_connect(address);
    pid_t first = (pid_t)wire_stat(old, "pid");

    wire_send(old, "set k 0 0 6\r\nbef");
    for (int i = 0; i < 3; i++)
        assert_int_equal(testbed_hcctl(*state, NULL, "upgrade"), 0);
    wire_exchange(old, "ore\r\n", "STORED\r\n");

    int new = connect_to_new_front_end(address, first);

    wire_exchange(new, "get k\r\n", "VALUE k 0 6\r\nbefore\r\nEND\r\n");
    close(old);
    await(is_reaped(first));
    assert_false(testbed_logged(*state, "warning: memcached"));
}

static void front_end_that_dies_is_replaced(void **state)
{
    const char *address = wire_start(*state, NULL);

    for (int i = 0; i < 2; i++) {
        int peer = wire_connect(address);

        wire_exchange(peer, "ma n N0 v\r\n", i == 0 ? "VA 1\r\n0\r\n" : "VA 1\r\n1\r\n");
        assert_int_equal(kill((pid_t)wire_stat(peer, "pid"), SIGKILL), 0);
        wire_expect_end(peer);
    }
    assert_int_equal(wire_stat(wire_connect(address), "curr_connections"), 1);
    assert_true(testbed_logged(*state, "was ended by signal 9"));
}

static void no_front_end_outlives_a_stop_or_a_kill(void **state)
{
    struct testbed *bed = *state;
    const char *address = wire_start(bed, NULL);

    for (int signal = SIGKILL; signal != 0; signal = signal == SIGKILL ? SIGTERM : 0) {
        int old = wire_connect(address);
        pid_t first = (pid_t)wire_stat(old, "pid");

        assert_int_equal(testbed_hcctl(bed, NULL, "upgrade"), 0);

        int new = connect_to_new_front_end(address, first);

        testbed_signal_and_wait(bed, signal);
        wire_expect_end(old);
        wire_expect_end(new);
        if (signal == SIGKILL) {
            await(wire_try_connect(address) < 0);
            testbed_start(bed);
        }
    }
    assert_int_equal(access(address + strlen("unix:"), F_OK), -1);
}

static void write_address(const char *path, const char *address)
{
    FILE *file = fopen(path, "we");

    assert_non_null(file);
    assert_true(fprintf(file, "memory = 32M\n%s%s\n", address ? "memcached-listen = " : "",
                        address ? address : "") > 0);
    assert_int_equal(fclose(file), 0);
}

static int upgrade_to(const struct testbed *bed, const char *path, const char *address)
{
    write_address(path, address);
    return testbed_hcctl(bed, NULL, "upgrade");
}

static void upgrade_can_add_move_and_remove_the_listener(void **state)
{
    struct testbed *bed = *state;
    const char *local = wire_local_address(bed);
    char path[ADDRESS_SIZE];
    char other[ADDRESS_SIZE + 8];

    (void)snprintf(path, sizeof(path), "%s/conf", bed->folder);
    write_address(path, NULL);
    testbed_configure(bed, "--config", path);
    testbed_start(bed);
    assert_int_equal(upgrade_to(bed, path, local), 0);

    int old = wire_connect(local);

    wire_exchange(old, "mn\r\n", "MN\r\n");
    (void)snprintf(other, sizeof(other), "unix:%s", path);
    assert_int_not_equal(upgrade_to(bed, path, other), 0);
    (void)snprintf(other, sizeof(other), "%d", wire_reserve_port());
    assert_int_equal(upgrade_to(bed, path, other), 0);
    wire_exchange(wire_connect(other), "mn\r\n", "MN\r\n");
    wire_exchange(old, "mn\r\n", "MN\r\n");
    assert_true(wire_try_connect(local) < 0);
    assert_int_equal(upgrade_to(bed, path, NULL), 0);
    wire_expect_end(old);
    assert_true(wire_try_connect(other) < 0);
}

static void assert_refused(struct testbed *bed, const char *address, const char *flag, const char *cause)
{
    int status;

    testbed_configure(bed, "--memory", "32M", "--memcached-listen", address, flag);
    assert_false(testbed_try_start(bed, &status));
    assert_int_not_equal(status, 0);
    assert_true(testbed_logged(bed, cause));
}

static void bad_addresses_are_refused_with_their_cause(void **state)
{
    const char *local = wire_local_address(*state);
    char problem[ENDPOINT_PROBLEM_SIZE];
    struct endpoint endpoint;

    assert_refused(*state, "65536", "--check-config", "the port must be from 1 to 65535");
    assert_refused(*state, "::1:80", "--check-config", "[IPV6]:PORT");
    assert_refused(*state, "[1.2.3]:80", "--check-config", "not an IPv6 address");
    assert_refused(*state, "unix:", "--check-config", "the path is missing");
    assert_refused(*state, local, "--memcached-item-size=32M", "at least 4 times");
    assert_int_equal(endpoint_parse(local, &endpoint, problem), 0);

    int taken = endpoint_listen(&endpoint);

    assert_refused(*state, local, NULL, "Address already in use");
    assert_true(wire_try_connect(local) >= 0);
    endpoint_close(taken);
}

static void port_without_a_host_is_on_loopback(void **state)
{
    char problem[ENDPOINT_PROBLEM_SIZE];
    struct endpoint endpoint;

    (void)state;
    for (size_t skipped = 0; skipped < 2; skipped++) {
        assert_int_equal(endpoint_parse(&":11211"[skipped], &endpoint, problem), 0);
        assert_int_equal(ntohl(endpoint.version4.sin_addr.s_addr), INADDR_LOOPBACK);
        assert_int_equal(ntohs(endpoint.version4.sin_port), 11211);
    }
    assert_int_equal(endpoint_parse("[::1]:1", &endpoint, problem), 0);
    assert_true(IN6_IS_ADDR_LOOPBACK(&endpoint.version6.sin6_addr));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(connections_survive_upgrades_and_old_front_ends_then_go),
        TESTBED_TEST(front_end_that_dies_is_replaced),
        TESTBED_TEST(no_front_end_outlives_a_stop_or_a_kill),
        TESTBED_TEST(upgrade_can_add_move_and_remove_the_listener),
        TESTBED_TEST(bad_addresses_are_refused_with_their_cause),
        cmocka_unit_test(port_without_a_host_is_on_loopback),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
