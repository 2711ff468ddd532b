/*
 * Other people's programs: memcached as the reference, client libraries, and twemproxy. Each may be absent.
 */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tests/memcached/wire.h"

#define PYTHON "/usr/bin/python3" /* the one that sees the distribution's modules */
#define PYTHON_SKIPPED 77
#define SHARDS 3
#define KEYS 300

static const char *file_named_by(const char *variable)
{
    const char *path = getenv(variable);

    assert_non_null(path);
    return path;
}

static const char *start_on_port(struct testbed *bed, char *port)
{
    (void)snprintf(port, ADDRESS_SIZE, "%d", wire_reserve_port());
    wire_start_at(bed, port, NULL);
    return port;
}

static void replies_match_those_of_memcached(void **state)
{
    struct testbed *bed = *state;
    const char *own = wire_start(bed, NULL) + strlen("unix:");
    char address[ADDRESS_SIZE];
    const char *path = address + strlen("unix:");

    (void)snprintf(address, sizeof(address), "unix:%s/reference", bed->folder);

    pid_t reference = wire_spawn(bed, "memcached", "-s", path, "-t", "1", "-u", "root");

    if (reference == 0)
        skip();
    close(wire_connect(address));

    int status = wire_finish(bed, wire_spawn(bed, PYTHON, file_named_by("CLIENTS"), "compare", own, path));

    wire_kill(reference);
    assert_int_equal(status, 0);
}

static void memccapable_passes(void **state)
{
    char port[ADDRESS_SIZE];

    start_on_port(*state, port);
    assert_int_equal(wire_finish(*state, wire_spawn(*state, "memccapable", "-a", "-v", "-t", "60", "-h",
                                                    "127.0.0.1", "-p", port)),
                     0);
}

static void tools_of_libmemcached_work(void **state)
{
    struct testbed *bed = *state;
    char port[ADDRESS_SIZE];
    char server[2 * ADDRESS_SIZE];

    (void)snprintf(server, sizeof(server), "--servers=127.0.0.1:%s", start_on_port(bed, port));
    assert_int_equal(
        wire_finish(bed, wire_spawn(bed, "memccp", server, "--basename", file_named_by("CLIENTS"))), 0);
    assert_int_equal(testbed_hcctl(bed, NULL, "get", "clients.py"), 0);
    assert_int_equal(wire_finish(bed, wire_spawn(bed, "memccat", server, "clients.py")), 0);
    assert_int_equal(wire_finish(bed, wire_spawn(bed, "memcexist", server, "clients.py")), 0);
    assert_int_equal(wire_finish(bed, wire_spawn(bed, "memcping", server)), 0);
    assert_int_equal(wire_finish(bed, wire_spawn(bed, "memcstat", server)), 0);
    assert_int_equal(wire_finish(bed, wire_spawn(bed, "memcrm", server, "clients.py")), 0);
    assert_int_equal(testbed_hcctl(bed, NULL, "get", "clients.py"), 1);
}

static void pymemcache_works(void **state)
{
    char port[ADDRESS_SIZE];

    start_on_port(*state, port);

    int status =
        wire_finish(*state, wire_spawn(*state, PYTHON, file_named_by("CLIENTS"), "pymemcache", port));

    if (status == PYTHON_SKIPPED)
        skip();
    assert_int_equal(status, 0);
}

static void hcbench_finds_every_reply_right(void **state)
{
    pid_t process = wire_spawn(*state, file_named_by("HCBENCH"), "protocol", "--hcd", file_named_by("HCD"),
                               "--keys", "1000", "--rounds", "1", "--slice", "10ms", "--json");

    assert_int_not_equal(process, 0);
    assert_int_equal(wire_finish(*state, process), 0);
}

struct fleet {
    void *beds[SHARDS];
    char ports[SHARDS][ADDRESS_SIZE];
};

static int fleet_setup(void **state)
{
    struct fleet *fleet = calloc(1, sizeof(*fleet));
    int error = fleet ? 0 : -1;

    *state = fleet;
    for (int i = 0; i < SHARDS && error == 0; i++)
        error = testbed_setup(&fleet->beds[i]);
    return error;
}

static int fleet_teardown(void **state)
{
    struct fleet *fleet = *state;
    int error = 0;

    for (int i = 0; i < SHARDS; i++)
        error |= testbed_teardown(&fleet->beds[i]);
    free(fleet);
    return error;
}

