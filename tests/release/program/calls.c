/* The calls that the entries do not need, the limits on sizes, and floods. */
#include <sys/wait.h>
#include <unistd.h>

#include "tests/release/program/program.h"

static void expect_text(hc_client *client, const char *key, const char *wanted)
{
    char found[64];

    EXPECT(hc_get(client, TEXT(key), found, sizeof(found)), strlen(wanted));
    EXPECT(memcmp(found, wanted, strlen(wanted)), 0);
}

static void try_conditions(hc_client *client)
{
    hc_write_options options = {sizeof(options), .flags = HC_IF_ABSENT | HC_NEVER_TO_FLASH};
    hc_handle *copy = NULL;
    uint64_t version = 0;

    SUCCEED(hc_set_with(client, TEXT("call:swap"), TEXT("one"), &options, &version));
    EXPECT(hc_set_with(client, TEXT("call:swap"), TEXT("two"), &options, NULL), -EEXIST);
    SUCCEED(hc_find_to_write(client, TEXT("call:swap"), &copy));
    *(char *)hc_handle_data_mut(copy) = 'O';
    SUCCEED(hc_publish_if_unchanged(client, copy));
    expect_text(client, "call:swap", "One");
    EXPECT(hc_remove_if_version(client, TEXT("call:swap"), version), -ECANCELED);
    SUCCEED(hc_remove_if_version(client, TEXT("call:swap"), hc_handle_version(copy)));
    hc_handle_release(copy);
}

static void try_edits(hc_client *client)
{
    uint32_t ttl = 0;
    char field[8];

    SUCCEED(hc_append(client, HC_DEFAULT_POOL, TEXT("call:chain"), TEXT("kept"), 0));
    SUCCEED(hc_append(client, HC_DEFAULT_POOL, TEXT("call:chain"), TEXT("popped"), 0));
    SUCCEED(hc_pop_link(client, TEXT("call:chain"), NULL));
    SUCCEED(hc_set_ttl(client, TEXT("call:chain"), 10000));
    SUCCEED(hc_extend_ttl(client, TEXT("call:chain"), 10000));
    SUCCEED(hc_get_ttl(client, TEXT("call:chain"), &ttl));
    EXPECT(ttl > 15000 && ttl <= 20002, true);
    expect_text(client, "call:chain", "kept");
    SUCCEED(hc_map_put(client, HC_DEFAULT_POOL, TEXT("call:map"), TEXT("name"), TEXT("value"), 0));
    EXPECT(hc_map_get(client, TEXT("call:map"), TEXT("name"), field, sizeof(field)), strlen("value"));
    SUCCEED(hc_map_delete(client, TEXT("call:map"), TEXT("name")));
    EXPECT(hc_map_get(client, TEXT("call:map"), TEXT("name"), field, sizeof(field)), -ENODATA);
}

static int load_once(void *context, const void *key, size_t key_size, hc_load *load)
{
    EXPECT(++*(int *)context, 1);
    return hc_load_value(load, key, key_size, 0);
}

static int die_loading(void *context, const void *key, size_t key_size, hc_load *load)
{
    (void)context, (void)key, (void)key_size, (void)load;
    _exit(0);
}

/* The first to load is a forked child, which dies at it. The daemon has to end its lease. */
static void try_loading(hc_client *client)
{
    hc_handle *handle = NULL;
    int loads = 0;
    int status = -1;
    pid_t child = (pid_t)SUCCEED(fork());

    if (child == 0) {
        SUCCEED(hc_get_or_load(client, HC_DEFAULT_POOL, TEXT("call:load"), 0, die_loading, NULL, &handle));
        fail("the loader was not called");
    }
    EXPECT(waitpid(child, &status, 0), child);
    EXPECT(status, 0);
    for (int i = 0; i < 2; i++) {
        SUCCEED(hc_get_or_load(client, HC_DEFAULT_POOL, TEXT("call:load"), 0, load_once, &loads, &handle));
        hc_handle_release(handle);
    }
    expect_text(client, "call:load", "call:load");
}

static void try_reading_only(const char *socket)
{
    hc_key keys[] = {{TEXT("call:load")}, {TEXT("call:none")}};
    hc_handle *handles[COUNT_OF(keys)] = {0};
    hc_client *reader = NULL;

    SUCCEED(hc_open(socket, HC_READ_ONLY, &reader));
    SUCCEED(hc_set_timeout(reader, PATIENCE_MS));
    EXPECT(hc_find_many(reader, keys, COUNT_OF(keys), handles), 1);
    EXPECT(hc_could_exist(reader, TEXT("call:load")), 1);
    EXPECT(hc_remove(reader, TEXT("call:load")), -EROFS);
    hc_handle_release(handles[0]);
    hc_close(reader);
}

static unsigned count_keys(hc_client *client, const char *prefix)
{
    hc_keys *keys = NULL;
    hc_key key;
    unsigned count = 0;

    SUCCEED(hc_keys_open(client, HC_ALL_POOLS, TEXT(prefix), &keys));
    while (SUCCEED(hc_keys_next(keys, &key)) == 1)
        count++;
    hc_keys_close(keys);
    return count;
}

