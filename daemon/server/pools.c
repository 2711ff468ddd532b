/* The requests that manage pools. */
#include <errno.h>

#include "daemon/dram/pools.h"
#include "daemon/server/requests.h"
#include "daemon/system/log.h"

static bool read_policy(const struct request *request, uint32_t *out)
{
    char name[32];

    if (!request_has(request, "policy"))
        return true;
    if (!request_text(request, "policy", name, sizeof(name)))
        return false;

    int kind = policy_by_name(name);

    if (kind < 0)
        request_fail(request, -EINVAL, "there is no such policy; hcd --help lists them");
    else
        *out = (uint32_t)kind;
    return kind >= 0;
}

void handle_pool_add(const struct request *request)
{
    struct pool_definition definition = {.policy = pool_by_id(request->cache, 0)->definition.policy};
    char reason[POOL_REASON_SIZE];

    if (!request_text(request, "name", definition.name, sizeof(definition.name)) ||
        !request_number(request, "size", &definition.size) || !read_policy(request, &definition.policy))
        return;

    int id = pool_add(request->cache, &definition, ANY_POOL_ID, reason);

    if (id < 0) {
        request_fail(request, id, "%s", reason);
        return;
    }
    log_info("added pool %s", definition.name);
    proto_put_uint(request_reply(request), "pool", (uint64_t)id);
    reply_send(request->connection);
}

void handle_pool_set(const struct request *request)
{
    request_fail(request, -EOPNOTSUPP, "not built yet");
}

void handle_pool_delete(const struct request *request)
{
    request_fail(request, -EOPNOTSUPP, "not built yet");
}
