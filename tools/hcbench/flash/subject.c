#include "tools/hcbench/flash/subject.h"

#include "proto/call.h"
#include "tools/hcbench/harness/process.h"
#include "tools/hcbench/load/driver.h"
#include "tools/hcbench/terminal/console.h"
#include "tools/hcbench/terminal/output.h"
#include "tools/hcbench/workload/value.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#define PATIENCE_MS 60000

struct subject_key subject_key(uint64_t number)
{
    struct subject_key key;
    (void)snprintf(key.text, sizeof key.text, "%016" PRIx64, number);
    return key;
}

bool subject_check(struct subject *subject, int result, const char *call)
{
    if (!subject->error && process_interrupted())
        subject->error = -EINTR;
    if (!subject->error && result < 0)
        subject->error = complain(result, "%s failed: %s", call, hc_strerror(result));
    return !subject->error;
}

static void ask(struct subject *subject, const char *operation)
{
    if (subject->error)
        return;
    proto_begin_request(&subject->stream.output, 1, operation);
    int error = proto_finish(&subject->stream.output);
    if (!error)
        error = proto_call(&subject->stream, proto_deadline(PATIENCE_MS), &subject->reply);
    subject_check(subject, error ? error : proto_reply_error(&subject->reply, NULL, 0), operation);
}

void subject_ping(struct subject *subject)
{
    ask(subject, "ping");
}

void subject_sample(struct subject *subject)
{
    ask(subject, "stats");
}

static const msgpack_object *find_stat(const struct subject *subject, const char *path)
{
    char steps[128];
    (void)snprintf(steps, sizeof steps, "%s", path);
    const msgpack_object *found = proto_field(&subject->reply, "stats");
    for (char *rest = steps, *step; found && (step = strsep(&rest, "."));)
        found = found->type == MSGPACK_OBJECT_MAP ? proto_field(&(struct proto_message){*found}, step) : NULL;
    return found;
}

double subject_stat(struct subject *subject, const char *path)
{
    if (subject->error)
        return 0;
    const msgpack_object *found = find_stat(subject, path);
    if (found && found->type == MSGPACK_OBJECT_POSITIVE_INTEGER)
        return (double)found->via.u64;
    subject->error = complain(-EBADMSG, "hcd's statistics lack %s", path);
    return 0;
}

/* Figures from the page cache would flatter. */
static void require_direct_io(struct subject *subject)
{
    subject_sample(subject);
    const msgpack_object *direct = subject->error ? NULL : find_stat(subject, "flash.direct");
    if (direct && direct->type == MSGPACK_OBJECT_STR && direct->via.str.size == 2 &&
        memcmp(direct->via.str.ptr, "no", 2) == 0)
        subject->error = complain(-EINVAL, "hcd has no direct I/O in %s; set $TMPDIR to a folder on a disk",
                                  show_text(subject->folder.path).text);
}

/* The user's arguments come last, so that they prevail. */
static int start_daemon(struct subject *subject, const struct bench *bench, const struct subject_plan *plan)
{
    const struct text_list *given = &bench->daemon.arguments;
    struct daemon_options options = bench->daemon;
    struct text_list *all = &options.arguments;
    options.memory = plan->memory;
    options.flash_size = plan->flash_size;
    options.flash_path = subject->flash_path;
    for (all->count = 0; plan->arguments[all->count]; all->count++)
        all->items[all->count] = plan->arguments[all->count];
    if (all->count + given->count > MAX_LIST_ITEMS)
        return complain(-E2BIG, "--hcd-arg can be given at most %zu times here", MAX_LIST_ITEMS - all->count);
    memcpy(all->items + all->count, given->items, given->count * sizeof *given->items);
    all->count += given->count;
    return daemon_start(&options, &subject->daemon);
}

void subject_start(struct subject *subject, const struct bench *bench, const struct subject_plan *plan)
{
    *subject = (struct subject){.stream = proto_stream_over(-1, 0)};
    subject->error = scratch_create(SCRATCH_DISK, &subject->folder);
    (void)snprintf(subject->flash_path, sizeof subject->flash_path, "%s/flash", subject->folder.path);
    if (!subject->error)
        subject->error = start_daemon(subject, bench, plan);
    if (!subject->error)
        subject->error = driver_connect(daemon_socket(subject->daemon), &subject->client);
    if (subject->error)
        return;
    hc_set_timeout(subject->client, PATIENCE_MS);
    subject_check(
        subject, proto_connect(daemon_socket(subject->daemon), proto_deadline(PATIENCE_MS), &subject->stream),
        "connect");
    require_direct_io(subject);
}

int subject_stop(struct subject *subject)
{
    proto_stream_close(&subject->stream);
    hc_close(subject->client);
    int error = daemon_stop(subject->daemon);
    scratch_remove(&subject->folder);
    return subject->error ? subject->error : error;
}

void subject_write(struct subject *subject, uint64_t count, size_t value_size)
{
    char value[SUBJECT_MAX_VALUE_SIZE];
    for (uint64_t i = 0; !subject->error && i < count; i++) {
        struct subject_key key = subject_key(subject->written++);
        value_fill(key.text, SUBJECT_KEY_SIZE, value, value_size);
        subject_check(
            subject,
            hc_set(subject->client, HC_DEFAULT_POOL, key.text, SUBJECT_KEY_SIZE, value, value_size, 0),
            "hc_set");
        if (subject->written % 1024 == 0)
            progress_show("%s items written", show_count(subject->written).text);
    }
}
