#include "tools/hcbench/flash/extstore.h"

#include "tools/hcbench/terminal/console.h"
#include "tools/hcbench/terminal/output.h"
#include "tools/hcbench/workload/value.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define BUFFER_SIZE ((size_t)256 * 1024)
#define LINE_SIZE 512

/*
 * Small pages, since the file is small. Any value that outweighs its pointer goes to flash, and the thread
 * that moves them wakes often, so that memcached seldom has to evict what flash has room for.
 */
#define TUNING "ext_page_size=8,ext_wbuf_size=8,ext_item_size=64,ext_threads=2,ext_max_sleep=1000"

static int open_streams(struct extstore *store, int connection)
{
    store->input = fdopen(connection, "r");
    store->output = fdopen(dup(connection), "w");
    if (!store->input)
        close(connection);
    store->value = malloc(EXTSTORE_MAX_VALUE_SIZE + 2 + 2 * BUFFER_SIZE);
    if (!store->input || !store->output || !store->value)
        return complain(-ENOMEM, "out of memory");
    char *buffers = store->value + EXTSTORE_MAX_VALUE_SIZE + 2;
    (void)setvbuf(store->input, buffers, _IOFBF, BUFFER_SIZE);
    (void)setvbuf(store->output, buffers + BUFFER_SIZE, _IOFBF, BUFFER_SIZE);
    return 0;
}

int extstore_start(struct extstore *store, uint64_t memory, uint64_t flash_size)
{
    *store = (struct extstore){0};
    int error = scratch_create(SCRATCH_DISK, &store->disk);
    if (error)
        return error;

    char options[SCRATCH_FILE_SIZE + sizeof TUNING + 32];
    (void)snprintf(options, sizeof options, TUNING ",ext_path=%s/flash:%" PRIu64 "m", store->disk.path,
                   flash_size >> 20);
    /* One thread for the one client, and no CAS field. */
    error = memcached_start(&store->server, memory,
                            (const char *[]){"-I", "5m", "-o", options, "-t", "1", "-C", NULL});
    if (!error)
        error = server_attach(&store->server);
    return error ? error : open_streams(store, store->server.connection);
}

void extstore_stop(struct extstore *store)
{
    server_stop(&store->server);
    if (store->input)
        (void)fclose(store->input);
    if (store->output)
        (void)fclose(store->output);
    free(store->value);
    scratch_remove(&store->disk);
}

void extstore_set(struct extstore *store, hc_key key, const void *value, size_t size)
{
    (void)fprintf(store->output, "set %.*s 0 0 %zu noreply\r\n", (int)key.size, (const char *)key.data, size);
    (void)fwrite(value, 1, size, store->output);
    (void)fputs("\r\n", store->output);
}

static int send_get(struct extstore *store, const hc_key *keys, size_t count)
{
    (void)fputs("get", store->output);
    for (size_t i = 0; i < count; i++) {
        (void)fputc(' ', store->output);
        (void)fwrite(keys[i].data, 1, keys[i].size, store->output);
    }
    (void)fputs("\r\n", store->output);
    return fflush(store->output) == 0 ? 0 : complain(-EPIPE, "cannot write to memcached");
}

/*
 * `header` is "KEY FLAGS SIZE". Hits come in the order of their keys; `next` is the first that may yet hit.
 */
static int read_value(struct extstore *store, const char *header, const hc_key *keys, size_t count,
                      size_t *next)
{
    size_t key_size = strcspn(header, " ");
    const char *last_space = strrchr(header, ' ');
    size_t size = last_space ? strtoul(last_space, NULL, 10) : SIZE_MAX;
    while (*next < count && (keys[*next].size != key_size || memcmp(keys[*next].data, header, key_size) != 0))
        ++*next;
    if (*next == count || size > EXTSTORE_MAX_VALUE_SIZE ||
        fread(store->value, size + 2, 1, store->input) != 1)
        return complain(-EBADMSG, "cannot understand memcached's value %s", show_text(header).text);
    store->wrong_values += !value_matches(header, key_size, store->value, size);
    return 0;
}

int extstore_get(struct extstore *store, const hc_key *keys, size_t count, bool *hits)
{
    char line[LINE_SIZE];
    size_t next = 0;
    int error = send_get(store, keys, count);
    memset(hits, 0, count * sizeof *hits);
    while (!error) {
        if (!fgets(line, sizeof line, store->input))
            return complain(-EPIPE, "cannot read memcached's reply");
        if (strcmp(line, "END\r\n") == 0)
            break;
        if (strncmp(line, "VALUE ", strlen("VALUE ")) == 0) {
            error = read_value(store, line + strlen("VALUE "), keys, count, &next);
            if (!error)
                hits[next++] = true;
        } else if (!strstr(line, "out of memory storing")) {
            error = complain(-EBADMSG, "memcached says %s", show_text(line).text);
        }
    }
    return error;
}
