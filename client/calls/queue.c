/*
 * Lookups for event loops. A queue has a connection of its own, joined to its client's segment, so that no
 * other thread can take its replies. Its descriptor is an epoll set over that connection and a timer, and so
 * outlives both the connection and the daemon.
 */
#include <pthread.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/queue.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "client/chains/chain.h"
#include "proto/call.h"

#define JOIN_ID 1
#define MAX_RESTARTS 8

/*
 * A request's id is also the ticket in its pin, so no two connections may use the same ids. Each queue has a
 * range of its own, and the shared connection has the lowest.
 */
#define FIRST_ID_SHIFT 44

/* A lookup that waits: for its key's item, or for the links of the head that it holds. */
struct pending {
    TAILQ_ENTRY(pending) in_list;
    void *context;
    struct session *session;
    struct key key;
    unsigned flags;
    unsigned restarts;
    int64_t deadline;
    hc_handle *handle;
    struct request request;
    struct batch batch;
    struct request *requests; /* the one, or the batch's */
    size_t count;
    size_t unanswered;
    uint64_t first_id;
    char key_bytes[];
};

/* In memory that a forked child finds zeroed. */
struct hc_queue {
    hc_client *client;
    int events;
    int timer;
    int64_t timer_due; /* 0: it is not set */
    struct proto_stream stream;
    const struct session *joined;
    bool wants_to_write;
    bool polling; /* the caller will poll again, so requests can wait and go together */
    uint64_t next_id;
    TAILQ_HEAD(pendings, pending) waiting; /* by deadline */
    struct pendings answered;
};

static void disconnect(hc_queue *queue)
{
    if (queue->stream.socket >= 0)
        epoll_ctl(queue->events, EPOLL_CTL_DEL, queue->stream.socket, NULL); /* a child may hold it open */
    proto_stream_close(&queue->stream);
    queue->joined = NULL;
    queue->wants_to_write = false;
}

static void wake_by(hc_queue *queue, int64_t time)
{
    if (queue->timer_due != 0 && queue->timer_due <= time)
        return;
    queue->timer_due = time;
    timerfd_settime(
        queue->timer, TFD_TIMER_ABSTIME,
        &(struct itimerspec){.it_value = {time / NANOSECONDS_PER_SECOND, time % NANOSECONDS_PER_SECOND}},
        NULL);
}

static void note_answered(hc_queue *queue, struct pending *pending)
{
    TAILQ_REMOVE(&queue->waiting, pending, in_list);
    TAILQ_INSERT_TAIL(&queue->answered, pending, in_list);
}

static void fail(hc_queue *queue, struct pending *pending, int error)
{
    for (size_t i = 0; i < pending->count; i++) {
        if (!pending->requests[i].answered)
            request_fail(&pending->requests[i], error);
    }
    note_answered(queue, pending);
    wake_by(queue, 1);
}

static void fail_all(hc_queue *queue, int error)
{
    while (!TAILQ_EMPTY(&queue->waiting))
        fail(queue, TAILQ_FIRST(&queue->waiting), error);
}

static void encode(hc_queue *queue, struct pending *pending)
{
    int error = pending->session == queue->joined ? 0 : -ESTALE;

    for (size_t i = 0; error == 0 && i < pending->count; i++) {
        if (!pending->requests[i].answered)
            error = request_encode(&pending->requests[i], pending->first_id + i, &queue->stream.output);
    }
    if (error < 0)
        fail(queue, pending, error);
}

/* Connects without waiting, and sends again whatever is unanswered. */
static void join(hc_queue *queue, const struct session *session)
{
    struct proto_builder *output = &queue->stream.output;

    disconnect(queue);
    if (proto_connect(queue->client->socket_path, 0, &queue->stream) < 0 ||
        epoll_ctl(queue->events, EPOLL_CTL_ADD, queue->stream.socket,
                  &(struct epoll_event){.events = EPOLLIN}) < 0) {
        disconnect(queue);
        fail_all(queue, -ETIMEDOUT);
        return;
    }
    queue->joined = session;
    proto_begin_request(output, JOIN_ID, "join");
    proto_put_uint(output, "segment", session->segment_number);
    proto_put_uint(output, "secret", session->secret);
    proto_finish(output);
    for (struct pending *pending = TAILQ_FIRST(&queue->waiting), *next; pending; pending = next) {
        next = TAILQ_NEXT(pending, in_list);
        encode(queue, pending);
    }
}

/* Any other error means that the daemon has gone, which the next read finds too. */
static void flush(hc_queue *queue)
{
    bool blocked = queue->joined && proto_flush(&queue->stream) == -EAGAIN;

    if (blocked != queue->wants_to_write)
        epoll_ctl(queue->events, EPOLL_CTL_MOD, queue->stream.socket,
                  &(struct epoll_event){.events = EPOLLIN | (blocked ? EPOLLOUT : 0)});
    queue->wants_to_write = blocked;
}

/*
 * Keeps the list in order of deadline. A new lookup belongs at the end, unless the timeout has been lowered.
 */
