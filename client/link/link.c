/*
 * The library has no thread of its own, so the threads that wait take turns. One leads: it connects if need
 * be, waits on the socket and hands out the replies. The others sleep until they are answered or it is their
 * turn. The mutex is never held across a wait, so each call keeps its own deadline.
 */
#include "client/link/link.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/queue.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "client/link/attach.h"
#include "proto/call.h"
#include "shm/clock.h"

#define FIRST_PAUSE_MS 1
#define LONGEST_PAUSE_MS 16

/* A thread inside the link. Without requests, it waits for a session other than `session`. */
struct waiter {
    TAILQ_ENTRY(waiter) link;
    pthread_cond_t wake;
    struct call *call;
    const struct session *session;
    struct request *requests;
    size_t count;
    size_t unanswered;
    uint64_t first_id;
    unsigned pause_ms;
    char *reason; /* NULL unless someone will read it */
};

struct link {
    pthread_mutex_t mutex;
    TAILQ_HEAD(, waiter) waiters;
    bool has_leader;
    struct proto_stream stream; /* only the leader reads, opens or closes it */
    ino_t inode;                /* of the socket */
    uint64_t next_id;
    atomic_bool doorbell_missed;
};

static bool is_connected(const struct link *link)
{
    return link->stream.socket >= 0;
}

/* The program may have closed the descriptor since the fork, and another file may have its number. */
static void drop_inherited(struct link *link)
{
    struct stat status;

    if (!link)
        return;

    bool at_rest = pthread_mutex_trylock(&link->mutex) == 0;

    if (is_connected(link) && fstat(link->stream.socket, &status) == 0 && S_ISSOCK(status.st_mode) &&
        status.st_ino == link->inode)
        close(link->stream.socket);
    if (!at_rest)
        return; /* a thread of the parent's was changing it */
    pthread_mutex_unlock(&link->mutex);
    link->stream.socket = -1;
    proto_stream_close(&link->stream);
    free(link);
}

/* NULL for lack of memory. */
static struct link *link_of(hc_client *client)
{
    struct link *found = atomic_load(&client->process->link);
    struct link *link = found ? NULL : malloc(sizeof(*link));

    if (!link)
        return found;
    *link =
        (struct link){.mutex = PTHREAD_MUTEX_INITIALIZER, .stream = proto_stream_over(-1, 0), .next_id = 1};
    TAILQ_INIT(&link->waiters);
    if (!atomic_compare_exchange_strong(&client->process->link, &found, link)) {
        free(link);
        return found;
    }
    drop_inherited(atomic_exchange(&client->newest_link, link));
    return link;
}

static void fail_unanswered(struct waiter *waiter, int error)
{
    for (size_t i = 0; i < waiter->count; i++) {
        if (!waiter->requests[i].answered)
            request_fail(&waiter->requests[i], error);
    }
    waiter->unanswered = 0;
    pthread_cond_signal(&waiter->wake);
}

/* An error here means that the daemon has gone, which the leader's next read finds too. */
static void send_output(struct link *link)
{
    if (atomic_exchange(&link->doorbell_missed, false) && proto_unsent(&link->stream) == 0) {
        proto_begin_request(&link->stream.output, PROTO_NO_ID, "doorbell");
        proto_finish(&link->stream.output);
    }
    proto_flush(&link->stream);
}

static void send_unanswered(struct link *link, struct waiter *waiter)
{
    int error = 0;

    if (waiter->session != client_session(waiter->call->client))
        error = -ESTALE;
    for (size_t i = 0; i < waiter->count && error == 0 && is_connected(link); i++) {
        if (!waiter->requests[i].answered)
            error = request_encode(&waiter->requests[i], waiter->first_id + i, &link->stream.output);
    }
    if (error < 0)
        fail_unanswered(waiter, error);
    if (is_connected(link))
        send_output(link);
}

