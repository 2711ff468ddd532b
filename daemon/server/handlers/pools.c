/* The requests that manage pools. */
#include <errno.h>

#include "daemon/alloc/pool_admin.h"
#include "daemon/config/pool_settings.h"
#include "daemon/scan/deletion.h"
#include "daemon/server/handlers/handlers.h"
#include "daemon/state/pools.h"
#include "daemon/system/log.h"
#include "proto/units.h"

static_assert(POOL_REASON_SIZE <= OPTION_PROBLEM_SIZE, "one buffer serves for both");

/* Replies with an error unless there is such a pool. */
static struct pool *named_pool(const struct request *request, const char *field)
{
    char name[POOL_NAME_SIZE];
    char shown[PROTO_ESCAPED_SIZE(POOL_NAME_SIZE)];

    if (!request_text(request, field, name, sizeof(name)))
        return NULL;

    struct pool *pool = pool_by_name(&request->cache->store, name);

    if (!pool)
        request_fail(request, -ENOENT, "there is no pool \"%s\"",
                     proto_escape(name, strlen(name), shown, sizeof(shown)));
    return pool;
}

static bool copy_text(const msgpack_object *object, char *text, size_t capacity)
{
    const msgpack_object_str *string = &object->via.str;

    return object->type == MSGPACK_OBJECT_STR &&
           (size_t)snprintf(text, capacity, "%.*s", (int)string->size, string->size ? string->ptr : "") ==
               string->size &&
           string->size < capacity;
}

static int apply_settings(const msgpack_object *settings, struct pool_definition *definition, char *problem)
{
    char name[OPTION_TEXT_SIZE];
    char text[POOL_SETTINGS_SIZE];

    if (settings->type != MSGPACK_OBJECT_MAP)
        return option_problem(problem, "\"settings\" must be a map");
    for (uint32_t i = 0; i < settings->via.map.size; i++) {
        const msgpack_object_kv *pair = &settings->via.map.ptr[i];

        if (!copy_text(&pair->key, name, sizeof(name)) || !copy_text(&pair->val, text, sizeof(text)))
            return option_problem(problem, "a setting is a name and a text of up to %zu bytes",
                                  sizeof(text) - 1);
        if (pool_settings_set(definition, name, text, problem) < 0)
            return -EINVAL;
    }
    return 0;
}

/* Applies whichever of "settings" and "size" the request has. */
static bool read_settings(const struct request *request, struct pool_definition *definition)
{
    const msgpack_object *settings = proto_field(request->message, "settings");
    char problem[OPTION_PROBLEM_SIZE];
    int error = settings ? apply_settings(settings, definition, problem) : 0;

    if (error == 0 && request_has(request, "size") && !request_number(request, "size", &definition->size))
        return false;
    if (error == 0)
        error = pool_settings_check(definition, problem);
    if (error < 0)
        request_fail(request, error, "%s", problem);
    return error == 0;
}

/* The ledger carries a change over a restart, and the state file over the loss of the shared memory. */
static void conclude(const struct request *request, const struct pool *pool, const char *deed)
{
    log_info("%s pool %s", deed, pool->definition.name);

    int error = lifecycle_record(&request->cache->store, request->server->instance, 0);

    if (error < 0) {
        request_fail(request, -EIO,
                     "%s the pool, but cannot write the state file, so a reboot may undo that: %s", deed,
                     strerror(-error));
        return;
    }
    proto_put_uint(request_reply(request), "pool", pool_id(&request->cache->store, pool));
    reply_send(request->connection);
}

void handle_pool_add(const struct request *request)
{
    char name[POOL_NAME_SIZE];
    char reason[POOL_REASON_SIZE];

    if (!request_text(request, "name", name, sizeof(name)))
        return;

    struct pool_definition definition = pool_settings_standard(name);
    int result = pool_check_name(&request->cache->store, name, reason);

    definition.policy = pool_by_id(&request->cache->store, 0)->definition.policy;
    if (result == 0 && !read_settings(request, &definition))
        return;
    if (result == 0)
        result = pool_add(&request->cache->store, &definition, ANY_POOL_ID, reason);
    if (result < 0)
        request_fail(request, result, "%s", reason);
    else
        conclude(request, pool_by_id(&request->cache->store, (uint64_t)result), "added");
}

static void move_memory(const struct request *request, struct pool *to)
{
    struct pool *from = named_pool(request, "from");
    char reason[POOL_REASON_SIZE];
    uint64_t size;

    if (!from || !request_number(request, "size", &size))
        return;

    int error = pool_move_memory(&request->cache->store, from, to, size, reason);

    if (error < 0)
        request_fail(request, error, "%s", reason);
    else
        conclude(request, to, "moved memory to");
}

static void change_settings(const struct request *request, struct pool *pool)
{
    struct pool_definition definition = pool->definition;
    char reason[POOL_REASON_SIZE];

    if (!read_settings(request, &definition))
        return;

    int error = pool_redefine(&request->cache->store, pool, &definition, reason);

    if (error < 0)
        request_fail(request, error, "%s", reason);
    else
        conclude(request, pool, "changed");
}

void handle_pool_set(const struct request *request)
{
    struct pool *pool = named_pool(request, "name");

    if (pool)
        (request_has(request, "from") ? move_memory : change_settings)(request, pool);
}

void handle_pool_delete(const struct request *request)
{
    struct pool *pool = named_pool(request, "name");

    if (!pool)
        return;
    if (pool_id(&request->cache->store, pool) == 0) {
        request_fail(request, -EINVAL, "the default pool cannot be deleted");
    } else if (pool->definition.configured) {
        request_fail(
            request, -EBUSY,
            "the configuration would bring pool %s back: take its section out, and run hcctl upgrade first",
            pool->definition.name);
    } else {
        deletion_begin(&request->cache->store, pool);
        conclude(request, pool, "deleted");
    }
}
