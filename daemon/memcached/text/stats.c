/* The stats command. */
#include <stdio.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

#include "daemon/memcached/text/reply.h"
#include "proto/call.h"

#define DAEMON_WAIT_MS 1000

static void add_stat(struct buffer *output, const char *name, uint64_t value)
{
    buffer_add_text(output, "STAT ");
    buffer_add_text(output, name);
    buffer_add_number(output, " ", value);
    buffer_add_text(output, "\r\n");
}

static void add_time(struct buffer *output, const char *name, struct timeval time)
{
    char line[80];

    (void)snprintf(line, sizeof(line), "STAT %s %lld.%06ld\r\n", name, (long long)time.tv_sec,
                   (long)time.tv_usec);
    buffer_add_text(output, line);
}

static struct proto_message map_in(const struct proto_message *message, const char *key)
{
    const msgpack_object *field = proto_field(message, key);

    return (struct proto_message){
        field && field->type == MSGPACK_OBJECT_MAP ? *field : (msgpack_object){.type = MSGPACK_OBJECT_MAP}};
}

static void relay(struct buffer *output, const char *name, const struct proto_message *map, const char *key)
{
    uint64_t value;

    if (proto_get_uint(map, key, &value) == 0)
        add_stat(output, name, value);
}

/* They are left out if the daemon does not answer. */
static void add_cache_stats(struct buffer *output, const char *socket)
{
    int64_t deadline = proto_deadline(DAEMON_WAIT_MS);
    struct proto_stream stream;
    struct proto_message reply;

    if (proto_connect(socket, deadline, &stream) < 0)
        return;
    proto_begin_request(&stream.output, 1, "stats");
    if (proto_finish(&stream.output) == 0 && proto_call(&stream, deadline, &reply) == 0) {
        struct proto_message stats = map_in(&reply, "stats");
        struct proto_message memory = map_in(&stats, "memory");

        relay(output, "curr_items", &stats, "items");
        relay(output, "evictions", &stats, "evictions");
        relay(output, "bytes", &memory, "item_bytes");
        relay(output, "limit_maxbytes", &memory, "bytes");
    }
    proto_stream_close(&stream);
}

static void add_general_stats(struct buffer *output, const struct service *service)
{
    struct board_totals totals = service_totals(service);
    struct rusage usage = {0};

    getrusage(RUSAGE_SELF, &usage);
    add_stat(output, "pid", (uint64_t)getpid());
    add_stat(output, "uptime", (uint64_t)(service_now() - service->started_at) / 1000);
    add_stat(output, "time", (uint64_t)time(NULL));
    buffer_add_text(output, "STAT version " SERVICE_VERSION "\r\n");
    add_stat(output, "pointer_size", 8 * sizeof(void *));
    add_time(output, "rusage_user", usage.ru_utime);
    add_time(output, "rusage_system", usage.ru_stime);
    add_stat(output, "threads", 1);
    add_stat(output, "max_connections", service->settings.connections);
    add_stat(output, "curr_connections", totals.connections);
    add_stat(output, "buffered_bytes", totals.buffered);
    add_stat(output, "front_ends", totals.processes);
#define ADD(name) add_stat(output, #name, service->counters.name);
    SERVICE_COUNTERS(ADD)
#undef ADD
    add_cache_stats(output, service->settings.socket);
}

void text_reply_stats(struct buffer *output, struct service *service, struct span topic)
{
    const char *last_line = "END\r\n";

    if (topic.size == 0) {
        add_general_stats(output, service);
    } else if (span_is(topic, "settings")) {
        add_stat(output, "maxconns", service->settings.connections);
        add_stat(output, "item_size_max", service->settings.item_size);
        add_stat(output, "buffered_bytes_max", service->settings.buffers);
        buffer_add_text(output, "STAT cas_enabled yes\r\nSTAT binding_protocol ascii\r\n");
    } else if (span_is(topic, "reset")) {
        service->counters = (struct service_counters){0};
        last_line = "RESET\r\n";
    } else if (!span_is(topic, "items") && !span_is(topic, "slabs") && !span_is(topic, "sizes")) {
        last_line = "ERROR\r\n"; /* those three are empty, as monitors ask for them unprompted */
    }
    buffer_add_text(output, last_line);
}
