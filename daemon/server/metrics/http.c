/*
 * libmicrohttpd speaks HTTP on sockets that never block, and its epoll descriptor is watched by the daemon's
 * loop. Accepting is done here, as the library can neither check credentials, nor bound a connection's whole
 * life, nor make room for a new connection by dropping an old one.
 */
#include "daemon/server/metrics/http.h"

#include <errno.h>
#include <microhttpd.h>
#include <stdlib.h>
#include <unistd.h>

#include "daemon/server/access.h"
#include "daemon/server/metrics/prometheus.h"
#include "daemon/server/server.h"
#include "daemon/system/log.h"
#include "proto/endpoint.h"

#define MAX_SCRAPES 8
#define SCRAPE_LIMIT_MS 10000
#define REQUEST_MEMORY ((size_t)16 << 10)
#define UPKEEP_MS 1000
/*
 * A page is reused for this many times as long as it took to make, so that scrapers cannot starve the cache.
 */
#define PAGE_LIFE_FACTOR 20
#define METRICS_TYPE "text/plain; version=0.0.4; charset=utf-8"

struct scrape {
    struct MHD_Connection *connection; /* NULL for a free place */
    uint64_t began_at;
};

struct metrics_http {
    struct server *server;
    struct endpoint endpoint;
    struct MHD_Daemon *library;
    int listener;
    uv_poll_t listener_poll;
    uv_poll_t library_poll;
    uv_timer_t timer;
    unsigned open_handles;
    struct scrape scrapes[MAX_SCRAPES];
    struct MHD_Response *page;
    uint64_t page_expiry; /* by uv_hrtime() */
};

static bool is_wanted(const struct options *options)
{
    return options->metrics_listen && options->metrics_listen[0];
}

static int read_address(const struct options *options, struct endpoint *out)
{
    char problem[ENDPOINT_PROBLEM_SIZE];
    int error = endpoint_parse(options->metrics_listen, out, problem);

    if (error < 0)
        log_error("metrics-listen \"%s\": %s", options->metrics_listen, problem);
    return error;
}

int metrics_http_check(const struct options *options)
{
    struct endpoint endpoint;

    return is_wanted(options) ? read_address(options, &endpoint) : 0;
}

int metrics_http_probe(const struct options *options)
{
    struct endpoint endpoint;

    if (!is_wanted(options))
        return 0;
    if (read_address(options, &endpoint) < 0)
        return -EINVAL;

    int listener = endpoint_listen(&endpoint);

    endpoint_close(listener);
    return listener < 0 ? log_failure(listener, "cannot serve metrics on %s", options->metrics_listen) : 0;
}

static struct MHD_Response *make_response(const char *text, const char *type)
{
    struct MHD_Response *response =
        text ? MHD_create_response_from_buffer(strlen(text), (void *)text, MHD_RESPMEM_MUST_COPY) : NULL;

    if (!response)
        return NULL;
    MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, type);
    MHD_add_response_header(response, MHD_HTTP_HEADER_CONNECTION, "close");
    MHD_add_response_header(response, MHD_HTTP_HEADER_ALLOW, "GET, HEAD");
    return response;
}

static enum MHD_Result refuse(struct MHD_Connection *connection, unsigned status, const char *why)
{
    struct MHD_Response *response = make_response(why, "text/plain");

    if (!response)
        return MHD_NO;

    enum MHD_Result result = MHD_queue_response(connection, status, response);

    MHD_destroy_response(response);
    return result;
}

static void refresh_page(struct metrics_http *http)
{
    uint64_t began_at = uv_hrtime();

    if (http->page && began_at < http->page_expiry)
        return;
    if (http->page)
        MHD_destroy_response(http->page);

    char *text = prometheus_render(http->server);

    http->page = make_response(text, METRICS_TYPE);
    http->page_expiry = began_at + (uv_hrtime() - began_at) * PAGE_LIFE_FACTOR;
    free(text);
}

static int socket_of(struct MHD_Connection *connection)
{
    return MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
}

static bool is_admitted(const struct metrics_http *http, struct MHD_Connection *connection)
{
    struct ucred peer;

    return http->endpoint.any.sa_family != AF_UNIX ||
           access_role(http->server->instance->options, socket_of(connection), &peer) != ROLE_NONE;
}

static enum MHD_Result on_request(void *context, struct MHD_Connection *connection, const char *path,
                                  const char *method, const char *version, const char *body,
                                  size_t *body_size, void **state)
{
    struct metrics_http *http = context;

    (void)version;
    (void)body;
    (void)body_size;
    (void)state;
    if (!is_admitted(http, connection))
        return refuse(connection, MHD_HTTP_FORBIDDEN,
                      "This user may not read the cache; see reader-users.\n");
    if (strcmp(path, "/metrics") != 0)
        return refuse(connection, MHD_HTTP_NOT_FOUND, "hcd serves only /metrics.\n");
    if (strcmp(method, MHD_HTTP_METHOD_GET) != 0 && strcmp(method, MHD_HTTP_METHOD_HEAD) != 0)
        return refuse(connection, MHD_HTTP_METHOD_NOT_ALLOWED, "Use GET.\n");
    refresh_page(http);
    return http->page ? MHD_queue_response(connection, MHD_HTTP_OK, http->page)
                      : refuse(connection, MHD_HTTP_SERVICE_UNAVAILABLE, "The daemon is out of memory.\n");
}

/* The library closes the socket when it sees the hang-up. */
static void cut_short(struct scrape *scrape)
{
    if (scrape->connection)
        shutdown(socket_of(scrape->connection), SHUT_RDWR);
    *scrape = (struct scrape){0};
}

