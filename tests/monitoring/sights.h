/* Caches with something to look at, and ways to look. */
#ifndef TESTS_MONITORING_SIGHTS_H
#define TESTS_MONITORING_SIGHTS_H

#include <jansson.h>

#include "tests/tools/hcctl/shell.h"

#define PATIENCE_SECONDS 60

/* Starts a daemon with a pool "small", and the tiers "flash" and "cold", which have all three engines. */
void start_with_tiers(struct testbed *bed);

/* Writes until the key has left DRAM. */
void push_out_of_dram(hc_client *client, const char *key);

/* What hcctl prints, which must be JSON; it must exit with `status`, unless that is negative. */
#define hcctl_json(bed, status, ...) \
    hcctl_json_with((bed), (status), (const char *[]){__VA_ARGS__, "--json", NULL})
json_t *hcctl_json_with(const struct testbed *bed, int status, const char *const *arguments);

/* Skips the rest of the test if promtool is not installed. */
void require_promtool(const struct testbed *bed);

void write_file(const struct testbed *bed, const char *name, const char *text);

#endif
