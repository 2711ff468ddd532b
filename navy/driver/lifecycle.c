/*
 * Opening, sealing and closing: deciding what can be trusted.
 *
 * The state memory describes the device only if both carry the same run nonce, which changes at every open
 * and every seal. The metadata on the device describes it only while the superblock carries a token, and
 * every open erases the token, durably, before anything else is written.
 *
 * A device that fails at the open may keep its token and its nonce. The state memory is then left without a
 * fingerprint, and the owner never offers a token twice, so neither can vouch for the contents again.
 */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <xxhash.h>

#include "navy/device/dead.h"
#include "navy/device/open.h"
#include "navy/driver/driver.h"
#include "navy/layout/superblock.h"
#include "navy/report.h"

static uint8_t *metadata_of(const struct navy *navy)
{
    return (uint8_t *)navy->state + DRIVER_STATE_SIZE;
}

static uint64_t metadata_checksum(const struct navy *navy, uint64_t token)
{
    return XXH3_64bits_withSeed(metadata_of(navy), navy->layout.metadata_size, token);
}

static int make_nonce(uint64_t *out)
{
    while (getrandom(out, sizeof(*out), 0) < 0)
        if (errno != EINTR)
            return -errno;
    return 0;
}

/* Differs for each place in each number of stripes. */
static uint64_t member_fingerprint(const struct navy *navy, unsigned member)
{
    return navy->layout.fingerprint + (uint64_t)(navy->io.device->member_count - 1) * NAVY_MAX_STRIPES +
           member;
}

static int write_to_members(struct navy *navy, struct superblock superblock)
{
    uint8_t block[DEVICE_BLOCK];
    int error = 0;

    for (unsigned member = 0; error == 0 && member < navy->io.device->member_count; member++) {
        superblock.fingerprint = member_fingerprint(navy, member);
        superblock_encode(&superblock, block);
        error = io_write(&navy->io, block, device_superblock_offset(member), sizeof(block));
    }
    return error;
}

/* Gives the device and the memory a new run nonce. A kill leaves them agreeing on the old one or the new. */
static int write_superblock(struct navy *navy, uint64_t token)
{
    struct superblock superblock = {
        .format_nonce = navy->state->format_nonce,
        .token = token,
        .metadata_checksum = token ? metadata_checksum(navy, token) : 0,
    };
    int error = make_nonce(&superblock.run_nonce);

    if (error < 0)
        return error;
    navy->state->next_run_nonce = superblock.run_nonce;
    error = write_to_members(navy, superblock);
    if (error == 0)
        navy->state->run_nonce = superblock.run_nonce;
    return error;
}

/* This and the others that return text return NULL, or why the contents cannot be kept. */
static const char *read_member(struct navy *navy, unsigned member, struct superblock *out)
{
    uint8_t block[DEVICE_BLOCK];

    if (io_read(&navy->io, block, device_superblock_offset(member), sizeof(block)) < 0)
        return "its superblock cannot be read";

    int error = superblock_decode(block, sizeof(block), out);

    if (error < 0)
        return error == -EPROTO ? "it has another version's format" : "it has no valid superblock";
    if (out->fingerprint == member_fingerprint(navy, member))
        return NULL;
    return out->fingerprint - navy->layout.fingerprint < NAVY_MAX_STRIPES * NAVY_MAX_STRIPES
               ? "the order or number of its stripes has changed"
               : "its size or settings have changed";
}

static bool memory_is_usable(const struct navy *navy)
{
    return navy->host.resume && navy->state->fingerprint == navy->layout.fingerprint;
}

/*
 * The stripes' superblocks are written in order, so a kill can leave the later ones with the previous run
 * nonce. Only the state memory, which has both nonces, can tell that from stripes of different runs.
 */
static bool is_one_step_behind(const struct navy *navy, const struct superblock *first,
                               const struct superblock *other)
{
    return memory_is_usable(navy) && first->run_nonce == navy->state->next_run_nonce &&
           other->run_nonce == navy->state->run_nonce && other->format_nonce == first->format_nonce;
}

