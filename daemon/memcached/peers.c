#include "daemon/memcached/peers.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "daemon/memcached/dialogue.h"

#define READ_SIZE ((size_t)32 << 10)
#define COMPLETION_BATCH 64

struct peer {
    struct dialogue dialogue; /* first, as is its fetch: a completion's context is the peer */
    enum dialogue_state state;
    int descriptor; /* -1 once closed */
    uint32_t watched;
    size_t charged;
    TAILQ_ENTRY(peer) in_list;
};
static_assert(offsetof(struct peer, dialogue.fetch) == 0, "see resume()");

void peers_add(struct peers *peers, int descriptor)
{
    struct peer *peer = calloc(1, sizeof(*peer));

    if (!peer ||
        epoll_ctl(peers->poller, EPOLL_CTL_ADD, descriptor, &(struct epoll_event){EPOLLIN, {peer}}) < 0) {
        peers->service->counters.rejected_connections++;
        close(descriptor);
        free(peer);
        return;
    }
    peer->state = DIALOGUE_WANTS_INPUT;
    peer->descriptor = descriptor;
    peer->watched = EPOLLIN;
    TAILQ_INSERT_TAIL(&peers->open, peer, in_list);
    peers->seat->connections++;
    peers->service->counters.total_connections++;
}

static void charge(struct peers *peers, struct peer *peer)
{
    size_t held = peer->dialogue.input.capacity + peer->dialogue.output.capacity;

    if (held != peer->charged)
        peers->seat->buffered += held - peer->charged;
    peer->charged = held;
}

static void close_peer(struct peers *peers, struct peer *peer)
{
    buffer_free(&peer->dialogue.input);
    buffer_free(&peer->dialogue.output);
    charge(peers, peer);
    peers->seat->connections--;
    close(peer->descriptor);
    peer->descriptor = -1;
    TAILQ_REMOVE(&peers->open, peer, in_list);
    TAILQ_INSERT_TAIL(&peers->closed, peer, in_list);
}

void peers_sweep(struct peers *peers)
{
    for (struct peer *next, *peer = TAILQ_FIRST(&peers->closed); peer; peer = next) {
        next = TAILQ_NEXT(peer, in_list);
        if (peer->dialogue.fetch.waiting)
            continue;
        TAILQ_REMOVE(&peers->closed, peer, in_list);
        hc_handle_release(peer->dialogue.fetch.handle);
        free(peer);
    }
}

/* Each front end may use its share whatever the others hold: they shed for themselves. */
static bool holds_too_much(const struct peers *peers)
{
    uint64_t limit = peers->service->settings.buffers;
    uint64_t own = peers->seat->buffered;

    if (own <= limit / BOARD_SEATS)
        return false;

    struct board_totals totals = service_totals(peers->service);

    return totals.buffered > limit && own * totals.processes > limit;
}

void peers_shed(struct peers *peers)
{
    for (struct peer *next, *peer = TAILQ_FIRST(&peers->open); peer && holds_too_much(peers); peer = next) {
        next = TAILQ_NEXT(peer, in_list);
        if (peer->charged > 0) {
            peers->service->counters.shed_connections++;
            close_peer(peers, peer);
        }
    }
}

static bool is_passing(int error)
{
    return error == EAGAIN || error == EINTR;
}

static bool receive(struct peers *peers, struct peer *peer)
{
    struct buffer *input = &peer->dialogue.input;

    if (!buffer_reserve(input, READ_SIZE))
        return false;

    ssize_t size = recv(peer->descriptor, input->data + input->end, input->capacity - input->end, 0);

    if (size <= 0)
        return size < 0 && is_passing(errno);
    input->end += (size_t)size;
    peers->service->counters.bytes_read += (uint64_t)size;
    return true;
}

static bool transmit(struct peers *peers, struct peer *peer)
{
    struct buffer *output = &peer->dialogue.output;

    if (output->failed || buffer_size(output) == 0)
        return !output->failed;

    ssize_t size = send(peer->descriptor, output->data + output->start, buffer_size(output), MSG_NOSIGNAL);

    if (size < 0)
        return is_passing(errno);
    output->start += (size_t)size;
    peers->service->counters.bytes_written += (uint64_t)size;
    return true;
}

/* False if the connection has no more to do. */
static bool watch(struct peers *peers, struct peer *peer)
{
    uint32_t events = EPOLLIN;

    if (buffer_size(&peer->dialogue.output) > 0 || peer->state == DIALOGUE_WANTS_ROOM)
        events = EPOLLOUT;
    else if (peer->state == DIALOGUE_OVER)
        return false;
    else if (peer->state == DIALOGUE_WANTS_FLASH)
        events = EPOLLONESHOT; /* a hang-up is reported unasked, and once is enough */
    if (events == peer->watched)
        return true;
    peer->watched = events;
    return epoll_ctl(peers->poller, EPOLL_CTL_MOD, peer->descriptor, &(struct epoll_event){events, {peer}}) ==
           0;
}

static bool take_turn(struct peers *peers, struct peer *peer, bool reads)
{
    struct dialogue *dialogue = &peer->dialogue;

    buffer_borrow(&dialogue->input, &peers->spare_input);
    buffer_borrow(&dialogue->output, &peers->spare_output);
    if (reads && !receive(peers, peer))
        return false;
    if (peer->state != DIALOGUE_OVER)
        peer->state = dialogue_advance(dialogue, peers->service);
    if (!transmit(peers, peer))
        return false;
    buffer_settle(&dialogue->input, &peers->spare_input);
    buffer_settle(&dialogue->output, &peers->spare_output);
    return !dialogue->input.failed && !dialogue->output.failed && watch(peers, peer);
}

void peers_serve(struct peers *peers, struct peer *peer, uint32_t events)
{
    if (peer->descriptor < 0)
        return;
    if (!take_turn(peers, peer, events != 0 && peer->watched == EPOLLIN)) {
        close_peer(peers, peer);
        return;
    }
    TAILQ_REMOVE(&peers->open, peer, in_list);
    TAILQ_INSERT_TAIL(&peers->open, peer, in_list);
    charge(peers, peer);
    peers_shed(peers);
}

static void resume(struct peers *peers, const hc_completion *completion)
{
    struct peer *peer = completion->context;

    peer->dialogue.fetch =
        (struct fetch){.answered = true, .result = completion->result, .handle = completion->handle};
    peers_serve(peers, peer, 0);
}

void peers_poll_flash(struct peers *peers)
{
    hc_completion completions[COMPLETION_BATCH];

    for (int count; (count = hc_queue_poll(peers->service->queue, completions, COMPLETION_BATCH)) > 0;) {
        for (int i = 0; i < count; i++)
            resume(peers, &completions[i]);
    }
}
