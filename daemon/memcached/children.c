#include "daemon/memcached/children.h"

#include <errno.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "daemon/memcached/service.h"
#include "daemon/system/log.h"

#define FIRST_PAUSE_MS 50
#define LONGEST_PAUSE_MS 10000

static void vacate(struct seat *seat)
{
    seat->process = 0;
    seat->connections = 0;
    seat->buffered = 0;
}

/* Front ends can write to the board, so an id from it counts only if it is that of a child. Else 0. */
static pid_t child_in(const struct seat *seat)
{
    pid_t process = seat->process;
    siginfo_t state;

    return process > 0 && waitid(P_PID, (id_t)process, &state, WEXITED | WNOHANG | WNOWAIT) == 0 ? process
                                                                                                 : 0;
}

static void end_child(struct seat *seat)
{
    pid_t process = child_in(seat);

    if (process > 0 && kill(process, SIGKILL) == 0)
        (void)TEMP_FAILURE_RETRY(waitpid(process, NULL, 0));
    vacate(seat);
}

void children_end(struct supervisor *supervisor)
{
    for (unsigned i = 0; i < BOARD_SEATS; i++)
        end_child(&supervisor->board->seats[i]);
}

void children_retire(struct supervisor *supervisor)
{
    for (struct seat *seat = supervisor->board->seats; seat < supervisor->board->seats + BOARD_SEATS;
         seat++) {
        pid_t process = child_in(seat);

        if (process > 0 && seat != supervisor->serving)
            kill(process, RETIRE_SIGNAL);
    }
}

static struct seat *take_seat(struct board *board)
{
    struct seat *oldest = board->seats;

    for (struct seat *seat = board->seats; seat < board->seats + BOARD_SEATS; seat++) {
        if (seat->process == 0)
            return seat;
        if (seat->taken_at < oldest->taken_at)
            oldest = seat;
    }
    log_warning("memcached: closing %u connections that have outlasted %d upgrades", oldest->connections,
                BOARD_SEATS - 1);
    end_child(oldest);
    return oldest;
}

static char **environment_with(char *variable)
{
    size_t count = 0;

    while (environ[count])
        count++;

    char **environment = calloc(count + 2, sizeof(*environment));

    if (environment) {
        environment[0] = variable;
        memcpy(environment + 1, environ, count * sizeof(*environment));
    }
    return environment;
}

/* Duplicating a descriptor onto itself keeps it open across the exec. */
static int spawn_with(const struct supervisor *supervisor, char **environment, pid_t *out)
{
    const int descriptors[] = {supervisor->listener, supervisor->board_file, supervisor->settings_file};
    char name[] = "hcd-memcached";
    posix_spawn_file_actions_t actions;
    int error = posix_spawn_file_actions_init(&actions);

    if (error != 0)
        return -error;
    for (size_t i = 0; error == 0 && i < sizeof(descriptors) / sizeof(*descriptors); i++)
        error = posix_spawn_file_actions_adddup2(&actions, descriptors[i], descriptors[i]);
    if (error == 0)
        error = posix_spawn(out, "/proc/self/exe", &actions, NULL, (char *[]){name, NULL}, environment);
    posix_spawn_file_actions_destroy(&actions);
    return -error;
}

static void back_off(struct supervisor *supervisor)
{
    int64_t now = service_now();

    if (supervisor->pause_ms == 0 || now - supervisor->start_at > LONGEST_PAUSE_MS)
        supervisor->pause_ms = FIRST_PAUSE_MS;
    else
        supervisor->pause_ms =
            2 * supervisor->pause_ms < LONGEST_PAUSE_MS ? 2 * supervisor->pause_ms : LONGEST_PAUSE_MS;
    supervisor->start_at = now + supervisor->pause_ms;
    supervisor->serving = NULL;
}

static void start_child(struct supervisor *supervisor)
{
    struct seat *seat = take_seat(supervisor->board);
    char variable[128];
    pid_t process = 0;

    (void)snprintf(variable, sizeof(variable), FRONT_END_VARIABLE "=%d %d %d %d %d", (int)getpid(),
                   (int)(seat - supervisor->board->seats), supervisor->listener, supervisor->board_file,
                   supervisor->settings_file);

    char **environment = environment_with(variable);
    int error = environment ? spawn_with(supervisor, environment, &process) : -ENOMEM;

    free(environment);
    if (error < 0) {
        log_failure(error, "memcached: cannot start the front end");
        back_off(supervisor);
        return;
    }
    seat->taken_at = (uint64_t)service_now();
    seat->process = process;
    supervisor->serving = seat;
}

static void reap(struct supervisor *supervisor, struct seat *seat)
{
    pid_t process = child_in(seat);
    int status = 0;

    if (process > 0 && waitpid(process, &status, WNOHANG) == 0)
        return;
    if (WIFSIGNALED(status))
        log_warning("memcached: the front end %d was ended by signal %d", (int)process, WTERMSIG(status));
    else if (status != 0)
        log_warning("memcached: the front end %d failed", (int)process);
    vacate(seat);
    if (seat == supervisor->serving)
        back_off(supervisor);
}

static void await_child(const struct supervisor *supervisor)
{
    int64_t wait = supervisor->start_at - service_now();
    sigset_t signals;

    sigemptyset(&signals);
    sigaddset(&signals, SIGCHLD);
    if (supervisor->serving)
        sigwaitinfo(&signals, NULL);
    else if (wait > 0)
        sigtimedwait(&signals, NULL, &(struct timespec){wait / 1000, wait % 1000 * 1000000});
}

void *children_supervise(void *context)
{
    struct supervisor *supervisor = context;
    sigset_t signals;

    /* A child inherits this mask, so neither signal can kill it before it is ready for them. */
    sigemptyset(&signals);
    sigaddset(&signals, RETIRE_SIGNAL);
    sigaddset(&signals, ORPHAN_SIGNAL);
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    while (!supervisor->stopping) {
        for (unsigned i = 0; i < BOARD_SEATS; i++)
            reap(supervisor, &supervisor->board->seats[i]);
        if (!supervisor->serving && service_now() >= supervisor->start_at) {
            supervisor->start_at = service_now();
            start_child(supervisor);
        }
        await_child(supervisor);
    }
    return NULL;
}
