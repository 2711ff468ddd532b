#include "daemon/lifecycle/state_file.h"

#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "daemon/config/pool_settings.h"
#include "daemon/system/path.h"

#define STATE_MAGIC UINT64_C(0x6574617473646368) /* "hcdstate" */

/*
 * One description of the format serves for reading and for writing. Every number is 8 bytes, little-endian.
 */
struct coder {
    unsigned char *at;
    const unsigned char *end;
    bool writing;
    bool overrun;
};

static void code_bytes(struct coder *coder, void *bytes, size_t size)
{
    coder->overrun |= size > (size_t)(coder->end - coder->at);
    if (coder->overrun)
        return;
    memcpy(coder->writing ? (void *)coder->at : bytes, coder->writing ? bytes : (void *)coder->at, size);
    coder->at += size;
}

static uint64_t code_number(struct coder *coder, uint64_t value)
{
    uint64_t little = htole64(value);

    code_bytes(coder, &little, sizeof(little));
    return le64toh(little);
}

#define CODE(coder, field) ((field) = (__typeof__(field))code_number((coder), (uint64_t)(field)))

/* The settings are text, so that a release can add one without a new version of the file. */
static void code_pool(struct coder *coder, struct pool_definition *pool)
{
    char settings[POOL_SETTINGS_SIZE] = "";
    char problem[OPTION_PROBLEM_SIZE];

    code_bytes(coder, pool->name, sizeof(pool->name));
    if (pool->name[0] == '\0')
        return;
    if (coder->writing)
        pool_settings_format(pool, settings);
    else
        option_set_defaults(pool_option_table, pool);
    CODE(coder, pool->stage);
    CODE(coder, pool->configured);

    uint64_t size = code_number(coder, strlen(settings));

    coder->overrun |= size >= sizeof(settings);
    code_bytes(coder, settings, size);
    if (!coder->writing && pool_settings_parse(pool, settings, problem) < 0)
        coder->overrun = true;
}

static void code_state(struct coder *coder, struct saved_state *state)
{
    CODE(coder, state->arena_id);
    CODE(coder, state->run);
    CODE(coder, state->token);
    CODE(coder, state->boot_id);
    CODE(coder, state->clock_offset);
    CODE(coder, state->cache_time);
    CODE(coder, state->wall_time);
    CODE(coder, state->ttl_floor);
    CODE(coder, state->next_version);
    for (unsigned id = 0; id < MAX_POOLS; id++)
        code_pool(coder, &state->pools[id]);
}

static bool is_plausible(const struct saved_state *state)
{
    const int64_t longest = INT64_MAX / 4; /* so that no sum of times overflows */

    for (unsigned id = 0; id < MAX_POOLS; id++) {
        if (!pool_definition_is_sound(&state->pools[id]))
            return false;
    }
    return state->clock_offset > -longest && state->clock_offset < longest && state->cache_time >= 0 &&
           state->cache_time < longest && state->wall_time >= 0;
}

int state_file_parse(const void *bytes, size_t size, struct saved_state *out)
{
    struct coder coder = {(unsigned char *)bytes, (const unsigned char *)bytes + size, false, false};
    struct saved_state state = {0};

    if (code_number(&coder, 0) != STATE_MAGIC)
        return -EBADMSG;

    uint64_t version = code_number(&coder, 0);

    if (version != STATE_FILE_VERSION)
        return coder.overrun ? -EBADMSG : -EPROTONOSUPPORT;
    code_state(&coder, &state);

    uint64_t checksum = XXH3_64bits(bytes, (size_t)(coder.at - (const unsigned char *)bytes));

    if (code_number(&coder, 0) != checksum || coder.overrun || coder.at != coder.end || !is_plausible(&state))
        return -EBADMSG;
    *out = state;
    return 0;
}

static struct path file_name(const char *instance)
{
    return path_format("%s.state", instance);
}

int state_file_read(int folder, const char *instance, struct saved_state *out)
{
    unsigned char bytes[STATE_FILE_MAX_SIZE];
    int descriptor = openat(folder, file_name(instance).text, O_RDONLY | O_CLOEXEC | O_NONBLOCK);

    if (descriptor < 0)
        return -errno;

    ssize_t size = read(descriptor, bytes, sizeof(bytes));
    int result = size < 0 ? -errno : state_file_parse(bytes, (size_t)size, out);

    close(descriptor);
    return result;
}

static int write_synced(int folder, const char *name, const void *bytes, size_t size)
{
    int descriptor = openat(folder, name, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC | O_NOFOLLOW, 0600);

    if (descriptor < 0)
        return -errno;
    errno = ENOSPC; /* for a short write */

    int error = write(descriptor, bytes, size) == (ssize_t)size && fsync(descriptor) == 0 ? 0 : -errno;

    close(descriptor);
    return error;
}

int state_file_write(int folder, const char *instance, const struct saved_state *state)
{
    unsigned char bytes[STATE_FILE_MAX_SIZE];
    struct coder coder = {bytes, bytes + sizeof(bytes), true, false};
    struct saved_state copy = *state;
    struct path temporary = path_format("%s.new", file_name(instance).text);

    code_number(&coder, STATE_MAGIC);
    code_number(&coder, STATE_FILE_VERSION);
    code_state(&coder, &copy);
    code_number(&coder, XXH3_64bits(bytes, (size_t)(coder.at - bytes)));

    int error = write_synced(folder, temporary.text, bytes, (size_t)(coder.at - bytes));

    if (error == 0 &&
        (renameat(folder, temporary.text, folder, file_name(instance).text) < 0 || fsync(folder) < 0))
        error = -errno;
    return error;
}
