#include "daemon/run.h"

#include <errno.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "daemon/alloc/pressure.h"
#include "daemon/memcached/supervisor.h"
#include "daemon/server/connection.h"
#include "daemon/server/listener.h"
#include "daemon/server/loop.h"
#include "daemon/server/metrics/http.h"
#include "daemon/system/log.h"
#include "daemon/system/service.h"
#include "proto/units.h"

#define SERVE_AGAIN 1

struct daemon {
    char **arguments;
    const struct plan *plan;
    struct instance instance;
    struct cache cache;
    struct supervisor memcached;
    int listener;
    bool activated; /* the listener is a service manager's, and its path is not ours to remove */
    int signals;
    struct requester requester; /* waits to hear that the cache has started */
    int requester_error;
    bool has_served;
};

/*
 * Blocked from the start and across a hand-over, so that a signal never ends the process in the middle of
 * either.
 */
static int open_signals(void)
{
    sigset_t signals;

    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGHUP);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    (void)signal(SIGPIPE, SIG_IGN);
    (void)signal(SIGXFSZ, SIG_IGN);
    (void)signal(SIGCHLD, SIG_DFL);

    int descriptor = signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK);

    return descriptor < 0 ? log_failure(-errno, "cannot watch for signals") : descriptor;
}

static void raise_file_limit(void)
{
    struct rlimit files;

    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
}

static int start(struct daemon *daemon)
{
    const struct options *options = daemon->instance.options;
    int error = lifecycle_start(&daemon->cache, &daemon->instance, daemon->plan);
    char memory[PROTO_SIZE_TEXT];

    if (error == 0)
        log_info("version " HCD_VERSION " serves \"%s\" (%s) on %s", options->name,
                 proto_format_size(options->memory, memory), options->socket);
    if (error == 0)
        supervisor_start(&daemon->memcached);
    if (daemon->requester.descriptor >= 0) {
        reply_once(daemon->requester, error < 0 ? error : daemon->requester_error,
                   error < 0 ? "the new daemon could not start; its log says why"
                             : "the old daemon carries on, because the new binary cannot be run");
        close(daemon->requester.descriptor);
    }
    daemon->requester.descriptor = -1;
    daemon->has_served |= error == 0;
    return error;
}

static int hand_over(struct daemon *daemon, struct requester requester)
{
    struct handover handover = {.listener = daemon->listener, .requester = requester};

    memcpy(handover.locks, daemon->instance.locks, sizeof(handover.locks));
    log_info("handing over to %s", handover_program());
    supervisor_hand_over(&daemon->memcached);
    daemon->requester = requester;
    daemon->requester_error =
        log_failure(handover_execute(daemon->arguments, &handover), "cannot run %s", handover_program());
    return SERVE_AGAIN;
}

static void close_listener(struct daemon *daemon)
{
    if (daemon->listener < 0)
        return;
    if (!daemon->activated)
        unlink(daemon->instance.options->socket);
    close(daemon->listener);
    daemon->listener = -1;
}

/* The requester's connection stays open until the process has gone, which is how it knows. */
static int serve(struct daemon *daemon)
{
    struct server server = {&daemon->cache, &daemon->instance, daemon->arguments,
                            .listener = daemon->listener, .signals = daemon->signals};
    struct memory_watch memory_watch = {.options = daemon->instance.options};

    daemon->cache.allocator.memory_watch = &memory_watch;

    int error = server_run(&server);
    enum stop_kind kind = server.outcome.kind;

    daemon->cache.allocator.memory_watch = NULL;
    service_pause(kind == STOP_HAND_OVER || kind == STOP_DAMAGED);
    if (kind == STOP_KEEP || kind == STOP_DROP) {
        supervisor_close(&daemon->memcached);
        close_listener(daemon);
    }

    int stop_error = lifecycle_stop(&daemon->cache, &daemon->instance, kind);

    if (kind == STOP_HAND_OVER)
        return hand_over(daemon, server.outcome.requester);
    if (kind == STOP_DAMAGED)
        return SERVE_AGAIN;
    log_info("stopped");
    if (server.outcome.requester.descriptor >= 0)
        reply_once(server.outcome.requester, stop_error,
                   "the daemon stopped, but could not save its state; its log says why");
    return error < 0 ? error : stop_error;
}

static int serve_until_stopped(struct daemon *daemon, bool taking_over)
{
    int result = taking_over ? 0 : metrics_http_probe(daemon->instance.options);

    if (result == 0)
        result = supervisor_open(&daemon->memcached, daemon->instance.options, taking_over);
    if (result < 0)
        return result;
    do {
        result = start(daemon);
        if (result == 0)
            result = serve(daemon);
    } while (result == SERVE_AGAIN);
    supervisor_close(&daemon->memcached);
    return result;
}

int daemon_run(char **arguments, const struct options *options, const struct plan *plan)
{
    int passed = service_listener();

    if (passed < 0 && passed != -ENOENT)
        return passed;

    struct daemon daemon = {
        .arguments = arguments, .plan = plan, .activated = passed >= 0, .signals = open_signals()};
    struct handover handover = {.listener = -1, .requester.descriptor = -1};
    bool taking_over = handover_receive(&handover);
    int result = daemon.signals < 0
                     ? daemon.signals
                     : instance_open(&daemon.instance, options, taking_over ? handover.locks : NULL);

    if (result < 0)
        return result;
    raise_file_limit();
    daemon.requester = handover.requester;
    daemon.listener = taking_over        ? handover.listener
                      : daemon.activated ? passed
                                         : listener_bind(options->socket);
    result = daemon.listener < 0 ? daemon.listener : serve_until_stopped(&daemon, taking_over);
    close_listener(&daemon);
    instance_close(&daemon.instance, !daemon.has_served);
    return result;
}