/* The shipped file with the test's own addresses, and a timeout that a busy machine cannot reach. */
static void write_configuration(const struct fleet *fleet, const char *path, const char *listen)
{
    FILE *shipped = fopen(file_named_by("TWEMPROXY_CONFIGURATION"), "re");
    FILE *copy = fopen(path, "we");
    int shard = 0;

    assert_true(shipped && copy);
    for (char line[256]; fgets(line, sizeof(line), shipped);) {
        if (strstr(line, "  listen:") == line)
            (void)fprintf(copy, "  listen: 127.0.0.1:%s\n", listen);
        else if (strstr(line, "  timeout:") == line)
            (void)fputs("  timeout: 60000\n", copy);
        else if (strstr(line, "    - ") != line)
            (void)fputs(line, copy);
        else if (shard < SHARDS)
            (void)fprintf(copy, "    - 127.0.0.1:%s:1%s", fleet->ports[shard++], strrchr(line, ' '));
    }
    assert_int_equal(shard, SHARDS);
    assert_int_equal(fclose(shipped) | fclose(copy), 0);
}

static pid_t start_proxy(struct fleet *fleet, char *listen)
{
    const struct testbed *bed = fleet->beds[0];
    char path[ADDRESS_SIZE];
    char log[ADDRESS_SIZE];
    char pid_file[ADDRESS_SIZE];
    char stats_port[ADDRESS_SIZE];

    for (int i = 0; i < SHARDS; i++)
        start_on_port(fleet->beds[i], fleet->ports[i]);
    (void)snprintf(listen, ADDRESS_SIZE, "%d", wire_reserve_port());
    (void)snprintf(stats_port, sizeof(stats_port), "%d", wire_reserve_port());
    (void)snprintf(path, sizeof(path), "%s/nutcracker.yml", bed->folder);
    (void)snprintf(log, sizeof(log), "%s/nutcracker.log", bed->folder);
    (void)snprintf(pid_file, sizeof(pid_file), "%s/nutcracker.pid", bed->folder);
    write_configuration(fleet, path, listen);
    return wire_spawn(bed, "nutcracker", "-c", path, "-o", log, "-p", pid_file, "-a", "127.0.0.1", "-s",
                      stats_port);
}

static int shard_of(hc_client **clients, const char *key)
{
    int found = -1;

    for (int shard = 0; shard < SHARDS; shard++) {
        if (hc_get(clients[shard], key, strlen(key), &(char){0}, 1) == 1) {
            assert_int_equal(found, -1);
            found = shard;
        }
    }
    assert_int_not_equal(found, -1);
    return found;
}

static void spread_keys(const struct fleet *fleet, int proxy, int *shards)
{
    hc_client *clients[SHARDS];
    int counts[SHARDS] = {0};

    for (int shard = 0; shard < SHARDS; shard++)
        clients[shard] = testbed_client(fleet->beds[shard], 0);
    for (int i = 0; i < KEYS; i++) {
        char key[24];

        (void)snprintf(key, sizeof(key), "key%d", i);
        wire_send(proxy, "set %s 0 0 1\r\nx\r\n", key);
        wire_expect(proxy, "STORED\r\n");
        shards[i] = shard_of(clients, key);
        counts[shards[i]]++;
    }
    for (int shard = 0; shard < SHARDS; shard++) {
        assert_true(counts[shard] > KEYS / 10);
        hc_close(clients[shard]);
    }
}

static bool proxy_finds(int proxy, int key)
{
    wire_send(proxy, "get key%d\r\n", key);

    const char *line = wire_line(proxy);

    if (strstr(line, "SERVER_ERROR") == line)
        return false;
    assert_ptr_equal(strstr(line, "VALUE"), line);
    wire_expect(proxy, "x\r\nEND\r\n");
    return true;
}

static void twemproxy_loses_only_the_keys_of_a_lost_daemon_until_it_is_back(void **state)
{
    struct fleet *fleet = *state;
    char listen[ADDRESS_SIZE];
    int shards[KEYS];
    pid_t process = start_proxy(fleet, listen);

    if (process == 0)
        skip();

    int proxy = wire_connect(listen);
    int direct = wire_connect(fleet->ports[1]);

    spread_keys(fleet, proxy, shards);
    testbed_signal_and_wait(fleet->beds[1], SIGKILL);
    wire_expect_end(direct);
    for (int i = 0; i < KEYS; i++)
        assert_int_equal(proxy_finds(proxy, i), shards[i] != 1);
    testbed_start(fleet->beds[1]);
    for (int i = 0; i < KEYS; i++)
        assert_true(proxy_finds(proxy, i));
    wire_kill(process);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(replies_match_those_of_memcached),
        TESTBED_TEST(memccapable_passes),
        TESTBED_TEST(tools_of_libmemcached_work),
        TESTBED_TEST(pymemcache_works),
        TESTBED_TEST(hcbench_finds_every_reply_right),
        cmocka_unit_test_setup_teardown(twemproxy_loses_only_the_keys_of_a_lost_daemon_until_it_is_back,
                                        fleet_setup, fleet_teardown),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
