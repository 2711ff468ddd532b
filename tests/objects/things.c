#include "tests/objects/things.h"

struct thing *thing_make(struct census *census, uint32_t number, uint32_t generation)
{
    struct thing *thing = malloc(sizeof(*thing));

    require(thing);
    *thing = (struct thing){number, generation, 0};
    atomic_fetch_add_explicit(&census->made, 1, memory_order_relaxed);
    return thing;
}

void thing_destroy(void *census, void *thing)
{
    volatile uint32_t *generation = &((struct thing *)thing)->generation;

    require(*generation != 0);
    *generation = 0;
    free(thing);
    atomic_fetch_add_explicit(&((struct census *)census)->destroyed, 1, memory_order_relaxed);
}

static ssize_t encode(void *census, const void *thing, void *buffer, size_t capacity)
{
    size_t size = sizeof(struct thing) + ((const struct thing *)thing)->padding;

    (void)census;
    if (size <= capacity)
        memcpy(memset(buffer, 0, size), thing, sizeof(struct thing));
    return (ssize_t)size;
}

static int decode(void *census, const void *data, size_t size, void **object, size_t *object_size)
{
    const struct thing *stored = data;

    if (size < sizeof(*stored) || size != sizeof(*stored) + stored->padding)
        return -EILSEQ;
    /* Gives rivals the time to arrive. */
    usleep(stored->generation % 16 == 0 ? 2000 : 0);
    *object = thing_make(census, stored->number, stored->generation);
    *object_size = size;
    return 0;
}

hc_objects *things_open(struct census *census, hc_objects_options options)
{
    hc_objects *cache;

    options.struct_size = sizeof(options);
    options.destroy = thing_destroy;
    options.context = census;
    options.encode = options.client ? encode : NULL;
    options.decode = options.client ? decode : NULL;
    require(hc_objects_open(&options, &cache) == 0);
    return cache;
}

void things_close(hc_objects *cache, const struct census *census)
{
    require(hc_objects_close(cache) == 0);
    require(census->made == census->destroyed);
}

int thing_put(hc_objects *cache, struct census *census, uint32_t number, uint32_t generation, size_t size)
{
    struct thing *thing = thing_make(census, number, generation);
    int error = hc_objects_put(cache, numbered_key(number).text, NUMBERED_KEY_SIZE, thing, size, 0, NULL);

    if (error < 0)
        thing_destroy(census, thing);
    return error;
}

int thing_remove(hc_objects *cache, uint32_t number)
{
    return hc_objects_remove(cache, numbered_key(number).text, NUMBERED_KEY_SIZE);
}

hc_object *thing_find(hc_objects *cache, uint32_t number)
{
    hc_object *handle = NULL;
    int result = hc_objects_find(cache, numbered_key(number).text, NUMBERED_KEY_SIZE, &handle);

    require(result == -ENOENT || (result == 0 && ((struct thing *)hc_object_data(handle))->number == number));
    return handle;
}

uint32_t thing_generation(const hc_object *handle)
{
    const struct thing *thing = hc_object_data(handle);

    require(!handle || thing->generation != 0);
    return handle ? thing->generation : 0;
}

uint32_t thing_look(hc_objects *cache, uint32_t number)
{
    hc_object *handle = thing_find(cache, number);
    uint32_t generation = thing_generation(handle);

    hc_object_release(handle);
    return generation;
}

hc_objects_stats things_stats(hc_objects *cache)
{
    hc_objects_stats stats = {.struct_size = sizeof(stats)};

    require(hc_objects_get_stats(cache, &stats) == 0);
    return stats;
}
