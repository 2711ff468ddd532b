/* Eight processes miss one key at once, and only one of them asks the database. */
#include <hcclient.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#define WORKERS 8
#define WAIT_MS 30000 /* for another process's load, before taking it over */
#define TTL_SECONDS 600

static int ask_database(void *client, const void *key, size_t key_size, hc_load *load)
{
    (void)key;
    (void)key_size;
    hc_increment(client, HC_DEFAULT_POOL, "queries", 7, 1, 0, NULL);
    usleep(20000);
    return hc_load_value(load, "Ada", 3, TTL_SECONDS);
}

static int serve_request(hc_client *client)
{
    hc_handle *name;
    int error = hc_get_or_load(client, HC_DEFAULT_POOL, "user:1", 6, WAIT_MS, ask_database, client, &name);

    if (error < 0)
        return 1;
    dprintf(STDOUT_FILENO, "Hello, %.*s\n", (int)hc_handle_size(name), (const char *)hc_handle_data(name));
    hc_handle_release(name);
    return 0;
}

int main(void)
{
    hc_client *client;
    int64_t queries = 0;
    int served = 0;
    int error = hc_open(NULL, 0, &client);

    if (error < 0) {
        (void)fprintf(stderr, "load: %s\n", hc_strerror(error));
        return 1;
    }
    hc_remove(client, "user:1", 6);
    hc_remove(client, "queries", 7);
    for (int worker = 0; worker < WORKERS; worker++) {
        if (fork() == 0)
            _exit(serve_request(client));
    }
    for (int status; wait(&status) > 0;)
        served += status == 0;
    hc_increment(client, HC_DEFAULT_POOL, "queries", 7, 0, 0, &queries);
    hc_close(client);
    printf("%d requests, %ld queries\n", served, (long)queries);
    return served == WORKERS && queries == 1 ? 0 : 1;
}
