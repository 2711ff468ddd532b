#include "tests/system/model.h"

#include <errno.h>
#include <unistd.h>

#define CALLS_A_BURST 16
#define PAUSE_MICROSECONDS 500
#define CALLS_A_SIZE 256

int model_set(struct model *model, hc_client *client, uint32_t key, uint32_t size)
{
    model->keys[key].generation = ++model->last_generation;
    model->keys[key].size = size;
    return value_set(client, key, model->last_generation, size);
}

int model_remove(struct model *model, hc_client *client, uint32_t key)
{
    model->keys[key].generation = 0;
    return value_remove(client, key);
}

int model_fill(struct model *model, hc_client *client)
{
    int error = 0;

    for (uint32_t key = 0; key < MODEL_KEYS && error == 0; key++)
        error = model_set(model, client, key, MODEL_VALUE_SIZE);
    return error;
}

int model_change(struct model *model, hc_client *client)
{
    uint32_t shift = model->last_generation;
    int error = 0;

    for (uint32_t key = 0; key < MODEL_KEYS && error == 0; key++) {
        if ((key + shift) % 11 == 0)
            error = model_remove(model, client, key);
        else if ((key + shift) % 5 == 0)
            error = model_set(model, client, key, MODEL_VALUE_SIZE);
    }
    return error;
}

int model_check(const struct model *model, hc_client *client, uint32_t key)
{
    /* No value has generation 0, so any hit on an absent key is wrong. */
    int result = value_check(client, key, model->keys[key].generation, model->keys[key].size);

    return result >= 0 ? 1 : result == -ENOENT ? 0 : result;
}

int model_check_all(const struct model *model, hc_client *client)
{
    int hits = 0;

    for (uint32_t key = MODEL_KEYS; key-- > 0;) {
        int result = model_check(model, client, key);

        if (result < 0)
            return result;
        hits += result;
    }
    return hits;
}

int model_live_count(const struct model *model)
{
    int count = 0;

    for (uint32_t key = 0; key < MODEL_KEYS; key++)
        count += model->keys[key].generation != 0;
    return count;
}

static int make_call(struct traffic *traffic, unsigned call)
{
    static const uint32_t sizes[] = {MODEL_VALUE_SIZE, 14000, 3000, 20000, 5000};
    uint32_t random = (uint32_t)((call + 1) * UINT64_C(0x9e3779b97f4a7c15) >> 32);
    uint32_t key = TRAFFIC_FIRST_KEY + random % (MODEL_KEYS - TRAFFIC_FIRST_KEY);
    unsigned size = traffic->shifts_sizes ? call / CALLS_A_SIZE % (sizeof(sizes) / sizeof(*sizes)) : 0;

    if (call % 8 == 7)
        return model_remove(traffic->model, traffic->client, key);
    if (call % 2 == 0)
        return model_set(traffic->model, traffic->client, key, sizes[size]);
    return model_check(traffic->model, traffic->client, key);
}

static void *run_traffic(void *argument)
{
    struct traffic *traffic = argument;

    while (!traffic->stopping && traffic->error == 0) {
        int result = make_call(traffic, traffic->calls);

        if (result < 0)
            traffic->error = result;
        if (++traffic->calls % CALLS_A_BURST == 0)
            usleep(PAUSE_MICROSECONDS);
    }
    return NULL;
}

int traffic_start(struct traffic *traffic)
{
    traffic->stopping = false;

    int error = -pthread_create(&traffic->thread, NULL, run_traffic, traffic);

    traffic->running = error == 0;
    return error;
}

int traffic_await(struct traffic *traffic, unsigned calls)
{
    for (unsigned goal = traffic->calls + calls; traffic->calls < goal && traffic->error == 0;)
        usleep(PAUSE_MICROSECONDS);
    return traffic->error;
}

int traffic_stop(struct traffic *traffic)
{
    traffic->stopping = true;
    if (traffic->running)
        pthread_join(traffic->thread, NULL);
    traffic->running = false;
    return traffic->error;
}