static const char *check_other_members(struct navy *navy, const struct superblock *first)
{
    bool behind = false;

    for (unsigned member = 1; member < navy->io.device->member_count; member++) {
        struct superblock other;
        const char *obstacle = read_member(navy, member, &other);

        if (obstacle)
            return obstacle;
        if (other.run_nonce != first->run_nonce && !is_one_step_behind(navy, first, &other))
            return "its stripes are from different runs";
        behind |= other.run_nonce != first->run_nonce;
    }
    return behind && write_to_members(navy, *first) < 0 ? "its superblock cannot be written" : NULL;
}

static const char *read_superblock(struct navy *navy, struct superblock *out)
{
    const struct device *device = navy->io.device;

    if (device->size == 0)
        return device->member_count > 1 ? "one or more of its stripes are new" : "it is new";
    if (device->size < DEVICE_BLOCK)
        return "it is truncated";

    const char *obstacle = read_member(navy, 0, out);

    if (obstacle)
        return obstacle;
    return device->size < navy->layout.config.size ? "it is truncated" : check_other_members(navy, out);
}

/*
 * A seal with a token left a checksum of the saved state in the superblock. The memory has the same bytes, so
 * the checksum is used to verify it too.
 */
static bool memory_is_intact(const struct navy *navy, const struct superblock *superblock)
{
    if (navy->state->sealed && superblock->token != 0 &&
        metadata_checksum(navy, superblock->token) != superblock->metadata_checksum)
        return false;
    return layout_accepts(&navy->layout, metadata_of(navy), navy->layout.metadata_size, false);
}

static const char *resume(struct navy *navy, const struct superblock *superblock)
{
    struct driver_state *state = navy->state;

    if (superblock->format_nonce != state->format_nonce ||
        (superblock->run_nonce != state->run_nonce && superblock->run_nonce != state->next_run_nonce))
        return "it is not as the last run left it";
    if (!memory_is_intact(navy, superblock))
        return "its index in memory is damaged";
    state->run_nonce = superblock->run_nonce;
    navy->start = state->sealed ? "resumed" : "recovered";
    return NULL;
}

static void wipe_memory(struct navy *navy)
{
    navy->state->fingerprint = 0;
    atomic_signal_fence(memory_order_seq_cst);
    memset(navy->state, 0, DRIVER_STATE_SIZE + navy->layout.metadata_size);
    memset(navy->host.filter_memory, 0, navy->layout.filter_size);
}

static const char *load(struct navy *navy, const struct superblock *superblock)
{
    uint64_t size = navy->layout.metadata_size;

    if (superblock->token == 0)
        return "its index was not saved by a clean stop";
    if (superblock->token != navy->host.token)
        return "its saved index is not known to be current";
    if (navy->host.resume)
        wipe_memory(navy);
    if (io_read(&navy->io, metadata_of(navy), METADATA_OFFSET, size) < 0 ||
        metadata_checksum(navy, superblock->token) != superblock->metadata_checksum ||
        !layout_accepts(&navy->layout, metadata_of(navy), size, true)) {
        wipe_memory(navy);
        return "its saved index is damaged";
    }

    /* The token is about to be erased, so from here on a kill must find the memory good. */
    navy->state->format_nonce = superblock->format_nonce;
    navy->state->run_nonce = superblock->run_nonce;
    navy->state->fingerprint = navy->layout.fingerprint;
    navy->start = "loaded";
    return NULL;
}

static const char *start_warm(struct navy *navy)
{
    struct superblock superblock;
    const char *obstacle = read_superblock(navy, &superblock);

    if (obstacle)
        return obstacle;
    if (!memory_is_usable(navy))
        return load(navy, &superblock);
    obstacle = resume(navy, &superblock);
    return obstacle && load(navy, &superblock) ? obstacle : NULL;
}

