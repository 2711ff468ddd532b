#include "tests/data/places.h"

#include <sys/mman.h>

static int set_up(void **state, enum place_kind kind)
{
    struct place *place = calloc(1, sizeof(*place));

    require(place);
    testbed_setup(state);

    struct testbed *bed = *state;

    if (kind != IN_DRAM)
        testbed_configure(bed, "--memory", "16M", "--flash", bed->flash, "--flash-size", "128M",
                          "--flash-wait", "60s", "--new-items", "flash", "--flash-promote",
                          kind == ON_FLASH ? "always" : "never");
    *place = (struct place){.bed = bed, .kind = kind};
    *state = place;
    testbed_start(bed);
    place->client = testbed_client(bed, 0);
    return 0;
}

int place_in_dram(void **state)
{
    return set_up(state, IN_DRAM);
}

int place_on_flash(void **state)
{
    return set_up(state, ON_FLASH);
}

int place_on_flash_unpromoted(void **state)
{
    return set_up(state, ON_FLASH_UNPROMOTED);
}

int place_teardown(void **state)
{
    struct place *place = *state;

    hc_close(place->client);
    *state = place->bed;
    free(place);
    return testbed_teardown(state);
}

/* The audit also makes the daemon read every write log at once. */
static bool has_left_dram(const struct place *place, const void *key, size_t key_size)
{
    hc_handle *handle = NULL;

    testbed_assert_sound(place->bed);

    int result = hc_find_with(place->client, key, key_size, HC_DRAM_ONLY | HC_PEEK, &handle);

    hc_handle_release(handle);
    return result == -ENOENT;
}

void place_settle(const struct place *place, const void *key, size_t key_size)
{
    AWAIT(place->kind == IN_DRAM || has_left_dram(place, key, key_size));
}

void assert_value(hc_client *client, const void *key, size_t key_size, const void *value, size_t size)
{
    hc_handle *handle = NULL;

    assert_int_equal(hc_find(client, key, key_size, &handle), 0);
    assert_int_equal(hc_handle_size(handle), size);
    assert_memory_equal(hc_handle_data(handle), value, size);
    hc_handle_release(handle);
}

void assert_miss(hc_client *client, const void *key, size_t key_size)
{
    assert_int_equal(hc_get(client, key, key_size, NULL, 0), -ENOENT);
}

void await_entries(const struct testbed *bed, uint64_t count)
{
    uint64_t linked = testbed_number(bed, "check", "chunks.linked");

    for (unsigned step = 0; step < 1500 && linked != count; step++) {
        usleep(10000);
        linked = testbed_number(bed, "check", "chunks.linked");
    }
    assert_int_equal(linked, count);
}

void assert_nothing_held(const struct testbed *bed)
{
    testbed_await_stat(bed, "pinned_items", 0, 0);
    testbed_assert_sound(bed);
}

void *shared_memory(size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

    require(memory != MAP_FAILED);
    return memory;
}
