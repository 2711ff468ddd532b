/*
 * The library has no thread of its own, so the threads that wait take turns. One leads: it connects if need
 * be, waits on the socket and hands out the replies. The others sleep until they are answered or it is their
 * turn. The mutex is never held across a wait, so each call keeps its own deadline.
 */
#include "client/connection/connection.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/queue.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "client/connection/attach.h"
#include "proto/call.h"
#include "shm/clock.h"

#define FIRST_PAUSE_MS 1
#define LONGEST_PAUSE_MS 16

/*
 * A thread that waits for answers to its requests. If it has none, it waits for a session other than
 * `session`.
 */
struct waiter {
    TAILQ_ENTRY(waiter) in_list;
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

struct connection {
    pthread_mutex_t mutex;
    TAILQ_HEAD(, waiter) waiters;
    bool has_leader;
    struct proto_stream stream; /* only the leader reads, opens or closes it */
    ino_t inode;                /* of the socket */
    uint64_t next_id;
    atomic_bool doorbell_missed;
};

static bool is_connected(const struct connection *connection)
{
    return connection->stream.socket >= 0;
}

/*
 * Lets go of a connection that came from the parent process. The program may have closed its descriptor since
 * the fork, and another file may now have that number, so it is closed only if the inode is the same.
 */
static void drop_inherited(struct connection *connection)
{
    struct stat status;

    if (!connection)
        return;

    bool at_rest = pthread_mutex_trylock(&connection->mutex) == 0;

    if (is_connected(connection) && fstat(connection->stream.socket, &status) == 0 &&
        S_ISSOCK(status.st_mode) && status.st_ino == connection->inode)
        close(connection->stream.socket);
    if (!at_rest)
        return; /* a thread of the parent's was changing it */
    pthread_mutex_unlock(&connection->mutex);
    connection->stream.socket = -1;
    proto_stream_close(&connection->stream);
    free(connection);
}

/* NULL for lack of memory. */
static struct connection *connection_of(hc_client *client)
{
    struct connection *found = atomic_load(&client->process->connection);
    struct connection *connection = found ? NULL : malloc(sizeof(*connection));

