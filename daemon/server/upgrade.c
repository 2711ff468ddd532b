#include "daemon/server/upgrade.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "daemon/lifecycle/handover.h"
#include "daemon/system/log.h"

#define POLL_MS 1
#define CHECK_TIMEOUT_MS 20000
#define GRACE_MS 100
#define OUTPUT_SIZE 1024

struct upgrade {
    uv_timer_t timer;
    struct server *server;
    struct connection *requester;
    uint64_t id;
    pid_t checker; /* 0 once it has ended */
    int output;    /* a file in memory */
    uint64_t deadline;
};

static void free_upgrade(uv_handle_t *timer)
{
    free(timer->data);
}

void upgrade_abandon(struct server *server)
{
    struct upgrade *upgrade = server->upgrade;

    if (!upgrade)
        return;
    if (upgrade->checker > 0) {
        kill(upgrade->checker, SIGKILL);
        waitpid(upgrade->checker, NULL, 0);
    }
    if (upgrade->output >= 0)
        close(upgrade->output);
    if (upgrade->requester)
        connection_let_go(upgrade->requester);
    uv_close((uv_handle_t *)&upgrade->timer, free_upgrade);
    server->upgrade = NULL;
}

static void refuse(struct upgrade *upgrade, const char *what, const char *detail)
{
    const char *program = handover_program();

    log_warning("not upgrading: %s %s%s", program, what, detail);
    if (upgrade->requester)
        reply_error(upgrade->requester, upgrade->id, -ENOEXEC, "the old daemon carries on, because %s %s%s",
                    program, what, detail);
    upgrade_abandon(upgrade->server);
}

/*
 * The library sends its requests again after a hand-over, but a tool does not, so those get a moment to
 * finish.
 */
static void await_tools(uv_timer_t *timer)
{
    struct upgrade *upgrade = timer->data;
    struct connection *connection;

    TAILQ_FOREACH(connection, &upgrade->server->connections, in_list) {
        if (connection != upgrade->requester && connection->client_secret == 0 &&
            uv_now(timer->loop) < upgrade->deadline)
            return;
    }
    connection_end_server(upgrade->server, STOP_HAND_OVER, upgrade->requester, upgrade->id);
}

static void judge(struct upgrade *upgrade, int status)
{
    char output[OUTPUT_SIZE];
    ssize_t length = pread(upgrade->output, output, sizeof(output) - 1, 0);

    while (length > 0 && output[length - 1] == '\n')
        length--;
    output[length < 0 ? 0 : length] = '\0';
    if (WIFSIGNALED(status)) {
        refuse(upgrade, "died in its check: ", strsignal(WTERMSIG(status)));
    } else if (status != 0) {
        refuse(upgrade, output[0] ? "failed its check: " : "failed its check without saying why", output);
    } else if (!strstr(output, HANDOVER_ACCEPTED)) {
        refuse(upgrade, "is not an hcd that can take over", "");
    } else {
        server_pause_accepting(upgrade->server);
        upgrade->deadline = uv_now(upgrade->timer.loop) + GRACE_MS;
        uv_timer_start(&upgrade->timer, await_tools, 0, POLL_MS);
    }
}

static void await_checker(uv_timer_t *timer)
{
    struct upgrade *upgrade = timer->data;
    int status;

    if (waitpid(upgrade->checker, &status, WNOHANG) == upgrade->checker) {
        upgrade->checker = 0;
        judge(upgrade, status);
    } else if (uv_now(timer->loop) >= upgrade->deadline) {
        refuse(upgrade, "did not finish its check in time", "");
    }
}

void upgrade_begin(struct server *server, struct connection *requester, uint64_t id)
{
    struct upgrade *upgrade = server->upgrade ? NULL : malloc(sizeof(*upgrade));

    if (!upgrade) {
        if (requester)
            reply_error(requester, id, -EBUSY, "an upgrade is under way already");
        return;
    }
    *upgrade = (struct upgrade){
        .server = server,
        .requester = requester ? connection_hold(requester) : NULL,
        .id = id,
        .output = memfd_create("upgrade-check", MFD_CLOEXEC),
        .deadline = uv_now(&server->loop) + CHECK_TIMEOUT_MS,
    };

    int error = upgrade->output < 0 ? -errno
                                    : handover_spawn_check(server->arguments, server->instance->options,
                                                           upgrade->output, &upgrade->checker);

    server->upgrade = upgrade;
    uv_timer_init(&server->loop, &upgrade->timer);
    upgrade->timer.data = upgrade;
    if (error < 0)
        refuse(upgrade, "cannot be run: ", strerror(-error));
    else
        uv_timer_start(&upgrade->timer, await_checker, POLL_MS, POLL_MS);
}
