/* Handles that are kept while their keys are rewritten, the cache turns over and the daemon restarts. */
#include "tools/hcbench/verify/client/client.h"

static int check_bytes(struct client *client, const struct held_handle *held)
{
    if (!held->handle)
        return 0;
    board_count(client->board, client->writer, TALLY_handles_held);
    if (value_is_intact(held->origin.key, held->origin.version, hc_handle_data(held->handle),
                        hc_handle_size(held->handle)))
        return 0;
    return oracle_fail(&held->origin, "a held handle's bytes changed");
}

/* Each place is given up a sixteenth as often as the one before, so some handles last a process's life. */
static int exchange(struct client *client)
{
    struct held_handle *held = client->held;
    while (held->handle && held < client->held + HELD_HANDLES - 1 && client_one_in(client, 16))
        held++;
    int error = check_bytes(client, held);
    if (error)
        return error;
    hc_handle_release(held->handle);
    client_begin(client, "hc_find, held", &held->origin);
    return client_find(client, &held->origin, &held->handle);
}

static int inspect(struct client *client)
{
    return check_bytes(client, &client->held[random_next(&client->random) % HELD_HANDLES]);
}

const struct operation handle_operations[] = {{exchange, 3}, {inspect, 3}, {0}};
