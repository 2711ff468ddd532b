#include "tools/hcbench/peers/memcached_server.h"

#include <inttypes.h>
#include <stdio.h>

#define FIXED_ARGUMENTS 7

const char *memcached_obstacle(void)
{
    char path[PATH_MAX];
    return process_find_program("memcached", path) ? NULL : "there is no memcached on $PATH";
}

int memcached_start(struct server *server, uint64_t memory, const char *const *settings)
{
    char megabytes[24];
    (void)snprintf(megabytes, sizeof megabytes, "%" PRIu64, (memory + (1 << 20) - 1) >> 20);
    /* Only root heeds -u. */
    const char *arguments[FIXED_ARGUMENTS + MEMCACHED_MAX_SETTINGS + 1] = {
        "memcached", "-s", server->address.sun_path, "-m", megabytes, "-u", "root"};
    for (size_t i = 0; i < MEMCACHED_MAX_SETTINGS && settings[i]; i++)
        arguments[FIXED_ARGUMENTS + i] = settings[i];
    int error = server_prepare(server);
    return error ? error : server_start(server, arguments);
}
