#include "tests/memcached/wire.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "proto/endpoint.h"

#define NAPS_A_SECOND 200
#define LINE_SIZE 1024

void wire_nap(unsigned *naps)
{
    assert_true(++*naps < WIRE_PATIENCE_SECONDS * NAPS_A_SECOND);
    usleep(1000000 / NAPS_A_SECOND);
}

int wire_reserve_port(void)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    int holder = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);

    assert_int_equal(setsockopt(holder, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)), 0);
    assert_int_equal(bind(holder, (struct sockaddr *)&address, sizeof(address)), 0);
    assert_int_equal(getsockname(holder, (struct sockaddr *)&address, &(socklen_t){sizeof(address)}), 0);
    return ntohs(address.sin_port);
}

const char *wire_local_address(const struct testbed *bed)
{
    static char address[ADDRESS_SIZE];

    (void)snprintf(address, sizeof(address), "unix:%s/memcached", bed->folder);
    return address;
}

void wire_start_with(struct testbed *bed, const char *address, const char *const *arguments)
{
    const char *all[TESTBED_MAX_ARGUMENTS] = {"--memory", "32M", "--memcached-listen", address};

    for (size_t i = 0; arguments[i]; i++)
        all[4 + i] = arguments[i];
    testbed_configure_with(bed, all);
    testbed_start(bed);
}

int wire_try_connect(const char *address)
{
    const struct timeval patience = {WIRE_PATIENCE_SECONDS, 0};
    char problem[ENDPOINT_PROBLEM_SIZE];
    struct endpoint endpoint;

    assert_int_equal(endpoint_parse(address, &endpoint, problem), 0);

    int peer = socket(endpoint.any.sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0);

    setsockopt(peer, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience));
    setsockopt(peer, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof(patience));
    if (connect(peer, &endpoint.any, endpoint.size) == 0)
        return peer;
    close(peer);
    return -1;
}

int wire_connect(const char *address)
{
    int peer;

    await((peer = wire_try_connect(address)) >= 0);
    return peer;
}

void wire_send_bytes(int peer, const void *bytes, size_t size)
{
    assert_int_equal(send(peer, bytes, size, MSG_NOSIGNAL), size);
}

void wire_send(int peer, const char *format, ...)
{
    char text[LINE_SIZE];
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    wire_send_bytes(peer, text, strlen(text));
}

void wire_receive(int peer, void *bytes, size_t size)
{
    assert_int_equal(recv(peer, bytes, size, MSG_WAITALL), size);
}

const char *wire_line(int peer)
{
    static char line[LINE_SIZE];
    size_t size = 0;

    do {
        assert_true(size < sizeof(line));
        wire_receive(peer, line + size, 1);
    } while (line[size++] != '\n');
    assert_true(size >= 2 && line[size - 2] == '\r');
    line[size - 2] = '\0';
    return line;
}

void wire_expect(int peer, const char *reply)
{
    for (const char *end; (end = strstr(reply, "\r\n")); reply = end + 2) {
        char expected[LINE_SIZE];

        (void)snprintf(expected, sizeof(expected), "%.*s", (int)(end - reply), reply);
        assert_string_equal(wire_line(peer), expected);
    }
    assert_string_equal(reply, "");
}

void wire_exchange(int peer, const char *request, const char *reply)
{
    wire_send_bytes(peer, request, strlen(request));
    wire_expect(peer, reply);
}

void wire_expect_end(int peer)
{
    char bytes[4096];
    ssize_t size;

    do
        size = recv(peer, bytes, sizeof(bytes), 0);
    while (size > 0);
    assert_true(size == 0 || errno == ECONNRESET);
    close(peer);
}

uint64_t wire_stat(int peer, const char *name)
{
    char prefix[64];
    size_t length = (size_t)snprintf(prefix, sizeof(prefix), "STAT %s ", name);
    uint64_t value = UINT64_MAX;

    wire_send(peer, "stats\r\n");
    for (const char *line; strcmp(line = wire_line(peer), "END") != 0;) {
        if (strncmp(line, prefix, length) == 0)
            value = strtoull(line + length, NULL, 10);
    }
    assert_int_not_equal(value, UINT64_MAX);
    return value;
}

static bool find_program(const char *name, char *path)
{
    static const char *const folders[] = {"/usr/local/bin", "/usr/local/sbin", "/usr/bin", "/usr/sbin"};

    for (size_t i = 0; i < sizeof(folders) / sizeof(*folders); i++) {
        (void)snprintf(path, PATH_MAX, "%s/%s", name[0] == '/' ? "" : folders[i], name);
        if (access(path, X_OK) == 0)
            return true;
    }
    return false;
}

static int open_output(const struct testbed *bed, int flags)
{
    char path[ADDRESS_SIZE];

    (void)snprintf(path, sizeof(path), "%s/output", bed->folder);
    return open(path, flags | O_CLOEXEC, 0600);
}

pid_t wire_spawn_with(const struct testbed *bed, const char *const *arguments)
{
    char path[PATH_MAX];

    if (!find_program(arguments[0], path))
        return 0;

    pid_t process = fork();

    assert_true(process >= 0);
    if (process > 0)
        return process;

    int output = open_output(bed, O_WRONLY | O_CREAT | O_TRUNC);

    prctl(PR_SET_PDEATHSIG, SIGKILL);
    dup2(output, STDOUT_FILENO);
    dup2(output, STDERR_FILENO);
    execv(path, (char *const *)arguments);
    _exit(127);
}

int wire_finish(const struct testbed *bed, pid_t process)
{
    char text[4096] = "";
    int status = 0;

    if (process == 0)
        skip();
    assert_int_equal(waitpid(process, &status, 0), process);

    int output = open_output(bed, O_RDONLY);

    if (status != 0 && read(output, text, sizeof(text) - 1) > 0)
        (void)fputs(text, stderr);
    close(output);
    return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}

void wire_kill(pid_t process)
{
    assert_int_equal(kill(process, SIGKILL), 0);
    assert_int_equal(waitpid(process, NULL, 0), process);
}