static void deliver(struct link *link, const struct proto_message *reply)
{
    struct waiter *waiter;
    uint64_t id = PROTO_NO_ID;

    proto_get_uint(reply, "id", &id);
    TAILQ_FOREACH(waiter, &link->waiters, link)
    {
        if (id - waiter->first_id >= waiter->count || waiter->requests[id - waiter->first_id].answered)
            continue;
        request_accept(&waiter->requests[id - waiter->first_id], reply);
        if (--waiter->unanswered == 0)
            pthread_cond_signal(&waiter->wake);
        return;
    }
}

static void release_old_sessions(const hc_client *client)
{
    struct session *newest = client_session(client);

    for (struct session *old = newest ? newest->older : NULL; old; old = old->older)
        session_blank_if_unused(old);
}

static void install(struct link *link, hc_client *client, const struct attach *attach)
{
    struct session *previous = client_session(client);
    struct waiter *waiter;
    struct stat status;

    link->inode = fstat(attach->stream.socket, &status) == 0 ? status.st_ino : 0;
    link->stream = attach->stream;
    if (attach->session != previous) {
        attach->session->older = previous;
        if (previous)
            session_retire(previous);
        atomic_store(&client->process->session, attach->session);
    }
    TAILQ_FOREACH(waiter, &link->waiters, link)
    {
        send_unanswered(link, waiter);
        pthread_cond_signal(&waiter->wake);
    }
}

static int reconnect(struct link *link, const struct waiter *leader)
{
    hc_client *client = leader->call->client;
    struct attach attach = {
        .client = client, .session = client_session(client), .deadline = leader->call->deadline};

    proto_stream_close(&link->stream);
    pthread_mutex_unlock(&link->mutex);

    int error = attach_to_daemon(&attach);

    pthread_mutex_lock(&link->mutex);
    if (error == 0)
        install(link, client, &attach);
    else if (leader->reason)
        memcpy(leader->reason, attach.reason, sizeof(attach.reason));
    return error;
}

static int read_replies(struct link *link, int64_t deadline)
{
    int socket = link->stream.socket;
    bool to_write = proto_unsent(&link->stream) > 0;
    struct proto_message reply;

    pthread_mutex_unlock(&link->mutex);

    int result = proto_await(socket, to_write, deadline);

    pthread_mutex_lock(&link->mutex);
    if (result < 0)
        return result;
    send_output(link);
    result = proto_receive(&link->stream, NULL);
    while (result >= 0 && (result = proto_next(&link->stream, &reply)) > 0)
        deliver(link, &reply);
    if (result == 0 || result == -EAGAIN)
        return 0;
    proto_stream_close(&link->stream);
    return -ECONNRESET;
}

static bool wants_session(const struct waiter *waiter)
{
    const struct session *session = client_session(waiter->call->client);

    return waiter->count == 0 && (!session || (session == waiter->session && !session_is_current(session)));
}

static void sleep_until(struct link *link, struct waiter *waiter, int64_t time)
{
    time = time < waiter->call->deadline ? time : waiter->call->deadline;
    pthread_cond_clockwait(&waiter->wake, &link->mutex, CLOCK_MONOTONIC,
                           &(struct timespec){time / NANOSECONDS_PER_SECOND, time % NANOSECONDS_PER_SECOND});
}

static void offer_lead(struct link *link, const struct waiter *from)
{
    struct waiter *waiter;

    TAILQ_FOREACH(waiter, &link->waiters, link)
    {
        if (waiter != from && !link->has_leader && (waiter->unanswered > 0 || waiter->count == 0)) {
            pthread_cond_signal(&waiter->wake);
            if (is_connected(link) && waiter->count > 0)
                return;
        }
    }
}

/*
 * While it pauses between attempts it does not lead, so a lookup can make its own attempt and miss at once.
 */
static int lead(struct link *link, struct waiter *waiter)
{
    link->has_leader = true;

    int error = is_connected(link) && waiter->count > 0 ? read_replies(link, waiter->call->deadline)
                                                        : reconnect(link, waiter);

    link->has_leader = false;
    if (error != -ECONNRESET && (error != -ECONNREFUSED || waiter->call->patience != WAIT_FOR_DAEMON))
        return error;
    offer_lead(link, waiter);
    if (waiter->pause_ms > 0)
        sleep_until(link, waiter, proto_deadline(waiter->pause_ms));
    if (waiter->pause_ms < LONGEST_PAUSE_MS)
        waiter->pause_ms = waiter->pause_ms ? 2 * waiter->pause_ms : FIRST_PAUSE_MS;
    return 0;
}