static void add_waiting(hc_queue *queue, struct pending *pending)
{
    struct pending *earlier = TAILQ_LAST(&queue->waiting, pendings);

    while (earlier && earlier->deadline > pending->deadline)
        earlier = TAILQ_PREV(earlier, pendings, in_list);
    if (earlier)
        TAILQ_INSERT_AFTER(&queue->waiting, earlier, pending, in_list);
    else
        TAILQ_INSERT_HEAD(&queue->waiting, pending, in_list);
}

static int submit(hc_queue *queue, struct pending *pending, struct request *requests, size_t count)
{
    pending->requests = requests;
    pending->count = pending->unanswered = count;
    pending->first_id = queue->next_id;
    pending->deadline =
        proto_deadline(atomic_load_explicit(&queue->client->timeout_ms, memory_order_relaxed));
    queue->next_id += count;
    add_waiting(queue, pending);
    wake_by(queue, pending->deadline);
    if (queue->joined == pending->session)
        encode(queue, pending);
    else
        join(queue, pending->session);
    return -EINPROGRESS;
}

/* Carries on from the search for the key's own item. */
static int open_item(hc_queue *queue, struct pending *pending, int result)
{
    if (result < 0 || kind_of(handle_item(pending->handle)->kind) != ITEM_CHAIN)
        return result < 0 ? result : search_interpret(pending->handle);
    result = chain_begin_opening(pending->handle, pending->key.hash, pending->flags, &pending->batch);
    if (result == 0 && pending->batch.request_count > 0)
        return submit(queue, pending, pending->batch.requests, pending->batch.request_count);
    return result < 0 ? result : chain_end_opening(pending->handle, &pending->batch);
}

static int start(hc_queue *queue, struct pending *pending)
{
    int result = call_session(&(struct call){queue->client, ONLY_IF_DAEMON_RUNS, 0}, &pending->session);

    if (result == 0)
        result = search_dram(pending->session, &pending->key, pending->flags, FOR_HANDLE, &pending->handle);
    if (result != NOT_IN_INDEX)
        return open_item(queue, pending, result);
    result = search_prepare_request(pending->session, &pending->key, pending->flags, FOR_HANDLE,
                                    &pending->request);
    return result < 0 ? result : submit(queue, pending, &pending->request, 1);
}

static int resume(hc_queue *queue, struct pending *pending)
{
    if (pending->requests != &pending->request)
        return chain_end_opening(pending->handle, &pending->batch);
    return open_item(queue, pending,
                     search_finish_request(pending->session, &pending->request, &pending->handle));
}

/* A replaced arena, or a chain that a writer has changed, means another start. */
static int conclude(hc_queue *queue, struct pending *pending, int result)
{
    while ((result == -ESTALE || result == -ENOLINK) && pending->restarts++ < MAX_RESTARTS)
        result = start(queue, pending);
    if (result == -EINPROGRESS)
        return result;
    if (!pending->session)
        return result == -ETIMEDOUT ? -ENOENT : result;
    return search_conclude(pending->session, result == -ESTALE ? -ETIMEDOUT : result, pending->flags,
                           pending->handle);
}

static void deliver(hc_queue *queue, const struct proto_message *reply, uint64_t id)
{
    struct pending *pending;

    TAILQ_FOREACH(pending, &queue->waiting, in_list) {
        if (id - pending->first_id >= pending->count || pending->requests[id - pending->first_id].answered)
            continue;
        request_accept(&pending->requests[id - pending->first_id], reply);
        if (--pending->unanswered == 0)
            note_answered(queue, pending);
        return;
    }
}

static void read_replies(hc_queue *queue)
{
    struct proto_message reply;
    int result = proto_receive(&queue->stream, NULL);

    while (result >= 0 && (result = proto_next(&queue->stream, &reply)) > 0) {
        uint64_t id = PROTO_NO_ID;

        proto_get_uint(&reply, "id", &id);
        if (id > JOIN_ID)
            deliver(queue, &reply, id);
        else if (proto_reply_error(&reply, NULL, 0) < 0)
            result = -ENOTCONN;
    }
    if (result == 0 || result == -EAGAIN)
        return;
    if (result == -ECONNRESET && !TAILQ_EMPTY(&queue->waiting)) {
        join(queue, queue->joined);
        return;
    }
    fail_all(queue, session_is_current(queue->joined) ? -ETIMEDOUT : -ESTALE);
    disconnect(queue);
}

static void expire(hc_queue *queue)
{
    int64_t now = queue->timer_due ? proto_now() : 0;
    struct pending *oldest;

    if (now < queue->timer_due || queue->timer_due == 0)
        return;
    while ((oldest = TAILQ_FIRST(&queue->waiting)) && oldest->deadline <= now)
        fail(queue, oldest, -ETIMEDOUT);
    queue->timer_due = 0;
    if (oldest)
        wake_by(queue, oldest->deadline);
    else
        timerfd_settime(queue->timer, 0, &(struct itimerspec){0}, NULL);
}

static int check_queue(const hc_queue *queue)
{
    return !queue ? -EINVAL : queue->client ? 0 : -ESTALE;
}

