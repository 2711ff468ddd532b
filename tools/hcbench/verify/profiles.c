#include "tools/hcbench/verify/profiles.h"

#include "tools/hcbench/verify/oracle/board.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

/* A small index makes the first tier overflow into the second within a short run. */
#define THREE_TIERS                                                      \
    "flash-small-engine = none\nflash-index-items = 1024\n"              \
    "[tier warm]\nmedium = memory\nsize = 16M\nsmall-engine = bighash\n" \
    "[tier cold]\npath = @/cold\nsize = 16M\nsmall-engine = kangaroo\n"

static const struct {
    const char *name;
    const char *settings;
    bool flash_in_memory;
} profiles[] = {
    {"default", "", false},
    {"bighash", "flash-small-engine = bighash\nflash-eviction = lru\nflash-io = threads\n", false},
    {"kangaroo", "flash-small-engine = kangaroo\nflash-small-percent = 10\nflash-eviction = segmented-fifo\n",
     false},
    {"reinsertion", "flash-small-engine = none\nflash-reinsertion-hits = 1\nflash-promote = never\n", false},
    {"reject-first", "flash-reject-first = 4000\nflash-min-ttl = 2s\nflash-promote = second-hit\n", false},
    {"budget", "flash-admit-probability = 0.7\nflash-write-budget = 300G\n", false},
    {"memory", "flash-medium = memory\nflash-small-engine = kangaroo\nflash-set-threshold = 1\n", true},
    {"striped", "flash-stripes = @/second,@/third\nflash-direct = no\nsnapshot = @/snapshot\n", false},
    {"new-to-flash", "new-items = flash\nflash-small-engine = bighash\n", false},
    {"tiers", THREE_TIERS, false},
    {"new-to-cold", "new-items = cold\nflash-promote = second-hit\n" THREE_TIERS, false},
};

#define PROFILE_COUNT (sizeof profiles / sizeof *profiles)
static_assert(PROFILE_COUNT <= MAX_PROFILES, "a report lists them all");

/* Successive profiles take these options' choices in turn, from wherever the seed says. */
static const char *const rotated_options[] = {"--policy", "--rebalance"};

size_t profile_count(void)
{
    return PROFILE_COUNT;
}

size_t profile_by_name(const char *name)
{
    return option_choose("profile", name, profiles);
}

static void add_setting(struct profile *profile, const char *name, const char *value)
{
    size_t used = strlen(profile->configuration);
    (void)snprintf(profile->configuration + used, sizeof profile->configuration - used, "%s = %s\n", name,
                   value);
    used = strlen(profile->title);
    (void)snprintf(profile->title + used, sizeof profile->title - used, ", %s %s", name, value);
}

static int add_choices(struct profile *profile, uint64_t turn)
{
    for (size_t i = 0; i < sizeof rotated_options / sizeof *rotated_options; i++) {
        const char *option = rotated_options[i];
        struct daemon_choices choices;
        int error = daemon_list_choices(&profile->options, option, &choices);
        if (error)
            return error;
        if (choices.count > 0 && !(profile->options.policy && strcmp(option, "--policy") == 0))
            add_setting(profile, option + strlen("--"), choices.names[turn % choices.count]);
    }
    return 0;
}

int profile_prepare(size_t index, uint64_t seed, const struct daemon_options *given, struct profile *out)
{
    *out = (struct profile){.options = *given};
    out->options.configuration = out->configuration;
    if (profiles[index].flash_in_memory) {
        out->options.flash_in_memory = true;
        out->options.flash_path = NULL;
    }
    (void)snprintf(out->title, sizeof out->title, "%s", profiles[index].name);
    /* Seeds that choose the same profile choose different policies for it. */
    int error = add_choices(out, index + seed / PROFILE_COUNT);
    size_t used = strlen(out->configuration);
    (void)snprintf(out->configuration + used, sizeof out->configuration - used,
                   "%s[pool " ELECTION_POOL "]\nsize = %" PRIu64 "\nflash = no\n"
                   "[pool " COMPACT_POOL "]\nsize = %" PRIu64 "\nkey-size = 8\nvalue-size = %d\n",
                   profiles[index].settings, given->memory / POOL_SHARE, given->memory / POOL_SHARE,
                   COMPACT_VALUE_SIZE);
    return error;
}
