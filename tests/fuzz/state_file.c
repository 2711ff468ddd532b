/*
 * The state file: as it comes, and with its checksum made right, so that mutations reach the checks behind
 * it.
 */
#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "daemon/lifecycle/state_file.h"
#include "tests/fuzz/harness.h"

static void parse(const uint8_t *data, size_t size)
{
    struct saved_state state = {.cache_time = -1};
    int error = state_file_parse(data, size, &state);

    require(error == 0 || error == -EBADMSG || error == -EPROTONOSUPPORT);
    require((error < 0) == (state.cache_time < 0));
    for (unsigned id = 0; id < MAX_POOLS; id++)
        require(strnlen(state.pools[id].name, POOL_NAME_SIZE) < POOL_NAME_SIZE &&
                state.pools[id].policy < POLICY_KIND_COUNT);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    parse(data, size);
    if (size < sizeof(uint64_t))
        return 0;

    size_t covered = size - sizeof(uint64_t);
    uint64_t checksum = htole64(XXH3_64bits(data, covered));
    uint8_t *mended = malloc(size);

    require(mended != NULL);
    memcpy(mended, data, covered);
    memcpy(mended + covered, &checksum, sizeof(checksum));
    parse(mended, size);
    free(mended);
    return 0;
}

void write_seeds(void)
{
    static uint8_t bytes[STATE_FILE_MAX_SIZE];
    struct saved_state state = {.arena_id = 1,
                                .token = 2,
                                .cache_time = 3,
                                .pools = {{.name = "default"}, {.name = "a", .size = 4096}}};
    int folder = open(scratch_folder(), O_RDONLY | O_CLOEXEC);

    require(folder >= 0 && state_file_write(folder, "seed", &state) == 0);

    int file = openat(folder, "seed.state", O_RDONLY | O_CLOEXEC);

    require(file >= 0);

    ssize_t size = read(file, bytes, sizeof(bytes));

    require(size > 0 && state_file_parse(bytes, (size_t)size, &state) == 0);
    add_seed(bytes, (size_t)size);
    close(file);
    close(folder);
}
