#include "daemon/config/options.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/un.h>
#include <unistd.h>

#include "navy/navy.h"
#include "proto/address.h"
#include "shm/policy/policy.h"

#define NAME_CHARACTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-"
#define MAX_NAME_LENGTH 64
#define MAX_SOCKET_PATH (sizeof(((struct sockaddr_un *)0)->sun_path) - 1)
#define SYSTEM_STATE_FOLDER "/var/lib/hcd"
#define KIB (UINT64_C(1) << 10)
#define MIB (UINT64_C(1) << 20)

static const char *policy_choice(unsigned number)
{
    return number < POLICY_KIND_COUNT ? policy_name(number) : NULL;
}

static const char *log_level_choice(unsigned number)
{
    static const char *const names[] = {"error", "warning", "info", "debug", NULL};

    return names[number];
}

static const char *io_choice(unsigned number)
{
    static const char *const names[] = {
        [NAVY_IO_AUTO] = "auto", [NAVY_IO_URING] = "uring", [NAVY_IO_THREADS] = "threads", NULL};

    return names[number];
}

#define AT(field) offsetof(struct options, field)

// clang-format off
const struct option_row daemon_option_table[] = {
    {"name", OPTION_NAME, AT(name), PROTO_DEFAULT_NAME, .heading = "Instance",
     .help = "Names the shared memory, the state file and the default socket"},
    {"socket", OPTION_PATH, AT(socket),
     .help = "Where clients connect (default: NAME.sock in /run/hcd for root, else in $XDG_RUNTIME_DIR/hcd)"},
    {"state-dir", OPTION_PATH, AT(state_dir),
     .help = "Holds what must outlive a reboot (default: /var/lib/hcd for root, else ~/.local/state/hcd)"},
    {"log-level", OPTION_CHOICE, AT(log_level), "info", .choice = log_level_choice,
     .help = "How much to log"},

    {"memory", OPTION_SIZE, AT(memory), "256M", 4 * MIB, MAX_ARENA_SIZE, .heading = "DRAM",
     .help = "All that the DRAM tier takes, its index and eviction state included"},
    {"policy", OPTION_CHOICE, AT(policy), "lru", .choice = policy_choice,
     .help = "The eviction policy, for pools that do not choose their own"},
    {"index-items", OPTION_COUNT, AT(index_items), NULL, 16, UINT32_MAX,
     .help = "How many items the index holds, at 13 bytes each (default: one for each 144 bytes of memory)"},
    {"slab-size", OPTION_SIZE, AT(slab_size), NULL, 1 << MIN_SLAB_SHIFT, 1 << MAX_SLAB_SHIFT,
     .help = "A power of two, which bounds the size of a value (default: a 256th of the memory)"},
    {"huge-pages", OPTION_SWITCH, AT(huge_pages), "yes",
     .help = "Ask the kernel for huge pages"},
    {"snapshot", OPTION_PATH, AT(snapshot),
     .help = "A file in which a clean stop saves DRAM, for after a reboot"},

    {"max-clients", OPTION_COUNT, AT(max_clients), "4096", 1, 65536, .heading = "Clients",
     .help = "How many clients can be attached at once"},
    {"reader-users", OPTION_USERS, AT(reader_users),
     .help = "Who may look items up and see statistics; * is everyone"},
    {"reader-groups", OPTION_GROUPS, AT(reader_groups), .help = "The same, by group"},
    {"writer-users", OPTION_USERS, AT(writer_users), .help = "Who may also write"},
    {"writer-groups", OPTION_GROUPS, AT(writer_groups), .help = "The same, by group"},
    {"admin-users", OPTION_USERS, AT(admin_users),
     .help = "Who may also manage the daemon, as root and its own user always may"},
    {"admin-groups", OPTION_GROUPS, AT(admin_groups), .help = "The same, by group"},

    {"flash", OPTION_PATH, AT(flash), .heading = "Flash",
     .help = "A file or block device that takes the items which DRAM evicts"},
    {"flash-size", OPTION_SIZE, AT(flash_size), NULL, NAVY_MIN_SIZE, NAVY_MAX_SIZE,
     .help = "How much of it to use"},
    {"flash-format", OPTION_SWITCH, AT(flash_format), "no",
     .help = "Overwrite it even if it holds someone else's data"},
    {"flash-region-size", OPTION_SIZE, AT(flash_region_size), NULL, 64 * KIB, 256 * MIB,
     .help = "The unit in which flash is reclaimed (default: to suit the size)"},
    {"flash-index-items", OPTION_COUNT, AT(flash_index_items), NULL, 16, UINT64_C(1) << 36,
     .help = "How many items the flash index holds (default: to suit the size)"},
    {"flash-write-buffer", OPTION_SIZE, AT(flash_write_buffer), NULL, 64 * KIB, 1024 * MIB,
     .help = "Bounds the memory for writes in flight (default: to suit the size)"},
    {"flash-io", OPTION_CHOICE, AT(flash_io), "auto", .choice = io_choice,
     .help = "How to do I/O; auto is io_uring, or threads where that is forbidden"},
    {"flash-direct", OPTION_SWITCH, AT(flash_direct), "yes",
     .help = "Bypass the page cache where the file system allows it"},
    {"flash-wait", OPTION_DURATION, AT(flash_wait_ms), "2s", 0, 3600000,
     .help = "How long a slow device may hold writers back before evicted items are dropped instead"},
    {"flash-timeout", OPTION_DURATION, AT(flash_timeout_ms), "10s", 10, 3600000,
     .help = "A device that takes longer over one request is taken out of service"},
    {0},
};

