#include "daemon/memcached/supervisor.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/uio.h>
#include <unistd.h>

#include "daemon/memcached/dialogue.h"
#include "daemon/system/log.h"
#include "proto/endpoint.h"

/* "VERSION LISTENER BOARD ADDRESS", for an upgrade's checker and for the successor. */
#define VARIABLE "HCD_MEMCACHED_HANDOVER"

struct bequest {
    long version;
    int listener, board_file;
    const char *address;
};

static bool read_bequest(struct bequest *out)
{
    char *text = getenv(VARIABLE);

    if (!text)
        return false;
    out->version = strtol(text, &text, 10);
    out->listener = (int)strtol(text, &text, 10);
    out->board_file = (int)strtol(text, &text, 10);
    out->address = text + (*text == ' ');
    return true;
}

static int write_bequest(const struct supervisor *supervisor)
{
    char *text;

    if (asprintf(&text, "%d %d %d %s", BOARD_VERSION, supervisor->listener, supervisor->board_file,
                 supervisor->options->memcached_listen) < 0)
        return -ENOMEM;

    int error = setenv(VARIABLE, text, 1) < 0 ? -errno : 0;

    free(text);
    return error;
}

static bool is_wanted(const struct options *options)
{
    return options->memcached_listen && *options->memcached_listen;
}

static int parse_address(const struct options *options, struct endpoint *out)
{
    char problem[ENDPOINT_PROBLEM_SIZE];
    int error = endpoint_parse(options->memcached_listen, out, problem);

    if (error < 0)
        log_error("memcached-listen: \"%s\": %s", options->memcached_listen, problem);
    return error;
}

static bool keeps_address(const struct options *options, const struct bequest *bequest)
{
    char problem[ENDPOINT_PROBLEM_SIZE];
    struct endpoint old;
    struct endpoint new;

    return is_wanted(options) && endpoint_parse(bequest->address, &old, problem) == 0 &&
           endpoint_parse(options->memcached_listen, &new, problem) == 0 &&
           old.size == new.size &&memcmp(&old.any, &new.any, old.size) == 0;
}

static int bind_address(const struct options *options)
{
    struct endpoint endpoint;
    int result = parse_address(options, &endpoint);

    if (result < 0)
        return result;
    result = endpoint_listen(&endpoint);
    if (result < 0)
        log_error("cannot listen on %s: %s.\nGive another --memcached-listen.", options->memcached_listen,
                  result == -ENOTSOCK ? "it exists and is not a socket" : strerror(-result));
    return result;
}

int supervisor_check_options(const struct options *options)
{
    struct endpoint endpoint;

    if (!is_wanted(options))
        return 0;
    if (options->memcached_item_size > options->memcached_buffers / DIALOGUE_BUFFER_SHARE) {
        log_error("memcached-buffers must be at least %d times memcached-item-size", DIALOGUE_BUFFER_SHARE);
        return -EINVAL;
    }
    return parse_address(options, &endpoint);
}

int supervisor_check_upgrade(const struct options *options)
{
    struct bequest bequest;
    bool inherits = read_bequest(&bequest);

    if (inherits && bequest.version != BOARD_VERSION) {
        log_error("the running daemon's memcached front end is of another version; restart instead");
        return -EPROTONOSUPPORT;
    }
    if (!is_wanted(options) || (inherits && keeps_address(options, &bequest)))
        return 0;

    int listener = bind_address(options);

    endpoint_close(listener);
    return listener < 0 ? listener : 0;
}

/* Sealed, so that no front end can make the daemon's mapping fault. */
static int create_file(const char *name, const struct iovec *parts, int count)
{
    int file = memfd_create(name, MFD_CLOEXEC | MFD_ALLOW_SEALING);
    size_t size = 0;

    for (int i = 0; i < count; i++)
        size += parts[i].iov_len;
    if (file >= 0 && writev(file, parts, count) == (ssize_t)size &&
        fcntl(file, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW) == 0)
        return file;

    int error = -errno;

    if (file >= 0)
        close(file);
    return error < 0 ? error : -ENOSPC;
}

static int create_settings(const struct options *options)
{
    const struct id_list *lists[WRITER_LISTS] = WRITER_LISTS_OF(options);
    struct front_end_settings settings = {.log_level = options->log_level,
                                          .connections = options->memcached_connections,
                                          .item_size = options->memcached_item_size,
                                          .buffers = options->memcached_buffers};
    struct iovec parts[1 + WRITER_LISTS] = {{&settings, sizeof(settings)}};

    (void)snprintf(settings.socket, sizeof(settings.socket), "%s", options->socket);
    (void)snprintf(settings.pool, sizeof(settings.pool), "%s", options->memcached_pool);
    for (unsigned i = 0; i < WRITER_LISTS; i++) {
        settings.writers[i] = (struct id_list){NULL, lists[i]->count, lists[i]->everyone};
        parts[1 + i] = (struct iovec){lists[i]->ids, lists[i]->count * sizeof(uint32_t)};
    }
    return create_file("hcd-memcached-settings", parts, 1 + WRITER_LISTS);
}

