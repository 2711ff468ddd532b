/*
 * The daemon builds the same maps that it sends to hcctl and reads them back, so the two cannot disagree.
 * Those maps list each tier or pool with its figures, and the text format wants each figure with its tiers or
 * pools: hence the samples are collected first, and sorted.
 */
#include "daemon/server/metrics/prometheus.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "daemon/round.h"
#include "daemon/server/handlers/handlers.h"
#include "daemon/server/metrics/families.h"

#define NAME_SIZE 96
#define LABELS_SIZE 512
#define FIRST_TIER "flash"

struct name {
    char text[NAME_SIZE];
};

/* What the figures of a map are about. */
struct subject {
    enum metric_scope scope;
    char labels[LABELS_SIZE];
};

struct sample {
    const struct family *family;
    enum metric_scope scope;
    size_t position;
    char *labels;
    uint64_t value;
};

struct page {
    FILE *text;
    struct sample *samples;
    size_t count;
    size_t capacity;
    bool failed;
};

static const struct family info_family = {
    .name = "info", .type = "gauge", .help = "Always 1; the labels say how it is set up, and its state"};

static struct name name_of(const char *prefix, const msgpack_object *string)
{
    struct name name;

    (void)snprintf(name.text, sizeof(name.text), "%s%.*s", prefix, (int)string->via.str.size,
                   string->via.str.size ? string->via.str.ptr : "");
    return name;
}

/* The format has no escape for an arbitrary byte, so one is written as the four characters \xNN. */
static void add_label(struct subject *subject, const char *label, const char *value)
{
    char escaped[5 * NAME_SIZE] = "";
    size_t length = strlen(subject->labels);
    char *out = escaped;

    for (const unsigned char *at = (const unsigned char *)value; *at && out + 6 <= escaped + sizeof(escaped);
         at++) {
        if (*at == '"' || *at == '\\')
            out += snprintf(out, 6, "\\%c", *at);
        else
            out += snprintf(out, 6, *at < ' ' || *at > '~' ? "\\\\x%02x" : "%c", *at);
    }
    if (snprintf(subject->labels + length, LABELS_SIZE - length, "%s%s=\"%s\"", length ? "," : "", label,
                 escaped) >= (int)(LABELS_SIZE - length))
        subject->labels[length] = '\0';
}

static struct subject part_of(const struct subject *whole, enum metric_scope scope, const char *label,
                              const char *name)
{
    struct subject part = *whole;

    part.scope = scope;
    add_label(&part, label, name);
    return part;
}

static bool make_room(struct page *page)
{
    size_t capacity = 2 * page->capacity + 256;
    struct sample *samples = reallocarray(page->samples, capacity, sizeof(*samples));

    if (!samples)
        return false;
    page->samples = samples;
    page->capacity = capacity;
    return true;
}

static void add_sample(struct page *page, const struct subject *subject, const struct family *family,
                       uint64_t value)
{
    char *labels = page->count < page->capacity || make_room(page) ? strdup(subject->labels) : NULL;

    page->failed |= !labels;
    if (!labels)
        return;
    page->samples[page->count] = (struct sample){family, subject->scope, page->count, labels, value};
    page->count++;
}

/* "p50" is "0.5". */
static struct name quantile_of(const char *percentile)
{
    struct name quantile;
    int length = snprintf(quantile.text, sizeof(quantile.text), "0.%.8s", percentile + 1);

    if (quantile.text[length - 1] == '0')
        quantile.text[length - 1] = '\0';
    return quantile;
}

/* `stats` lists the daemon's own flash counters with the first tier, though they concern all of them. */
static const struct family *find_flash_counter(const char *path)
{
    char name[NAME_SIZE + 8];

    (void)snprintf(name, sizeof(name), "flash_%s", path);
    return family_find(SCOPE_CACHE, name);
}

