/*
 * What a program can be holding when the daemon changes: handles on items that are current, replaced and
 * removed, a chain, a map's snapshot, unpublished allocations, a subscription and a queue.
 */
#include <poll.h>

#include "tests/release/program/program.h"

#define HANDLE_COUNT 60
#define DRAFT_COUNT 6
#define CHAIN_SIZE 300000
#define CHAIN_SEED 1000
#define FIELD_SEED 1001
#define FIELD_SIZE 700
#define DRAFT_SEED 2000

struct holdings {
    hc_handle *handles[HANDLE_COUNT];
    hc_handle *drafts[DRAFT_COUNT];
    hc_handle *chain;
    hc_map_snapshot *snapshot;
    hc_subscription *subscription;
    hc_queue *queue;
};

struct key {
    char text[32];
};

static struct key key_of(const char *prefix, unsigned number)
{
    struct key key;

    (void)snprintf(key.text, sizeof(key.text), "%s:%u", prefix, number);
    return key;
}

/* The entries and the flood use these sizes too, so a chunk that is freed too early is soon overwritten. */
static size_t size_of(unsigned number)
{
    return number % 2 ? 100 : 3000;
}

static int pool_of(const struct program *program, unsigned number)
{
    return (int)SUCCEED(hc_pool_id(program->client, program->pool_names[number % program->pool_count]));
}

/* A full cache may evict a new item before it is read. */
static hc_handle *write_and_hold(hc_client *client, int pool, const char *key, uint64_t seed, size_t size)
{
    char *value = value_make(seed, size);
    hc_handle *handle = NULL;
    int error = -ENOENT;

    for (unsigned attempt = 0; error == -ENOENT && attempt < 10; attempt++) {
        SUCCEED(hc_set(client, pool, TEXT(key), value, size, 0));
        error = hc_find(client, TEXT(key), &handle);
    }
    SUCCEED(error);
    free(value);
    return handle;
}

static void take_handles(struct program *program, struct holdings *holdings)
{
    for (unsigned i = 0; i < HANDLE_COUNT; i++) {
        struct key key = key_of("held", i);

        holdings->handles[i] =
            write_and_hold(program->client, pool_of(program, i / 6), key.text, i, size_of(i));
        if (i % 3 == 1)
            SUCCEED(hc_set(program->client, pool_of(program, i / 6), TEXT(key.text), TEXT("newer"), 0));
        if (i % 3 == 2)
            SUCCEED(hc_remove(program->client, TEXT(key.text)));
    }
    holdings->chain = write_and_hold(program->client, HC_DEFAULT_POOL, "held:chain", CHAIN_SEED, CHAIN_SIZE);
    SUCCEED(hc_remove(program->client, TEXT("held:chain")));
}

static void take_snapshot(hc_client *client, struct holdings *holdings)
{
    char *value = value_make(FIELD_SEED, FIELD_SIZE);

    SUCCEED(hc_map_put(client, HC_DEFAULT_POOL, TEXT("held:map"), TEXT("field"), value, FIELD_SIZE, 0));
    SUCCEED(hc_map_snapshot_open(client, TEXT("held:map"), &holdings->snapshot));
    SUCCEED(hc_remove(client, TEXT("held:map")));
    free(value);
}

static void take_drafts(struct program *program, struct holdings *holdings)
{
    for (unsigned i = 0; i < DRAFT_COUNT; i++) {
        char *value = value_make(DRAFT_SEED + i, size_of(i));
        struct key key = key_of("draft", i);

        SUCCEED(hc_allocate(program->client, pool_of(program, i), TEXT(key.text), size_of(i), 0,
                            &holdings->drafts[i]));
        memcpy(hc_handle_data_mut(holdings->drafts[i]), value, size_of(i));
        free(value);
    }
}

/* The subscription is to a pool that nothing else uses. It has one event unread. */
static void subscribe(hc_client *client, struct holdings *holdings)
{
    int pool = (int)SUCCEED(hc_pool_id(client, "watched"));
    hc_subscription_options options = {sizeof(options), .pools = HC_POOL_BIT(pool), .max_value_size = 100};

    SUCCEED(hc_subscribe(client, &options, &holdings->subscription));
    SUCCEED(hc_set(client, pool, TEXT("watched:before"), TEXT("before"), 0));
    SUCCEED(hc_set(client, pool, TEXT("watched:after"), TEXT("after"), 0));
    SUCCEED(hc_remove(client, TEXT("watched:before")));
}

void holdings_take(struct program *program, unsigned argument)
{
    (void)argument;
    program->holdings = calloc(1, sizeof(*program->holdings));
    if (!program->holdings)
        fail("out of memory");
    take_handles(program, program->holdings);
    take_snapshot(program->client, program->holdings);
    take_drafts(program, program->holdings);
    subscribe(program->client, program->holdings);
    SUCCEED(hc_queue_open(program->client, &program->holdings->queue));
}

