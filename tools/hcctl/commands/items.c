/* The commands that read and write single items. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "proto/units.h"
#include "tools/hcctl/commands.h"

#define READ_STEP 65536

struct value {
    char *bytes;
    size_t size;
};

static enum status attach_for_key(struct session *session, unsigned flags)
{
    size_t size = strlen(session->words[0]);

    if (size == 0 || size > HC_MAX_KEY_SIZE)
        return complain(STATUS_USAGE, "a key is 1 to %d bytes, and this one is %zu", HC_MAX_KEY_SIZE, size);
    return session_attach(session, flags);
}

/*
 * A terminal gets the value with its control characters escaped, and a newline; anything else the exact
 * bytes.
 */
static void print_value(const unsigned char *bytes, size_t size)
{
    if (!isatty(STDOUT_FILENO)) {
        (void)fwrite(bytes, 1, size, stdout);
        return;
    }
    for (size_t i = 0; i < size; i++) {
        bool plain = (bytes[i] >= ' ' && bytes[i] <= '~') || bytes[i] == '\n' || bytes[i] == '\t';

        printf(plain ? "%c" : "\\x%02x", bytes[i]);
    }
    if (size == 0 || bytes[size - 1] != '\n')
        putchar('\n');
}

enum status command_get(struct session *session)
{
    const char *key = session->words[0];
    enum status status = attach_for_key(session, HC_READ_ONLY);
    hc_handle *handle;

    if (status != STATUS_OK)
        return status;

    int error = hc_find(session->client, key, strlen(key), &handle);

    if (error == -ENOENT)
        return isatty(STDERR_FILENO) ? complain(STATUS_NEGATIVE, "not in the cache") : STATUS_NEGATIVE;
    if (error < 0)
        return session_fail(error, "look the key up");
    print_value(hc_handle_data(handle), hc_handle_size(handle));
    hc_handle_release(handle);
    return STATUS_OK;
}

/* Stops once it has more than `limit` bytes. */
static enum status read_input(size_t limit, struct value *value)
{
    if (isatty(STDIN_FILENO))
        complain(STATUS_OK, "type the value, and end it with Ctrl-D");
    for (size_t capacity = 0; value->size <= limit && !feof(stdin);) {
        if (value->size == capacity) {
            char *bytes = realloc(value->bytes, capacity = 2 * capacity + READ_STEP);

            if (!bytes)
                return complain(STATUS_FAILED, "out of memory");
            value->bytes = bytes;
        }
        value->size += fread(value->bytes + value->size, 1, capacity - value->size, stdin);
        if (ferror(stdin))
            return complain(STATUS_FAILED, "cannot read the value: %s", strerror(errno));
    }
    return STATUS_OK;
}

static enum status read_ttl(const char *text, uint32_t *out)
{
    uint64_t milliseconds = 0;

    if (text && proto_parse_duration(text, &milliseconds) < 0)
        return complain(STATUS_USAGE, "--ttl: \"%s\" is not a time such as 30, 5m, 2h or 7d", text);
    if (milliseconds / 1000 >= UINT32_MAX)
        return complain(STATUS_USAGE, "--ttl is over the limit of 136 years; leave it out for no expiry");
    *out = (uint32_t)((milliseconds + 999) / 1000);
    return STATUS_OK;
}

static enum status store(struct session *session, int pool, uint32_t ttl)
{
    const char *key = session->words[0];
    const char *given = session->words[1];
    ssize_t limit = hc_max_value_size(session->client, pool);
    struct value input = {0};

    if (limit < 0)
        return session_fail((int)limit, "set the key");

    enum status status = given ? STATUS_OK : read_input((size_t)limit, &input);
    int error = status != STATUS_OK
                    ? 0
                    : hc_set(session->client, pool, key, strlen(key), given ? given : input.bytes,
                             given ? strlen(given) : input.size, ttl);

    free(input.bytes);
    if (error == -E2BIG)
        return complain(STATUS_FAILED, "the value is over this cache's limit of %zd bytes", limit);
    return error < 0 ? session_fail(error, "set the key") : status;
}

enum status command_set(struct session *session)
{
    const char *name = session->options[OPTION_POOL];
    uint32_t ttl = 0;
    enum status status = read_ttl(session->options[OPTION_TTL], &ttl);

    if (status == STATUS_OK)
        status = attach_for_key(session, 0);
    if (status != STATUS_OK)
        return status;

    int pool = name ? hc_pool_id(session->client, name) : HC_DEFAULT_POOL;

    if (pool == -ENOENT)
        return complain(STATUS_FAILED, "there is no pool \"%s\"; hcctl pools lists them", name);
    return pool < 0 ? session_fail(pool, "find the pool") : store(session, pool, ttl);
}

enum status command_del(struct session *session)
{
    const char *key = session->words[0];
    enum status status = attach_for_key(session, 0);
    int error = status == STATUS_OK ? hc_remove(session->client, key, strlen(key)) : 0;

    return error < 0 ? session_fail(error, "remove the key") : status;
}
