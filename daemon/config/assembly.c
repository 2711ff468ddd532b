#include "daemon/config/assembly.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/un.h>
#include <unistd.h>

#include "daemon/config/pool_settings.h"
#include "navy/navy.h"
#include "proto/address.h"
#include "proto/units.h"

#define NAME_CHARACTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-"
#define POLICY_UNSET UINT32_MAX
#define MAX_NAME_LENGTH 64
#define MAX_SOCKET_PATH (sizeof(((struct sockaddr_un *)0)->sun_path) - 1)
#define SYSTEM_STATE_FOLDER "/var/lib/hcd"

void options_initialise(struct options *options)
{
    *options =
        (struct options){.tier_count = 1, .tiers[0].name = "flash", .default_pool.name = DEFAULT_POOL_NAME};
    option_set_defaults(daemon_option_table, options);
}

void options_free(struct options *options)
{
    option_free_values(daemon_option_table, options);
    for (unsigned i = 1; i < options->tier_count; i++)
        option_free_values(tier_option_table, &options->tiers[i]);
    for (unsigned i = 0; i < options->pool_count; i++)
        option_free_values(pool_option_table, &options->pools[i]);
}

static bool is_name(const char *text, size_t longest)
{
    size_t length = strlen(text);

    return length > 0 && length <= longest && strspn(text, NAME_CHARACTERS) == length;
}

struct pool_definition *options_pool(struct options *options, const char *name, char *problem)
{
    for (unsigned i = 0; i < options->pool_count; i++) {
        if (strcmp(options->pools[i].name, name) == 0)
            return &options->pools[i];
    }
    if (!is_name(name, POOL_NAME_SIZE - 1)) {
        option_problem(problem, "a pool's name is 1 to %d letters, digits, '_' or '-'", POOL_NAME_SIZE - 1);
    } else if (strcmp(name, DEFAULT_POOL_NAME) == 0) {
        option_problem(problem,
                       "the default pool has what the others leave, and the options outside any section");
    } else if (options->pool_count == MAX_POOLS - 1) {
        option_problem(problem, "there can be at most %d pools, the default one included", MAX_POOLS);
    } else {
        struct pool_definition *pool = &options->pools[options->pool_count++];

        *pool = pool_settings_standard(name);
        pool->policy = POLICY_UNSET;
        return pool;
    }
    return NULL;
}

int options_tier_number(const struct options *options, const char *name)
{
    for (unsigned i = 0; i < options->tier_count; i++) {
        if (strcasecmp(options->tiers[i].name, name) == 0)
            return (int)i + 1;
    }
    return strcasecmp(name, "dram") == 0 ? 0 : -1;
}

struct tier_options *options_tier(struct options *options, const char *name, char *problem)
{
    int number = options_tier_number(options, name);

    if (number > 1)
        return &options->tiers[number - 1];
    if (!is_name(name, TIER_NAME_SIZE - 1)) {
        option_problem(problem, "a tier's name is 1 to %d letters, digits, '_' or '-'", TIER_NAME_SIZE - 1);
    } else if (number >= 0) {
        option_problem(problem, "the tiers dram and flash have the options outside any section");
    } else if (options->tier_count == MAX_TIERS) {
        option_problem(problem, "there can be at most %d tiers below DRAM", MAX_TIERS);
    } else {
        struct tier_options *tier = &options->tiers[options->tier_count++];

        memcpy(tier->name, name, strlen(name));
        option_set_defaults(tier_option_table, tier);
        return tier;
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

static bool has_device(const struct tier_options *tier)
{
    return tier->path || tier->medium == NAVY_MEDIUM_MEMORY;
}

static int check_tier(const struct options *options, const struct tier_options *tier, char *problem)
{
    bool first = tier == options->tiers;
    const char *prefix = first ? "flash-" : "";
    char title[TIER_NAME_SIZE + 8];

    (void)snprintf(title, sizeof(title), first ? "%s" : "[tier %s]", tier->name);
    if (!has_device(tier))
        return option_problem(problem, "%s needs %s of a file or block device",
                              !first       ? title
                              : tier->size ? "flash-size"
                                           : "a [tier]",
                              first ? "flash, the path" : "the path");
    if (tier->size == 0)
        return option_problem(problem, "%s needs %ssize, such as 10G", title, prefix);
    if (tier->medium == NAVY_MEDIUM_MEMORY && (tier->path || tier->stripes))
        return option_problem(problem, "%s is in memory, and so takes no path and no stripes", title);
    if (tier->write_budget && tier->drive_writes)
        return option_problem(problem, "%s takes %swrite-budget or %sdrive-writes, not both", title, prefix,
                              prefix);
    if (tier->path && options->snapshot && strcmp(tier->path, options->snapshot) == 0)
        return option_problem(problem, "%s and snapshot cannot be the same file", title);
    for (const struct tier_options *above = options->tiers; tier->path && above < tier; above++) {
        if (above->path && strcmp(above->path, tier->path) == 0)
            return option_problem(problem, "%s has the same path as the tier %s", title, above->name);
    }
    return 0;
}

static int check_tiers(struct options *options, char *problem)
{
    char shown[PROTO_ESCAPED_SIZE(TIER_NAME_SIZE)];

    if (options->tier_count == 1 && !has_device(options->tiers) && options->tiers[0].size == 0)
        options->tier_count = 0;
    for (unsigned i = 0; i < options->tier_count; i++) {
        if (check_tier(options, &options->tiers[i], problem) < 0)
            return -EINVAL;
    }
    if (options->new_items && options_tier_number(options, options->new_items) < 0)
        return option_problem(
            problem, "new-items: there is no tier \"%s\"",
            proto_escape(options->new_items, strlen(options->new_items), shown, sizeof(shown)));
    return 0;
}

static int check_together(const struct options *options, char *problem)
{
    if (strlen(options->socket) > MAX_SOCKET_PATH)
        return option_problem(problem, "socket: %s is longer than the %zu bytes that Linux allows",
                              options->socket, MAX_SOCKET_PATH);
    if (options->slab_size & (options->slab_size - 1))
        return option_problem(problem, "slab-size must be a power of two");
    for (unsigned i = 0; i < options->pool_count; i++) {
        if (pool_settings_check(&options->pools[i], problem) < 0)
            return -EINVAL;
    }
    return pool_settings_check(&options->default_pool, problem);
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
        if (options->pools[i].policy == POLICY_UNSET)
            options->pools[i].policy = options->default_pool.policy;
    }
    return check_together(options, problem) < 0 ? -EINVAL : check_tiers(options, problem);
}
