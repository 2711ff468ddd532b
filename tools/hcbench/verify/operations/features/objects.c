/* An object cache in front of the ordinary keys. What it gives is judged as any lookup is. */
#include "client/hcclient/objects.h"
#include "tools/hcbench/verify/client/client.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define OBJECT_LIMIT 32

struct object {
    size_t size;
    char bytes[];
};

static struct object *object_create(const void *data, size_t size)
{
    struct object *object = malloc(sizeof *object + size);
    if (object) {
        object->size = size;
        memcpy(object->bytes, data, size);
    }
    return object;
}

/* An object that is given out after this shows as a foreign value. */
static void destroy(void *context, void *pointer)
{
    (void)context;
    struct object *object = pointer;
    explicit_bzero(object->bytes, object->size);
    free(object);
}

static ssize_t encode(void *context, const void *pointer, void *buffer, size_t capacity)
{
    (void)context;
    const struct object *object = pointer;
    if (object->size <= capacity)
        memcpy(buffer, object->bytes, object->size);
    return (ssize_t)object->size;
}

static int decode(void *context, const void *data, size_t size, void **object, size_t *object_size)
{
    (void)context;
    *object = object_create(data, size);
    *object_size = size;
    return *object ? 0 : -ENOMEM;
}

static int open_once(struct client *client)
{
    hc_objects_options options = {sizeof options,          OBJECT_LIMIT,     .destroy = destroy,
                                  .client = client->cache, .encode = encode, .decode = decode};
    int error = client->objects ? 0 : hc_objects_open(&options, &client->objects);
    return error ? board_fail(client->board, client->writer, "cannot open an object cache: %s",
                              hc_strerror(error))
                 : 0;
}

static int find(struct client *client)
{
    struct attempt attempt;
    hc_object *handle;
    client_begin(client, "hc_objects_find", &attempt);
    int result = hc_objects_find(client->objects, attempt.name.text, attempt.name.size, &handle);
    if (result < 0)
        return oracle_missed(&attempt, result);
    const struct object *object = hc_object_data(handle);
    board_count(client->board, client->writer, TALLY_object_hits);
    int error = oracle_hit(&attempt, object->bytes, object->size);
    hc_object_release(handle);
    return error;
}

static int put(struct client *client)
{
    struct attempt attempt;
    bool adds = client_one_in(client, 4);
    uint32_t ttl = client_choose_ttl(client);
    size_t size = client_begin_write(client, adds ? "hc_objects_add" : "hc_objects_put", &attempt);
    struct object *object = object_create(client->buffer, size);
    int result = object ? (adds ? hc_objects_add : hc_objects_put)(client->objects, attempt.name.text,
                                                                   attempt.name.size, object, size, ttl, NULL)
                        : -ENOMEM;
    if (result < 0)
        free(object);
    return oracle_wrote(&attempt, result, ttl != 0);
}

static int use_objects(struct client *client)
{
    int error = open_once(client);
    if (error)
        return error;
    if (!client_one_in(client, 4))
        return find(client);
    if (!client_one_in(client, 4))
        return put(client);
    struct attempt attempt;
    client_begin(client, "hc_objects_remove", &attempt);
    return oracle_removed(&attempt, hc_objects_remove(client->objects, attempt.name.text, attempt.name.size));
}

const struct operation object_operations[] = {{use_objects, 16}, {0}};
