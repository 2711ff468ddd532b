/* Four processes update a counter and a structure at once, and no update is lost. */
#include <errno.h>
#include <hcclient.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#define WORKERS 4
#define ORDERS 100

struct totals {
    long orders;
    long cents;
};

static int add_order(hc_client *client, long cents)
{
    hc_handle *copy;
    int error;

    do {
        error = hc_find_to_write(client, "totals", 6, &copy);
        if (error < 0)
            return error;

        struct totals *totals = hc_handle_data_mut(copy);

        totals->orders++;
        totals->cents += cents;
        error = hc_publish_if_unchanged(client, copy);
        hc_handle_release(copy);
    } while (error == -ECANCELED); /* another process came first */
    return error < 0 ? error : hc_increment(client, HC_DEFAULT_POOL, "visits", 6, 1, 0, NULL);
}

static void run_workers(hc_client *client)
{
    for (int worker = 0; worker < WORKERS; worker++) {
        if (fork() != 0)
            continue;
        for (int i = 0; i < ORDERS; i++)
            add_order(client, 250);
        _exit(0);
    }
    while (wait(NULL) > 0) {
    }
}

int main(void)
{
    struct totals totals = {0, 0};
    hc_client *client = NULL;
    int64_t visits = 0;
    int error = hc_open(NULL, 0, &client);

    if (error == 0)
        error = hc_set(client, HC_DEFAULT_POOL, "totals", 6, &totals, sizeof(totals), 0);
    if (error == 0)
        error = hc_remove(client, "visits", 6);
    if (error == 0) {
        run_workers(client);
        hc_get(client, "totals", 6, &totals, sizeof(totals));
        error = hc_increment(client, HC_DEFAULT_POOL, "visits", 6, 0, 0, &visits);
    }
    hc_close(client);
    if (error < 0)
        (void)fprintf(stderr, "atomic: %s\n", hc_strerror(error));
    else
        printf("%ld visits, %ld orders, %ld cents\n", (long)visits, totals.orders, totals.cents);
    return visits == (long)WORKERS * ORDERS && totals.orders == visits ? 0 : 1;
}
