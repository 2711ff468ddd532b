#include "tests/tiers/stack.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#define MOST_FILLERS 2000000

int stack_setup(void **state)
{
    struct stack *stack = calloc(1, sizeof(*stack));

    assert_non_null(stack);
    stack->parameter = *state;
    testbed_setup(state);
    stack->bed = *state;
    (void)snprintf(stack->config, sizeof(stack->config), "%s/config", stack->bed->folder);
    testbed_configure(stack->bed, "--config", stack->config);
    *state = stack;
    return 0;
}

int stack_teardown(void **state)
{
    struct stack *stack = *state;

    hc_close(stack->client);
    *state = stack->bed;
    free(stack);
    return testbed_teardown(state);
}

/* FIFO makes eviction certain, and the long wait makes it independent of the disk's speed. */
void stack_configure(struct stack *stack, const char *text)
{
    FILE *file = fopen(stack->config, "we");

    assert_non_null(file);
    (void)fputs("memory = 4M\npolicy = fifo\nflash-wait = 1m\n", file);
    for (; *text; text++)
        (void)(*text == '@' ? fputs(stack->bed->folder, file) : fputc(*text, file));
    assert_int_equal(fclose(file), 0);
}

struct stack *stack_start(void **state, const char *text)
{
    struct stack *stack = *state;

    stack_configure(stack, text);
    testbed_start(stack->bed);
    stack->client = testbed_client(stack->bed, 0);
    return stack;
}

void stack_undergo(struct stack *stack, enum outage outage)
{
    if (outage == UPGRADE)
        assert_int_equal(testbed_hcctl(stack->bed, NULL, "upgrade"), 0);
    else if (outage == KILL)
        testbed_signal_and_wait(stack->bed, SIGKILL);
    else if (outage != NO_OUTAGE)
        testbed_stop(stack->bed);
    if (outage == REBOOT)
        testbed_unlink_memory(stack->bed, NULL);
    if (stack->bed->pid == 0)
        testbed_start(stack->bed);
    assert_int_equal(testbed_hcctl(stack->bed, NULL, "ping"), 0);
}

void stack_write_with(struct stack *stack, struct range range, hc_write_options options)
{
    void *value = test_malloc(range.size);

    options.struct_size = sizeof(options);
    for (uint32_t number = range.first; number < range.first + range.count; number++) {
        value_fill(value, range.size, number, range.generation);
        assert_int_equal(hc_set_with(stack->client, numbered_key(number).text, NUMBERED_KEY_SIZE, value,
                                     range.size, &options, NULL),
                         0);
    }
    test_free(value);
}

void stack_write(struct stack *stack, struct range range)
{
    stack_write_with(stack, range, (hc_write_options){0});
}

static int find_tier(struct stack *stack, uint32_t number, unsigned flags, const struct range *range)
{
    hc_handle *handle;
    int result = hc_find_with(stack->client, numbered_key(number).text, NUMBERED_KEY_SIZE, flags, &handle);

    if (result < 0) {
        assert_int_equal(result, -ENOENT);
        return result;
    }
    if (range) {
        assert_int_equal(hc_handle_size(handle), range->size);
        assert_true(value_is(hc_handle_data(handle), range->size, number, range->generation));
    }
    result = hc_handle_tier(handle);
    hc_handle_release(handle);
    return result;
}

bool stack_in_dram(struct stack *stack, uint32_t number)
{
    return find_tier(stack, number, HC_DRAM_ONLY | HC_PEEK, NULL) >= 0;
}

static void push_out(struct stack *stack, uint32_t number, size_t size, int pool)
{
    while (stack_in_dram(stack, number)) {
        struct range fillers = {FIRST_FILLER + stack->fillers, size > LARGE ? 1 : 16, 1, size};

        stack_write_with(stack, fillers, (hc_write_options){.pool = pool, .flags = HC_NEVER_TO_FLASH});
        stack->fillers += fillers.count;
        assert_true(stack->fillers < MOST_FILLERS);
    }
}

void stack_evict(struct stack *stack, struct range range)
{
    for (uint32_t number = range.first; number < range.first + range.count; number++) {
        hc_handle *handle;

        if (hc_find_with(stack->client, numbered_key(number).text, NUMBERED_KEY_SIZE, HC_DRAM_ONLY | HC_PEEK,
                         &handle) < 0)
            continue;

        int pool = hc_handle_pool(handle);

        hc_handle_release(handle);
        push_out(stack, number, range.size, pool);
    }
}

void stack_sink(struct stack *stack, struct range range)
{
    stack_write(stack, range);
    stack_evict(stack, range);
}

uint32_t stack_count(struct stack *stack, struct range range, unsigned flags, int tier)
{
    uint32_t count = 0;

    for (uint32_t number = range.first; number < range.first + range.count; number++) {
        int found = find_tier(stack, number, flags, &range);

        count += found >= 0 && (tier == ANY_TIER || found == tier);
    }
    return count;
}
