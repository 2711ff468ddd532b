/* Decodes a shared value once, however often it is looked up, and again only after someone has changed it. */
#include <errno.h>
#include <hcclient/objects.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int decode(void *context, const void *data, size_t size, void **object, size_t *object_size)
{
    char *text = calloc(size + 1, 1);

    if (!text)
        return -ENOMEM;
    ++*(int *)context;
    *object = memcpy(text, data, size);
    *object_size = size + 1;
    return 0;
}

static int theme_is(hc_objects *cache, const char *expected)
{
    hc_object *theme;

    if (hc_objects_find(cache, "theme", 5, &theme) < 0)
        return 0;
    puts(hc_object_data(theme));

    int same = strcmp(hc_object_data(theme), expected) == 0;

    hc_object_release(theme);
    return same;
}

int main(void)
{
    int decodes = 0;
    hc_objects_options options = {sizeof(options), .max_entries = 1000, .context = &decodes,
                                  .decode = decode};
    hc_objects *cache = NULL;
    int error = hc_open(NULL, 0, &options.client);

    if (error == 0)
        error = hc_objects_open(&options, &cache);
    if (error < 0)
        (void)fprintf(stderr, "objects: %s\n", hc_strerror(error));

    /* These writes could as well come from another process. */
    int right = error == 0 && hc_set(options.client, HC_DEFAULT_POOL, "theme", 5, "light", 5, 0) == 0 &&
                theme_is(cache, "light") && theme_is(cache, "light") && decodes == 1 &&
                hc_set(options.client, HC_DEFAULT_POOL, "theme", 5, "dark", 4, 0) == 0 &&
                theme_is(cache, "dark") && decodes == 2;

    hc_objects_close(cache);
    hc_close(options.client);
    return right ? 0 : 1;
}