const struct option_row pool_option_table[] = {
    {"size", OPTION_SIZE, offsetof(struct pool_options, size), NULL, 1, MAX_ARENA_SIZE,
     .help = "Its share of the memory, which the default pool gives up"},
    {"policy", OPTION_CHOICE, offsetof(struct pool_options, policy), .choice = policy_choice,
     .help = "Its eviction policy (default: the daemon's)"},
    {0},
};
// clang-format on

void options_initialise(struct options *options)
{
    *options = (struct options){0};
    option_set_defaults(daemon_option_table, options);
}

void options_free(struct options *options)
{
    option_free_values(daemon_option_table, options);
    for (unsigned i = 0; i < options->pool_count; i++)
        option_free_values(pool_option_table, &options->pools[i]);
}

static bool is_name(const char *text, size_t longest)
{
    size_t length = strlen(text);

    return length > 0 && length <= longest && strspn(text, NAME_CHARACTERS) == length;
}

struct pool_options *options_pool(struct options *options, const char *name, char *problem)
{
    for (unsigned i = 0; i < options->pool_count; i++) {
        if (strcmp(options->pools[i].name, name) == 0)
            return &options->pools[i];
    }
    if (!is_name(name, POOL_NAME_SIZE - 1)) {
        option_problem(problem, "a pool's name is 1 to %d letters, digits, '_' or '-'", POOL_NAME_SIZE - 1);
    } else if (strcmp(name, "default") == 0) {
        option_problem(problem,
                       "the default pool has what the others leave, and the options outside any section");
    } else if (options->pool_count == MAX_POOLS - 1) {
        option_problem(problem, "there can be at most %d pools, the default one included", MAX_POOLS);
    } else {
        struct pool_options *pool = &options->pools[options->pool_count++];

        *pool = (struct pool_options){.policy = OPTION_UNSET};
        memcpy(pool->name, name, strlen(name));
        option_set_defaults(pool_option_table, pool);
        return pool;
    }
    return NULL;
}

static char *default_socket(const char *name)
{
    const char *given = getenv(PROTO_SOCKET_VARIABLE);
    char path[PATH_MAX] = "";

    if (given && given[0] != '\0' && strcmp(name, PROTO_DEFAULT_NAME) == 0)
        return strdup(given);
    proto_default_socket(name, path, sizeof(path));
    return strdup(path);
}

/* A user without a home has only the folder under /tmp, which the daemon makes private. */
static char *default_state_dir(void)
{
    char path[PATH_MAX];

    if (geteuid() == 0)
        (void)snprintf(path, sizeof(path), SYSTEM_STATE_FOLDER);
    else if (proto_is_own_folder(getenv("XDG_STATE_HOME")))
        (void)snprintf(path, sizeof(path), "%s/hcd", getenv("XDG_STATE_HOME"));
    else if (proto_is_own_folder(getenv("HOME")))
        (void)snprintf(path, sizeof(path), "%s/.local/state/hcd", getenv("HOME"));
    else
        (void)snprintf(path, sizeof(path), PROTO_FALLBACK_FOLDER, geteuid());
    return strdup(path);
}

static int check_together(const struct options *options, char *problem)
{
    if (strlen(options->socket) > MAX_SOCKET_PATH)
        return option_problem(problem, "socket: %s is longer than the %zu bytes that Linux allows",
                              options->socket, MAX_SOCKET_PATH);
    if (options->slab_size & (options->slab_size - 1))
        return option_problem(problem, "slab-size must be a power of two");
    if (options->flash && options->flash_size == 0)
        return option_problem(problem, "flash needs flash-size, such as 10G");
    if (!options->flash && options->flash_size != 0)
        return option_problem(problem, "flash-size needs flash, the path of a file or block device");
    if (options->flash && options->snapshot && strcmp(options->flash, options->snapshot) == 0)
        return option_problem(problem, "flash and snapshot cannot be the same file");
    for (unsigned i = 0; i < options->pool_count; i++) {
        if (options->pools[i].size == 0)
            return option_problem(problem, "[pool %s] needs a size", options->pools[i].name);
    }
    return 0;
}

int options_complete(struct options *options, char *problem)
{
    if (options->name && !is_name(options->name, MAX_NAME_LENGTH))
        return option_problem(problem, "name must be 1 to %d letters, digits, '_' or '-'", MAX_NAME_LENGTH);
    if (!options->socket && options->name)
        options->socket = default_socket(options->name);
    if (!options->state_dir)
        options->state_dir = default_state_dir();
    if (!options->socket || !options->state_dir)
        return option_problem(problem, "out of memory");
    for (unsigned i = 0; i < options->pool_count; i++) {
        if (options->pools[i].policy == OPTION_UNSET)
            options->pools[i].policy = options->policy;
    }
    return check_together(options, problem);
}
