#include "tests/pools/items.h"

#include <signal.h>
#include <stdio.h>

void put_items(hc_client *client, int pool, char letter, unsigned count, size_t size)
{
    static const char value[MAX_ITEM_SIZE];
    char key[16];

    for (unsigned i = 0; i < count; i++)
        assert_int_equal(
            hc_set(client, pool, key, (size_t)snprintf(key, sizeof(key), "%c%u", letter, i), value, size, 0),
            0);
}

unsigned count_items(hc_client *client, char letter, unsigned count)
{
    unsigned found = 0;
    char key[16];
    char byte;

    for (unsigned i = 0; i < count; i++)
        found += hc_get(client, key, (size_t)snprintf(key, sizeof(key), "%c%u", letter, i), &byte, 1) >= 0;
    return found;
}

void await_script(const struct testbed *bed, const char *script)
{
    char loop[512];

    (void)snprintf(loop, sizeof(loop), "for i in $(seq 600); do %s && exit 0; sleep 0.05; done; exit 1",
                   script);
    shell(bed, 0, loop);
}

void kill_and_start(struct testbed *bed)
{
    testbed_signal_and_wait(bed, SIGKILL);
    testbed_start(bed);
}

void reboot(struct testbed *bed)
{
    testbed_stop(bed);
    testbed_unlink_memory(bed, NULL);
    testbed_start(bed);
}
