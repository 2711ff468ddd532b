/* Seeded random calls through two clients, checked against an array. $HCD_TEST_SEED picks other sequences. */
#include "tests/client/children.h"

#define KEYS 3000
#define HELD 32
#define BATCH 8

struct value {
    uint32_t generation; /* 0: absent */
    uint32_t size;
};

struct held {
    hc_handle *handle;
    uint32_t number;
    struct value value;
};

struct model {
    struct testbed *bed;
    hc_client *clients[2];
    hc_client *client; /* for this step */
    bool lossy;        /* whether an item may vanish. It may never come back */
    uint32_t largest;
    uint64_t seed;
    uint64_t random;
    uint32_t step;
    struct value values[KEYS];
    struct held held[HELD];
};

static void expect(const struct model *model, bool condition, const char *what, uint32_t number)
{
    if (!condition)
        fail_msg("seed %llu, step %u, key %u: %s", (unsigned long long)model->seed, model->step, number,
                 what);
}

/* Half of the calls go to a few keys, so that they meet the daemon's work on their predecessors. */
static uint32_t pick_key(struct model *model)
{
    return random_below(&model->random, random_below(&model->random, 2) ? KEYS : 16);
}

static struct value pick_value(struct model *model)
{
    uint32_t limit = model->largest >> random_below(&model->random, 4);

    return (struct value){model->step, random_below(&model->random, limit)};
}

static void observe(struct model *model, uint32_t number, hc_handle *handle)
{
    struct value *value = &model->values[number];

    if (handle) {
        expect(model, value->generation != 0, "an absent key was found", number);
        expect(model, handle_holds(handle, number, value->generation, value->size), "a wrong value", number);
    } else {
        expect(model, model->lossy || value->generation == 0, "an item was lost", number);
        value->generation = 0;
    }
}

static void hold(struct model *model, struct held *place, struct held next)
{
    if (place->handle)
        expect(model, handle_holds(place->handle, place->number, place->value.generation, place->value.size),
               "a held item has changed", place->number);
    hc_handle_release(place->handle);
    *place = next;
}

static void find(struct model *model, uint32_t number)
{
    hc_handle *handle = NULL;
    int result = hc_find(model->client, numbered_key(number).text, NUMBERED_KEY_SIZE, &handle);

    expect(model, result == 0 || result == -ENOENT, hc_strerror(result), number);
    observe(model, number, handle);
    hold(model, &model->held[random_below(&model->random, HELD)],
         (struct held){handle, number, model->values[number]});
}

static void find_many(struct model *model, uint32_t first)
{
    struct numbered_key texts[BATCH];
    hc_handle *handles[BATCH];
    hc_key keys[BATCH];

    for (uint32_t i = 0; i < BATCH; i++) {
        texts[i] = numbered_key((first + i) % KEYS);
        keys[i] = (hc_key){texts[i].text, NUMBERED_KEY_SIZE};
    }

    int hits = hc_find_many(model->client, keys, BATCH, handles);

    for (uint32_t i = 0; i < BATCH; i++) {
        observe(model, (first + i) % KEYS, handles[i]);
        hits -= handles[i] != NULL;
        hc_handle_release(handles[i]);
    }
    expect(model, hits == 0, "a wrong count of hits", first);
}

static void set(struct model *model, uint32_t number)
{
    struct value value = pick_value(model);
    int result = value_set(model->client, number, value.generation, value.size);

    expect(model, result == 0, hc_strerror(result), number);
    model->values[number] = value;
}

static void insert(struct model *model, uint32_t number)
{
    struct value value = pick_value(model);
    hc_handle *handle = handle_allocate(model->client, number, value.generation, value.size);
    int result = hc_insert(model->client, handle);

    if (result == 0) {
        observe(model, number, NULL);
        model->values[number] = value;
    } else {
        expect(model, result == -EEXIST && model->values[number].generation != 0, hc_strerror(result),
               number);
    }
    hold(model, &model->held[random_below(&model->random, HELD)], (struct held){handle, number, value});
}

static void remove_key(struct model *model, uint32_t number)
{
    int result = value_remove(model->client, number);

    expect(model, result == 0, hc_strerror(result), number);
    model->values[number].generation = 0;
}

/* `signal` ends the daemon now and then. */
static void run_model(struct model *model, uint32_t steps, int signal)
{
    static void (*const calls[])(struct model *, uint32_t) = {find, find, find_many, set,
                                                              set,  set,  insert,    remove_key};
    const char *seed = getenv("HCD_TEST_SEED");

    model->random = model->seed = seed ? strtoull(seed, NULL, 10) : 1;
    testbed_start(model->bed);
    for (size_t i = 0; i < 2; i++)
        model->clients[i] = testbed_client(model->bed, 0);
    for (model->step = 1; model->step < steps; model->step++) {
        model->client = model->clients[random_below(&model->random, 2)];
        calls[random_below(&model->random, sizeof(calls) / sizeof(*calls))](model, pick_key(model));
        if (model->step % (steps / 4) == 0) {
            testbed_assert_sound(model->bed);
            testbed_signal_and_wait(model->bed, signal);
            testbed_start(model->bed);
        }
    }
    for (uint32_t number = 0; number < KEYS; number++)
        find(model, number);
    for (size_t i = 0; i < HELD; i++)
        hold(model, &model->held[i], (struct held){0});
    assert_int_equal(testbed_stat(model->bed, "pinned_items"), 0);
    testbed_assert_sound(model->bed);
    hc_close(model->clients[0]);
    hc_close(model->clients[1]);
}

static void roomy_dram_is_an_exact_map_across_kills(void **state)
{
    run_model(&(struct model){.bed = *state, .largest = 500}, 100000, SIGKILL);
}

static void full_dram_only_ever_forgets(void **state)
{
    testbed_configure(*state, "--memory", "8M");
    run_model(&(struct model){.bed = *state, .lossy = true, .largest = 20000}, 30000, SIGTERM);
    assert_true(testbed_stat(*state, "evictions") > 0);
}

static void roomy_flash_is_an_exact_map_across_restarts(void **state)
{
    struct testbed *bed = *state;

    testbed_configure(bed, "--memory", "8M", "--index-items", "500", "--flash", bed->flash, "--flash-size",
                      "128M", "--flash-wait", "60s");
    run_model(&(struct model){.bed = bed, .largest = 2000}, 12000, SIGTERM);
    assert_true(testbed_stat(bed, "flash.lookups_answered") > 0);
}

static void full_flash_only_ever_forgets_across_kills(void **state)
{
    struct testbed *bed = *state;

    testbed_configure(bed, "--memory", "8M", "--flash", bed->flash, "--flash-size", "16M");
    run_model(&(struct model){.bed = bed, .lossy = true, .largest = 60000}, 10000, SIGKILL);
    assert_true(testbed_stat(bed, "flash.lookups_answered") > 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(roomy_dram_is_an_exact_map_across_kills),
        TESTBED_TEST(full_dram_only_ever_forgets),
        TESTBED_TEST(roomy_flash_is_an_exact_map_across_restarts),
        TESTBED_TEST(full_flash_only_ever_forgets_across_kills),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
