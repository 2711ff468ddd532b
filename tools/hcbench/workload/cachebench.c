/*
 * Each setting is taken out of its JSON object as it is used, so what remains is the list of those ignored.
 * The first error sticks, which lets the settings be read one after another with no check between them.
 */
#include "tools/hcbench/workload/cachebench.h"

#include "proto/units.h"
#include "tools/hcbench/workload/document.h"

#include <errno.h>
#include <limits.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#define MEBIBYTE (1024.0 * 1024.0)
#define LARGEST_NUMBER 1e18
#define LEAST_VALUE_SIZE 24 /* cachebench raises smaller values to this */
#define NORMAL_PIECES 1000
#define MAX_DOCUMENTS 3 /* the configuration, its popularity and its sizes */
#define MAX_SETTINGS 32

struct loader {
    const char *path;
    double scale;
    struct document documents[MAX_DOCUMENTS];
    size_t document_count;
    json_t *taken;                    /* keeps alive what has been taken out of its object */
    const char *absent[MAX_SETTINGS]; /* the settings that were looked for in vain */
    size_t absent_count;
    struct cachebench *out;
    int error;
};

/* The message begins with the file and line of `setting`, unless that is NULL or in no file. */
__attribute__((format(printf, 3, 4))) static void reject(struct loader *loader, const char *setting,
                                                         const char *format, ...)
{
    if (loader->error)
        return;
    char cause[512];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);

    struct cachebench *out = loader->out;
    (void)snprintf(out->error, sizeof out->error, "%s: %s", loader->path, cause);
    for (size_t i = 0; setting && i < loader->document_count; i++) {
        unsigned line = document_line_of(&loader->documents[i], setting);
        if (line)
            (void)snprintf(out->error, sizeof out->error, "%s:%u: %s", loader->documents[i].path, line,
                           cause);
    }
    loader->error = -EBADMSG;
}

static json_t *load_json(struct loader *loader, const char *path)
{
    if (loader->error)
        return NULL;
    struct document *document = &loader->documents[loader->document_count++];
    loader->error = document_load(path, document, loader->out->error, sizeof loader->out->error);
    return document->root;
}

/* `name` must outlive the loader. */
static json_t *take(struct loader *loader, json_t *object, const char *name)
{
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at)) {
        if (strcasecmp(json_object_iter_key(at), name) != 0)
            continue;
        json_t *value = json_object_iter_value(at);
        json_array_append(loader->taken, value);
        json_object_del(object, json_object_iter_key(at));
        return value;
    }
    if (loader->absent_count < MAX_SETTINGS)
        loader->absent[loader->absent_count++] = name;
    return NULL;
}

static double number(struct loader *loader, const json_t *value, const char *name, double most)
{
    if (json_is_number(value) && json_number_value(value) >= 0 && json_number_value(value) <= most)
        return json_number_value(value);
    reject(loader, name, "%s takes numbers from 0 to %.0f", name, most);
    return 0;
}

/* 0 if absent. */
static double take_number(struct loader *loader, json_t *object, const char *name, double most)
{
    json_t *value = take(loader, object, name);
    return value ? number(loader, value, name, most) : 0;
}

/* Without spaces round it; "" if absent. */
static const char *take_text(struct loader *loader, json_t *object, const char *name)
{
    json_t *value = take(loader, object, name);
    if (value && !json_is_string(value))
        reject(loader, name, "%s must be a string", name);
    if (!json_is_string(value))
        return "";
    const char *text = json_string_value(value) + strspn(json_string_value(value), " ");
    size_t size = strlen(text);
    while (size > 0 && text[size - 1] == ' ')
        size--;
    json_string_setn(value, text, size);
    return json_string_value(value);
}

static json_t *take_list(struct loader *loader, json_t *object, const char *name)
{
    json_t *value = take(loader, object, name);
    if (value && !json_is_array(value))
        reject(loader, name, "%s must be a list of numbers", name);
    return value;
}

/* The object in the file that setting `name` points to, or `object` itself if there is no such setting. */
static json_t *take_file(struct loader *loader, json_t *object, const char *name)
{
    const char *file = take_text(loader, object, name);
    if (!*file)
        return object;

    const char *slash = strrchr(loader->path, '/');
    int folder_size = slash && file[0] != '/' ? (int)(slash - loader->path) + 1 : 0;
    char path[PATH_MAX];
    if (snprintf(path, sizeof path, "%.*s%s", folder_size, loader->path, file) >= PATH_MAX)
        reject(loader, name, "%s: the path is too long", name);

    struct stat status;
    if (stat(path, &status) < 0)
        reject(loader, name, "%s: cannot open %s: %s", name, path, strerror(errno));
    else if (!S_ISREG(status.st_mode))
        reject(loader, name, "%s: %s is not a regular file", name, path);
    return load_json(loader, path);
}

