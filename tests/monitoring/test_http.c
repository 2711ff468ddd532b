#include <arpa/inet.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/monitoring/sights.h"

#define GET_METRICS "GET /metrics HTTP/1.1\r\nHost: hcd\r\n\r\n"
#define CROWD 40

struct site {
    union {
        struct sockaddr any;
        struct sockaddr_in internet;
        struct sockaddr_un local;
    };
    socklen_t size;
    char option[128];
};

/* While the returned socket does not listen, it keeps the port from others but lets the daemon have it. */
static int reserve_port(struct testbed *bed, struct site *site)
{
    int holder = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);

    *site = (struct site){.internet = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}},
                          .size = sizeof(site->internet)};
    assert_int_equal(setsockopt(holder, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)), 0);
    assert_int_equal(bind(holder, &site->any, site->size), 0);
    assert_int_equal(getsockname(holder, &site->any, &site->size), 0);
    (void)snprintf(site->option, sizeof(site->option), "%u", ntohs(site->internet.sin_port));
    testbed_configure(bed, "--memory", "16M", "--metrics-listen", site->option);
    return holder;
}

static void start_on_path(struct testbed *bed, struct site *site)
{
    *site = (struct site){.local = {.sun_family = AF_UNIX}, .size = sizeof(site->local)};
    (void)snprintf(site->local.sun_path, sizeof(site->local.sun_path), "%s/metrics.sock", bed->folder);
    (void)snprintf(site->option, sizeof(site->option), "unix:%s/metrics.sock", bed->folder);
    testbed_configure(bed, "--memory", "16M", "--metrics-listen", site->option);
    testbed_start(bed);
}

static int send_request(const struct site *site, const char *request)
{
    int peer = socket(site->any.sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    struct timeval patience = {.tv_sec = PATIENCE_SECONDS};

    assert_int_equal(setsockopt(peer, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience)), 0);
    assert_int_equal(connect(peer, &site->any, site->size), 0);
    assert_true(send(peer, request, strlen(request), MSG_NOSIGNAL) > 0 || errno == EPIPE ||
                errno == ECONNRESET);
    return peer;
}

/* Reads until the daemon closes the connection. */
static const char *read_reply(int peer)
{
    static char reply[256 << 10];
    size_t size = 0;
    ssize_t got;

    while ((got = recv(peer, reply + size, sizeof(reply) - 1 - size, 0)) > 0)
        size += (size_t)got;
    assert_true(got == 0 || errno == ECONNRESET);
    reply[size] = '\0';
    close(peer);
    return reply;
}

static const char *assert_answers(const struct site *site, const char *request, const char *words)
{
    const char *reply = read_reply(send_request(site, request));

    if (!strstr(reply, words))
        fail_msg("no '%s' in: %s", words, reply);
    return reply;
}

static void a_scrape_gets_the_metrics_also_right_after_an_upgrade(void **state)
{
    struct testbed *bed = *state;
    struct site site;
    int holder = reserve_port(bed, &site);

    testbed_start(bed);
    shell(bed, 0, "hcctl set a 1");
    assert_answers(&site, GET_METRICS, "\nhcd_items 1\n");

    int lingering = send_request(&site, "GET /met");

    shell(bed, 0, "hcctl set b 2 && hcctl upgrade");
    assert_answers(&site, GET_METRICS, "\nhcd_items 2\n");
    write_file(bed, "page",
               strstr(assert_answers(&site, GET_METRICS, "text/plain; version=0.0.4"), "\r\n\r\n") + 4);
    close(lingering);
    close(holder);
    testbed_stop(bed);
    require_promtool(bed);
    shell(bed, 0, "promtool check metrics <page");
}

static void other_requests_are_refused_and_do_no_harm(void **state)
{
    static char huge[40000] = "GET /";
    struct testbed *bed = *state;
    struct site site;

    start_on_path(bed, &site);
    assert_answers(&site, "GET / HTTP/1.0\r\n\r\n", " 404 ");
    assert_answers(&site, "POST /metrics HTTP/1.0\r\nContent-Length: 1\r\n\r\nx", " 405 ");
    assert_null(strstr(assert_answers(&site, "HEAD /metrics HTTP/1.0\r\n\r\n", " 200 "), "hcd_items"));
    assert_null(strstr(read_reply(send_request(&site, "\1\2\3\r\n\r\n")), " 200 "));
    memset(huge + strlen(huge), 'x', sizeof(huge) - 1 - strlen(huge));
    assert_null(strstr(read_reply(send_request(&site, huge)), " 200 "));
    close(send_request(&site, GET_METRICS));
    assert_answers(&site, GET_METRICS, "\nhcd_items 0\n");
    testbed_stop(bed);
    assert_int_equal(access(site.local.sun_path, F_OK), -1);
}

static void stalled_peers_lock_nobody_out_and_are_dropped(void **state)
{
    struct testbed *bed = *state;
    struct site site;
    int crowd[CROWD];

    start_on_path(bed, &site);
    for (unsigned i = 0; i < CROWD; i++)
        crowd[i] = send_request(&site, "GET /metrics HTTP/1.1\r\n");
    assert_answers(&site, GET_METRICS, "\nhcd_items 0\n");
    shell(bed, 0, "hcctl ping");
    for (unsigned i = 0; i < CROWD; i++)
        assert_string_equal(read_reply(crowd[i]), "");
}

static void a_user_who_may_not_read_the_cache_gets_no_metrics(void **state)
{
    struct testbed *bed = *state;
    struct site site;

    if (geteuid() != 0)
        skip();
    start_on_path(bed, &site);
    if (seteuid(65534) < 0)
        skip();

    int peer = send_request(&site, GET_METRICS);

    assert_int_equal(seteuid(0), 0);
    assert_non_null(strstr(read_reply(peer), " 403 "));
}

static void a_bad_address_is_a_clear_error(void **state)
{
    struct testbed *bed = *state;
    struct site site;
    int holder = reserve_port(bed, &site);
    int status;

    assert_complains(bed, 2, "\"$HCD\" --check-config --metrics-listen 70000",
                     "metrics-listen \"70000\": the port");
    assert_int_equal(listen(holder, 1), 0);
    assert_false(testbed_try_start(bed, &status));
    assert_int_equal(WEXITSTATUS(status), 1);
    assert_true(testbed_logged(bed, "cannot serve metrics on"));
    close(holder);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(a_scrape_gets_the_metrics_also_right_after_an_upgrade),
        TESTBED_TEST(other_requests_are_refused_and_do_no_harm),
        TESTBED_TEST(stalled_peers_lock_nobody_out_and_are_dropped),
        TESTBED_TEST(a_user_who_may_not_read_the_cache_gets_no_metrics),
        TESTBED_TEST(a_bad_address_is_a_clear_error),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