static void add_number(struct page *page, const struct subject *subject, const char *path, uint64_t value)
{
    const struct family *family = family_find(subject->scope, path);
    struct subject labelled = *subject;

    if (!family && subject->scope == SCOPE_TIER) {
        family = find_flash_counter(path);
        labelled = (struct subject){.scope = SCOPE_CACHE};
    }
    if (!family) {
        (void)fprintf(page->text, "# The statistic %s%s has no metric.\n", scope_prefix(subject->scope),
                      path);
        return;
    }
    if (family->label) {
        const char *key = path + strlen(family->path);

        add_label(&labelled, family->label,
                  strcmp(family->label, "quantile") == 0 ? quantile_of(key).text : key);
    }
    add_sample(page, &labelled, family, value);
}

static bool is_label(const char *path)
{
    return strcmp(path, "id") == 0 || strcmp(path, "chunk_size") == 0;
}

static void add_numbers(struct page *page, const struct subject *subject, const char *prefix,
                        const msgpack_object *map)
{
    for (uint32_t i = 0; map->type == MSGPACK_OBJECT_MAP && i < map->via.map.size; i++) {
        const msgpack_object_kv *field = &map->via.map.ptr[i];
        struct name path = name_of(prefix, &field->key);

        if (field->val.type == MSGPACK_OBJECT_POSITIVE_INTEGER && !is_label(path.text))
            add_number(page, subject, path.text, field->val.via.u64);
    }
}

/* A map's texts become the labels of one sample. */
static void add_info(struct page *page, const struct subject *subject, const msgpack_object *map)
{
    struct subject info = *subject;

    for (uint32_t i = 0; i < map->via.map.size; i++) {
        const msgpack_object_kv *field = &map->via.map.ptr[i];
        struct name label = name_of("", &field->key);

        if (field->val.type == MSGPACK_OBJECT_STR && strcmp(label.text, "name") != 0)
            add_label(&info, label.text, name_of("", &field->val).text);
    }
    if (strcmp(info.labels, subject->labels) != 0)
        add_sample(page, &info, &info_family, 1);
}

static const msgpack_object *field_of(const msgpack_object *map, const char *name)
{
    return proto_field(&(struct proto_message){*map}, name);
}

static void add_class(struct page *page, const struct subject *pool, const msgpack_object *map)
{
    struct name size;
    uint64_t bytes = 0;

    proto_get_uint(&(struct proto_message){*map}, "chunk_size", &bytes);
    (void)snprintf(size.text, sizeof(size.text), "%" PRIu64, bytes);

    struct subject class = part_of(pool, SCOPE_CLASS, "chunk_size", size.text);

    add_numbers(page, &class, "", map);
}

static void add_pool(struct page *page, const msgpack_object *map)
{
    struct subject pool = {.scope = SCOPE_POOL};
    const msgpack_object *classes = field_of(map, "classes");

    add_label(&pool, "pool", name_of("", field_of(map, "name")).text);
    add_info(page, &pool, map);
    add_numbers(page, &pool, "", map);
    for (uint32_t i = 0; classes && i < classes->via.array.size; i++)
        add_class(page, &pool, &classes->via.array.ptr[i]);
}

/* The maps that a map holds are its tiers, its engines, or just groups of its own figures. */
// NOLINTNEXTLINE(misc-no-recursion): the cache, a tier, an engine
static void add_figures(struct page *page, const struct subject *subject, const msgpack_object *map)
{
    add_info(page, subject, map);
    add_numbers(page, subject, "", map);
    for (uint32_t i = 0; i < map->via.map.size; i++) {
        const msgpack_object *inner = &map->via.map.ptr[i].val;
        struct name name = name_of("", &map->via.map.ptr[i].key);
        char prefix[NAME_SIZE + 1];
        struct subject part;

        if (inner->type != MSGPACK_OBJECT_MAP)
            continue;
        if (strcmp(name.text, FIRST_TIER) == 0) {
            part = part_of(subject, SCOPE_TIER, "tier", name.text);
            add_figures(page, &part, inner);
        } else if (subject->scope == SCOPE_TIER && field_of(inner, "items")) {
            part = part_of(subject, SCOPE_ENGINE, "engine", name.text);
            add_figures(page, &part, inner);
        } else {
            (void)snprintf(prefix, sizeof(prefix), "%s.", name.text);
            add_numbers(page, subject, prefix, inner);
        }
    }
}

