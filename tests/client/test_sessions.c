/*
 * The library against shared memory that a faulty writer has changed. The daemon is paused, so as not to see
 * it.
 */
#include "client/items/entry.h"
#include "client/session/client.h"
#include "tests/client/children.h"

#define SIZE 100

struct scene {
    hc_client *client;
    struct session *session;
    struct slot_view view; /* of key 0 */
    struct item *item;
};

static int pin_key(struct session *session, struct entry *entry)
{
    struct numbered_key text = numbered_key(0);
    struct key key = key_of(text.text, NUMBERED_KEY_SIZE);

    return entry_pin(session, &key, FOR_HANDLE, entry);
}

static struct scene set_scene(struct testbed *bed)
{
    struct entry entry = {0};

    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);
    struct session *session = client_session(client);

    assert_int_equal(value_set(client, 0, 1, SIZE), 0);
    require(pin_key(session, &entry) == 0);
    pin_drop(entry.handle);
    return (struct scene){client, session, entry.view, (struct item *)entry.item};
}

/* A slot that is emptied in the middle of a lookup can show a reference of 0 too. */
static void pin_on_a_null_reference_still_has_one_holder(void **state)
{
    struct scene scene = set_scene(*state);
    struct entry entry = {0};

    daemon_pause(*state);
    atomic_store(scene.view.slot, scene.view.word & ~ITEM_REF_MASK);
    assert_int_equal(pin_key(scene.session, &entry), -ENOENT);
    atomic_store(scene.view.slot, scene.view.word);

    hc_handle *handle = handle_find(scene.client, 0);

    assert_ptr_not_equal(handle, entry.handle);
    pin_drop(entry.handle);
    hc_handle_release(handle);
    hc_close(scene.client);
}

static void reference_outside_the_slabs_is_a_miss(void **state)
{
    struct scene scene = set_scene(*state);
    const struct arena *arena = &scene.session->arena;
    const item_ref refs[] = {0, arena->first_ref - 1, arena->geometry.size / 8 - 1, ITEM_REF_MASK};

    daemon_pause(*state);
    for (size_t i = 0; i < sizeof(refs) / sizeof(*refs); i++) {
        atomic_store(scene.view.slot, (scene.view.word & ~ITEM_REF_MASK) | refs[i]);
        assert_int_equal(value_check(scene.client, 0, 1, SIZE), -ENOENT);
        assert_true(atomic_exchange(&scene.session->segment->wants_sweep, 0));
    }
    atomic_store(scene.view.slot, scene.view.word);
    hc_close(scene.client);
}

static void value_that_runs_past_the_arena_is_a_miss(void **state)
{
    struct scene scene = set_scene(*state);

    daemon_pause(*state);

    uint32_t sizes = atomic_fetch_or(&scene.item->sizes, UINT32_MAX << 8);

    assert_int_equal(value_check(scene.client, 0, 1, SIZE), -ENOENT);
    atomic_store(&scene.item->sizes, sizes);
    hc_close(scene.client);
}

static void publishing_takes_no_length_from_shared_memory(void **state)
{
    struct scene scene = set_scene(*state);
    hc_handle *handle = handle_allocate(scene.client, 1, 1, SIZE);
    struct item *item = arena_item(&scene.session->arena, handle->ref);

    daemon_pause(*state);

    uint32_t sizes = atomic_fetch_or(&item->sizes, MAX_KEY_SIZE);

    assert_int_equal(hc_insert(scene.client, handle), 0);
    atomic_store(&item->sizes, sizes);
    assert_int_equal(value_check(scene.client, 1, 1, SIZE), HC_TIER_DRAM);
    hc_handle_release(handle);
    hc_close(scene.client);
}

static void versions_skip_0_when_they_wrap(void **state)
{
    struct scene scene = set_scene(*state);
    uint64_t least = UINT64_MAX;

    atomic_store(&scene.session->arena.header->next_version, VERSION_MASK / VERSION_RANGE);
    for (uint32_t generation = 0; generation < 4 * VERSION_RANGE; generation++) {
        hc_handle *handle = handle_allocate(scene.client, 1, generation, SIZE);

        assert_int_equal(hc_insert_or_replace(scene.client, handle), 0);
        if (hc_handle_version(handle) < least)
            least = hc_handle_version(handle);
        hc_handle_release(handle);
    }
    assert_int_equal(least, VERSION_RANGE);
    hc_close(scene.client);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(pin_on_a_null_reference_still_has_one_holder),
        TESTBED_TEST(reference_outside_the_slabs_is_a_miss),
        TESTBED_TEST(value_that_runs_past_the_arena_is_a_miss),
        TESTBED_TEST(publishing_takes_no_length_from_shared_memory),
        TESTBED_TEST(versions_skip_0_when_they_wrap),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
