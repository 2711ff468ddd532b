/* Hearing of an item as it leaves the cache, with its last value. */
#include <stdio.h>
#include <string.h>

#include <hcclient/events.h>

#define KEY "example:events"

/* Other programs' items leave too. */
static int await_own_event(hc_subscription *subscription)
{
    const hc_event *event;
    int error;

    while ((error = hc_subscription_next(subscription, 30000, &event)) == 0) {
        if (event->reason == HC_EVENT_LOST || event->reason == HC_EVENT_GAP) {
            puts("some events are missing");
        } else if (event->value && event->key.size == strlen(KEY) &&
                   memcmp(event->key.data, KEY, strlen(KEY)) == 0) {
            printf(KEY " has left, and held \"%.*s\"\n", (int)event->value_size, (const char *)event->value);
            break;
        }
    }
    return error;
}

int main(void)
{
    hc_subscription_options options = {.struct_size = sizeof(options), .max_value_size = 100};
    hc_subscription *subscription = NULL;
    hc_client *client = NULL;
    int error = hc_open(NULL, 0, &client);

    if (error == 0)
        error = hc_subscribe(client, &options, &subscription);
    if (error == 0)
        error = hc_set(client, HC_DEFAULT_POOL, KEY, strlen(KEY), "goodbye", 7, 0);
    if (error == 0)
        error = hc_remove(client, KEY, strlen(KEY));
    if (error == 0)
        error = await_own_event(subscription);
    if (error < 0)
        (void)fprintf(stderr, "events: %s\n", hc_strerror(error));
    hc_unsubscribe(subscription);
    hc_close(client);
    return error < 0;
}
