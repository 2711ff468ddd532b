/*
 * A subscription pulls its journal as a stream of bytes. Each pull says how many have arrived, so one that is
 * sent again after a restart loses and repeats nothing. The descriptor is an epoll over the socket and a
 * timer, which stands in for the socket while no daemon listens.
 */
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "client/connection/channel.h"
#include "client/hcclient/events.h"
#include "proto/event.h"

#define RETRY_NANOSECONDS 20000000
#define NO_TOKEN 0

static_assert(HC_EVENT_EVICTED == EVENT_EVICTED && HC_EVENT_EXPIRED == EVENT_EXPIRED &&
                  HC_EVENT_REMOVED == EVENT_REMOVED && HC_EVENT_REPLACED == EVENT_REPLACED,
              "reasons are passed on as they come");

/* What the daemon's journal is known to be. */
struct position {
    uint64_t token;
    uint64_t cursor;
    uint64_t lost;
    uint64_t gaps;
};

struct hc_subscription {
    struct channel channel;
    hc_subscription_options options;
    int descriptor;
    int timer;
    bool is_asking;
    struct position position;
    uint64_t untold_lost;
    bool untold_gap;
    char *bytes;
    size_t start; /* of the next event */
    size_t end;
    hc_event event;
};

static void write_request(struct proto_builder *output, const void *context)
{
    const hc_subscription *subscription = context;
    const hc_subscription_options *options = &subscription->options;
    const struct position *position = &subscription->position;

    if (position->token == NO_TOKEN) {
        proto_begin_request(output, CHANNEL_REQUEST_ID, "subscribe");
        proto_put_bool(output, "dram", options->scope == HC_LEFT_DRAM);
        proto_put_uint(output, "pools", options->pools ? options->pools : UINT64_MAX);
        proto_put_uint(output, "values", options->max_value_size);
        proto_put_uint(output, "buffer", options->buffer_size ? options->buffer_size : DEFAULT_JOURNAL_SIZE);
        return;
    }
    proto_begin_request(output, CHANNEL_REQUEST_ID, "events");
    proto_put_uint(output, "token", position->token);
    proto_put_uint(output, "cursor", position->cursor);
    proto_put_uint(output, "lost", position->lost);
    proto_put_uint(output, "gaps", position->gaps);
}

static int watch(const hc_subscription *subscription, int descriptor)
{
    struct epoll_event wanted = {.events = EPOLLIN};

    return epoll_ctl(subscription->descriptor, EPOLL_CTL_ADD, descriptor, &wanted) < 0 ? -errno : 0;
}

/* Setting the timer also clears an expiry that has not been read. */
static void set_timer(const hc_subscription *subscription, long nanoseconds)
{
    timerfd_settime(subscription->timer, 0, &(struct itimerspec){.it_value.tv_nsec = nanoseconds}, NULL);
}

static void retry_later(hc_subscription *subscription)
{
    /* A forked child's copy of the socket would keep it in the epoll. */
    if (channel_is_connected(&subscription->channel))
        epoll_ctl(subscription->descriptor, EPOLL_CTL_DEL, subscription->channel.stream.socket, NULL);
    channel_hang_up(&subscription->channel);
    subscription->is_asking = false;
    set_timer(subscription, RETRY_NANOSECONDS);
}

static int ask(hc_subscription *subscription)
{
    struct channel *channel = &subscription->channel;
    int error = 0;

    if (!channel_is_connected(channel)) {
        set_timer(subscription, 0);
        error = proto_connect(channel->path, 0, &channel->stream);
        if (error == 0)
            error = watch(subscription, channel->stream.socket);
    }
    if (error < 0)
        return error == -ETIMEDOUT ? -ECONNREFUSED : error;
    write_request(&channel->stream.output, subscription);
    subscription->is_asking = true;
    error = proto_finish(&channel->stream.output);
    return error < 0 ? error : proto_flush(&channel->stream) < 0 ? -ECONNRESET : 0;
}

static int keep_bytes(hc_subscription *subscription, const char *data, size_t size)
{
    size_t kept = subscription->end - subscription->start;
    char *bytes = malloc(kept + size + 1);

    if (!bytes)
        return -ENOMEM;
    if (kept > 0)
        memcpy(bytes, subscription->bytes + subscription->start, kept);
    if (size > 0)
        memcpy(bytes + kept, data, size);
    free(subscription->bytes);
    subscription->bytes = bytes;
    subscription->start = 0;
    subscription->end = kept + size;
    return 0;
}

static int accept_batch(hc_subscription *subscription, const struct proto_message *reply)
{
    struct position next = subscription->position;
    const char *data;
    uint32_t size;

    if (proto_get_bytes(reply, "data", &data, &size) < 0 || proto_get_uint(reply, "lost", &next.lost) < 0 ||
        proto_get_uint(reply, "gaps", &next.gaps) < 0)
        return -EBADMSG;
    if (keep_bytes(subscription, data, size) < 0)
        return -ENOMEM;
    next.cursor += size;
    subscription->untold_lost += next.lost - subscription->position.lost;
    subscription->untold_gap |= next.gaps != subscription->position.gaps;
    subscription->position = next;
    return 0;
}

static int accept_token(hc_subscription *subscription, const struct proto_message *reply)
{
    return proto_get_uint(reply, "token", &subscription->position.token) < 0 ? -EBADMSG : 0;
}

static int accept_reply(hc_subscription *subscription, const struct proto_message *reply)
{
    int error = proto_reply_error(reply, NULL, 0);

    subscription->is_asking = false;
    if (error == -ESTALE) { /* the journal has gone, so the next request subscribes anew */
        subscription->position = (struct position){NO_TOKEN};
        subscription->start = subscription->end;
        return 0;
    }
    if (error < 0 || subscription->position.token != NO_TOKEN)
        return error < 0 ? error : accept_batch(subscription, reply);
    /* Only now, so that a subscriber who starts afresh on hearing of the gap misses nothing more. */
    subscription->untold_gap = true;
    return accept_token(subscription, reply);
}

