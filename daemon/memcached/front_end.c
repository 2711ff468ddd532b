#include "daemon/memcached/front_end.h"

#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "daemon/memcached/peers.h"
#include "daemon/server/access.h"
#include "daemon/system/log.h"

#define EVENT_BATCH 64
#define ACCEPT_BATCH 16
#define ATTACH_WAIT_MS 5000
#define ATTACH_PAUSE_US 2000
#define CHORES_MS 1000

enum field {
    FIELD_DAEMON,
    FIELD_SEAT,
    FIELD_LISTENER,
    FIELD_BOARD,
    FIELD_SETTINGS,
    FIELD_COUNT
};

/* The address of a descriptor's field identifies its events. */
struct front_end {
    struct service service;
    struct peers peers;
    struct options access; /* only who may write */
    int listener;          /* -1 once retired */
    int signals;
    int flash;
    bool is_local;
    int64_t paused_until; /* accepting; or 0 */
};

static volatile sig_atomic_t daemon_process;

bool front_end_is_wanted(void)
{
    return getenv(FRONT_END_VARIABLE) != NULL;
}

/*
 * The kernel signals the end of the parent thread, which an upgrade brings about too, so SIGKILL will not do.
 */
static void exit_if_orphaned(int signal)
{
    (void)signal;
    if (getppid() != daemon_process)
        _exit(EXIT_SUCCESS);
}

static int open_signals(pid_t daemon)
{
    sigset_t signals;

    daemon_process = daemon;
    sigaction(ORPHAN_SIGNAL, &(struct sigaction){.sa_handler = exit_if_orphaned, .sa_flags = SA_RESTART},
              NULL);
    prctl(PR_SET_PDEATHSIG, ORPHAN_SIGNAL);
    exit_if_orphaned(0);
    sigemptyset(&signals);
    sigaddset(&signals, ORPHAN_SIGNAL);
    sigaddset(&signals, SIGTERM);
    sigprocmask(SIG_UNBLOCK, &signals, NULL);
    sigemptyset(&signals);
    sigaddset(&signals, RETIRE_SIGNAL);
    return signalfd(-1, &signals, SFD_NONBLOCK);
}

/* NULL unless the file has at least `size` bytes. It stays mapped for the life of the process. */
static void *map_file(int file, size_t size)
{
    off_t length = lseek(file, 0, SEEK_END);
    void *memory = length < (off_t)size
                       ? MAP_FAILED
                       : mmap(NULL, (size_t)length, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);

    if (memory == MAP_FAILED)
        return NULL;
    close(file);
    return memory;
}

static void adopt_settings(struct front_end *front, struct front_end_settings *settings)
{
    struct id_list *lists[WRITER_LISTS] = WRITER_LISTS_OF(&front->access);
    uint32_t *ids = (uint32_t *)(settings + 1);
    int family = AF_UNIX;

    front->service.settings = *settings;
    log_set_threshold((enum severity)settings->log_level);
    for (unsigned i = 0; i < WRITER_LISTS; i++) {
        *lists[i] = settings->writers[i];
        lists[i]->ids = ids;
        ids += lists[i]->count;
    }
    getsockopt(front->listener, SOL_SOCKET, SO_DOMAIN, &family, &(socklen_t){sizeof(family)});
    front->is_local = family == AF_UNIX;
}

static int inherit(struct front_end *front)
{
    char *text = getenv(FRONT_END_VARIABLE);
    int fields[FIELD_COUNT] = {0};

    for (unsigned i = 0; text && i < FIELD_COUNT; i++)
        fields[i] = (int)strtol(text, &text, 10);

    struct front_end_settings *settings = map_file(fields[FIELD_SETTINGS], sizeof(*settings));
    struct board *board = map_file(fields[FIELD_BOARD], sizeof(*board));

    if (!settings || !board || (unsigned)fields[FIELD_SEAT] >= BOARD_SEATS) {
        log_error(FRONT_END_VARIABLE " is set, but not by a daemon");
        return -EINVAL;
    }
    front->service.board = board;
    front->peers.seat = &board->seats[fields[FIELD_SEAT]];
    front->listener = fields[FIELD_LISTENER];
    front->signals = open_signals(fields[FIELD_DAEMON]);
    adopt_settings(front, settings);
    return 0;
}

/* The daemon may be just about to listen. */
static int attach(struct service *service)
{
    const hc_options options = {.struct_size = sizeof(options), .socket_path = service->settings.socket};
    char reason[256];
    int error;

    service->started_at = service_now();
    while ((error = hc_open_with(&options, &service->client, reason, sizeof(reason))) == -ECONNREFUSED &&
           service_now() < service->started_at + ATTACH_WAIT_MS)
        usleep(ATTACH_PAUSE_US);
    if (error < 0) {
        log_error("memcached: cannot attach to the cache: %s", reason);
        return error;
    }
    service->pool = hc_pool_id(service->client, service->settings.pool);
    if (service->pool < 0) {
        log_error("memcached: cannot use the pool \"%s\": %s.\nAdd it, or give another --memcached-pool.",
                  service->settings.pool,
                  service->pool == -ENOENT ? "there is none" : hc_strerror(service->pool));
        return service->pool;
    }
    error = hc_queue_open(service->client, &service->queue);
    return error < 0 ? log_failure(error, "memcached: cannot open a queue for lookups") : 0;
}

