#include "daemon/server/loop.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "daemon/round.h"
#include "daemon/scan/purge.h"
#include "daemon/server/dispatch.h"
#include "daemon/server/handlers/dump.h"
#include "daemon/server/handlers/keys.h"
#include "daemon/server/handlers/subscribers.h"
#include "daemon/server/metrics/http.h"
#include "daemon/server/upgrade.h"
#include "daemon/state/pools.h"
#include "daemon/system/bus_errors.h"
#include "daemon/system/log.h"

#define ACCEPT_BATCH 64
#define OWN_DESCRIPTORS 48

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
        server_end(server, STOP_KEEP);
}

static void on_flash(uv_poll_t *poll, int status, int events)
{
    struct cache *cache = ((struct server *)poll->data)->cache;
    struct store *store = &cache->store;

    (void)status;
    (void)events;
    store_read_clocks(store);
    store->has_work |= state_list(store, CHUNK_VICTIM)->count > 0 || !TAILQ_EMPTY(&store->demands);
}

static void on_tick(uv_timer_t *timer)
{
    struct server *server = timer->data;
    struct cache *cache = server->cache;
    struct store *store = &cache->store;

    round_tick(cache);
    if (service_report_is_due(&server->service, store->now_ms))
        service_report(&server->service, store->now_ms, pools_item_count(store), store->registry.count);
    dump_drop_if_abandoned(server);
    if (server->accept_paused && !server->upgrade) {
        server->accept_paused = false;
        uv_poll_start(&server->listener_poll, UV_READABLE, on_listener);
    }
    uv_timer_start(timer, on_tick, store->tick_ms, 0);
}

static void stay_awake(uv_idle_t *idle)
{
    (void)idle;
}

static void before_sleep(uv_prepare_t *prepare)
{
    struct server *server = prepare->data;
    struct cache *cache = server->cache;
    struct store *store = &cache->store;

    flash_poll(cache->tiers.flash);
    purges_advance(&cache->scanner);
    if (store->has_work) {
        round_run(cache);
        flash_poll(cache->tiers.flash);
    }
    listings_serve(server);
    subscribers_serve(server);

    bool more_requests = connections_flush(server) || purges_are_due(&cache->scanner);

    if (bus_errors_hit_arena())
        store_note_damage(store, "it was truncated");
    if (store_is_damaged(store))
        server_end(server, STOP_DAMAGED);
    if (store->has_work || more_requests)
        uv_idle_start(&server->keep_awake, stay_awake);
    else
        uv_idle_stop(&server->keep_awake);
    if (uv_timer_get_due_in(&server->tick) > store->tick_ms)
        uv_timer_start(&server->tick, on_tick, store->tick_ms, 0);
}

static int watch(struct server *server, uv_poll_t *poll, int descriptor, uv_poll_cb callback)
{
    int error = uv_poll_init(&server->loop, poll, descriptor);

    poll->data = server;
    return error < 0 ? error : uv_poll_start(poll, UV_READABLE, callback);
}

static int start_handles(struct server *server)
{
    int flash = flash_descriptor(server->cache->tiers.flash);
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
    server->on_request = request_dispatch;
    TAILQ_INIT(&server->connections);
    TAILQ_INIT(&server->unflushed);
    server->spare_descriptor = open("/dev/null", O_RDONLY | O_CLOEXEC);
    server->descriptor_limit = descriptor_limit();
    server->client_limit = client_limit(server->cache->store.registry.capacity, server->descriptor_limit);
    server->started_at = server->cache->store.now_ms;
    error = run_loop(server);
    server->ending = true;
    upgrade_abandon(server);
    dump_drop_if_abandoned(server);
    listings_serve(server);
    subscribers_let_go(server);
    purges_cancel_all(&server->cache->scanner);
    connections_close_all(server);
    uv_walk(&server->loop, close_handle, NULL);
    uv_run(&server->loop, UV_RUN_DEFAULT);
    uv_loop_close(&server->loop);
    if (server->spare_descriptor >= 0)
        close(server->spare_descriptor);
    return error;
}
