/* The command that prints events. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <strings.h>

#include "client/hcclient/events.h"
#include "client/hcclient/keys.h"
#include "tools/hcctl/commands.h"
#include "tools/hcctl/commands/selection.h"

#define BUFFER_SIZE (16u << 20)

static const char *reason_name(int reason)
{
    static const char *const names[] = {"unknown",  "evicted", "expired", "removed",
                                        "replaced", "lost",    "gap"};

    return names[reason >= 0 && reason <= HC_EVENT_GAP ? reason : 0];
}

static void print_json(const hc_event *event)
{
    printf("{\"reason\": \"%s\"", reason_name(event->reason));
    if (event->reason == HC_EVENT_LOST)
        printf(", \"count\": %" PRIu64, event->lost);
    if (event->key.data) {
        printf(", \"tier\": %d, \"pool\": %d, \"version\": %" PRIu64 ", \"size\": %zu, \"key\": ",
               event->tier, event->pool, event->version, event->value_size);
        print_escaped(event->key.data, event->key.size, true);
    }
    if (event->value) {
        (void)fputs(", \"value\": ", stdout);
        print_escaped(event->value, event->value_size, true);
    }
    puts("}");
}

static void print_quoted(const char *name, const void *bytes, size_t size)
{
    printf(" %s=\"", name);
    print_escaped(bytes, size, false);
    putchar('"');
}

static void print_text(const hc_event *event)
{
    (void)fputs(reason_name(event->reason), stdout);
    if (event->reason == HC_EVENT_LOST)
        printf(" count=%" PRIu64, event->lost);
    if (event->key.data) {
        print_quoted("key", event->key.data, event->key.size);
        printf(" tier=%d pool=%d size=%zu", event->tier, event->pool, event->value_size);
    }
    if (event->value)
        print_quoted("value", event->value, event->value_size);
    putchar('\n');
}

/* The output is flushed only before a wait. A failure to write it is main()'s to report. */
static int print_events(hc_subscription *subscription, uint64_t limit, void (*print)(const hc_event *))
{
    for (uint64_t count = 0; count < limit && !ferror(stdout);) {
        const hc_event *event;
        int error = hc_subscription_next(subscription, 0, &event);

        if (error == -EAGAIN && fflush(stdout) != 0)
            return 0;
        if (error == -EAGAIN)
            error = hc_subscription_next(subscription, -1, &event);
        if (error < 0)
            return error;
        print(event);
        count += event->key.data != NULL;
    }
    return 0;
}

static enum status subscribe(struct session *session, int pool, bool left_dram, hc_subscription **out)
{
    hc_subscription_options options = {
        .struct_size = sizeof(options),
        .pools = pool == HC_ALL_POOLS ? 0 : HC_POOL_BIT(pool),
        .max_value_size = session->options[OPTION_VALUES] ? HC_MAX_EVENT_VALUE_SIZE : 0,
        .buffer_size = session->options[OPTION_VALUES] ? BUFFER_SIZE : 0,
        .scope = left_dram ? HC_LEFT_DRAM : HC_LEFT_CACHE,
    };
    int error = hc_subscribe(session->client, &options, out);

    if (error == -EUSERS)
        return complain(STATUS_FAILED,
                        "cannot subscribe: the daemon has all the subscribers that it can take");
    return error < 0 ? session_fail(error, "subscribe") : STATUS_OK;
}

enum status command_watch(struct session *session)
{
    const char *left = session->options[OPTION_LEFT] ? session->options[OPTION_LEFT] : "cache";
    bool left_dram = strcasecmp(left, "dram") == 0;
    hc_subscription *subscription = NULL;
    struct selection selection;

    if (!left_dram && strcasecmp(left, "cache") != 0)
        return complain(STATUS_USAGE, "--left: \"%s\" is neither dram nor cache", left);

    enum status status = selection_read(session, HC_READ_ONLY, &selection);

    if (status == STATUS_OK)
        status = subscribe(session, selection.pool, left_dram, &subscription);
    if (status != STATUS_OK)
        return status;
    hc_close(session->client); /* an idle client would keep a replaced arena mapped */
    session->client = NULL;

    int error =
        print_events(subscription, selection.limit, session->options[OPTION_JSON] ? print_json : print_text);

    hc_unsubscribe(subscription);
    return error < 0 ? session_fail(error, "read the events") : STATUS_OK;
}