static void on_connection(void *context, struct MHD_Connection *connection, void **state,
                          enum MHD_ConnectionNotificationCode code)
{
    struct metrics_http *http = context;
    struct scrape *oldest = http->scrapes;

    (void)state;
    for (struct scrape *scrape = http->scrapes; scrape < http->scrapes + MAX_SCRAPES; scrape++) {
        if (scrape->connection == connection)
            *scrape = (struct scrape){0};
        if (scrape->began_at < oldest->began_at)
            oldest = scrape;
    }
    if (code == MHD_CONNECTION_NOTIFY_STARTED) {
        cut_short(oldest);
        *oldest = (struct scrape){connection, uv_hrtime()};
    }
}

static void on_timer(uv_timer_t *timer);

static void run_library(struct metrics_http *http)
{
    MHD_UNSIGNED_LONG_LONG wait_ms;

    MHD_run(http->library);
    if (MHD_get_timeout(http->library, &wait_ms) == MHD_YES && wait_ms < uv_timer_get_due_in(&http->timer))
        uv_timer_start(&http->timer, on_timer, wait_ms ? wait_ms : 1, UPKEEP_MS);
}

static void on_library(uv_poll_t *poll, int status, int events)
{
    (void)status;
    (void)events;
    run_library(poll->data);
}

/* One at a time, so that each can be answered before others push it out. */
static void on_listener(uv_poll_t *poll, int status, int events)
{
    struct metrics_http *http = poll->data;
    struct endpoint peer = {.size = sizeof(peer.local)};
    int descriptor = accept4(http->listener, &peer.any, &peer.size, SOCK_CLOEXEC | SOCK_NONBLOCK);

    (void)status;
    (void)events;
    if (descriptor >= 0)
        MHD_add_connection(http->library, descriptor, &peer.any, peer.size); /* which closes it on failure */
    else if (errno != EAGAIN && errno != ECONNABORTED)
        uv_poll_stop(poll); /* until the timer, or a lack of descriptors would keep the loop spinning */
    run_library(http);
}

static int start_listening(struct metrics_http *http)
{
    int listener = endpoint_listen(&http->endpoint);
    int error = listener < 0 ? listener : uv_poll_init(&http->server->loop, &http->listener_poll, listener);

    if (error < 0) {
        endpoint_close(listener);
        return error;
    }
    http->listener = listener;
    http->listener_poll.data = http;
    http->open_handles++;
    log_info("serving metrics on %s", http->server->instance->options->metrics_listen);
    return uv_poll_start(&http->listener_poll, UV_READABLE, on_listener);
}

static void on_timer(uv_timer_t *timer)
{
    struct metrics_http *http = timer->data;

    for (struct scrape *scrape = http->scrapes; scrape < http->scrapes + MAX_SCRAPES; scrape++) {
        if ((uv_hrtime() - scrape->began_at) / NANOSECONDS_PER_MILLISECOND >= SCRAPE_LIMIT_MS)
            cut_short(scrape);
    }
    if (http->listener < 0)
        start_listening(http);
    else if (!uv_is_active((uv_handle_t *)&http->listener_poll))
        uv_poll_start(&http->listener_poll, UV_READABLE, on_listener);
    run_library(http);
}

static int start_library(struct metrics_http *http)
{
    /* Its own limit leaves room for the connections that have been cut short and not yet closed. */
    http->library =
        MHD_start_daemon(MHD_USE_EPOLL | MHD_USE_NO_LISTEN_SOCKET, 0, NULL, NULL, on_request, http,
                         MHD_OPTION_CONNECTION_LIMIT, 2u * MAX_SCRAPES, MHD_OPTION_CONNECTION_MEMORY_LIMIT,
                         REQUEST_MEMORY, MHD_OPTION_NOTIFY_CONNECTION, on_connection, http, MHD_OPTION_END);
    if (!http->library)
        return -ENOMEM;

    int descriptor = MHD_get_daemon_info(http->library, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd;
    int error = uv_poll_init(&http->server->loop, &http->library_poll, descriptor);

    if (error < 0) {
        MHD_stop_daemon(http->library);
        return error;
    }
    uv_timer_init(&http->server->loop, &http->timer);
    http->library_poll.data = http->timer.data = http;
    http->open_handles = 2;
    uv_poll_start(&http->library_poll, UV_READABLE, on_library);
    uv_timer_start(&http->timer, on_timer, UPKEEP_MS, UPKEEP_MS);
    return 0;
}

struct metrics_http *metrics_http_open(struct server *server)
{
    const struct options *options = server->instance->options;
    struct endpoint endpoint;

    if (!is_wanted(options) || read_address(options, &endpoint) < 0)
        return NULL;

    struct metrics_http *http = malloc(sizeof(*http));

    if (http)
        *http = (struct metrics_http){.server = server, .endpoint = endpoint, .listener = -1};

    int error = http ? start_library(http) : -ENOMEM;

    if (error < 0) {
        log_failure(error, "cannot serve metrics");
        free(http);
        return NULL;
    }
    error = start_listening(http);
    if (error < 0)
        log_failure(error, "will keep trying, but cannot serve metrics on %s", options->metrics_listen);
    return http;
}

static void on_closed(uv_handle_t *handle)
{
    struct metrics_http *http = handle->data;

    if (--http->open_handles == 0)
        free(http);
}

void metrics_http_close(struct metrics_http *http)
{
    if (!http)
        return;
    uv_close((uv_handle_t *)&http->timer, on_closed);
    uv_close((uv_handle_t *)&http->library_poll, on_closed);
    if (http->listener >= 0)
        uv_close((uv_handle_t *)&http->listener_poll, on_closed);
    endpoint_close(http->listener);
    MHD_stop_daemon(http->library);
    if (http->page)
        MHD_destroy_response(http->page);
}