static void try_many_keys(hc_client *client)
{
    int pool = (int)SUCCEED(hc_pool_id(client, "watched"));

    SUCCEED(hc_set(client, pool, TEXT("call:flushed"), TEXT("value"), 0));
    EXPECT(count_keys(client, "call:f"), 1);
    SUCCEED(hc_flush(client, pool));
    EXPECT(count_keys(client, "call:f"), 0);
    EXPECT(count_keys(client, "call:") >= 3, true);
    SUCCEED(hc_remove_prefix(client, HC_ALL_POOLS, TEXT("call:")));
    EXPECT(count_keys(client, "call:"), 0);
}

void calls_try_all(struct program *program, unsigned argument)
{
    (void)argument;
    try_conditions(program->client);
    try_edits(program->client);
    try_loading(program->client);
    try_reading_only(program->socket);
    try_many_keys(program->client);
}

static void allocate_and_read(hc_client *client, int pool, const char *key, const char *value, size_t size)
{
    hc_handle *written = NULL;
    hc_handle *found = NULL;
    int error = hc_allocate(client, pool, TEXT(key), size, 0, &written);

    if (error < 0)
        fail("cannot allocate %zu bytes in pool %d: %s", size, pool, hc_strerror(error));
    memcpy(hc_handle_data_mut(written), value, size);
    SUCCEED(hc_insert_or_replace(client, written));
    hc_handle_release(written);
    if (hc_find(client, TEXT(key), &found) < 0 || hc_handle_size(found) != size ||
        memcmp(hc_handle_data(found), value, size) != 0)
        fail("a value of %zu bytes in pool %d does not come back", size, pool);
    hc_handle_release(found);
}

/* Every size up to 4 KiB, then steps of a 64th, too fine to pass over a size class, then the last eight. */
static size_t next_size(size_t size, size_t largest)
{
    if (size < 4096 || size + 8 >= largest)
        return size + 1;
    return size + size / 64 < largest - 8 ? size + size / 64 : largest - 8;
}

static void set_and_read_largest(hc_client *client, int pool, const char *key)
{
    size_t size = SUCCEED(hc_max_value_size(client, pool));
    char *value = value_make(size, size);
    hc_handle *found = NULL;

    SUCCEED(hc_set(client, pool, TEXT(key), value, size, 0));
    SUCCEED(hc_find(client, TEXT(key), &found));
    EXPECT(hc_handle_size(found), size);
    EXPECT(memcmp(hc_handle_data(found), value, size), 0);
    hc_handle_release(found);
    free(value);
}

void calls_write_every_size(struct program *program, unsigned pool_number)
{
    int pool = (int)SUCCEED(hc_pool_id(program->client, program->pool_names[pool_number]));
    size_t largest = SUCCEED(hc_max_link_size(program->client, pool));
    char *value = value_make(largest, largest + 256);
    char longest_key[HC_MAX_KEY_SIZE + 1] = {0};

    memset(longest_key, 'k', HC_MAX_KEY_SIZE);
    for (size_t size = 0; size <= largest; size = next_size(size, largest))
        allocate_and_read(program->client, pool, size % 2 ? "k" : longest_key, value + size % 256, size);
    allocate_and_read(program->client, pool, longest_key, value, largest);
    free(value);
    set_and_read_largest(program->client, pool, longest_key);
}

void calls_print_limits(struct program *program, unsigned argument)
{
    hc_client *client = program->client;

    (void)argument;
    printf("{\"compact entries\": %lld", SUCCEED(hc_compact_capacity(client, hc_pool_id(client, "tiny"))));
    for (unsigned i = 0; i < program->pool_count; i++) {
        const char *name = program->pool_names[i];
        int pool = (int)SUCCEED(hc_pool_id(client, name));

        printf(", \"link in %s\": %lld", name, SUCCEED(hc_max_link_size(client, pool)));
        printf(", \"value in %s\": %lld", name, SUCCEED(hc_max_value_size(client, pool)));
    }
    putchar('}');
}

/* Writes this many megabytes, which nobody reads, spread over the pools. */
void calls_flood(struct program *program, unsigned megabytes)
{
    static const size_t sizes[] = {100, 100, 700, 3000, 3000, 9000, 20000};
    char *value = value_make(megabytes, 20000);
    size_t written = 0;

    for (unsigned i = 0; written < (size_t)megabytes << 20; i++) {
        int pool = hc_pool_id(program->client, program->pool_names[i % program->pool_count]);
        size_t size = sizes[i / program->pool_count % COUNT_OF(sizes)];
        char key[32];

        (void)snprintf(key, sizeof(key), "flood:%u", i);
        SUCCEED(hc_set(program->client, pool, TEXT(key), value, size, 0));
        written += size;
    }
    free(value);
}
