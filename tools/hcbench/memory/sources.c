#include "tools/hcbench/memory/sources.h"

#include "tools/hcbench/terminal/console.h"
#include "tools/hcbench/workload/cachebench.h"

#include <errno.h>
#include <fts.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define CONFIGURATION_NAME "config.json"
#define KEYS_PER_KEY_THAT_FITS 10
#define SIZE_SPREAD 32.0          /* the largest invented size over the smallest */
#define LARGEST_INVENTED_SIZE 1e6 /* memcached refuses values of 1 MiB */

static bool ends_with(const char *text, const char *end)
{
    return strlen(text) >= strlen(end) && strcasecmp(text + strlen(text) - strlen(end), end) == 0;
}

static bool is_source(const FTSENT *entry)
{
    const char *name = entry->fts_name;
    if (entry->fts_level == FTS_ROOTLEVEL)
        return true;
    if (strcmp(entry->fts_parent->fts_name, "licences") == 0 ||
        strcmp(entry->fts_parent->fts_name, "licenses") == 0)
        return false;
    return strcmp(name, CONFIGURATION_NAME) == 0 || ends_with(name, ".txt") || ends_with(name, ".csv") ||
           ends_with(name, ".bin") || ends_with(name, ".zst");
}

static int add_entry(struct sources *sources, const FTSENT *entry)
{
    if (entry->fts_info == FTS_DNR || entry->fts_info == FTS_ERR || entry->fts_info == FTS_NS)
        return complain(-entry->fts_errno, "cannot open %s: %s", entry->fts_path, strerror(entry->fts_errno));
    if (entry->fts_info != FTS_F || !is_source(entry))
        return 0;
    if (sources->count == MAX_LIST_ITEMS)
        return complain(-E2BIG, "there are more than %d traces and workloads", MAX_LIST_ITEMS);
    char *path = strdup(entry->fts_path);
    if (!path)
        return complain(-ENOMEM, "out of memory");
    sources->paths[sources->count++] = path;
    return 0;
}

static int compare_names(const FTSENT **a, const FTSENT **b)
{
    return strcmp((*a)->fts_name, (*b)->fts_name);
}

int sources_add(struct sources *sources, const char *path)
{
    FTS *walk = fts_open((char *[]){(char *)path, NULL}, FTS_LOGICAL, compare_names);
    if (!walk)
        return complain(-errno, "cannot open %s: %s", path, strerror(errno));
    size_t before = sources->count;
    int error = 0;
    for (const FTSENT *entry; !error && (entry = fts_read(walk));)
        error = add_entry(sources, entry);
    fts_close(walk);
    if (!error && sources->count == before)
        return complain(-ENOENT, "there is no trace and no " CONFIGURATION_NAME " in %s", path);
    return error;
}

void sources_free(struct sources *sources)
{
    while (sources->count > 0)
        free(sources->paths[--sources->count]);
}

void source_name(const char *path, char *name, size_t size)
{
    size_t end = strlen(path);
    if (ends_with(path, "/" CONFIGURATION_NAME))
        end -= strlen("/" CONFIGURATION_NAME);
    const char *slash = memrchr(path, '/', end);
    const char *start = slash ? slash + 1 : path;
    (void)snprintf(name, size, "%.*s", (int)(path + end - start), start);
}

static int generate(const struct cachebench *config, uint64_t limit, struct recording *out)
{
    struct generator generator;
    generator_init(&generator, &config->workload, 0, 1);
    while (out->count < limit && out->count < config->operations) {
        struct trace_request request = generator_next(&generator);
        int error = recording_add(out, &request);
        if (error)
            return complain(error, "%s", out->error);
    }
    return 0;
}

static int record_workload(const char *path, uint64_t memory, uint64_t limit, struct recording *out)
{
    struct cachebench config;
    int error = cachebench_load(path, 1, &config);
    if (!error && config.memory > 0) {
        double scale = (double)memory / (double)config.memory;
        cachebench_free(&config);
        error = cachebench_load(path, scale, &config);
    }
    error = error ? complain(error, "%s", config.error) : generate(&config, limit, out);
    cachebench_free(&config);
    return error;
}

/* Uniform in their logarithm, and fixed for each key. */
static void invent_sizes(struct recording *recording, uint64_t memory)
{
    double mean = (double)memory * KEYS_PER_KEY_THAT_FITS / recording->keys;
    double least = fmin(mean * log(SIZE_SPREAD) / (SIZE_SPREAD - 1), LARGEST_INVENTED_SIZE / SIZE_SPREAD);
    for (size_t i = 0; i < recording->count; i++) {
        struct recorded_request *request = &recording->requests[i];
        struct random traits = {random_mix(request->key)};
        request->size = (uint32_t)(least * pow(SIZE_SPREAD, random_unit(&traits)));
        request->has_size = true;
    }
}

int source_record(const char *path, uint64_t memory, uint64_t limit, struct recording *out)
{
    if (ends_with(path, ".json"))
        return record_workload(path, memory, limit, out);
    int error = recording_load(out, path, TRACE_DETECT, limit);
    if (error)
        return complain(error, "%s", out->error);
    if (!out->has_sizes)
        invent_sizes(out, memory);
    return 0;
}
