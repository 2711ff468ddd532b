#include "daemon/server/server.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "daemon/dram/chunks.h"
#include "daemon/dram/pools.h"
#include "daemon/events/purge.h"
#include "daemon/flash/flash.h"
#include "daemon/metrics/http.h"
#include "daemon/server/connection.h"
#include "daemon/server/dump.h"
#include "daemon/server/keys.h"
#include "daemon/server/upgrade.h"
#include "daemon/system/bus_errors.h"
#include "daemon/system/log.h"

#define ACCEPT_BATCH 64
#define OWN_DESCRIPTORS 48

void server_end(struct server *server, enum stop_kind kind, struct connection *requester, uint64_t id)
{
    if (server->ending)
        return;
    server->ending = true;
    server->outcome.kind = kind;
    if (requester && !requester->closed)
        server->outcome.requester = (struct requester){connection_duplicate(requester), id};
    uv_stop(&server->loop);
}

void server_pause_accepting(struct server *server)
{
    server->accept_paused = true;
    uv_poll_stop(&server->listener_poll);
}

/* A connection that is left in the backlog would keep the listener readable for ever. */
static void refuse_without_descriptors(struct server *server)
{
    if (server->spare_descriptor >= 0)
        close(server->spare_descriptor);

    int descriptor = accept4(server->listener, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);

    if (descriptor >= 0)
        connection_refuse(server, descriptor,
                          "the daemon has no file descriptors left; raise its limit on open files");
    else if (errno != EAGAIN)
        server_pause_accepting(server);
    server->spare_descriptor = open("/dev/null", O_RDONLY | O_CLOEXEC);
}

static void on_listener(uv_poll_t *poll, int status, int events)
{
    struct server *server = poll->data;

    (void)status;
    (void)events;
    for (unsigned i = 0; i < ACCEPT_BATCH; i++) {
        int descriptor = accept4(server->listener, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);

        if (descriptor >= 0) {
            connection_open(server, descriptor);
            continue;
        }
        if (errno == EMFILE || errno == ENFILE)
            refuse_without_descriptors(server);
        else if (errno == ENOMEM || errno == ENOBUFS)
            server_pause_accepting(server);
        return;
    }
}

static void on_signal(uv_poll_t *poll, int status, int events)
{
    struct server *server = poll->data;
    struct signalfd_siginfo signal;

    (void)status;
    (void)events;
    /* Once the loop is ending, a signal is left pending for whatever runs next. */
    if (server->ending || read(server->signals, &signal, sizeof(signal)) != sizeof(signal))
        return;
    if (signal.ssi_signo == SIGHUP)
        upgrade_begin(server, NULL, 0);
    else
        server_end(server, STOP_KEEP, NULL, 0);
}

static void on_flash(uv_poll_t *poll, int status, int events)
{
    struct cache *cache = ((struct server *)poll->data)->cache;

    (void)status;
    (void)events;
    cache_read_clocks(cache);
    cache->has_work |= state_list(cache, CHUNK_VICTIM)->count > 0 || !TAILQ_EMPTY(&cache->demands);
}

static void on_tick(uv_timer_t *timer)
{
    struct server *server = timer->data;
    struct cache *cache = server->cache;

    cache_tick(cache);
    if (service_report_is_due(&server->service, cache->now_ms))
        service_report(&server->service, cache->now_ms, pools_item_count(cache), cache->registry.count);
    dump_drop_if_abandoned(server);
    if (server->accept_paused && !server->upgrade) {
        server->accept_paused = false;
        uv_poll_start(&server->listener_poll, UV_READABLE, on_listener);
    }
    uv_timer_start(timer, on_tick, cache->tick_ms, 0);
}

static void stay_awake(uv_idle_t *idle)
{
    (void)idle;
}