/* Old records need no erasing: their checksums depend on the old nonce. */
static int start_cold(struct navy *navy)
{
    uint64_t nonce;
    int error = make_nonce(&nonce);

    if (error < 0)
        return error;
    if (navy->host.resume)
        wipe_memory(navy);
    navy->state->format_nonce = nonce;
    navy->start = "cold";
    return 0;
}

static int open_engines(struct navy *navy, bool recover)
{
    for (unsigned i = 0; i < navy->layout.engine_count; i++) {
        const struct engine_plan *plan = &navy->layout.engines[i];
        struct engine_setup setup = {
            .config = &navy->layout.config,
            .plan = plan,
            .host = &navy->host,
            .io = &navy->io,
            .chores = &navy->chores,
            .counters = navy->state->engine_counters[i],
            .state = metadata_of(navy) + plan->state_offset,
            .switches = &navy->switches,
            .filters = {(uint8_t *)navy->host.filter_memory + plan->filters[0].offset,
                        (uint8_t *)navy->host.filter_memory + plan->filters[1].offset},
            .nonce = navy->state->format_nonce,
        };
        int error = plan->class->open(&setup, &navy->engines[i]);

        if (error < 0)
            return error;
        if (recover)
            plan->class->recover(navy->engines[i]);
    }
    return 0;
}

static void start_out_of_service(struct navy *navy, const char *reason)
{
    navy->io.failed = true;
    navy_log(&navy->host, "flash is out of service until the next start: %s", reason);
}

static int reserve(struct navy *navy, const char *path, char *reason)
{
    struct device *device = navy->io.device;
    uint64_t size = navy->layout.config.size;
    int error = device->methods->reserve(device, size);

    if (error == -EIO || error == -EROFS || error == -EPERM)
        return navy_explain(reason, -EIO, "cannot write to flash %s: %s.", path, strerror(-error));
    if (error < 0)
        return navy_explain(reason, error,
                            "cannot reserve %" PRIu64 " MiB for flash %s: %s. Lower the flash size, "
                            "or make room.",
                            size / MIB, path, strerror(-error));
    return 0;
}

/*
 * A file with contents grows before its superblock is replaced, so that a lack of room costs nothing. A new
 * one gets its superblock first, so that it is always either empty or recognizable.
 * -EIO: the device has failed.
 */
static int take_device(struct navy *navy, const char *path, char *reason)
{
    uint64_t old_size = navy->io.device->size;
    bool grows = old_size >= DEVICE_BLOCK && old_size < navy->layout.config.size;
    int error = grows ? reserve(navy, path, reason) : 0;

    if (error < 0)
        return error;
    error = write_superblock(navy, 0);
    if (error == 0)
        error = io_sync(&navy->io);
    if (error < 0)
        return navy_explain(reason, -EIO, "cannot write to flash %s: %s.", path, strerror(-error));
    return grows ? 0 : reserve(navy, path, reason);
}

static void log_start(const struct navy *navy, const char *path, const char *obstacle)
{
    const struct device *device = navy->io.device;

    navy_log(&navy->host, "flash %s starts %s: %s%s (%s, %s I/O)", path, obstacle ? "cold" : "warm",
             obstacle ? "" : "its index was ", obstacle ? obstacle : navy->start, device->io_name,
             device->direct ? "direct" : "buffered");
}

static int start(struct navy *navy, const char *path, char *reason)
{
    const char *obstacle = start_warm(navy);
    int error = obstacle ? start_cold(navy) : 0;

    if (error == 0)
        error = open_engines(navy, !obstacle && !navy->state->sealed);
    if (error < 0)
        return navy_explain(reason, error, "cannot start flash %s: %s.", path, strerror(-error));
    error = navy->io.failed ? 0 : take_device(navy, path, reason);
    if (error == -EIO)
        start_out_of_service(navy, reason);
    else if (error < 0)
        return error;
    admission_init(&navy->admission, &navy->state->admission, &navy->layout.config, &navy->host,
                   navy->state->run_nonce);
    navy->io.observe = navy_observe_request;
    navy->io.observer_context = navy;
    navy->state->sealed = false;
    navy->state->fingerprint = navy->io.failed ? 0 : navy->layout.fingerprint;
    if (navy->io.failed)
        io_wake(&navy->io); /* for the engines to empty their indexes */
    else
        log_start(navy, path, obstacle);
    return 0;
}

