/* Opening and closing a client, and the questions that need no item. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "client/chains/chain.h"
#include "client/connection/connection.h"
#include "client/items/allocate.h"
#include "client/session/orphans.h"
#include "proto/address.h"

/* The size of the options in the first release. Fields added since may be absent, and then count as 0. */
#define FIRST_OPTIONS_SIZE (offsetof(hc_options, timeout_ms) + sizeof(unsigned))

static int explain(int error, char *reason, const char *text)
{
    (void)snprintf(reason, OPEN_REASON_SIZE, "%s", text);
    return error;
}

static int check_options(const hc_options *options, char *reason)
{
    if (!options || options->struct_size < FIRST_OPTIONS_SIZE)
        return explain(-EINVAL, reason, "the options' struct_size is not set");
    if (!options_are_known(options, sizeof(*options), options->struct_size))
        return explain(-EINVAL, reason, "the options use a field that this library does not have");
    if (options->flags & ~HC_READ_ONLY)
        return explain(-EINVAL, reason, "the flags include one that this library does not have");
    return 0;
}

/* Absolute, since the process may change its folder before it next has to connect. */
static int choose_socket(hc_client *client, const char *given, char *reason)
{
    char found[sizeof(client->socket_path)];
    char folder[sizeof(client->socket_path)];
    int error = given ? 0 : proto_find_socket(found, sizeof(found));
    const char *path = given ? given : found;
    size_t capacity = sizeof(client->socket_path);

    if (error == 0 && path[0] == '\0')
        return explain(-EINVAL, reason, "the socket's path is empty");
    if (error == 0 && path[0] != '/' && getcwd(folder, sizeof(folder)) &&
        (size_t)snprintf(client->socket_path, capacity, "%s/%s", folder, path) < capacity)
        return 0;
    if (error == 0 && (size_t)snprintf(client->socket_path, capacity, "%s", path) < capacity)
        return 0;
    return explain(-ENAMETOOLONG, reason, "the socket's path is longer than the 107 bytes that Linux allows");
}

static int map_process_state(hc_client *client, char *reason)
{
    void *page =
        mmap(NULL, sizeof(*client->process), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    if (page == MAP_FAILED)
        return explain(-ENOMEM, reason, "out of memory");
    client->process = page;
    if (madvise(page, sizeof(*client->process), MADV_WIPEONFORK) < 0)
        return explain(-ENOSYS, reason, "the kernel lacks MADV_WIPEONFORK, which came with Linux 4.14");
    return 0;
}

static int open_client(const hc_options *options, hc_client **out, char *reason)
{
    int error =
        out ? check_options(options, reason) : explain(-EINVAL, reason, "there is nowhere to put the client");
    hc_client *client = error < 0 ? NULL : calloc(1, sizeof(*client));

    if (!client)
        return error < 0 ? error : explain(-ENOMEM, reason, "out of memory");
    client->flags = options->flags;
    atomic_init(&client->timeout_ms, options->timeout_ms ? options->timeout_ms : HC_DEFAULT_TIMEOUT_MS);
    error = choose_socket(client, options->socket_path, reason);
    if (error == 0)
        error = map_process_state(client, reason);
    if (error == 0)
        error = connection_open(&(struct call){client, ONLY_IF_DAEMON_RUNS, 0}, reason);
    if (error < 0)
        hc_close(client);
    else
        *out = client;
    return error;
}

PUBLIC int hc_open_with(const hc_options *options, hc_client **out, char *reason, size_t reason_capacity)
{
    char text[OPEN_REASON_SIZE] = "";
    int error = open_client(options, out, text);

    if (error < 0 && reason)
        (void)snprintf(reason, reason_capacity, "%s", text);
    return error;
}

PUBLIC int hc_open(const char *socket_path, unsigned flags, hc_client **out)
{
    return hc_open_with(&(hc_options){sizeof(hc_options), socket_path, flags, 0}, out, NULL, 0);
}

PUBLIC void hc_close(hc_client *client)
{
    if (!client)
        return;
    if (client->process) {
        /* Sessions first, so that the daemon finds this client gone when it sees the connection close. */
        for (struct session *session = client_session(client), *older; session; session = older) {
            older = session->older;
            session_close(session);
        }
        connection_close(client);
        munmap(client->process, sizeof(*client->process));
    }
    free(client);
}

PUBLIC int hc_set_timeout(hc_client *client, unsigned timeout_ms)
{
    if (!client || timeout_ms == 0)
        return -EINVAL;
    atomic_store_explicit(&client->timeout_ms, timeout_ms, memory_order_relaxed);
    return 0;
}

PUBLIC int hc_pool_id(hc_client *client, const char *name)
{
    struct session *session;
    int error = client && name ? call_session(&(struct call){client, WAIT_FOR_DAEMON, 0}, &session) : -EINVAL;

    if (error < 0)
        return error;
    for (int id = 0; id < MAX_POOLS && strnlen(name, POOL_NAME_SIZE) < POOL_NAME_SIZE; id++) {
        if (pool_class_count(&session->arena, id) > 0 &&
            strncmp(session->arena.pools[id].name, name, POOL_NAME_SIZE) == 0)
            return id;
    }
    return -ENOENT;
}

static ssize_t ask_limit(hc_client *client, int pool, size_t (*limit)(const struct arena *, int, int))
{
    struct session *session;
    int result = client ? call_session(&(struct call){client, WAIT_FOR_DAEMON, 0}, &session) : -EINVAL;

    if (result == 0)
        result = pool_class_count(&session->arena, pool);
    return result < 0 ? result : (ssize_t)limit(&session->arena, pool, result);
}

PUBLIC ssize_t hc_max_value_size(hc_client *client, int pool)
{
    return ask_limit(client, pool, pool_max_value_size);
}

PUBLIC ssize_t hc_max_link_size(hc_client *client, int pool)
{
    return ask_limit(client, pool, pool_max_link_size);
}