static void before_sleep(uv_prepare_t *prepare)
{
    struct server *server = prepare->data;
    struct cache *cache = server->cache;

    flash_poll(cache);
    purges_advance(cache);
    if (cache->has_work) {
        cache_work(cache);
        flash_poll(cache);
    }
    listings_serve(server);
    subscribers_serve(server);

    bool more_requests = connections_flush(server) || purges_are_due(cache);

    if (bus_errors_hit_arena())
        cache_note_damage(cache, "it was truncated");
    if (cache_is_damaged(cache))
        server_end(server, STOP_DAMAGED, NULL, 0);
    if (cache->has_work || more_requests)
        uv_idle_start(&server->keep_awake, stay_awake);
    else
        uv_idle_stop(&server->keep_awake);
    if (uv_timer_get_due_in(&server->tick) > cache->tick_ms)
        uv_timer_start(&server->tick, on_tick, cache->tick_ms, 0);
}

static int watch(struct server *server, uv_poll_t *poll, int descriptor, uv_poll_cb callback)
{
    int error = uv_poll_init(&server->loop, poll, descriptor);

    poll->data = server;
    return error < 0 ? error : uv_poll_start(poll, UV_READABLE, callback);
}

static int start_handles(struct server *server)
{
    int flash = flash_descriptor(server->cache);
    int error = listen(server->listener, SOMAXCONN) < 0 ? -errno : 0;

    uv_prepare_init(&server->loop, &server->before_sleep);
    uv_idle_init(&server->loop, &server->keep_awake);
    uv_timer_init(&server->loop, &server->tick);
    server->before_sleep.data = server->tick.data = server;
    uv_prepare_start(&server->before_sleep, before_sleep);
    uv_timer_start(&server->tick, on_tick, 0, 0);
    if (error == 0)
        error = watch(server, &server->listener_poll, server->listener, on_listener);
    if (error == 0)
        error = watch(server, &server->signal_poll, server->signals, on_signal);
    if (error == 0 && flash >= 0)
        error = watch(server, &server->flash_poll, flash, on_flash);
    return error;
}

static uint64_t descriptor_limit(void)
{
    struct rlimit files;

    return getrlimit(RLIMIT_NOFILE, &files) < 0 ? UINT64_MAX : files.rlim_cur;
}

/* Each client costs two descriptors. Some are left for hcctl, so that a full daemon can still be managed. */
static uint32_t client_limit(uint32_t configured, uint64_t descriptors)
{
    if (descriptors >= 2 * (uint64_t)configured + OWN_DESCRIPTORS)
        return configured;

    uint32_t limit = descriptors > OWN_DESCRIPTORS ? (uint32_t)(descriptors - OWN_DESCRIPTORS) / 2 : 0;

    log_info("the limit on open files allows %u clients, not %u", limit, configured);
    return limit;
}

static void close_handle(uv_handle_t *handle, void *context)
{
    (void)context;
    if (!uv_is_closing(handle))
        uv_close(handle, NULL);
}

/* The metrics come first, so that whoever finds the daemon listening finds them too. */
static int run_loop(struct server *server)
{
    struct metrics_http *metrics = metrics_http_open(server);
    int error = start_handles(server);

    if (error < 0)
        log_failure(error, "cannot serve on %s", server->instance->options->socket);
    else
        uv_run(&server->loop, UV_RUN_DEFAULT);
    metrics_http_close(metrics);
    return error;
}

int server_run(struct server *server)
{
    int error = uv_loop_init(&server->loop);

    server->outcome = (struct server_outcome){STOP_KEEP, {-1, 0}};
    if (error < 0)
        return log_failure(error, "cannot start the event loop");
    TAILQ_INIT(&server->connections);
    TAILQ_INIT(&server->unflushed);
    server->spare_descriptor = open("/dev/null", O_RDONLY | O_CLOEXEC);
    server->descriptor_limit = descriptor_limit();
    server->client_limit = client_limit(server->cache->registry.capacity, server->descriptor_limit);
    server->started_at = server->cache->now_ms;
    error = run_loop(server);
    server->ending = true;
    upgrade_abandon(server);
    dump_drop_if_abandoned(server);
    listings_serve(server);
    subscribers_let_go(server);
    purges_cancel_all(server->cache);
    connections_close_all(server);
    uv_walk(&server->loop, close_handle, NULL);
    uv_run(&server->loop, UV_RUN_DEFAULT);
    uv_loop_close(&server->loop);
    if (server->spare_descriptor >= 0)
        close(server->spare_descriptor);
    return error;
}
