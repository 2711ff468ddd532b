#include "tools/hcbench/workload/workload.h"

#include <string.h>

#define DIGIT_BITS 6

void workload_free(struct workload *workload)
{
    distribution_free(&workload->popularity);
    distribution_free(&workload->actions);
    distribution_free(&workload->key_sizes);
    distribution_free(&workload->value_sizes);
    distribution_free(&workload->ttls);
}

unsigned workload_key_digits(uint64_t keys)
{
    unsigned digits = 1;
    for (uint64_t rest = (keys - 1) >> DIGIT_BITS; rest > 0; rest >>= DIGIT_BITS)
        digits++;
    return digits;
}

void generator_init(struct generator *generator, const struct workload *workload, unsigned stream,
                    unsigned streams)
{
    *generator = (struct generator){
        .workload = workload,
        .zipf = zipf_make(workload->keys, workload->exponent),
        .random = random_seeded(workload->seed, stream),
        .next_lone_key = workload->keys + stream,
        .lone_key_step = streams,
    };
}

/* The number in base 64, then dots. */
static uint32_t spell_key(char *key, uint64_t number, uint64_t padded_size)
{
    static const char digits[] = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ-_";
    uint32_t size = 0;
    do {
        key[size++] = digits[number % (1 << DIGIT_BITS)];
        number >>= DIGIT_BITS;
    } while (number > 0);

    if (padded_size > HC_MAX_KEY_SIZE)
        padded_size = HC_MAX_KEY_SIZE;
    if (size >= padded_size)
        return size;
    memset(key + size, '.', padded_size - size);
    return (uint32_t)padded_size;
}

struct trace_request generator_request(struct generator *generator, enum trace_operation operation,
                                       uint64_t key_number)
{
    const struct workload *workload = generator->workload;
    struct random traits = {random_mix(key_number)};
    uint64_t key_size = distribution_at(&workload->key_sizes, random_unit(&traits));
    uint64_t size = distribution_at(&workload->value_sizes, random_unit(&traits));
    uint64_t ttl = distribution_at(&workload->ttls, random_unit(&traits));
    return (struct trace_request){
        .key = generator->key,
        .key_size = spell_key(generator->key, key_number, key_size),
        .operation = operation,
        .size = (uint32_t)size,
        .ttl_seconds = (uint32_t)ttl,
        .has_size = operation == TRACE_SET || workload->look_aside,
    };
}

static uint64_t choose_key(struct generator *generator, enum action action)
{
    const struct workload *workload = generator->workload;
    if (action == ACTION_LONE_GET || action == ACTION_LONE_SET) {
        uint64_t number = generator->next_lone_key;
        generator->next_lone_key += generator->lone_key_step;
        return number;
    }
    if (workload->popularity.count == 0)
        return zipf_draw(&generator->zipf, &generator->random);
    return distribution_at(&workload->popularity, random_unit(&generator->random));
}

struct trace_request generator_next(struct generator *generator)
{
    static const enum trace_operation operations[ACTION_COUNT] = {
        [ACTION_GET] = TRACE_GET,      [ACTION_SET] = TRACE_SET,      [ACTION_REMOVE] = TRACE_REMOVE,
        [ACTION_LONE_GET] = TRACE_GET, [ACTION_LONE_SET] = TRACE_SET,
    };
    double quantile = random_unit(&generator->random);
    enum action action = (enum action)distribution_at(&generator->workload->actions, quantile);
    return generator_request(generator, operations[action], choose_key(generator, action));
}
