/* What the daemon tells a service manager, here a socket of the test's. */
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "tests/support/testbed.h"
#include "tests/support/values.h"

#define PATIENCE_MS 30000
#define MAX_MESSAGES 1000

static void await_message(int manager, const char *wanted)
{
    char text[512] = "";

    for (unsigned count = 0; !strstr(text, wanted); count++) {
        assert_in_range(count, 0, MAX_MESSAGES);
        assert_int_equal(poll(&(struct pollfd){manager, POLLIN, 0}, 1, PATIENCE_MS), 1);

        ssize_t size = recv(manager, text, sizeof(text) - 1, 0);

        assert_true(size > 0);
        text[size] = '\0';
    }
}

static void manager_hears_of_readiness_life_upgrades_and_stops(void **state)
{
    struct testbed *bed = *state;
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    int manager = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    char variable[128];

    (void)snprintf(address.sun_path, sizeof(address.sun_path), "%s/notify", bed->folder);
    (void)snprintf(variable, sizeof(variable), "NOTIFY_SOCKET=%s", address.sun_path);
    assert_int_equal(bind(manager, (struct sockaddr *)&address, sizeof(address)), 0);
    bed->environment[0] = variable;
    bed->environment[1] = "WATCHDOG_USEC=3000000";
    testbed_configure(bed, "--memory", "8M");
    testbed_start(bed);
    await_message(manager, "READY=1");

    hc_client *client = testbed_client(bed, 0);

    assert_int_equal(values_set(client, 0, 3, 1, 10), 0);
    await_message(manager, "WATCHDOG=1\nSTATUS=3 items in DRAM, 1 clients");
    assert_int_equal(kill(bed->pid, SIGHUP), 0);
    await_message(manager, "RELOADING=1");
    await_message(manager, "WATCHDOG_USEC=3000000");
    await_message(manager, "READY=1");
    assert_int_equal(kill(bed->pid, SIGTERM), 0);
    await_message(manager, "STOPPING=1");
    assert_int_equal(testbed_signal_and_wait(bed, 0), 0);
    hc_close(client);
    close(manager);
}

int main(void)
{
    const struct CMUnitTest tests[] = {TESTBED_TEST(manager_hears_of_readiness_life_upgrades_and_stops)};

    return cmocka_run_group_tests(tests, NULL, NULL);
}