static int watch(struct front_end *front, int operation, int *descriptor, uint32_t events)
{
    return epoll_ctl(front->peers.poller, operation, *descriptor,
                     &(struct epoll_event){events, {descriptor}});
}

static int start_watching(struct front_end *front)
{
    front->peers.service = &front->service;
    TAILQ_INIT(&front->peers.open);
    TAILQ_INIT(&front->peers.closed);
    front->flash = hc_queue_descriptor(front->service.queue);
    front->peers.poller = epoll_create1(0);
    if (front->peers.poller < 0 || watch(front, EPOLL_CTL_ADD, &front->signals, EPOLLIN) < 0 ||
        watch(front, EPOLL_CTL_ADD, &front->flash, EPOLLIN) < 0 ||
        watch(front, EPOLL_CTL_ADD, &front->listener, EPOLLIN) < 0)
        return log_failure(-errno, "memcached: cannot start the event loop");
    return 0;
}

static const char *refusal(const struct front_end *front, int descriptor)
{
    if (front->is_local && access_role(&front->access, descriptor, &(struct ucred){0}) < ROLE_WRITER)
        return "SERVER_ERROR this user is not among the daemon's writers\r\n";
    if (service_totals(&front->service).connections >= front->service.settings.connections)
        return "ERROR Too many open connections\r\n";
    return NULL;
}

static void admit(struct front_end *front, int descriptor)
{
    const char *reason = refusal(front, descriptor);

    if (reason) {
        front->service.counters.rejected_connections++;
        (void)send(descriptor, reason, strlen(reason), MSG_NOSIGNAL);
        close(descriptor);
        return;
    }
    if (!front->is_local) {
        setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
        setsockopt(descriptor, SOL_SOCKET, SO_KEEPALIVE, &(int){1}, sizeof(int));
    }
    peers_add(&front->peers, descriptor);
}

/* A connection that cannot be accepted would keep the listener readable for ever. */
static void accept_peers(struct front_end *front)
{
    for (unsigned i = 0; i < ACCEPT_BATCH && front->listener >= 0; i++) {
        int descriptor = accept4(front->listener, NULL, NULL, SOCK_NONBLOCK);

        if (descriptor >= 0) {
            admit(front, descriptor);
            continue;
        }
        if (errno == EMFILE || errno == ENFILE || errno == ENOMEM || errno == ENOBUFS) {
            log_warning("memcached: cannot accept a connection: %s", strerror(errno));
            front->paused_until = service_now() + CHORES_MS;
            watch(front, EPOLL_CTL_MOD, &front->listener, 0);
        }
        return;
    }
}

static void retire(struct front_end *front)
{
    struct signalfd_siginfo signal;

    if (read(front->signals, &signal, sizeof(signal)) != sizeof(signal) || front->listener < 0)
        return;
    /* Closing it is not enough, as others have it open. */
    watch(front, EPOLL_CTL_DEL, &front->listener, 0);
    close(front->listener);
    front->listener = -1;
    front->paused_until = 0;
}

/* Returns how long the loop may sleep. Any front end may have ordered a flush, or filled the buffers. */
static int do_chores(struct front_end *front)
{
    int64_t flush_in = service_flush_if_due(&front->service);

    if (front->paused_until && service_now() >= front->paused_until) {
        front->paused_until = 0;
        watch(front, EPOLL_CTL_MOD, &front->listener, EPOLLIN);
    }
    peers_shed(&front->peers);
    peers_sweep(&front->peers);
    if (flush_in >= 0 && flush_in < CHORES_MS)
        return (int)flush_in;
    return flush_in >= 0 || front->paused_until || front->listener < 0 ? CHORES_MS : -1;
}

static void dispatch(struct front_end *front, const struct epoll_event *event)
{
    if (event->data.ptr == &front->listener)
        accept_peers(front);
    else if (event->data.ptr == &front->signals)
        retire(front);
    else if (event->data.ptr == &front->flash)
        peers_poll_flash(&front->peers);
    else
        peers_serve(&front->peers, event->data.ptr, event->events);
}

static int serve(struct front_end *front)
{
    struct epoll_event events[EVENT_BATCH];

    for (;;) {
        int wait = do_chores(front);

        if (front->listener < 0 && TAILQ_EMPTY(&front->peers.open) && TAILQ_EMPTY(&front->peers.closed))
            return 0;

        int count = epoll_wait(front->peers.poller, events, EVENT_BATCH, wait);

        if (count < 0 && errno != EINTR)
            return log_failure(-errno, "memcached: cannot wait for connections");
        service_flush_if_due(&front->service);
        for (int i = 0; i < count; i++)
            dispatch(front, &events[i]);
    }
}

int front_end_run(void)
{
    struct front_end front = {0};
    int error = inherit(&front);

    prctl(PR_SET_NAME, "hcd-memcached");
    if (error == 0)
        error = attach(&front.service);
    if (error == 0)
        error = start_watching(&front);
    if (error == 0)
        error = serve(&front);
    buffer_free(&front.peers.spare_input);
    buffer_free(&front.peers.spare_output);
    hc_queue_close(front.service.queue);
    hc_close(front.service.client);
    return error < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
