/* Remembers that a user does not exist, so that the database is not asked again for a minute. */
#include <errno.h>
#include <hcclient.h>
#include <stdio.h>

static int look_up(hc_client *client)
{
    hc_handle *user = NULL;
    int result = hc_find_with(client, "user:404", 8, 0, &user);

    puts(result == -ENOENT ? "not cached" : result == -ENODATA ? "known absent" : hc_strerror(result));
    hc_handle_release(user);
    return result;
}

int main(void)
{
    hc_client *client;
    int error = hc_open(NULL, 0, &client);

    if (error < 0) {
        (void)fprintf(stderr, "absent: %s\n", hc_strerror(error));
        return 1;
    }

    int right = hc_remove(client, "user:404", 8) == 0 && look_up(client) == -ENOENT &&
                hc_set_absent(client, HC_DEFAULT_POOL, "user:404", 8, 60) == 0 && look_up(client) == -ENODATA;

    hc_close(client);
    return right ? 0 : 1;
}
