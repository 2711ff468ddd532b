#include "proto/endpoint.h"

#include <errno.h>
#include <netdb.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define UNIX_PREFIX "unix:"
#define LOOPBACK "127.0.0.1"
#define FORMS "give unix:PATH, PORT, HOST:PORT or [IPV6]:PORT"

static int refuse(char *problem, const char *cause)
{
    (void)snprintf(problem, ENDPOINT_PROBLEM_SIZE, "%s", cause);
    return -EINVAL;
}

static int parse_path(const char *path, struct endpoint *out, char *problem)
{
    if (!*path)
        return refuse(problem, "the path is missing");
    if (strlen(path) >= sizeof(out->local.sun_path))
        return refuse(problem, "the path of a socket can have at most 107 bytes");
    out->local.sun_family = AF_UNIX;
    memcpy(out->local.sun_path, path, strlen(path));
    out->size = sizeof(out->local);
    return 0;
}

static int resolve(const char *host, const char *port, bool bracketed, struct endpoint *out, char *problem)
{
    const struct addrinfo hints = {.ai_family = bracketed ? AF_INET6 : AF_UNSPEC,
                                   .ai_socktype = SOCK_STREAM,
                                   .ai_flags = AI_NUMERICSERV | (bracketed ? AI_NUMERICHOST : 0)};
    struct addrinfo *found;
    int error = getaddrinfo(host, port, &hints, &found);

    if (error != 0 && bracketed)
        return refuse(problem, "what is in the brackets is not an IPv6 address");
    if (error != 0) {
        (void)snprintf(problem, ENDPOINT_PROBLEM_SIZE, "cannot resolve the host: %s", gai_strerror(error));
        return -EINVAL;
    }
    out->size = found->ai_addrlen;
    memcpy(&out->version6, found->ai_addr, found->ai_addrlen);
    freeaddrinfo(found);
    return 0;
}

static int parse_host_and_port(const char *text, struct endpoint *out, char *problem)
{
    const char *colon = strrchr(text, ':');
    const char *port = colon ? colon + 1 : text;
    size_t length = colon ? (size_t)(colon - text) : 0;
    bool bracketed = length >= 2 && text[0] == '[' && text[length - 1] == ']';
    char host[NI_MAXHOST] = LOOPBACK;

    if (!*port || port[strspn(port, "0123456789")] || length >= sizeof(host))
        return refuse(problem, FORMS);

    unsigned long number = strtoul(port, NULL, 10);

    if (number < 1 || number > UINT16_MAX)
        return refuse(problem, "the port must be from 1 to 65535");
    if (!bracketed && strcspn(text, ":[]") < length)
        return refuse(problem, FORMS);
    if (length > 0)
        (void)snprintf(host, sizeof(host), "%.*s", (int)length - 2 * bracketed, text + bracketed);
    return resolve(host, port, bracketed, out, problem);
}

int endpoint_parse(const char *text, struct endpoint *out, char *problem)
{
    memset(out, 0, sizeof(*out));
    if (strncasecmp(text, UNIX_PREFIX, strlen(UNIX_PREFIX)) == 0)
        return parse_path(text + strlen(UNIX_PREFIX), out, problem);
    return parse_host_and_port(text, out, problem);
}

static int new_socket(const struct endpoint *endpoint)
{
    int descriptor = socket(endpoint->any.sa_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

    return descriptor < 0 ? -errno : descriptor;
}

static int clear_path(const struct endpoint *endpoint)
{
    struct stat status;

    if (lstat(endpoint->local.sun_path, &status) < 0)
        return 0;
    if (!S_ISSOCK(status.st_mode))
        return -ENOTSOCK;

    int probe = new_socket(endpoint);

    if (probe < 0)
        return probe;

    bool abandoned = connect(probe, &endpoint->any, endpoint->size) < 0 && errno == ECONNREFUSED;

    close(probe);
    if (!abandoned)
        return -EADDRINUSE;
    return unlink(endpoint->local.sun_path) < 0 ? -errno : 0;
}

static int bind_path(int descriptor, const struct endpoint *endpoint)
{
    int error = clear_path(endpoint);
    mode_t mask = umask(0111);

    if (error == 0 && bind(descriptor, &endpoint->any, endpoint->size) < 0)
        error = -errno;
    umask(mask);
    return error;
}

static int bind_port(int descriptor, const struct endpoint *endpoint)
{
    /* A restart must not have to wait for its predecessor's connections to time out. */
    setsockopt(descriptor, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    return bind(descriptor, &endpoint->any, endpoint->size) < 0 ? -errno : 0;
}

int endpoint_listen(const struct endpoint *endpoint)
{
    int descriptor = new_socket(endpoint);

    if (descriptor < 0)
        return descriptor;

    int error = endpoint->any.sa_family == AF_UNIX ? bind_path(descriptor, endpoint)
                                                   : bind_port(descriptor, endpoint);

    if (error == 0 && listen(descriptor, SOMAXCONN) < 0)
        error = -errno;
    if (error < 0)
        close(descriptor);
    return error < 0 ? error : descriptor;
}

void endpoint_close(int listener)
{
    struct sockaddr_un address = {0};

    if (listener < 0)
        return;
    if (getsockname(listener, (struct sockaddr *)&address, &(socklen_t){sizeof(address) - 1}) == 0 &&
        address.sun_family == AF_UNIX)
        unlink(address.sun_path);
    close(listener);
}