static int wait_in_link(struct link *link, struct waiter *waiter)
{
    int error = 0;

    waiter->first_id = link->next_id;
    link->next_id += waiter->count;
    TAILQ_INSERT_TAIL(&link->waiters, waiter, link);
    send_unanswered(link, waiter);
    while (error == 0 && (waiter->unanswered > 0 || wants_session(waiter))) {
        if (proto_now() >= waiter->call->deadline)
            error = -ETIMEDOUT;
        else if (link->has_leader)
            sleep_until(link, waiter, waiter->call->deadline);
        else
            error = lead(link, waiter);
    }
    TAILQ_REMOVE(&link->waiters, waiter, link);
    offer_lead(link, waiter);
    release_old_sessions(waiter->call->client);
    return error;
}

static int visit_link(struct waiter *waiter)
{
    struct call *call = waiter->call;
    int cancellation;

    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancellation);

    struct link *link = link_of(call->client);
    int error = link ? 0 : -ENOMEM;

    /* A call that keeps coming back here is bound by its first deadline. */
    if (call->deadline == 0)
        call->deadline =
            proto_deadline(atomic_load_explicit(&call->client->timeout_ms, memory_order_relaxed));
    else if (proto_now() >= call->deadline)
        error = -ETIMEDOUT;
    if (error == 0) {
        pthread_cond_init(&waiter->wake, NULL);
        pthread_mutex_lock(&link->mutex);
        error = wait_in_link(link, waiter);
        pthread_mutex_unlock(&link->mutex);
        pthread_cond_destroy(&waiter->wake);
    }
    pthread_setcancelstate(cancellation, NULL);
    return error;
}

/* To a call on an open client, a daemon that is not there is one that did not answer. */
static int as_call_result(int error)
{
    return error == -ECONNREFUSED ? -ETIMEDOUT : error;
}

void link_ask(struct call *call, struct session *session, struct request *requests, size_t count)
{
    struct waiter waiter = {
        .call = call, .session = session, .requests = requests, .count = count, .unanswered = count};
    int error = session_is_current(session) ? visit_link(&waiter) : -ESTALE;

    for (size_t i = 0; i < count; i++) {
        if (!requests[i].answered)
            request_fail(&requests[i], as_call_result(error));
    }
}

int call_renew_session(struct call *call, const struct session *stale)
{
    return as_call_result(visit_link(&(struct waiter){.call = call, .session = stale}));
}

int link_open(struct call *call, char *reason)
{
    (void)snprintf(reason, LINK_REASON_SIZE, "the daemon on %s did not answer in time",
                   call->client->socket_path);
    return visit_link(&(struct waiter){.call = call, .reason = reason});
}

void link_ring_doorbell(hc_client *client)
{
    struct link *link = atomic_load(&client->process->link);
    int cancellation;

    atomic_store(&link->doorbell_missed, true);
    if (pthread_mutex_trylock(&link->mutex) != 0)
        return;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancellation);
    if (is_connected(link))
        send_output(link);
    release_old_sessions(client);
    pthread_mutex_unlock(&link->mutex);
    pthread_setcancelstate(cancellation, NULL);
}

void link_close(hc_client *client)
{
    struct link *link = atomic_load(&client->process->link);
    int cancellation;

    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancellation);
    if (link) {
        if (is_connected(link))
            shutdown(link->stream.socket, SHUT_RDWR); /* children may hold the descriptor too */
        proto_stream_close(&link->stream);
        pthread_mutex_destroy(&link->mutex);
        free(link);
    } else {
        drop_inherited(atomic_load(&client->newest_link));
    }
    pthread_setcancelstate(cancellation, NULL);
}
