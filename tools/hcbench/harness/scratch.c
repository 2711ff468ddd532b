#include "tools/hcbench/harness/scratch.h"

#include "tools/hcbench/terminal/console.h"

#include <errno.h>
#include <ftw.h>
#include <linux/magic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/vfs.h>
#include <unistd.h>

#define LONGEST_SOCKET_PARENT 64
#define OPEN_FOLDERS 8

static bool is_on_disk(const char *folder)
{
    struct statfs status;
    return access(folder, W_OK) == 0 && statfs(folder, &status) == 0 && status.f_type != TMPFS_MAGIC &&
           (unsigned)status.f_type != RAMFS_MAGIC;
}

static const char *choose_parent(enum scratch_kind kind)
{
    const char *usual = getenv("TMPDIR");
    if (!usual || usual[0] != '/')
        usual = "/tmp";
    if (kind == SCRATCH_MEMORY)
        return SHARED_MEMORY_FOLDER;
    if (kind == SCRATCH_SOCKETS)
        return strlen(usual) <= LONGEST_SOCKET_PARENT ? usual : "/tmp";
    return !is_on_disk(usual) && is_on_disk("/var/tmp") ? "/var/tmp" : usual;
}

int scratch_create(enum scratch_kind kind, struct scratch *out)
{
    const char *parent = choose_parent(kind);
    struct scratch scratch;
    if (snprintf(scratch.path, sizeof scratch.path, "%s/hcbench-XXXXXX", parent) >= SCRATCH_PATH_SIZE)
        return complain(-ENAMETOOLONG, "$TMPDIR is too long: %s", parent);
    if (!mkdtemp(scratch.path))
        return complain(-errno, "cannot make a folder in %s: %s", parent, strerror(errno));
    *out = scratch;
    return 0;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place)
{
    (void)status, (void)type, (void)place;
    if (remove(path) < 0)
        complain(-errno, "cannot remove %s: %s", path, strerror(errno));
    return 0;
}

void scratch_remove(struct scratch *scratch)
{
    if (scratch->path[0])
        nftw(scratch->path, remove_entry, OPEN_FOLDERS, FTW_DEPTH | FTW_PHYS);
    scratch->path[0] = '\0';
}
