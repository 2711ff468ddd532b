/* Lookups from a libuv loop: a hit in DRAM is answered at once, and one in flash through the loop. */
#include <errno.h>
#include <hcclient.h>
#include <stdio.h>
#include <string.h>
#include <uv.h>

#define KEYS 100
#define BATCH 16

struct lookups {
    hc_queue *queue;
    uv_poll_t watcher;
    char keys[KEYS][24];
    int waiting, hits, failures;
};

/* Each value here is its own key. A miss is no failure: this is a cache. */
static void on_result(struct lookups *lookups, const char *key, int result, hc_handle *handle)
{
    if (result == 0 && hc_handle_size(handle) == strlen(key) &&
        memcmp(hc_handle_data(handle), key, strlen(key)) == 0)
        lookups->hits++;
    else if (result != -ENOENT)
        lookups->failures++;
    hc_handle_release(handle);
}

static void on_readable(uv_poll_t *watcher, int status, int events)
{
    struct lookups *lookups = watcher->data;
    hc_completion done[BATCH];
    int count;

    (void)events;
    while ((count = hc_queue_poll(lookups->queue, done, BATCH)) > 0) {
        for (int i = 0; i < count; i++)
            on_result(lookups, done[i].context, done[i].result, done[i].handle);
        lookups->waiting -= count;
    }
    if (lookups->waiting == 0 || status < 0 || count < 0)
        uv_poll_stop(watcher);
}

static void look_up(struct lookups *lookups, char *key)
{
    hc_handle *handle = NULL;
    int result = hc_find_async(lookups->queue, key, strlen(key), 0, key, &handle);

    if (result == -EINPROGRESS)
        lookups->waiting++;
    else
        on_result(lookups, key, result, handle);
}

static int run_loop(struct lookups *lookups)
{
    uv_loop_t *loop = uv_default_loop();
    int error = loop ? uv_poll_init(loop, &lookups->watcher, hc_queue_descriptor(lookups->queue)) : -ENOMEM;

    if (error < 0)
        return error;
    lookups->watcher.data = lookups;
    for (int i = 0; i < KEYS; i++)
        look_up(lookups, lookups->keys[i]);
    if (lookups->waiting > 0)
        error = uv_poll_start(&lookups->watcher, UV_READABLE, on_readable);
    uv_run(loop, UV_RUN_DEFAULT);
    uv_close((uv_handle_t *)&lookups->watcher, NULL);
    uv_run(loop, UV_RUN_DEFAULT);
    uv_loop_close(loop);
    return error;
}

int main(void)
{
    struct lookups lookups = {0};
    hc_client *client = NULL;
    int error = hc_open(NULL, 0, &client);

    for (int i = 0; error == 0 && i < KEYS; i++) {
        char *key = lookups.keys[i];

        (void)snprintf(key, sizeof(lookups.keys[i]), "async:%d", i);
        error = hc_set(client, HC_DEFAULT_POOL, key, strlen(key), key, strlen(key), 60);
    }
    if (error == 0)
        error = hc_queue_open(client, &lookups.queue);
    if (error == 0)
        error = run_loop(&lookups);
    hc_queue_close(lookups.queue);
    hc_close(client);
    if (error < 0)
        (void)fprintf(stderr, "async: %s\n", hc_strerror(error));
    else
        printf("%d hits in %d lookups\n", lookups.hits, KEYS);
    return error < 0 || lookups.failures > 0 || lookups.waiting > 0;
}
