#include <errno.h>
#include <string.h>

#include "client/attributes.h"
#include "client/hcclient.h"

static const struct {
    int error;
    const char *text;
} meanings[] = {
    {0, "success"},
    {ENOENT, "not found"},
    {EEXIST, "the key is in the cache already"},
    {EINVAL, "invalid argument"},
    {ENODATA, "the key is known not to exist"},
    {ECANCELED, "the item has changed"},
    {EPROTOTYPE, "the key holds another type of item"},
    {ERANGE, "no such link, or the counter would overflow"},
    {E2BIG, "the key or the value is over its limit"},
    {EROFS, "the client is read-only"},
    {ENOMEM, "no memory: nothing can be evicted"},
    {EMFILE, "too many handles are held, or the process has no file descriptors left"},
    {ETIMEDOUT, "the daemon did not answer in time"},
    {ESTALE, "the handle is from a replaced arena, or from before a fork"},
    {ECONNREFUSED, "no daemon is listening on the socket"},
    {EACCES, "the daemon does not admit this user"},
    {EUSERS, "the daemon has all the clients that it can take"},
    {EPROTONOSUPPORT, "the library and the daemon use different layout or protocol versions"},
    {EBADMSG, "the daemon's answer or its shared memory is damaged"},
};

PUBLIC const char *hc_strerror(int error)
{
    int number = error < 0 && error > -4096 ? -error : error;

    for (size_t i = 0; i < sizeof(meanings) / sizeof(meanings[0]); i++) {
        if (meanings[i].error == number)
            return meanings[i].text;
    }

    const char *text = strerrordesc_np(number);

    return text ? text : "unknown error";
}

PUBLIC const char *hc_version(void)
{
    return HCD_VERSION;
}