static int take_completions(hc_queue *queue, hc_completion *completions, size_t capacity)
{
    int count = 0;

    for (struct pending *pending; (size_t)count < capacity && (pending = TAILQ_FIRST(&queue->answered));) {
        TAILQ_REMOVE(&queue->answered, pending,
                     in_list); // NOLINT(clang-analyzer-unix.Malloc): it has lost track of the list

        int result = conclude(queue, pending, resume(queue, pending));

        if (result == -EINPROGRESS)
            continue;
        completions[count++] =
            (hc_completion){pending->context, result == 0 ? pending->handle : NULL, result};
        free(pending);
    }
    return count;
}

PUBLIC int hc_queue_poll(hc_queue *queue, hc_completion *completions, size_t capacity)
{
    int result = completions && capacity > 0 ? check_queue(queue) : -EINVAL;
    int cancellation;

    if (result < 0)
        return result;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancellation);
    if (TAILQ_EMPTY(&queue->answered) && !queue->polling) {
        if (queue->joined)
            read_replies(queue);
        expire(queue);
    }
    result = take_completions(queue, completions, capacity);
    queue->polling = result > 0;
    if (!queue->polling)
        flush(queue);
    pthread_setcancelstate(cancellation, NULL);
    return result;
}

static int find_later(hc_queue *queue, const struct key *key, unsigned flags, void *context, hc_handle **out)
{
    struct pending *pending = malloc(sizeof(*pending) + key->size);
    int cancellation;

    if (!pending)
        return -ENOMEM;
    *pending = (struct pending){.context = context, .key = *key, .flags = flags};
    pending->key.data = memcpy(pending->key_bytes, key->data, key->size);
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancellation);

    int result = conclude(queue, pending, start(queue, pending));

    if (!queue->polling)
        flush(queue);
    pthread_setcancelstate(cancellation, NULL);
    if (result == 0)
        *out = pending->handle;
    if (result != -EINPROGRESS)
        free(pending);
    return result;
}

PUBLIC int hc_find_async(hc_queue *queue, const void *key, size_t key_size, unsigned flags, void *context,
                         hc_handle **out)
{
    int result = out && !(flags & ~PUBLIC_FIND_FLAGS) ? check_queue(queue) : -EINVAL;

    if (result == 0)
        result = check_key(key, key_size);
    if (result < 0)
        return result;

    struct session *session = client_session(queue->client);
    struct key hashed = key_of(key, key_size);
    hc_handle *handle;

    /* A plain hit in DRAM is answered at once, without allocating a `struct pending`. */
    if (session && search_dram(session, &hashed, flags, FOR_HANDLE, &handle) == 0) {
        if (kind_is_simple(handle_item(handle)->kind))
            return search_conclude(session, 0, flags, *out = handle);
        pin_drop(handle);
    }
    return find_later(queue, &hashed, flags, context, out);
}

PUBLIC int hc_queue_descriptor(const hc_queue *queue)
{
    int error = check_queue(queue);

    return error < 0 ? error : queue->events;
}

PUBLIC int hc_queue_open(hc_client *client, hc_queue **out)
{
    if (!client || !out)
        return -EINVAL;

    hc_queue *queue = mmap(NULL, sizeof(*queue), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    if (queue == MAP_FAILED)
        return -ENOMEM;
    *queue = (hc_queue){
        .client = client,
        .events = epoll_create1(EPOLL_CLOEXEC),
        .timer = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK),
        .stream = proto_stream_over(-1, 0),
        .next_id = (uint64_t)(atomic_fetch_add(&client->queues_opened, 1) % UINT16_MAX + 1) << FIRST_ID_SHIFT,
    };
    TAILQ_INIT(&queue->waiting);
    TAILQ_INIT(&queue->answered);
    if (queue->events < 0 || queue->timer < 0 || madvise(queue, sizeof(*queue), MADV_WIPEONFORK) < 0 ||
        epoll_ctl(queue->events, EPOLL_CTL_ADD, queue->timer, &(struct epoll_event){.events = EPOLLIN}) < 0) {
        int error = -errno;

        hc_queue_close(queue);
        return error;
    }
    *out = queue;
    return 0;
}

static void abandon(struct pending *pending)
{
    int result = pending->requests == &pending->request
                     ? search_finish_request(pending->session, &pending->request, &pending->handle)
                     : chain_end_opening(pending->handle, &pending->batch);

    if (result == 0)
        hc_handle_release(pending->handle);
    free(pending);
}

PUBLIC void hc_queue_close(hc_queue *queue)
{
    int cancellation;

    if (!queue)
        return;
    if (queue->client) {
        pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancellation);
        fail_all(queue, -ETIMEDOUT);
        for (struct pending *pending = TAILQ_FIRST(&queue->answered), *next; pending; pending = next) {
            next = TAILQ_NEXT(pending, in_list);
            abandon(pending);
        }
        disconnect(queue);
        close(queue->timer);
        close(queue->events);
        pthread_setcancelstate(cancellation, NULL);
    }
    munmap(queue, sizeof(*queue));
}
