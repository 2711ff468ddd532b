/* Listing the keys that have a prefix, and removing them all. */
#include <stdio.h>
#include <string.h>

#include <hcclient/keys.h>

#define PREFIX "example:keys:"

/* Returns how many there are, or an error. */
static int count_keys(hc_client *client)
{
    hc_keys *keys;
    hc_key key;
    int count = 0;
    int result = hc_keys_open(client, HC_ALL_POOLS, PREFIX, strlen(PREFIX), &keys);

    if (result < 0)
        return result;
    while ((result = hc_keys_next(keys, &key)) > 0)
        count++;
    hc_keys_close(keys);
    printf("%d keys start with " PREFIX "\n", count);
    return result < 0 ? result : count;
}

int main(void)
{
    hc_client *client = NULL;
    int succeeded = hc_open(NULL, 0, &client) == 0 &&
                    hc_set(client, HC_DEFAULT_POOL, PREFIX "a", strlen(PREFIX "a"), "1", 1, 0) == 0 &&
                    hc_set(client, HC_DEFAULT_POOL, PREFIX "b", strlen(PREFIX "b"), "2", 1, 0) == 0 &&
                    count_keys(client) >= 2 &&
                    hc_remove_prefix(client, HC_ALL_POOLS, PREFIX, strlen(PREFIX)) == 0 &&
                    count_keys(client) == 0;

    hc_close(client);
    return !succeeded;
}
