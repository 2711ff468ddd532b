/*
 * A compact pool that maps a user's number to the time of their last visit.
 *
 *     $ hcctl pool add visits 1M key-size=8 value-size=8
 */
#include <errno.h>
#include <hcclient/compact.h>
#include <inttypes.h>
#include <stdio.h>
#include <time.h>

static int visit(hc_client *client, int pool, uint64_t user)
{
    int64_t now = time(NULL);
    int64_t last = 0;
    int error = hc_compact_set(client, pool, &user, sizeof(user), &now, sizeof(now));

    if (error == 0)
        error = hc_compact_get(client, pool, &user, sizeof(user), &last, sizeof(last));
    if (error < 0)
        return error;
    printf("User %" PRIu64 " came at %" PRId64 ", one of up to %zd.\n", user, last,
           hc_compact_capacity(client, pool));
    return last == now ? hc_compact_remove(client, pool, &user, sizeof(user)) : -EBADMSG;
}

int main(void)
{
    hc_client *client = NULL;
    int result = hc_open(NULL, 0, &client);

    if (result == 0)
        result = hc_pool_id(client, "visits");
    if (result >= 0)
        result = visit(client, result, 42);
    if (result < 0)
        (void)fprintf(stderr, "compact: %s\n", hc_strerror(result));
    hc_close(client);
    return result < 0;
}