static void add(struct loader *loader, struct distribution *to, double low, double high, double weight)
{
    if (distribution_add(to, low, high, weight))
        reject(loader, NULL, "out of memory");
}

/* `name` holds n values or n + 1 edges, and `weights_name` n weights. */
static void take_range(struct loader *loader, json_t *object, const char *name, const char *weights_name,
                       double least, struct distribution *out)
{
    json_t *edges = take_list(loader, object, name);
    json_t *weights = take_list(loader, object, weights_name);
    size_t count = json_array_size(weights);
    size_t extra = json_array_size(edges) - count;
    if (extra > 1)
        reject(loader, name, "%s must have as many entries as %s, or one more", name, weights_name);

    for (size_t i = 0; i < count && !loader->error; i++) {
        double low = number(loader, json_array_get(edges, i), name, UINT32_MAX);
        double high = number(loader, json_array_get(edges, i + extra), name, UINT32_MAX);
        double weight = number(loader, json_array_get(weights, i), weights_name, LARGEST_NUMBER);
        if (high < low)
            reject(loader, name, "%s must ascend", name);
        add(loader, out, fmax(low, least), fmax(high, least), weight);
    }
}

/* cachebench's default: a normal curve over the keys, cut off two deviations from its middle. */
static void add_normal_popularity(struct loader *loader, struct workload *workload)
{
    double keys = (double)workload->keys;
    for (int i = 0; i < NORMAL_PIECES; i++) {
        double deviations = 4 * (i + 0.5) / NORMAL_PIECES - 2;
        add(loader, &workload->popularity, keys * i / NORMAL_PIECES, keys * (i + 1) / NORMAL_PIECES,
            exp(-deviations * deviations / 2));
    }
}

/* Each group of objects keeps its share of the keys and its share of the requests. */
static void add_popularity_groups(struct loader *loader, const json_t *groups, const json_t *weights)
{
    struct workload *workload = &loader->out->workload;
    double objects = 0;
    for (size_t i = 0; i < json_array_size(groups); i++)
        objects += number(loader, json_array_get(groups, i), "popularityBuckets", LARGEST_NUMBER);

    double before = 0;
    for (size_t i = 0; i < json_array_size(groups); i++) {
        double after = before + json_number_value(json_array_get(groups, i));
        double weight = number(loader, json_array_get(weights, i), "popularityWeights", LARGEST_NUMBER);
        if (after > before)
            add(loader, &workload->popularity, before / objects * (double)workload->keys,
                after / objects * (double)workload->keys, weight);
        before = after;
    }
    if (workload->popularity.count == 0)
        reject(loader, "popularityBuckets", "popularityBuckets and popularityWeights are missing or all 0");
}

static void take_popularity(struct loader *loader, json_t *test)
{
    json_t *source = take_file(loader, test, "popDistFile");
    json_t *groups = take_list(loader, source, "popularityBuckets");
    json_t *weights = take_list(loader, source, "popularityWeights");
    if (json_array_size(groups) != json_array_size(weights))
        reject(loader, "popularityBuckets", "popularityBuckets and popularityWeights differ in length");
    else if (source == test && json_array_size(groups) == 0)
        add_normal_popularity(loader, &loader->out->workload);
    else
        add_popularity_groups(loader, groups, weights);
}

static void take_actions(struct loader *loader, json_t *test, struct workload *workload)
{
    static const char *const names[ACTION_COUNT] = {
        [ACTION_GET] = "getRatio",          [ACTION_SET] = "setRatio",          [ACTION_REMOVE] = "delRatio",
        [ACTION_LONE_GET] = "loneGetRatio", [ACTION_LONE_SET] = "loneSetRatio",
    };
    for (int action = 0; action < ACTION_COUNT; action++)
        add(loader, &workload->actions, action, action,
            take_number(loader, test, names[action], LARGEST_NUMBER));
    if (workload->actions.count == 0)
        reject(loader, NULL,
               "none of getRatio, setRatio, delRatio, loneGetRatio and loneSetRatio is above 0");

    json_t *look_aside = take(loader, test, "enableLookaside");
    if (look_aside && !json_is_boolean(look_aside))
        reject(loader, "enableLookaside", "enableLookaside must be true or false");
    workload->look_aside = json_is_true(look_aside);
}

static void take_counts(struct loader *loader, json_t *test)
{
    double keys = take_number(loader, test, "numKeys", WORKLOAD_MAX_KEYS);
    double operations = take_number(loader, test, "numOps", LARGEST_NUMBER);
    double threads = fmax(take_number(loader, test, "numThreads", UINT16_MAX), 1);
    const char *name = keys < 1 ? "numKeys" : "numOps";
    if (keys < 1 || operations < 1)
        reject(loader, name, "%s is missing or 0", name);
    loader->out->workload.keys = (uint64_t)fmax(round(keys * loader->scale), 1);
    loader->out->operations =
        (uint64_t)fmin(fmax(round(operations * threads * loader->scale), 1), LARGEST_NUMBER);
    loader->out->threads = (uint64_t)threads;
}

