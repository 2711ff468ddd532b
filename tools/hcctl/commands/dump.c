/* hcctl dump. The daemon makes the bytes. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "proto/units.h"
#include "tools/hcctl/commands.h"

struct totals {
    uint64_t items;
    uint64_t bytes;
};

static enum status cannot_write(const char *path)
{
    return complain(STATUS_FAILED, "cannot write %s: %s", path, strerror(errno));
}

static enum status copy_dump(struct session *session, FILE *file, const char *path, struct totals *totals)
{
    for (bool done = false; !done;) {
        struct proto_message reply;
        enum status status = session_ask(session, "dump", &reply);
        const char *data;
        uint32_t size;

        if (status != STATUS_OK)
            return status;
        if (proto_get_bytes(&reply, "data", &data, &size) < 0 || proto_get_bool(&reply, "done", &done) < 0)
            return complain(STATUS_FAILED, "the daemon's reply is not a piece of a dump");
        if (fwrite(data, 1, size, file) != size)
            return cannot_write(path);
        proto_get_uint(&reply, "items", &totals->items);
        totals->bytes += size;
    }
    return fflush(file) == 0 ? STATUS_OK : cannot_write(path);
}

static enum status dump_to_descriptor(struct session *session, int descriptor, const char *path,
                                      struct totals *totals)
{
    FILE *file = descriptor < 0 ? NULL : fdopen(descriptor, "w");

    if (!file)
        return cannot_write(path);

    enum status status = copy_dump(session, file, path, totals);

    if (status == STATUS_OK && fsync(descriptor) < 0 && errno != EINVAL)
        status = cannot_write(path);
    (void)fclose(file);
    return status;
}

/* An earlier dump of that name is replaced only by a whole one. */
static enum status dump_to_file(struct session *session, const char *path, struct totals *totals)
{
    char temporary[PATH_MAX + 16];
    struct stat existing;

    if (lstat(path, &existing) == 0 && !S_ISREG(existing.st_mode))
        return dump_to_descriptor(session, open(path, O_WRONLY | O_TRUNC | O_CLOEXEC), path, totals);
    (void)snprintf(temporary, sizeof(temporary), "%s.XXXXXX", path);

    int descriptor = mkostemp(temporary, O_CLOEXEC);
    enum status status = dump_to_descriptor(session, descriptor, path, totals);

    if (status == STATUS_OK && rename(temporary, path) < 0)
        status = cannot_write(path);
    if (status != STATUS_OK && descriptor >= 0)
        unlink(temporary);
    return status;
}

enum status command_dump(struct session *session)
{
    const char *path = session->words[0];
    struct totals totals = {0};
    char size[PROTO_SIZE_TEXT];

    if (!path || strcmp(path, "-") == 0) {
        if (isatty(STDOUT_FILENO))
            return complain(STATUS_USAGE, "a dump is binary: give a file, or redirect the output");
        return copy_dump(session, stdout, "the dump", &totals);
    }

    enum status status = dump_to_file(session, path, &totals);

    if (status == STATUS_OK)
        printf("Dumped %" PRIu64 " items (%s).\n", totals.items, proto_format_size(totals.bytes, size));
    return status;
}