static int map_board(struct supervisor *supervisor)
{
    if (supervisor->board_file < 0)
        supervisor->board_file = create_file(
            "hcd-memcached-board", &(struct iovec){&(struct board){.flush_at = 0}, sizeof(struct board)}, 1);
    if (supervisor->board_file < 0)
        return supervisor->board_file;

    void *board =
        mmap(NULL, sizeof(struct board), PROT_READ | PROT_WRITE, MAP_SHARED, supervisor->board_file, 0);

    if (board == MAP_FAILED)
        return -errno;
    supervisor->board = board;
    return 0;
}

static void set_descriptor_flags(const struct supervisor *supervisor, int flags)
{
    fcntl(supervisor->listener, F_SETFD, flags);
    fcntl(supervisor->board_file, F_SETFD, flags);
}

static void take_over(struct supervisor *supervisor, const struct bequest *bequest)
{
    supervisor->listener = bequest->listener;
    supervisor->board_file = bequest->board_file;
    set_descriptor_flags(supervisor, FD_CLOEXEC);
    (void)map_board(supervisor);
    if (!keeps_address(supervisor->options, bequest)) {
        endpoint_close(supervisor->listener);
        supervisor->listener = -1;
    }
}

static int prepare(struct supervisor *supervisor)
{
    sigset_t signals;

    sigemptyset(&signals);
    sigaddset(&signals, SIGCHLD);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    if (supervisor->listener < 0)
        supervisor->listener = bind_address(supervisor->options);
    if (supervisor->listener < 0)
        return supervisor->listener;
    supervisor->settings_file = create_settings(supervisor->options);

    int error = supervisor->settings_file < 0 ? supervisor->settings_file : 0;

    if (error == 0 && !supervisor->board)
        error = map_board(supervisor);
    if (error == 0)
        error = write_bequest(supervisor);
    return error < 0 ? log_failure(error, "cannot prepare the memcached front end") : 0;
}

int supervisor_open(struct supervisor *supervisor, const struct options *options, bool taking_over)
{
    struct bequest bequest;

    *supervisor =
        (struct supervisor){.options = options, .listener = -1, .board_file = -1, .settings_file = -1};
    if (taking_over && read_bequest(&bequest) && bequest.version == BOARD_VERSION)
        take_over(supervisor, &bequest);
    unsetenv(VARIABLE);

    int error = is_wanted(options) ? prepare(supervisor) : 0;

    if (error < 0 || !is_wanted(options))
        supervisor_close(supervisor);
    /* The old daemon has gone, and the library's clients should not lose theirs over this. */
    return taking_over ? 0 : error;
}

void supervisor_start(struct supervisor *supervisor)
{
    if (!supervisor->board || supervisor->is_running)
        return;
    set_descriptor_flags(supervisor, FD_CLOEXEC);
    children_retire(supervisor);
    supervisor->stopping = false;

    int error = pthread_create(&supervisor->thread, NULL, children_supervise, supervisor);

    supervisor->is_running = error == 0;
    if (error != 0)
        log_failure(-error, "cannot start the memcached front end");
    else
        log_info("serves the memcached protocol on %s", supervisor->options->memcached_listen);
}

static void stop_thread(struct supervisor *supervisor)
{
    if (!supervisor->is_running)
        return;
    supervisor->stopping = true;
    pthread_kill(supervisor->thread, SIGCHLD);
    pthread_join(supervisor->thread, NULL);
    supervisor->is_running = false;
}

void supervisor_hand_over(struct supervisor *supervisor)
{
    stop_thread(supervisor);
    if (supervisor->board)
        set_descriptor_flags(supervisor, 0);
}

void supervisor_close(struct supervisor *supervisor)
{
    stop_thread(supervisor);
    endpoint_close(supervisor->listener);
    if (supervisor->board) {
        children_end(supervisor);
        munmap(supervisor->board, sizeof(struct board));
    }
    if (supervisor->board_file >= 0)
        close(supervisor->board_file);
    if (supervisor->settings_file >= 0)
        close(supervisor->settings_file);
    *supervisor = (struct supervisor){.listener = -1, .board_file = -1, .settings_file = -1};
}
