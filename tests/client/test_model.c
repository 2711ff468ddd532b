/* Seeded random calls through two clients, checked against an array. $HCD_TEST_SEED picks other sequences. */
#include "tests/client/children.h"

#define KEYS 3000
#define HELD 32
#define BATCH 8

struct value {
    uint32_t generation; /* 0: absent */
    uint32_t size;
    uint64_t version; /* 0: not known */
    uint32_t tag;
    bool expires;
    bool known_absent;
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
    uint32_t chain_size; /* a few values are up to this size instead */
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

    return (struct value){.generation = model->step, .size = random_below(&model->random, limit)};
}

/* For the calls that take a value of any size. */
static struct value pick_any_value(struct model *model)
{
    struct value value = pick_value(model);

    if (model->chain_size > 0 && random_below(&model->random, 32) == 0)
        value.size = random_below(&model->random, model->chain_size);
    return value;
}

static void observe(struct model *model, uint32_t number, hc_handle *handle)
{
    struct value *value = &model->values[number];

    if (handle) {
        expect(model, value->generation != 0, "an absent key was found", number);
        expect(model, handle_holds(handle, number, value->generation, value->size), "a wrong value", number);
        expect(model, value->version == 0 || value->version == hc_handle_version(handle), "a wrong version",
               number);
        expect(model, hc_handle_tag(handle) == value->tag, "a wrong tag", number);
        expect(model, (hc_handle_ttl(handle) != HC_NO_EXPIRY) == value->expires, "a wrong TTL", number);
        value->version = hc_handle_version(handle);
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
    struct value value = pick_any_value(model);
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
    model->values[number] = (struct value){0};
}

/* For a call that needs a value. Returns whether it succeeded. */
static bool observe_result(struct model *model, uint32_t number, int result, int expected)
{
    if (result == -ENOENT)
        observe(model, number, NULL);
    else
        expect(model, result == expected && model->values[number].generation != 0, hc_strerror(result),
               number);
    return result == 0;
}

static void swap(struct model *model, uint32_t number)
{
    struct value *old = &model->values[number];
    struct value value = pick_any_value(model);
    bool outdated = old->version != 0 && random_below(&model->random, 4) == 0;
    unsigned flags = HC_KEEP_TTL | (old->version ? HC_IF_VERSION : HC_IF_PRESENT);
    hc_write_options options = {sizeof(options), .flags = flags, .tag = model->step % 3,
                                .version = old->version - outdated};
    char *bytes = malloc(value.size + 1);

    require(bytes);
    value_fill(bytes, value.size, number, value.generation);
    value.tag = options.tag;
    value.expires = old->expires;

    int result = hc_set_with(model->client, NUMBERED(number), bytes, value.size, &options, &value.version);

    if (observe_result(model, number, result, outdated ? -ECANCELED : 0))
        *old = value;
    free(bytes);
}

static void remove_if_version(struct model *model, uint32_t number)
{
    struct value *value = &model->values[number];
    int result = hc_remove_if_version(model->client, NUMBERED(number), value->version);

    if (observe_result(model, number, result, value->version ? 0 : -ECANCELED))
        *value = (struct value){0};
}

static void toggle_ttl(struct model *model, uint32_t number)
{
    struct value *value = &model->values[number];

    if (observe_result(model, number,
                       hc_set_ttl(model->client, NUMBERED(number), value->expires ? 0 : 100000), 0))
        value->expires = !value->expires;
}

/* Appends the bytes that make the value a longer one of its generation, and may take them off again. */
static void grow(struct model *model, uint32_t number)
{
    struct value *value = &model->values[number];
    uint32_t more = 1 + random_below(&model->random, 100);
    char *bytes = malloc(value->size + more);

    require(bytes);
    if (value->generation == 0)
        *value = (struct value){.generation = model->step};
    value_fill(bytes, value->size + more, number, value->generation);

    int result = hc_append(model->client, 0, NUMBERED(number), bytes + value->size, more, 0);

    expect(model, result == 0, hc_strerror(result), number);
    value->version = 0;
    if (model->lossy)
        remove_key(model, number); /* the old value may have gone, and the link have begun a new one */
    else if (random_below(&model->random, 4) == 0)
        expect(model, hc_pop_link(model->client, NUMBERED(number), NULL) == 0, "no link to pop", number);
    else
        value->size += more;
    free(bytes);
}

static void set_absent(struct model *model, uint32_t number)
{
    int result = hc_set_absent(model->client, 0, NUMBERED(number), 0);

    expect(model, result == 0, hc_strerror(result), number);
    model->values[number] = (struct value){.known_absent = true};
}

struct loading {
    struct model *model;
    uint32_t number;
};

static int load_value(void *context, const void *key, size_t key_size, hc_load *load)
{
    const struct loading *loading = context;
    struct value *value = &loading->model->values[loading->number];
    char bytes[100];

    (void)key;
    (void)key_size;
    observe(loading->model, loading->number, NULL);
    expect(loading->model, loading->model->lossy || !value->known_absent, "a needless load", loading->number);
    *value = (struct value){.generation = loading->model->step, .size = sizeof(bytes)};
    value_fill(bytes, sizeof(bytes), loading->number, value->generation);
    return hc_load_value(load, bytes, sizeof(bytes), 0);
}

static void get_or_load(struct model *model, uint32_t number)
{
    hc_handle *handle = NULL;
    int result = hc_get_or_load(model->client, 0, NUMBERED(number), 0, load_value,
                                &(struct loading){model, number}, &handle);

    expect(model, result == (model->values[number].known_absent ? -ENODATA : 0), hc_strerror(result), number);
    observe(model, number, handle);
    hc_handle_release(handle);
}

/* `signal` ends the daemon now and then. */
static void run_model(struct model *model, uint32_t steps, int signal)
{
    static void (*const calls[])(struct model *, uint32_t) = {
        find, find, find_many,         set,        set,  set,        insert,      remove_key,
        find, swap, remove_if_version, toggle_ttl, grow, set_absent, get_or_load, set};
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
    run_model(&(struct model){.bed = *state, .lossy = true, .largest = 20000, .chain_size = 200000}, 30000,
              SIGTERM);
    assert_true(testbed_stat(*state, "evictions") > 0);
}

static void roomy_flash_is_an_exact_map_across_restarts(void **state)
{
    struct testbed *bed = *state;

    testbed_configure(bed, "--memory", "8M", "--index-items", "500", "--flash", bed->flash, "--flash-size",
                      "128M", "--flash-wait", "60s");
    run_model(&(struct model){.bed = bed, .largest = 2000, .chain_size = 100000}, 12000, SIGTERM);
    assert_true(testbed_stat(bed, "flash.lookups_answered") > 0);
}

static void full_flash_only_ever_forgets_across_kills(void **state)
{
    struct testbed *bed = *state;

    testbed_configure(bed, "--memory", "8M", "--flash", bed->flash, "--flash-size", "16M");
    run_model(&(struct model){.bed = bed, .lossy = true, .largest = 60000, .chain_size = 200000}, 10000,
              SIGKILL);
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
