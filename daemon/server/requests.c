#include "daemon/server/requests.h"

#include <errno.h>

static bool check_field(const struct request *request, const char *field, int error, const char *kind)
{
    if (error == -ENOENT)
        request_fail(request, -EINVAL, "the request has no \"%s\"", field);
    else if (error < 0)
        request_fail(request, error, "\"%s\" must be %s", field, kind);
    return error == 0;
}

bool request_number(const struct request *request, const char *field, uint64_t *out)
{
    return check_field(request, field, proto_get_uint(request->message, field, out),
                       "a whole number, 0 or more");
}

bool request_key(const struct request *request, const char *field, const char **data, uint32_t *size)
{
    int error = proto_get_bytes(request->message, field, data, size);

    if (error == 0 && (*size == 0 || *size > MAX_KEY_SIZE))
        error = *size == 0 ? -EINVAL : -E2BIG;
    return check_field(request, field, error, "1 to 255 bytes");
}

bool request_text(const struct request *request, const char *field, char *out, size_t capacity)
{
    int error = proto_get_text(request->message, field, out, capacity);

    if (error != -E2BIG)
        return check_field(request, field, error, "text");
    request_fail(request, -EINVAL, "\"%s\" is longer than %zu bytes", field, capacity - 1);
    return false;
}

bool request_has(const struct request *request, const char *field)
{
    return proto_field(request->message, field) != NULL;
}

bool request_flag(const struct request *request, const char *field, bool *out)
{
    return !request_has(request, field) ||
           check_field(request, field, proto_get_bool(request->message, field, out), "true or false");
}