static void add_everything(struct page *page, const char *instance, const struct proto_message *message)
{
    const msgpack_object *stats = proto_field(message, "stats");
    const msgpack_object *pools = proto_field(message, "pools");
    const msgpack_object *tiers = field_of(stats, "tiers");
    const struct subject cache = {.scope = SCOPE_CACHE};
    struct subject info = part_of(&cache, SCOPE_CACHE, "name", instance);

    add_label(&info, "version", HCD_VERSION);
    add_sample(page, &info, &info_family, 1);
    add_figures(page, &cache, stats);
    for (uint32_t i = 0; tiers && i < tiers->via.map.size; i++) {
        struct subject tier =
            part_of(&cache, SCOPE_TIER, "tier", name_of("", &tiers->via.map.ptr[i].key).text);

        add_figures(page, &tier, &tiers->via.map.ptr[i].val);
    }
    for (uint32_t i = 0; i < pools->via.array.size; i++)
        add_pool(page, &pools->via.array.ptr[i]);
}

static int compare_samples(const void *left_sample, const void *right_sample)
{
    const struct sample *left = left_sample;
    const struct sample *right = right_sample;

    if (left->scope != right->scope)
        return left->scope < right->scope ? -1 : 1;
    if (left->family != right->family)
        return strcmp(left->family->name, right->family->name);
    return (left->position > right->position) - (left->position < right->position);
}

static void print_sample(FILE *text, const struct sample *sample, const struct sample *previous)
{
    const struct family *family = sample->family;
    const char *prefix = scope_prefix(sample->scope);

    if (!previous || previous->family != family || previous->scope != sample->scope)
        (void)fprintf(text, "# HELP %s%s %s.\n# TYPE %s%s %s\n", prefix, family->name, family->help, prefix,
                      family->name, family->type);
    (void)fprintf(text, "%s%s", prefix, family->name);
    if (sample->labels[0])
        (void)fprintf(text, "{%s}", sample->labels);
    if (family->divisor)
        (void)fprintf(text, " %.12g\n", (double)sample->value / family->divisor);
    else
        (void)fprintf(text, " %" PRIu64 "\n", sample->value);
}

static char *render_message(const char *instance, const struct proto_message *message)
{
    char *text = NULL;
    size_t size;
    struct page page = {.text = open_memstream(&text, &size)};

    if (!page.text)
        return NULL;
    add_everything(&page, instance, message);
    if (page.count > 0)
        qsort(page.samples, page.count, sizeof(*page.samples), compare_samples);
    for (size_t i = 0; i < page.count; i++) {
        print_sample(page.text, &page.samples[i], i ? &page.samples[i - 1] : NULL);
        free(page.samples[i].labels);
    }
    free(page.samples);
    page.failed |= ferror(page.text) != 0;
    if (fclose(page.text) == 0 && !page.failed)
        return text;
    free(text);
    return NULL;
}

char *prometheus_render(struct server *server)
{
    struct proto_builder builder = {0};
    msgpack_zone *zone = msgpack_zone_new(MSGPACK_ZONE_CHUNK_SIZE);
    struct proto_message message;
    const char *problem;
    char *text = NULL;

    round_catch_up(server->cache);
    proto_begin_reply(&builder, PROTO_NO_ID);
    status_put_stats(&builder, server);
    status_put_pools(&builder, &server->cache->scanner);
    if (proto_finish(&builder) == 0 && zone &&
        proto_parse(builder.data + PROTO_LENGTH_SIZE, builder.size - PROTO_LENGTH_SIZE, zone, &message,
                    &problem) == 0)
        text = render_message(server->cache->store.instance, &message);
    msgpack_zone_free(zone);
    proto_builder_free(&builder);
    return text;
}

void handle_metrics(const struct request *request)
{
    char *text = prometheus_render(request->server);

    if (!text) {
        request_fail(request, -ENOMEM, "the daemon is out of memory");
        return;
    }
    proto_put_string(request_reply(request), "metrics", text);
    reply_send(request->connection);
    free(text);
}
