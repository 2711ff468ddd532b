#include "tools/hcbench/protocol/traffic.h"

#include "tools/hcbench/clock.h"
#include "tools/hcbench/harness/process.h"
#include "tools/hcbench/terminal/console.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>

#define KEY_SIZE 16
#define BATCH_SIZE (TRAFFIC_MAX_DEPTH * (TRAFFIC_VALUE_SIZE + 64))
#define STRIDE 2654435761u /* a prime above any number of keys, so it visits them all */

static char *put_key(char *at, uint64_t number)
{
    for (int i = 0; i < KEY_SIZE; i++, number >>= 4)
        *at++ = (char)('a' + (number & 15));
    return at;
}

static char *put_block(char *at, uint64_t number)
{
    at = stpcpy(at, " 100\r\n");
    put_key(memset(at, 'v', TRAFFIC_VALUE_SIZE), number);
    return stpcpy(at + TRAFFIC_VALUE_SIZE, "\r\n");
}
_Static_assert(TRAFFIC_VALUE_SIZE == 100, "put_block() spells it out");

static int exchange(int connection, const char *request, size_t request_size, const char *expected,
                    size_t size)
{
    char reply[BATCH_SIZE];
    if (send(connection, request, request_size, 0) != (ssize_t)request_size)
        return complain(-EPIPE, "cannot write to the server");
    for (size_t done = 0; done < size;) {
        ssize_t part = recv(connection, reply, size - done, 0);
        if (part <= 0)
            return complain(-EPIPE, "cannot read the server's reply");
        if (memcmp(reply, expected + done, (size_t)part) != 0)
            return complain(-EBADMSG, "the server missed a key, refused a set or sent a wrong value");
        done += (size_t)part;
    }
    return process_interrupted() ? -EINTR : 0;
}

static int run_batch(int connection, const struct traffic *traffic, uint64_t first)
{
    char requests[BATCH_SIZE];
    char replies[BATCH_SIZE];
    char *request = requests;
    char *reply = replies;
    uint64_t next = first;
    if (traffic->depth < 1 || traffic->depth > TRAFFIC_MAX_DEPTH)
        return complain(-EINVAL, "a batch has 1 to %d requests", TRAFFIC_MAX_DEPTH);
    do {
        uint64_t key = next % traffic->keys * STRIDE % traffic->keys;
        if (traffic->sets) {
            request = put_block(stpcpy(put_key(stpcpy(request, "set "), key), " 0 0"), key);
            reply = stpcpy(reply, "STORED\r\n");
        } else {
            request = stpcpy(put_key(stpcpy(request, "get "), key), "\r\n");
            reply = stpcpy(put_block(stpcpy(put_key(stpcpy(reply, "VALUE "), key), " 0"), key), "END\r\n");
        }
    } while (++next < first + traffic->depth);
    return exchange(connection, requests, (size_t)(request - requests), replies, (size_t)(reply - replies));
}

int traffic_fill(int connection, uint64_t keys)
{
    const struct traffic traffic = {keys, TRAFFIC_MAX_DEPTH, true};
    int error = 0;
    for (uint64_t done = 0; done < keys && !error; done += traffic.depth)
        error = run_batch(connection, &traffic, done);
    return error;
}

int traffic_measure(int connection, const struct traffic *traffic, uint64_t nanoseconds, double *per_second)
{
    uint64_t start = clock_now();
    uint64_t done = 0;
    int error;
    do {
        error = run_batch(connection, traffic, done);
        done += traffic->depth;
    } while (!error && clock_now() - start < nanoseconds);
    *per_second = (double)done / clock_seconds_since(start);
    return error;
}