static void take_test(struct loader *loader, json_t *test)
{
    const char *generator = take_text(loader, test, "generator");
    if (*generator && strcasecmp(generator, "workload") != 0 && strcasecmp(generator, "online") != 0)
        reject(loader, "generator", "the generator '%s' is not supported; for a trace, use `hcbench replay`",
               generator);
    if (json_array_size(take(loader, test, "poolDistributions")) > 0)
        reject(loader, "poolDistributions",
               "poolDistributions is not supported; run each pool's workload on its own");

    struct workload *workload = &loader->out->workload;
    take_counts(loader, test);
    take_actions(loader, test, workload);
    take_popularity(loader, test);
    take_range(loader, test, "keySizeRange", "keySizeRangeProbability", 1, &workload->key_sizes);
    take_range(loader, test, "ttlSecsRange", "ttlSecsRangeProbability", 0, &workload->ttls);
    json_t *sizes = take_file(loader, test, "valSizeDistFile");
    take_range(loader, sizes, "valSizeRange", "valSizeRangeProbability", LEAST_VALUE_SIZE,
               &workload->value_sizes);
    if (workload->value_sizes.count == 0)
        reject(loader, NULL,
               "no value sizes: set valSizeRange and valSizeRangeProbability, or valSizeDistFile");
}

static uint64_t take_mebibytes(struct loader *loader, json_t *cache, const char *name)
{
    return (uint64_t)(ceil(take_number(loader, cache, name, UINT32_MAX) * loader->scale) * MEBIBYTE);
}

static void take_cache(struct loader *loader, json_t *cache)
{
    loader->out->memory = take_mebibytes(loader, cache, "cacheSizeMB");
    loader->out->flash_size = take_mebibytes(loader, cache, "nvmCacheSizeMB");
    const char *allocator = take_text(loader, cache, "allocator");
    if (strcasecmp(allocator, "LRU") == 0)
        loader->out->policy = "lru";
    else if (*allocator)
        json_array_append_new(loader->out->ignored, json_string("allocator"));
}

static void list_ignored(struct loader *loader, json_t *object)
{
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at))
        json_array_append_new(loader->out->ignored, json_string(json_object_iter_key(at)));
}

/* One letter is off, or two are swapped. No more: allocFactor is a real setting, and so is allocator. */
static bool is_slip(const char *name, const struct proto_suggestion *meant)
{
    return meant->distance == 1 || (meant->distance == 2 && strlen(name) == strlen(meant->nearest));
}

/* Unknown settings are common in real files. One that is nearly the name of a missing one is a slip. */
static void reject_slips(struct loader *loader, json_t *object)
{
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at)) {
        const char *name = json_object_iter_key(at);
        struct proto_suggestion meant = {.given = name};
        for (size_t i = 0; i < loader->absent_count; i++)
            proto_suggest(&meant, loader->absent[i]);
        if (!meant.nearest || !is_slip(name, &meant))
            continue;
        loader->error = 0; /* a slip is the cause of whatever else went wrong */
        reject(loader, name, "unknown setting '%s'; did you mean '%s'?", name, meant.nearest);
        return;
    }
}

static void take_all(struct loader *loader, json_t *root)
{
    if (json_array_size(root) > 1)
        reject(loader, NULL, "it describes %zu caches; hcbench runs one at a time", json_array_size(root));
    if (json_is_array(root))
        root = json_array_get(root, 0);

    json_t *cache = take(loader, root, "cache_config");
    json_t *test = take(loader, root, "test_config");
    if (!json_is_object(test))
        reject(loader, NULL, "there is no test_config object");
    if (cache && !json_is_object(cache))
        reject(loader, "cache_config", "cache_config must be an object");
    take_cache(loader, cache);
    take_test(loader, test);
    json_t *const objects[] = {root, cache, test};
    for (size_t i = 0; i < sizeof objects / sizeof(json_t *); i++) {
        reject_slips(loader, objects[i]);
        list_ignored(loader, objects[i]);
    }
}

int cachebench_load(const char *path, double scale, struct cachebench *out)
{
    *out = (struct cachebench){.ignored = json_array()};
    struct loader loader = {.path = path, .scale = scale, .taken = json_array(), .out = out};
    if (loader.taken && out->ignored)
        take_all(&loader, load_json(&loader, path));
    else
        reject(&loader, NULL, "out of memory");
    json_decref(loader.taken);
    for (size_t i = 0; i < loader.document_count; i++)
        document_free(&loader.documents[i]);
    return loader.error;
}

void cachebench_free(struct cachebench *config)
{
    workload_free(&config->workload);
    json_decref(config->ignored);
    config->ignored = NULL;
}
