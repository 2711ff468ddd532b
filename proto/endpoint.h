/* Stream sockets as people name them: unix:PATH, PORT or :PORT (loopback), HOST:PORT, and [IPV6]:PORT. */
#ifndef PROTO_ENDPOINT_H
#define PROTO_ENDPOINT_H

#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/un.h>

#define ENDPOINT_PROBLEM_SIZE 160

/* Unused bytes are zero, so two can be compared whole. */
struct endpoint {
    union {
        struct sockaddr any;
        struct sockaddr_un local;
        struct sockaddr_in version4;
        struct sockaddr_in6 version6;
    };
    socklen_t size;
};

/*
 * A host's name stands for its first address. -EINVAL, with the cause in `problem` (ENDPOINT_PROBLEM_SIZE).
 */
int endpoint_parse(const char *text, struct endpoint *out, char *problem);

/*
 * Returns a listening descriptor, non-blocking and closed on exec. A Unix socket is open to every user, so
 * check its peers' credentials; it replaces only a socket on which nobody listens (else -EADDRINUSE, or
 * -ENOTSOCK). This changes the umask for a moment.
 */
int endpoint_listen(const struct endpoint *endpoint);

/* Closes a listening descriptor, and removes its path if it has one. A negative one is fine. */
void endpoint_close(int listener);

#endif
