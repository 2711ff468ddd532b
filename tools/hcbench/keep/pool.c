#include "tools/hcbench/keep/pool.h"

#include "proto/call.h"
#include "tools/hcbench/load/driver.h"
#include "tools/hcbench/terminal/console.h"
#include "tools/hcbench/terminal/output.h"
#include "tools/hcbench/terminal/signals.h"
#include "tools/hcbench/workload/value.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdlib.h>

#define POOL_NAME "keep"
#define PATIENCE_MS 60000 /* a slow daemon is not what is being looked for */
#define LARGEST_PART 16   /* no value is more than this part of the pool */
#define LARGEST_SIZE (32u << 20)
#define HEADER_SIZE 16
#define NODE_SIZE 16
#define LEAST_CHUNK 64

static int find_dimensions(struct pool *pool, const struct proto_message *reply)
{
    const msgpack_object *pools = proto_field(reply, "pools");
    for (size_t i = 0; pools && pools->type == MSGPACK_OBJECT_ARRAY && i < pools->via.array.size; i++) {
        struct proto_message row = {pools->via.array.ptr[i]};
        uint64_t id;
        if (proto_get_uint(&row, "id", &id) == 0 && id == (uint64_t)pool->id)
            return proto_get_uint(&row, "size", &pool->bytes)
                       ? -EPROTO
                       : proto_get_uint(&row, "item_limit", &pool->slots);
    }
    return -EPROTO;
}

static int ask_dimensions(struct pool *pool)
{
    int64_t deadline = proto_deadline(PATIENCE_MS);
    struct proto_stream stream;
    int error = proto_connect(daemon_socket(pool->daemon), deadline, &stream);
    if (error)
        return pool_call_failed(error);
    struct proto_message reply;
    proto_begin_request(&stream.output, 1, "pools");
    error = proto_finish(&stream.output);
    if (!error)
        error = proto_call(&stream, deadline, &reply);
    if (!error)
        error = find_dimensions(pool, &reply);
    proto_stream_close(&stream);
    return error ? pool_call_failed(error) : 0;
}

static int measure(struct pool *pool)
{
    ssize_t link_size = hc_max_link_size(pool->client, pool->id);
    ssize_t value_size = hc_max_value_size(pool->client, pool->id);
    if (link_size < 0 || value_size < 0)
        return pool_call_failed((int)(link_size < 0 ? link_size : value_size));
    int error = ask_dimensions(pool);
    pool->link_size = (size_t)link_size;
    pool->largest_size =
        (size_t)fmin(fmin((double)value_size, LARGEST_SIZE), (double)pool->bytes / LARGEST_PART);
    return error;
}

int pool_connect(const struct pool *pool, hc_client **out)
{
    int error = driver_connect(daemon_socket(pool->daemon), out);
    return error ? error : hc_set_timeout(*out, PATIENCE_MS);
}

static int start_daemon(struct pool *pool, struct daemon_options options, uint64_t size)
{
    /* A cache that shrinks for the host's sake may drop anything, and huge pages only slow the start. */
    char configuration[128] = "";
    int length = snprintf(configuration, sizeof configuration, "oom-protection = no\nhuge-pages = no\n");
    if (size)
        (void)snprintf(configuration + length, sizeof configuration - (size_t)length,
                       "[pool " POOL_NAME "]\nsize = %" PRIu64 "\n", size);
    options.configuration = configuration;
    return daemon_start(&options, &pool->daemon);
}

int pool_open(struct pool *pool, const struct daemon_options *options, uint64_t size,
              struct findings *findings)
{
    *pool = (struct pool){.findings = findings};
    int error = start_daemon(pool, *options, size);
    if (!error)
        error = pool_connect(pool, &pool->client);
    if (error)
        return error;
    pool->id = size ? hc_pool_id(pool->client, POOL_NAME) : HC_DEFAULT_POOL;
    error = pool->id < 0 ? pool_call_failed(pool->id) : measure(pool);
    if (error)
        return error;
    pool->noise = malloc(pool->largest_size);
    if (!pool->noise)
        return complain(-ENOMEM, "out of memory");
    value_fill(POOL_NAME, sizeof POOL_NAME, pool->noise, pool->largest_size);
    return 0;
}

int pool_close(struct pool *pool)
{
    hc_close(pool->client);
    free(pool->noise);
    int error = daemon_stop(pool->daemon);
    *pool = (struct pool){.findings = pool->findings};
    return error;
}

int pool_neighbour(const struct pool *pool, struct pool *out)
{
    *out = *pool;
    out->id = HC_DEFAULT_POOL;
    return ask_dimensions(out);
}

int pool_await_daemon(const struct pool *pool)
{
    struct pool copy = *pool;
    return ask_dimensions(&copy);
}

double pool_share(const struct pool *pool, size_t size)
{
    /* Where a slab has only a few chunks, one size is up to twice the one before. */
    double rounding = size > pool->link_size / 8 ? 2 : 1.25;
    double bytes = fmax((double)(HEADER_SIZE + KEY_SIZE + size), LEAST_CHUNK) * rounding + NODE_SIZE;
    return fmax(bytes / (double)pool->bytes, 1 / (double)pool->slots);
}

void amount_add(struct amount *amount, size_t size)
{
    amount->bytes += (double)(HEADER_SIZE + KEY_SIZE + size);
    amount->slots++;
}

double amount_share(const struct amount *amount, const struct pool *pool)
{
    return fmax(amount->bytes / (double)pool->bytes, amount->slots / (double)pool->slots);
}

int pool_call_failed(int error)
{
    return complain(error, "a call to hcd failed: %s", hc_strerror(error));
}

void pool_note_fault(struct pool *pool, enum fault_kind kind, const char *format, ...)
{
    struct findings *findings = pool->findings;
    if (findings->faults[kind].count++ > 0)
        return;
    findings->faults[kind].phase = findings->phase;
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(findings->faults[kind].detail, sizeof findings->faults[kind].detail, format, arguments);
    va_end(arguments);
}

/* What is busy or held is never more than a quarter of the pool, so there is no excuse for a refusal. */
int pool_judge_write(struct pool *pool, int result, size_t size)
{
    pool->findings->writes++;
    if (process_interrupted())
        return -EINTR;
    if (pool->findings->faults[FAULT_REFUSED].count >= ENOUGH_FAULTS)
        return SEEN_ENOUGH;
    if (result != -ENOMEM)
        return result < 0 ? pool_call_failed(result) : 1;
    pool_note_fault(pool, FAULT_REFUSED, "a write of %s was refused, with %u handles held",
                    show_size(size).text, pool->handles);
    return 0;
}

int pool_write(struct pool *pool, struct key key, size_t size, uint32_t ttl_seconds)
{
    int result = hc_set(pool->client, pool->id, &key, sizeof key, pool->noise, size, ttl_seconds);
    return pool_judge_write(pool, result, size);
}

int pool_read(struct pool *pool, struct key key, unsigned flags)
{
    hc_handle *handle;
    int result = hc_find_with(pool->client, &key, sizeof key, flags, &handle);
    if (result)
        return result == -ENOENT ? 0 : pool_call_failed(result);
    hc_handle_release(handle);
    return 1;
}
