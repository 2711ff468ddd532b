/* Builds a value link by link, changes one link, and writes the whole out with no copy. */
#include <hcclient.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static int build(hc_client *client)
{
    int error = hc_set(client, HC_DEFAULT_POOL, "page", 4, "<h1>Draft</h1>", 14, 0);

    if (error == 0)
        error = hc_append(client, HC_DEFAULT_POOL, "page", 4, "<p>Text</p>\n", 12, 0);
    if (error == 0)
        error = hc_append(client, HC_DEFAULT_POOL, "page", 4, "<p>Oops</p>\n", 12, 0);
    if (error == 0)
        error = hc_pop_link(client, "page", 4, NULL);
    return error < 0 ? error : hc_replace_link(client, "page", 4, 0, "<h1>News</h1>", 13);
}

int main(void)
{
    static const char expected[] = "<h1>News</h1><p>Text</p>\n";
    struct iovec pieces[HC_MAX_LINKS];
    hc_client *client = NULL;
    hc_handle *page = NULL;
    int error = hc_open(NULL, 0, &client);

    if (error == 0)
        error = build(client);
    if (error == 0)
        error = hc_find(client, "page", 4, &page);
    hc_close(client); /* the handle outlives it */
    if (error < 0) {
        (void)fprintf(stderr, "chain: %s\n", hc_strerror(error));
        return 1;
    }

    ssize_t written = writev(STDOUT_FILENO, pieces, hc_handle_iovec(page, pieces, HC_MAX_LINKS));
    const void *whole = hc_handle_data(page); /* in one piece, at the cost of a copy */
    int right = whole && written == (ssize_t)strlen(expected) && !memcmp(whole, expected, strlen(expected));

    hc_handle_release(page);
    return right ? 0 : 1;
}
