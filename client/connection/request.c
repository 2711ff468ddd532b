#include "client/connection/request.h"

#include <errno.h>

#include "client/session/pins.h"
#include "proto/message.h"
#include "shm/crash_point.h"

static const struct {
    const char *operation;
    bool has_key;
    const char *number; /* its name; the pool goes with it */
} forms[] = {
    [REQUEST_FIND] = {"find", true, NULL},    [REQUEST_ALLOCATE] = {"allocate", false, "size"},
    [REQUEST_ROOM] = {"room", false, "hash"}, [REQUEST_REMOVE] = {"remove", true, NULL},
    [REQUEST_SYNC] = {"sync", false, NULL},
};

int request_encode(struct request *request, uint64_t id, struct proto_builder *output)
{
    proto_begin_request(output, id, forms[request->kind].operation);
    if (forms[request->kind].has_key)
        proto_put_binary(output, "key", request->key, request->key_size);
    if (request->find_flags & (HC_PEEK | FIND_TO_UPDATE))
        proto_put_bool(output, "promote", request->find_flags & FIND_TO_UPDATE);
    if (forms[request->kind].number) {
        proto_put_uint(output, "pool", (uint64_t)request->pool);
        proto_put_uint(output, forms[request->kind].number, request->number);
    }
    if (request->handle) {
        atomic_store(&request->handle->pin->word, PIN_WAITING | id);
        crash_point("ticket-placed");
        proto_put_uint(output, "pin", pin_number(request->handle));
    }
    return proto_finish(output);
}

void request_fail(struct request *request, int error)
{
    if (request->handle)
        atomic_store(&request->handle->pin->word, PIN_IDLE);
    crash_point("ticket-withdrawn");
    request->result = error;
    request->answered = true;
}

void request_accept(struct request *request, const struct proto_message *reply)
{
    int error = proto_reply_error(reply, NULL, 0);
    uint64_t tier = HC_TIER_DRAM;

    if (error == 0 && request->handle) {
        /* Pairs with client_deliver(), which follows the daemon's writing of the item. */
        request->handle->ref = pinned_item(atomic_load(&request->handle->pin->word));
        error = request->handle->ref == 0 ? -EBADMSG : 0;
        crash_point("answer-pinned");
    }
    if (error < 0) {
        request_fail(request, error);
        return;
    }
    proto_get_uint(reply, "tier", &tier);
    request->tier = (uint8_t)tier;
    request->result = 0;
    request->answered = true;
}