/* The reply to a ping, sent while an earlier request was slow, can come after that request's own. */
static bool answers_request(const struct proto_message *reply)
{
    uint64_t id = PROTO_NO_ID;

    proto_get_uint(reply, "id", &id);
    return id == CHANNEL_REQUEST_ID || id == PROTO_NO_ID;
}

/* One step, without waiting. -EAGAIN if the next must wait for the descriptor. */
static int converse(hc_subscription *subscription)
{
    struct proto_stream *stream = &subscription->channel.stream;
    struct proto_message reply;
    int result = subscription->is_asking ? 0 : ask(subscription);

    if (result == 0)
        result = proto_next(stream, &reply);
    if (result > 0)
        result = answers_request(&reply) ? accept_reply(subscription, &reply) : 0;
    else if (result == 0)
        result = proto_receive(stream, NULL);
    if (result == 0 || result == -EAGAIN)
        return result;
    retry_later(subscription);
    return result == -ECONNRESET || result == -ECONNREFUSED ? -EAGAIN : result;
}

static bool take_item_event(hc_subscription *subscription)
{
    size_t size = subscription->end - subscription->start;
    struct event_header header;

    if (size < sizeof(header))
        return false;
    memcpy(&header, subscription->bytes + subscription->start, sizeof(header));
    if (size < event_size(&header))
        return false;

    const char *key = subscription->bytes + subscription->start + sizeof(header);

    subscription->event = (hc_event){
        .reason = header.reason,
        .tier = header.tier_and_flags & EVENT_TIER_MASK,
        .pool = header.pool,
        .key = {key, header.key_size},
        .value = header.tier_and_flags & EVENT_HAS_VALUE ? key + header.key_size : NULL,
        .value_size = header.value_size,
        .version = header.version,
    };
    subscription->start += event_size(&header);
    return true;
}

static bool take_event(hc_subscription *subscription)
{
    if (subscription->untold_gap) {
        subscription->event = (hc_event){.reason = HC_EVENT_GAP};
        subscription->untold_gap = false;
    } else if (subscription->untold_lost > 0) {
        subscription->event = (hc_event){.reason = HC_EVENT_LOST, .lost = subscription->untold_lost};
        subscription->untold_lost = 0;
    } else {
        return take_item_event(subscription);
    }
    return true;
}

static int await_event(hc_subscription *subscription, int timeout_ms)
{
    int64_t deadline = timeout_ms < 0 ? INT64_MAX : proto_deadline((uint64_t)timeout_ms);
    int error = channel_is_inherited(&subscription->channel) ? -ESTALE : 0;
    int cancel_state;

    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    while (error == 0 && !take_event(subscription)) {
        error = converse(subscription);
        if (error == -EAGAIN)
            error = proto_await(subscription->descriptor, false, deadline);
    }
    pthread_setcancelstate(cancel_state, NULL);
    return error == -ETIMEDOUT ? -EAGAIN : error;
}

PUBLIC int hc_subscription_next(hc_subscription *subscription, int timeout_ms, const hc_event **out)
{
    if (!subscription || !out)
        return -EINVAL;

    int error = take_event(subscription) ? 0 : await_event(subscription, timeout_ms);

    if (error == 0)
        *out = &subscription->event;
    return error;
}

/* Leaves a pull outstanding, so that the descriptor shows the first event. */
static int start(hc_subscription *subscription)
{
    struct proto_message reply;

    subscription->descriptor = epoll_create1(EPOLL_CLOEXEC);
    subscription->timer = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK);

    int error = subscription->descriptor < 0 || subscription->timer < 0 ? -errno : 0;

    if (error == 0)
        error = watch(subscription, subscription->timer);
    if (error == 0)
        error = channel_ask(&subscription->channel, write_request, subscription, &reply);
    if (error == 0)
        error = accept_token(subscription, &reply);
    if (error == 0)
        error = watch(subscription, subscription->channel.stream.socket);
    if (error == 0 && ask(subscription) < 0)
        retry_later(subscription);
    return error;
}

static bool options_are_valid(const hc_subscription_options *options)
{
    return options->struct_size >= sizeof(*options) &&
           options_are_known(options, sizeof(*options), options->struct_size) &&
           options->scope <= HC_LEFT_DRAM;
}

PUBLIC int hc_subscribe(hc_client *client, const hc_subscription_options *options, hc_subscription **out)
{
    if (!client || !out || (options && !options_are_valid(options)))
        return -EINVAL;

    hc_subscription *subscription = calloc(1, sizeof(*subscription));
    int cancel_state;

    if (!subscription)
        return -ENOMEM;
    channel_initialise(&subscription->channel, client);
    if (options)
        subscription->options = *options;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);

    int error = start(subscription);

    pthread_setcancelstate(cancel_state, NULL);
    if (error < 0)
        hc_unsubscribe(subscription);
    else
        *out = subscription;
    return error;
}

PUBLIC void hc_unsubscribe(hc_subscription *subscription)
{
    int cancel_state;

    if (!subscription)
        return;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    channel_hang_up(&subscription->channel);
    if (subscription->descriptor >= 0)
        close(subscription->descriptor);
    if (subscription->timer >= 0)
        close(subscription->timer);
    free(subscription->bytes);
    free(subscription);
    pthread_setcancelstate(cancel_state, NULL);
}

PUBLIC int hc_subscription_descriptor(const hc_subscription *subscription)
{
    return subscription ? subscription->descriptor : -EINVAL;
}
