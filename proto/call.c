#include "proto/call.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

#define NANOSECONDS INT64_C(1000000000)
#define BACKLOG_RETRY_MICROSECONDS 2000

int64_t proto_now(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * NANOSECONDS + now.tv_nsec;
}

static int connect_by(int descriptor, const struct sockaddr_un *address, int64_t deadline)
{
    while (connect(descriptor, (const struct sockaddr *)address, sizeof(*address)) < 0) {
        if (errno == ENOENT || errno == ENOTDIR)
            return -ECONNREFUSED;
        if (errno != EAGAIN && errno != EINTR)
            return -errno;
        if (proto_now() >= deadline)
            return -ETIMEDOUT;
        usleep(BACKLOG_RETRY_MICROSECONDS); /* a full backlog cannot be polled for */
    }
    return 0;
}

int proto_connect(const char *path, int64_t deadline, struct proto_stream *out)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};

    if (strlen(path) >= sizeof(address.sun_path))
        return -ENAMETOOLONG;
    memcpy(address.sun_path, path, strlen(path));

    int descriptor = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    int error = descriptor < 0 ? -errno : connect_by(descriptor, &address, deadline);

    if (error == 0)
        *out = proto_stream_over(descriptor, PROTO_MAX_REPLY);
    else if (descriptor >= 0)
        close(descriptor);
    return error;
}

int proto_await(int socket, bool to_write, int64_t deadline)
{
    struct pollfd watched = {.fd = socket, .events = to_write ? POLLIN | POLLOUT : POLLIN};
    int64_t left = deadline - proto_now();

    if (left <= 0)
        return -ETIMEDOUT;

    int count = ppoll(&watched, 1, &(struct timespec){left / NANOSECONDS, left % NANOSECONDS}, NULL);

    if (count < 0)
        return errno == EINTR ? 0 : -errno;
    return count > 0 ? 0 : -ETIMEDOUT;
}

int proto_call(struct proto_stream *stream, int64_t deadline, struct proto_message *reply)
{
    for (;;) {
        int result = proto_next(stream, reply);

        if (result != 0)
            return result < 0 ? result : 0;
        /* A daemon that has hung up may have said why, so a failure to send is left for the read to find. */
        result = proto_await(stream->socket, proto_flush(stream) == -EAGAIN, deadline);
        if (result == 0)
            result = proto_receive(stream, NULL);
        if (result < 0 && result != -EAGAIN)
            return result;
    }
}
