#include "navy/device/needs.h"

#include <errno.h>
#include <inttypes.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <xxhash.h>

#include "navy/report.h"
#include "navy/units.h"

struct place {
    struct navy_need need;
    bool is_block_device;
    uint64_t free_space;
};

/* Some file systems have no limit, and say so by having no blocks at all. */
static uint64_t free_space_at(const char *path)
{
    struct statvfs status;

    if (statvfs(path, &status) < 0 || status.f_blocks == 0)
        return UINT64_MAX;
    return (uint64_t)status.f_bavail * status.f_frsize;
}

/* A file that is long enough is used as it is, even if it has holes. */
static uint64_t growth_of(const struct stat *status, uint64_t size)
{
    if ((uint64_t)status->st_size >= size)
        return 0;
    return size - MIN(size, (uint64_t)status->st_blocks * DEVICE_SECTOR);
}

static bool find_new_place(const struct navy_config *config, struct place *out)
{
    char copy[PATH_MAX];
    struct stat status;
    const char *slash = strrchr(config->path, '/');
    const char *name = slash ? slash + 1 : config->path;

    (void)snprintf(copy, sizeof(copy), "%s", config->path);

    const char *folder = dirname(copy);

    if (stat(folder, &status) < 0)
        return false;
    *out =
        (struct place){.need = {status.st_dev, status.st_ino, XXH3_64bits(name, strlen(name)), config->size},
                       .free_space = free_space_at(folder)};
    return true;
}

static bool find_place(const struct navy_config *config, struct place *out)
{
    struct stat status;

    if (stat(config->path, &status) < 0)
        return find_new_place(config, out);
    if (S_ISBLK(status.st_mode))
        *out = (struct place){.need = {.file_system = status.st_rdev}, .is_block_device = true};
    else
        *out = (struct place){.need = {status.st_dev, status.st_ino, 0, growth_of(&status, config->size)},
                              .free_space = free_space_at(config->path)};
    return true;
}

static bool is_spoken_for(const struct navy_survey *survey, const struct navy_need *need)
{
    for (const struct navy_need *other = survey->needs; other < survey->needs + survey->count; other++) {
        if (other->file_system == need->file_system && other->inode == need->inode &&
            other->name_hash == need->name_hash)
            return true;
    }
    return false;
}

static int check_room(const struct navy_survey *survey, const struct navy_config *config,
                      const struct place *place, char *reason)
{
    struct rlimit limit;
    uint64_t growth = place->need.growth;

    if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && limit.rlim_cur < config->size)
        return navy_explain(reason, -EFBIG,
                            "cannot reserve %" PRIu64 " MiB for flash %s: %s. Lower the flash size, or raise "
                            "the limit on a file's size.",
                            config->size / MIB, config->path, strerror(EFBIG));

    /* The owner of a medium in memory knows better what else it will put there, and take away. */
    if (growth == 0 || config->medium == NAVY_MEDIUM_MEMORY)
        return 0;
    for (unsigned i = 0; i < survey->count; i++)
        growth += survey->needs[i].file_system == place->need.file_system ? survey->needs[i].growth : 0;
    if (growth <= place->free_space)
        return 0;
    return navy_explain(reason, -ENOSPC,
                        "cannot reserve %" PRIu64 " MiB for flash %s: %s. Flash needs %" PRIu64
                        " MiB more there, and %" PRIu64 " MiB are free. Lower the flash size, or make room.",
                        config->size / MIB, config->path, strerror(ENOSPC), round_up(growth, MIB) / MIB,
                        place->free_space / MIB);
}

int needs_add(struct navy_survey *survey, const struct navy_config *config, char *reason)
{
    struct place place;

    if (survey->count == NAVY_SURVEY_CAPACITY)
        return navy_explain(reason, -E2BIG, "flash has more than %d paths.", NAVY_SURVEY_CAPACITY);
    if (!find_place(config, &place))
        return 0; /* opening it will say why */
    if (is_spoken_for(survey, &place.need))
        return navy_explain(reason, -EBUSY, "flash %s is in use by another tier or stripe. Use another path.",
                            config->path);

    int error = place.is_block_device ? 0 : check_room(survey, config, &place, reason);

    if (error == 0)
        survey->needs[survey->count++] = place.need;
    return error;
}
