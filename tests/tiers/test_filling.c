/* What may happen while a worker is copying a hit's value into its chunk. */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/tiers/stack.h"

#define PATIENCE_MS 60000
#define BULKY 400000 /* more than the daemon's own thread copies */

static const struct range item = {0, 1, 1, BULKY};

struct filling {
    struct stack *stack;
    hc_queue *queue;
    char variable[128];
    int gate;
};

static void ask(const struct filling *filling, unsigned flags)
{
    hc_handle *handle;

    assert_int_equal(
        hc_find_async(filling->queue, numbered_key(item.first).text, NUMBERED_KEY_SIZE, flags, NULL, &handle),
        -EINPROGRESS);
    assert_int_equal(hc_queue_poll(filling->queue, &(hc_completion){0}, 1), 0);
}

/* Returns once the worker is about to copy the item. It goes on when the gate is closed. */
static struct stack *begin(void **state, struct filling *filling, unsigned flags)
{
    struct stack *stack = filling->stack = *state;
    char path[96];

    (void)snprintf(path, sizeof(path), "%s/gate", stack->bed->folder);
    (void)snprintf(filling->variable, sizeof(filling->variable), "HCD_TEST_FLASH_GATE=%s", path);
    stack->bed->program = getenv("HCD_TESTING");
    stack->bed->environment[0] = filling->variable;
    testbed_configure(stack->bed, "--config", stack->config, "--memory", "16M", "--slab-size", "512K");
    stack_start(state, FLASH);
    stack_sink(stack, item);
    assert_int_equal(mkfifo(path, 0600), 0);
    assert_int_equal(hc_queue_open(stack->client, &filling->queue), 0);
    ask(filling, flags);
    filling->gate = open(path, O_WRONLY | O_CLOEXEC);
    assert_true(filling->gate >= 0);
    assert_int_equal(unlink(path), 0);
    return stack;
}

/* Returns whether the next lookup to complete is a hit, which must be of this generation. */
static bool is_hit(const struct filling *filling, uint32_t generation)
{
    struct pollfd ready = {.fd = hc_queue_descriptor(filling->queue), .events = POLLIN};
    hc_completion done;

    while (hc_queue_poll(filling->queue, &done, 1) == 0)
        assert_int_equal(poll(&ready, 1, PATIENCE_MS), 1);
    if (done.result < 0) {
        assert_int_equal(done.result, -ENOENT);
        return false;
    }
    assert_int_equal(hc_handle_size(done.handle), item.size);
    assert_true(value_is(hc_handle_data(done.handle), item.size, item.first, generation));
    hc_handle_release(done.handle);
    return true;
}

static void end(const struct filling *filling)
{
    hc_queue_close(filling->queue);
    testbed_await_stat(filling->stack->bed, "pinned_items", 0, 0);
    testbed_assert_sound(filling->stack->bed);
}

/* The audit reviews leased chunks, and the writes then go through all of DRAM twice. */
static void chunk_is_not_reused(void **state)
{
    struct filling filling;
    struct stack *stack = begin(state, &filling, 0);
    struct range others = {100, 70, 1, BULKY}, newest = {165, 5, 1, BULKY};

    testbed_assert_sound(stack->bed);
    stack_write_with(stack, others, (hc_write_options){.flags = HC_NEVER_TO_FLASH});
    close(filling.gate);
    assert_true(is_hit(&filling, 1));
    assert_true(stack_in_dram(stack, item.first));
    assert_int_equal(stack_held(stack, newest), newest.count);
    stack_held(stack, others);
    end(&filling);
}

static void removal_cancels_it(void **state)
{
    struct filling filling;
    struct stack *stack = begin(state, &filling, 0);

    assert_int_equal(value_remove(stack->client, item.first), 0);
    testbed_await_stat(stack->bed, "flash.cancelled_reads", 1, 1);
    close(filling.gate);
    assert_false(is_hit(&filling, 1));
    assert_int_equal(stack_held(stack, item), 0);
    end(&filling);
}

static void flush_cancels_it(void **state)
{
    struct filling filling;
    struct stack *stack = begin(state, &filling, 0);

    assert_int_equal(testbed_hcctl(stack->bed, NULL, "flush", "--all"), 0);
    close(filling.gate);
    assert_false(is_hit(&filling, 1));
    assert_int_equal(stack_held(stack, item), 0);
    end(&filling);
}

static void newer_value_wins(void **state)
{
    struct filling filling;
    struct stack *stack = begin(state, &filling, 0);
    struct range newer = {item.first, 1, 2, BULKY};

    stack_write(stack, newer);
    close(filling.gate);
    assert_true(is_hit(&filling, 2));
    assert_int_equal(stack_held(stack, newer), 1);
    end(&filling);
}

static void lookup_that_joins_a_peek_promotes(void **state)
{
    struct filling filling;
    struct stack *stack = begin(state, &filling, HC_PEEK);

    ask(&filling, 0);
    testbed_await_stat(stack->bed, "flash.shared_reads", 1, 1);
    close(filling.gate);
    assert_true(is_hit(&filling, 1) && is_hit(&filling, 1));
    assert_true(stack_in_dram(stack, item.first));
    end(&filling);
}

/* The client's lookup ends only once the daemon has begun to stop. */
static void stop_waits_for_it(void **state)
{
    struct filling filling;
    struct stack *stack = begin(state, &filling, 0);

    assert_int_equal(kill(stack->bed->pid, SIGTERM), 0);
    assert_false(is_hit(&filling, 1));
    assert_int_equal(waitpid(stack->bed->pid, NULL, WNOHANG), 0);
    close(filling.gate);
    assert_int_equal(testbed_signal_and_wait(stack->bed, 0), 0);
    stack_undergo(stack, NO_OUTAGE);
    assert_int_equal(stack_held(stack, item), 1);
    end(&filling);
}

static void kill_leaks_no_chunk(void **state)
{
    struct filling filling;
    struct stack *stack = begin(state, &filling, 0);

    stack_undergo(stack, KILL);
    close(filling.gate);
    is_hit(&filling, 1);
    stack_held(stack, item);
    end(&filling);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        STACK_TEST(chunk_is_not_reused),
        STACK_TEST(removal_cancels_it),
        STACK_TEST(flush_cancels_it),
        STACK_TEST(newer_value_wins),
        STACK_TEST(lookup_that_joins_a_peek_promotes),
        STACK_TEST(stop_waits_for_it),
        STACK_TEST(kill_leaks_no_chunk),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
