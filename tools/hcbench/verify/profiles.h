/* The configurations under which the daemon is checked. Between them they turn on every feature. */
#ifndef HCBENCH_VERIFY_PROFILES_H
#define HCBENCH_VERIFY_PROFILES_H

#include "tools/hcbench/harness/daemon.h"

#define MAX_PROFILES 32
#define POOL_SHARE 16 /* each pool but the default one has about this fraction of the memory */
#define PROFILE_TITLE_SIZE 128

struct profile {
    struct daemon_options options; /* points into this structure */
    char title[PROFILE_TITLE_SIZE];
    char configuration[2048];
};

size_t profile_count(void);

/* Exits with a usage error if there is none of that name. */
size_t profile_by_name(const char *name);

/* What the user has `given` overrides the profile. Complains on failure. */
int profile_prepare(size_t index, uint64_t seed, const struct daemon_options *given, struct profile *out);

#endif