    if (!connection)
        return found;
    *connection = (struct connection){
        .mutex = PTHREAD_MUTEX_INITIALIZER, .stream = proto_stream_over(-1, 0), .next_id = 1};
    TAILQ_INIT(&connection->waiters);
    if (!atomic_compare_exchange_strong(&client->process->connection, &found, connection)) {
        free(connection);
        return found;
    }
    drop_inherited(atomic_exchange(&client->newest_connection, connection));
    return connection;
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
static void send_output(struct connection *connection)
{
    if (atomic_exchange(&connection->doorbell_missed, false) && proto_unsent(&connection->stream) == 0) {
        proto_begin_request(&connection->stream.output, PROTO_NO_ID, "doorbell");
        proto_finish(&connection->stream.output);
    }
    proto_flush(&connection->stream);
}

static void send_unanswered(struct connection *connection, struct waiter *waiter)
{
    int error = 0;

    if (waiter->session != client_session(waiter->call->client))
        error = -ESTALE;
    for (size_t i = 0; i < waiter->count && error == 0 && is_connected(connection); i++) {
        if (!waiter->requests[i].answered)
            error = request_encode(&waiter->requests[i], waiter->first_id + i, &connection->stream.output);
    }
    if (error < 0)
        fail_unanswered(waiter, error);
    if (is_connected(connection))
        send_output(connection);
}

static void deliver(struct connection *connection, const struct proto_message *reply)
{
    struct waiter *waiter;
    uint64_t id = PROTO_NO_ID;

    proto_get_uint(reply, "id", &id);
    TAILQ_FOREACH(waiter, &connection->waiters, in_list) {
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

static void install(struct connection *connection, hc_client *client, const struct attach *attach)
{
    struct session *previous = client_session(client);
    struct waiter *waiter;
    struct stat status;

    connection->inode = fstat(attach->stream.socket, &status) == 0 ? status.st_ino : 0;
    connection->stream = attach->stream;
    if (attach->session != previous) {
        attach->session->older = previous;
        if (previous)
            session_retire(previous);
        atomic_store(&client->process->session, attach->session);
    }
    TAILQ_FOREACH(waiter, &connection->waiters, in_list) {
        send_unanswered(connection, waiter);
        pthread_cond_signal(&waiter->wake);
    }
}

static int reconnect(struct connection *connection, const struct waiter *leader)
{
    hc_client *client = leader->call->client;
    struct attach attach = {
        .client = client, .session = client_session(client), .deadline = leader->call->deadline};

    proto_stream_close(&connection->stream);
    pthread_mutex_unlock(&connection->mutex);

    int error = attach_to_daemon(&attach);

    pthread_mutex_lock(&connection->mutex);
    if (error == 0)
        install(connection, client, &attach);
    else if (leader->reason)
        memcpy(leader->reason, attach.reason, sizeof(attach.reason));
    return error;
}

static int read_replies(struct connection *connection, int64_t deadline)
{
    int socket = connection->stream.socket;
    bool to_write = proto_unsent(&connection->stream) > 0;
    struct proto_message reply;

    pthread_mutex_unlock(&connection->mutex);

    int result = proto_await(socket, to_write, deadline);

    pthread_mutex_lock(&connection->mutex);
    if (result < 0)
        return result;
    send_output(connection);
    result = proto_receive(&connection->stream, NULL);
    while (result >= 0 && (result = proto_next(&connection->stream, &reply)) > 0)
        deliver(connection, &reply);
    if (result == 0 || result == -EAGAIN)
        return 0;
    proto_stream_close(&connection->stream);
    return -ECONNRESET;
}

static bool wants_session(const struct waiter *waiter)
{
    const struct session *session = client_session(waiter->call->client);

    return waiter->count == 0 && (!session || (session == waiter->session && !session_is_current(session)));
}

static void sleep_until(struct connection *connection, struct waiter *waiter, int64_t time)
{
    time = time < waiter->call->deadline ? time : waiter->call->deadline;
    pthread_cond_clockwait(&waiter->wake, &connection->mutex, CLOCK_MONOTONIC,
                           &(struct timespec){time / NANOSECONDS_PER_SECOND, time % NANOSECONDS_PER_SECOND});
}

static void offer_lead(struct connection *connection, const struct waiter *from)
{
    struct waiter *waiter;

    TAILQ_FOREACH(waiter, &connection->waiters, in_list) {
        if (waiter != from && !connection->has_leader && (waiter->unanswered > 0 || waiter->count == 0)) {
            pthread_cond_signal(&waiter->wake);
            if (is_connected(connection) && waiter->count > 0)
                return;
        }
    }
}

/*
 * Takes one turn as the leader. A thread that has to pause before it connects again gives up the lead first,
 * so that a lookup can make its own attempt and miss at once rather than wait behind it.
 */
static int lead(struct connection *connection, struct waiter *waiter)
{
    connection->has_leader = true;

    int error = is_connected(connection) && waiter->count > 0
                    ? read_replies(connection, waiter->call->deadline)
                    : reconnect(connection, waiter);

    connection->has_leader = false;
    if (error != -ECONNRESET && (error != -ECONNREFUSED || waiter->call->patience != WAIT_FOR_DAEMON))
        return error;
    offer_lead(connection, waiter);
    if (waiter->pause_ms > 0)
        sleep_until(connection, waiter, proto_deadline(waiter->pause_ms));
    if (waiter->pause_ms < LONGEST_PAUSE_MS)
        waiter->pause_ms = waiter->pause_ms ? 2 * waiter->pause_ms : FIRST_PAUSE_MS;
    return 0;
}

static int wait_for_answers(struct connection *connection, struct waiter *waiter)
{
    int error = 0;

    waiter->first_id = connection->next_id;
    connection->next_id += waiter->count;
    TAILQ_INSERT_TAIL(&connection->waiters, waiter, in_list);
    send_unanswered(connection, waiter);
    while (error == 0 && (waiter->unanswered > 0 || wants_session(waiter))) {
        if (proto_now() >= waiter->call->deadline)
            error = -ETIMEDOUT;
        else if (connection->has_leader)
            sleep_until(connection, waiter, waiter->call->deadline);
        else
            error = lead(connection, waiter);
    }
    TAILQ_REMOVE(&connection->waiters, waiter, in_list);
    offer_lead(connection, waiter);
    release_old_sessions(waiter->call->client);
    return error;
}

static int use_connection(struct waiter *waiter)
{
    struct call *call = waiter->call;
    int cancellation;

    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancellation);

    struct connection *connection = connection_of(call->client);
    int error = connection ? 0 : -ENOMEM;

    /* A call that keeps coming back here is bound by its first deadline. */
    if (call->deadline == 0)
        call->deadline =
            proto_deadline(atomic_load_explicit(&call->client->timeout_ms, memory_order_relaxed));
    else if (proto_now() >= call->deadline)
        error = -ETIMEDOUT;
    if (error == 0) {
        pthread_cond_init(&waiter->wake, NULL);
        pthread_mutex_lock(&connection->mutex);
        error = wait_for_answers(connection, waiter);
        pthread_mutex_unlock(&connection->mutex);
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

void connection_ask(struct call *call, struct session *session, struct request *requests, size_t count)
{
    struct waiter waiter = {
        .call = call, .session = session, .requests = requests, .count = count, .unanswered = count};
    int error = session_is_current(session) ? use_connection(&waiter) : -ESTALE;

    for (size_t i = 0; i < count; i++) {
        if (!requests[i].answered)
            request_fail(&requests[i], as_call_result(error));
    }
}

int call_renew_session(struct call *call, const struct session *stale)
{
    return as_call_result(use_connection(&(struct waiter){.call = call, .session = stale}));
}

int connection_open(struct call *call, char *reason)
{
    (void)snprintf(reason, OPEN_REASON_SIZE, "the daemon on %s did not answer in time",
                   call->client->socket_path);
    return use_connection(&(struct waiter){.call = call, .reason = reason});
}

void connection_ring_doorbell(hc_client *client)
{
    struct connection *connection = atomic_load(&client->process->connection);
    int cancellation;

    atomic_store(&connection->doorbell_missed, true);
    if (pthread_mutex_trylock(&connection->mutex) != 0)
        return;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancellation);
    if (is_connected(connection))
        send_output(connection);
    release_old_sessions(client);
    pthread_mutex_unlock(&connection->mutex);
    pthread_setcancelstate(cancellation, NULL);
}

void connection_close(hc_client *client)
{
    struct connection *connection = atomic_load(&client->process->connection);
    int cancellation;

    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancellation);
    if (connection) {
        if (is_connected(connection))
            shutdown(connection->stream.socket, SHUT_RDWR); /* children may hold the descriptor too */
        proto_stream_close(&connection->stream);
        pthread_mutex_destroy(&connection->mutex);
        free(connection);
    } else {
        drop_inherited(atomic_load(&client->newest_connection));
    }
    pthread_setcancelstate(cancellation, NULL);
}
