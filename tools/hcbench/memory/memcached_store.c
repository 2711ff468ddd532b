/*
 * Plays requests to memcached in pipelined batches of two passes. The first looks the keys up, without
 * fetching their values. The second writes those that missed. A key that comes again in a batch after a miss
 * or a change is left to the second pass, so it gets the answer that it would have got one request at a time.
 */
#include "tools/hcbench/memory/store.h"

#include "tools/hcbench/peers/memcached_server.h"
#include "tools/hcbench/terminal/console.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define BATCH 128
#define BATCH_SHARE \
    256 /* a batch's values are at most this part of the memory, so that order hardly matters */
#define BUFFER_SIZE (256 << 10)
#define LONGEST_REPLY 256

struct state {
    struct server server;
    FILE *requests, *replies;
    uint64_t batch_bytes;
    char buffer[BUFFER_SIZE];
    char value[STORE_MAX_VALUE_SIZE];
};

static FILE *open_stream(int connection, const char *mode)
{
    int copy = dup(connection);
    FILE *stream = copy < 0 ? NULL : fdopen(copy, mode);
    if (!stream && copy >= 0)
        close(copy);
    return stream;
}

static int open_with(const struct daemon_options *options, const char *const *arguments, void **out)
{
    struct state *state = *out = calloc(1, sizeof *state);
    if (!state)
        return complain(-ENOMEM, "out of memory");
    store_fill_value(state->value);
    int error = memcached_start(&state->server, options->memory, arguments);
    if (!error)
        error = server_attach(&state->server);
    if (error)
        return error;
    int connection = state->server.connection;
    state->batch_bytes = options->memory / BATCH_SHARE;
    state->requests = open_stream(connection, "w");
    state->replies = open_stream(connection, "r");
    close(connection);
    if (!state->requests || !state->replies ||
        setvbuf(state->requests, state->buffer, _IOFBF, sizeof state->buffer) != 0)
        return complain(-EMFILE, "cannot open a stream to memcached");
    return 0;
}

static int open_store(const struct daemon_options *options, void **out)
{
    return open_with(options, (const char *[]){NULL}, out);
}

static int open_large_store(const struct daemon_options *options, void **out)
{
    return open_with(options, (const char *[]){"-I", "2m", NULL}, out);
}

/* Errors show when the stream is flushed. */
static void send_request(struct state *state, const struct recorded_request *request,
                         enum trace_operation operation)
{
    char key[STORE_MAX_KEY_SIZE];
    int size = (int)store_spell_key(request, key);
    if (operation != TRACE_SET) {
        (void)fprintf(state->requests, operation == TRACE_GET ? "mg %.*s s\r\n" : "delete %.*s\r\n", size,
                      key);
        return;
    }
    uint32_t value_size = request->size < STORE_MAX_VALUE_SIZE ? request->size : STORE_MAX_VALUE_SIZE;
    (void)fprintf(state->requests, "set %.*s 0 0 %u\r\n", size, key, value_size);
    (void)fwrite(state->value, 1, value_size, state->requests);
    (void)fputs("\r\n", state->requests);
}

/* Returns 1 for a hit or a write that was stored, else 0. */
static int read_reply(struct state *state)
{
    char line[LONGEST_REPLY];
    if (fflush(state->requests) != 0 || !fgets(line, sizeof line, state->replies))
        return complain(-EPIPE, "memcached did not answer");
    if (strncmp(line, "ERROR", 5) == 0 || strncmp(line, "CLIENT_ERROR", 12) == 0)
        return complain(-EPROTO, "memcached did not understand a request; version 1.6.10 or later is needed");
    return strncmp(line, "HD", 2) == 0 || strncmp(line, "STORED", 6) == 0;
}

static bool changed_earlier(const struct recorded_request *requests, const bool *changes, size_t at)
{
    for (size_t i = 0; i < at; i++)
        if (changes[i] && requests[i].key == requests[at].key)
            return true;
    return false;
}

/* Sets `changes` for each request that writes or removes its key, or missed it. */
static int look_up(struct state *state, const struct recorded_request *requests, size_t count, bool *changes)
{
    for (size_t i = 0; i < count; i++)
        if (requests[i].operation == TRACE_GET)
            send_request(state, &requests[i], TRACE_GET);
    for (size_t i = 0; i < count; i++) {
        int hit = requests[i].operation == TRACE_GET ? read_reply(state) : 0;
        if (hit < 0)
            return hit;
        changes[i] = !hit;
    }
    return 0;
}

static int follow_up(struct state *state, const struct recorded_request *requests, size_t count,
                     const bool *changes, struct store_counts *outcome)
{
    enum trace_operation sent[BATCH];
    size_t sent_count = 0;
    for (size_t i = 0; i < count; i++) {
        enum trace_operation operation = requests[i].operation;
        if (operation == TRACE_GET && !changed_earlier(requests, changes, i)) {
            outcome->misses += changes[i];
            if (!changes[i] || !requests[i].has_size)
                continue;
            operation = TRACE_SET;
        }
        send_request(state, &requests[i], operation);
        sent[sent_count++] = operation;
    }
    for (size_t i = 0; i < sent_count; i++) {
        int done = read_reply(state);
        if (done < 0)
            return done;
        outcome->misses += !done && sent[i] == TRACE_GET;
        outcome->failed_writes += !done && sent[i] == TRACE_SET;
    }
    return 0;
}

static int play(void *context, const struct recorded_request *requests, size_t count,
                struct store_counts *outcome)
{
    struct state *state = context;
    int error = 0;
    for (size_t first = 0, size; first < count && !error; first += size) {
        bool changes[BATCH];
        uint64_t bytes = 0;
        for (size = 0; size < BATCH && first + size < count && bytes <= state->batch_bytes; size++)
            bytes += requests[first + size].size;
        error = look_up(state, requests + first, size, changes);
        if (!error)
            error = follow_up(state, requests + first, size, changes, outcome);
    }
    return error;
}

static int close_store(void *context)
{
    struct state *state = context;
    server_stop(&state->server);
    if (state->requests)
        (void)fclose(state->requests);
    if (state->replies)
        (void)fclose(state->replies);
    free(state);
    return 0;
}

const struct store memcached_store = {open_store, play, close_store};
const struct store memcached_large_store = {open_large_store, play, close_store};
