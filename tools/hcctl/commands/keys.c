/* The commands that take many keys at once. */
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "client/hcclient/keys.h"
#include "proto/units.h"
#include "tools/hcctl/commands.h"
#include "tools/hcctl/commands/selection.h"

#define BYTES_A_PIECE 256

enum status selection_read(struct session *session, unsigned flags, struct selection *out)
{
    const char *pool = session->options[OPTION_POOL];
    const char *prefix = session->options[OPTION_PREFIX];
    const char *limit = session->options[OPTION_LIMIT];

    *out = (struct selection){HC_ALL_POOLS, prefix, prefix ? strlen(prefix) : 0, UINT64_MAX};
    if (limit && proto_parse_count(limit, &out->limit) < 0)
        return complain(STATUS_USAGE, "--limit: \"%s\" is not a whole number", limit);
    if (out->prefix_size > HC_MAX_KEY_SIZE)
        return complain(STATUS_USAGE, "--prefix is longer than a key can be, which is %d bytes",
                        HC_MAX_KEY_SIZE);

    enum status status = session_attach(session, flags);

    if (status != STATUS_OK || !pool)
        return status;
    out->pool = hc_pool_id(session->client, pool);
    if (out->pool == -ENOENT)
        return complain(STATUS_FAILED, "there is no pool \"%s\"; hcctl pools lists them", pool);
    return out->pool < 0 ? session_fail(out->pool, "find the pool") : STATUS_OK;
}

void print_escaped(const void *bytes, size_t size, bool as_json)
{
    char text[PROTO_ESCAPED_SIZE(BYTES_A_PIECE)];

    if (as_json)
        putchar('"');
    for (size_t done = 0; done < size; done += BYTES_A_PIECE) {
        proto_escape((const char *)bytes + done, size - done < BYTES_A_PIECE ? size - done : BYTES_A_PIECE,
                     text, sizeof(text));
        for (const char *next = text; *next; next++) {
            if (as_json && (*next == '"' || *next == '\\'))
                putchar('\\');
            putchar(*next);
        }
    }
    if (as_json)
        putchar('"');
}

static int print_keys(hc_keys *keys, uint64_t limit, bool as_json)
{
    int result = 0;
    hc_key key;

    if (as_json)
        (void)fputs("{\"keys\": [", stdout);
    for (uint64_t count = 0; count < limit && !ferror(stdout) && (result = hc_keys_next(keys, &key)) > 0;
         count++) {
        if (as_json)
            (void)fputs(count > 0 ? ",\n  " : "\n  ", stdout);
        print_escaped(key.data, key.size, as_json);
        if (!as_json)
            putchar('\n');
    }
    if (as_json && result >= 0)
        puts("\n]}");
    return result;
}

enum status command_keys(struct session *session)
{
    struct selection selection;
    enum status status = selection_read(session, HC_READ_ONLY, &selection);
    hc_keys *keys = NULL;

    if (status != STATUS_OK)
        return status;

    int error = hc_keys_open(session->client, selection.pool, selection.prefix, selection.prefix_size, &keys);

    if (error == 0)
        error = print_keys(keys, selection.limit, session->options[OPTION_JSON] != NULL);
    hc_keys_close(keys);
    return error < 0 ? session_fail(error, "list the keys") : STATUS_OK;
}

enum status command_flush(struct session *session)
{
    const char *prefix = session->options[OPTION_PREFIX];
    struct selection selection;

    if (!session->options[OPTION_ALL] == !(prefix || session->options[OPTION_POOL]))
        return complain(STATUS_USAGE, "flush takes either --all, or --prefix, --pool or both");
    if (prefix && prefix[0] == '\0')
        return complain(STATUS_USAGE, "--prefix is empty; --all removes everything");

    enum status status = selection_read(session, 0, &selection);

    if (status != STATUS_OK)
        return status;

    int error = prefix ? hc_remove_prefix(session->client, selection.pool, prefix, selection.prefix_size)
                       : hc_flush(session->client, selection.pool);

    return error < 0 ? session_fail(error, "flush") : STATUS_OK;
}