static void check_bytes(struct holdings *holdings)
{
    hc_map_field field;

    for (unsigned i = 0; i < HANDLE_COUNT; i++)
        EXPECT(value_matches(i, hc_handle_data(holdings->handles[i]), size_of(i)), true);
    EXPECT(value_matches(CHAIN_SEED, hc_handle_data(holdings->chain), CHAIN_SIZE), true);
    SUCCEED(hc_map_snapshot_find(holdings->snapshot, TEXT("field"), &field));
    EXPECT(value_matches(FIELD_SEED, field.value, FIELD_SIZE), true);
}

static void publish_drafts(struct program *program, struct holdings *holdings)
{
    for (unsigned i = 0; i < DRAFT_COUNT; i++) {
        struct key key = key_of("draft", i);
        hc_handle *found = NULL;

        EXPECT(value_matches(DRAFT_SEED + i, hc_handle_data(holdings->drafts[i]), size_of(i)), true);
        SUCCEED(hc_insert(program->client, holdings->drafts[i]));

        int error = hc_find(program->client, TEXT(key.text), &found);

        if (error == -ENOENT && program->may_miss)
            continue;
        SUCCEED(error);
        EXPECT(value_matches(DRAFT_SEED + i, hc_handle_data(found), size_of(i)), true);
        hc_handle_release(found);
    }
}

static bool event_is_about(const hc_event *event, const char *key)
{
    return event->key.size == strlen(key) && memcmp(event->key.data, key, event->key.size) == 0;
}

/* Only a crash excuses a gap, and with it a missing or repeated event from before. */
static void check_events(hc_client *client, hc_subscription *subscription, bool has_crashed)
{
    const hc_event *event = NULL;
    unsigned before = 0;
    unsigned after = 0;

    SUCCEED(hc_remove(client, TEXT("watched:after")));
    while (after == 0 || (before == 0 && !has_crashed)) {
        SUCCEED(hc_subscription_next(subscription, PATIENCE_MS, &event));
        if (has_crashed && event->reason == HC_EVENT_GAP)
            continue;
        EXPECT(event->reason, HC_EVENT_REMOVED);
        EXPECT(event_is_about(event, "watched:before") || event_is_about(event, "watched:after"), true);
        EXPECT(event->value && memcmp(event->value, (const char *)event->key.data + strlen("watched:"),
                                      event->value_size) == 0,
               true);
        before += event_is_about(event, "watched:before");
        after += event_is_about(event, "watched:after");
    }
    EXPECT(before == 1 || has_crashed, true);
}

static int await_completion(hc_queue *queue, hc_handle **out)
{
    struct pollfd readable = {.fd = hc_queue_descriptor(queue), .events = POLLIN};
    hc_completion completion;

    while (SUCCEED(hc_queue_poll(queue, &completion, 1)) == 0)
        EXPECT(poll(&readable, 1, 2 * PATIENCE_MS), 1);
    *out = completion.handle;
    return completion.result;
}

/* Where there is flash, a flood has sent these items there. */
static void check_queue(const struct program *program, hc_queue *queue)
{
    for (unsigned i = 0; i < HANDLE_COUNT; i++) {
        struct key key = key_of("held", i);
        hc_handle *found = NULL;
        int result = hc_find_async(queue, TEXT(key.text), 0, NULL, &found);

        if (result == -EINPROGRESS)
            result = await_completion(queue, &found);
        if (result == -ENOENT && (program->may_miss || i % 3 == 2))
            continue;
        EXPECT(result, i % 3 == 2 ? -ENOENT : 0);
        EXPECT(hc_handle_size(found), i % 3 == 1 ? strlen("newer") : size_of(i));
        EXPECT(i % 3 == 1 || value_matches(i, hc_handle_data(found), size_of(i)), true);
        hc_handle_release(found);
    }
}

void holdings_check(struct program *program, unsigned has_crashed)
{
    check_bytes(program->holdings);
    publish_drafts(program, program->holdings);
    check_events(program->client, program->holdings->subscription, has_crashed);
    check_queue(program, program->holdings->queue);
}

void holdings_release(struct program *program, unsigned argument)
{
    struct holdings *holdings = program->holdings;

    (void)argument;
    for (unsigned i = 0; i < HANDLE_COUNT; i++)
        hc_handle_release(holdings->handles[i]);
    for (unsigned i = 0; i < DRAFT_COUNT; i++)
        hc_handle_release(holdings->drafts[i]);
    hc_handle_release(holdings->chain);
    hc_map_snapshot_close(holdings->snapshot);
    hc_unsubscribe(holdings->subscription);
    hc_queue_close(holdings->queue);
    free(holdings);
    program->holdings = NULL;
}