static int open_device_and_start(struct navy *navy, const struct navy_config *config, char *reason)
{
    int error = io_init(&navy->io, &navy->host, navy->state->counters, navy->layout.config.io_timeout_ms);

    if (error == 0)
        error = chores_start(&navy->chores, navy->io.wake);
    if (error < 0)
        return navy_explain(reason, error, "cannot open flash: %s.", strerror(-error));
    error = device_open(config, superblock_recognize, navy->io.wake, &navy->io.device, reason);
    if (error == -EIO && dead_device_open(config, &navy->io.device) == 0) {
        start_out_of_service(navy, reason);
        error = 0;
    }
    if (error == 0)
        error = start(navy, config->path, reason);
#ifdef HCD_TESTING
    const char *fault = getenv("HCD_TEST_FLASH_FAULT");

    if (error == 0 && fault && *fault && !navy->io.failed)
        error = fault_device_wrap(&navy->io.device, fault, navy->io.wake, reason);
#endif
    return error;
}

int navy_survey_add(struct navy_survey *survey, const struct navy_config *config, char *reason)
{
    struct layout layout;
    int error = layout_compute(config, &layout, reason);

    return error < 0 ? error : device_probe(config, superblock_recognize, survey, reason);
}

int navy_probe(const struct navy_config *config, char *reason)
{
    return navy_survey_add(&(struct navy_survey){0}, config, reason);
}

int navy_open(const struct navy_config *config, const struct navy_host *host, struct navy **out, char *reason)
{
    struct layout layout;
    int error = layout_compute(config, &layout, reason);

    if (error < 0)
        return error;

    struct navy *navy = malloc(sizeof(*navy));

    if (!navy)
        return navy_explain(reason, -ENOMEM, "cannot open flash: out of memory.");
    *navy = (struct navy){.layout = layout, .host = *host, .state = host->state_memory};
    navy->routing = (struct routing){
        .layout = &navy->layout, .engines = navy->engines, .counters = navy->state->engine_counters};

    /* These are not ours to keep. */
    navy->layout.config.path = NULL;
    memset(navy->layout.config.stripes, 0, sizeof(navy->layout.config.stripes));
    error = open_device_and_start(navy, config, reason);
    if (error < 0)
        navy_close(navy);
    else
        *out = navy;
    return error;
}

static int save_metadata(struct navy *navy, uint64_t token)
{
    int error = io_write(&navy->io, metadata_of(navy), METADATA_OFFSET, navy->layout.metadata_size);

    /* The token must not reach the medium before what it vouches for. */
    if (error == 0)
        error = io_sync(&navy->io);
    if (error == 0)
        error = write_superblock(navy, token);
    if (error < 0)
        return error;
    navy->state->counters[NAVY_METADATA_BYTES_WRITTEN] += navy->layout.metadata_size;
    return io_sync(&navy->io);
}

int navy_seal(struct navy *navy, uint64_t token)
{
    navy->sealing = true;

    /* No new work is accepted and every request has a deadline, so this ends. */
    while (navy_advance(navy))
        io_wait(&navy->io);
    if (navy->io.failed)
        return -EIO;
    navy->state->sealed = true;
    return token ? save_metadata(navy, token) : write_superblock(navy, 0);
}

void navy_close(struct navy *navy)
{
    if (!navy)
        return;
    chores_stop(&navy->chores);
    for (unsigned i = 0; i < navy->layout.engine_count; i++)
        if (navy->engines[i])
            navy->engines[i]->class->close(navy->engines[i]);
    io_close(&navy->io);
    navy_forget_searches(navy);
    navy_forget_copies(navy);
    free(navy);
}
