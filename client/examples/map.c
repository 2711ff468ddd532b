/* Keeps a shopping basket as a map, changing one line at a time, and lists it from a snapshot. */
#include <hcclient/map.h>
#include <stdio.h>
#include <string.h>

static int put(hc_client *client, const char *article, int amount)
{
    return hc_map_put(client, HC_DEFAULT_POOL, "basket:7", 8, article, strlen(article), &amount,
                      sizeof(amount), 3600);
}

/* Returns the sum of the amounts, or a negative errno. */
static int list(hc_client *client)
{
    hc_map_snapshot *basket;
    hc_map_field line;
    uint64_t cursor = 0;
    int total = 0;
    int result = hc_map_snapshot_open(client, "basket:7", 8, &basket);

    if (result < 0)
        return result;
    while ((result = hc_map_snapshot_next(basket, &cursor, &line)) > 0) {
        printf("%.*s: %d\n", (int)line.name_size, (const char *)line.name, *(const int *)line.value);
        total += *(const int *)line.value;
    }
    hc_map_snapshot_close(basket);
    return result < 0 ? result : total;
}

int main(void)
{
    hc_client *client;
    int pears = 0;
    int error = hc_open(NULL, 0, &client);

    if (error < 0) {
        (void)fprintf(stderr, "map: %s\n", hc_strerror(error));
        return 1;
    }

    int right = hc_remove(client, "basket:7", 8) == 0 && put(client, "apples", 3) == 0 &&
                put(client, "pears", 2) == 0 && put(client, "plums", 9) == 0 &&
                put(client, "apples", 4) == 0 && hc_map_delete(client, "basket:7", 8, "plums", 5) == 0 &&
                hc_map_get(client, "basket:7", 8, "pears", 5, &pears, sizeof(pears)) == sizeof(pears) &&
                pears == 2 && list(client) == 6;

    hc_close(client);
    return right ? 0 : 1;
}
