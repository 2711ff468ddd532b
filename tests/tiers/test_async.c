/* The client's ways to reach flash, or to avoid it. */
#include <errno.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/tiers/stack.h"

#define PATIENCE_MS 60000
#define MOST_KEYS 3000

static const struct range large = {0, 100, 1, LARGE};

/* An event loop over one queue. A lookup's context is its entry in `results`. */
struct loop {
    hc_queue *queue;
    int events;
    struct range range;
    uint32_t waiting, hits;
    int results[MOST_KEYS];
};

static void loop_open(struct loop *loop, struct stack *stack)
{
    *loop = (struct loop){.events = epoll_create1(EPOLL_CLOEXEC)};
    assert_int_equal(hc_queue_open(stack->client, &loop->queue), 0);
    assert_int_equal(epoll_ctl(loop->events, EPOLL_CTL_ADD, hc_queue_descriptor(loop->queue),
                               &(struct epoll_event){.events = EPOLLIN}),
                     0);
}

static void loop_close(struct loop *loop)
{
    hc_queue_close(loop->queue);
    close(loop->events);
}

static void record(struct loop *loop, int *slot, int result, hc_handle *handle)
{
    uint32_t number = loop->range.first + (uint32_t)(slot - loop->results);

    *slot = result;
    if (result < 0) {
        assert_int_equal(result, -ENOENT);
        assert_null(handle);
        return;
    }
    assert_int_equal(hc_handle_size(handle), loop->range.size);
    assert_true(value_is(hc_handle_data(handle), loop->range.size, number, loop->range.generation));
    hc_handle_release(handle);
    loop->hits++;
}

/* Returns how many have to wait. */
static uint32_t loop_ask(struct loop *loop, struct range range, unsigned flags)
{
    loop->range = range;
    loop->hits = 0;
    for (uint32_t i = 0; i < range.count; i++) {
        hc_handle *handle = NULL;
        int *slot = &loop->results[i];

        *slot = hc_find_async(loop->queue, numbered_key(range.first + i).text, NUMBERED_KEY_SIZE, flags, slot,
                              &handle);
        if (*slot == -EINPROGRESS)
            loop->waiting++;
        else
            record(loop, slot, *slot, handle);
    }
    return loop->waiting;
}

/* Returns the hits. */
static uint32_t loop_finish(struct loop *loop)
{
    while (loop->waiting > 0) {
        hc_completion done[7];
        int count;

        assert_int_equal(epoll_wait(loop->events, &(struct epoll_event){0}, 1, PATIENCE_MS), 1);
        while ((count = hc_queue_poll(loop->queue, done, 7)) > 0) {
            for (int i = 0; i < count; i++, loop->waiting--) {
                assert_int_equal(*(int *)done[i].context, -EINPROGRESS);
                record(loop, done[i].context, done[i].result, done[i].handle);
            }
        }
        assert_int_equal(count, 0);
    }
    return loop->hits;
}

static struct stack *start_with_items(void **state, struct loop *loop)
{
    struct stack *stack = stack_start(state, FLASH);

    stack_sink(stack, large);
    stack_undergo(stack, RESTART);
    if (loop)
        loop_open(loop, stack);
    return stack;
}

static void freeze(const struct stack *stack)
{
    assert_int_equal(kill(stack->bed->pid, SIGSTOP), 0);
    assert_int_equal(waitpid(stack->bed->pid, NULL, WUNTRACED), stack->bed->pid);
}

static void thaw(const struct stack *stack)
{
    assert_int_equal(kill(stack->bed->pid, SIGCONT), 0);
}

static void expect_no_leak(struct stack *stack)
{
    testbed_await_stat(stack->bed, "pinned_items", 0, 0);
    testbed_assert_sound(stack->bed);
}

static void only_flash_has_to_wait(void **state)
{
    struct loop loop;
    struct stack *stack = start_with_items(state, &loop);

    assert_int_equal(loop_ask(&loop, large, HC_DRAM_ONLY) + loop.hits, 0);
    assert_int_equal(loop_ask(&loop, large, 0), large.count);
    assert_int_equal(loop_finish(&loop), large.count);
    assert_int_equal(loop_ask(&loop, large, 0), 0);
    assert_int_equal(loop.hits, large.count);
    assert_in_range(loop_ask(&loop, (struct range){5000, 100, 1, LARGE}, 0), 0, 10);
    assert_int_equal(loop_finish(&loop), 0);
    loop_close(&loop);
    expect_no_leak(stack);
}

static void thousands_can_wait_at_once(void **state)
{
    struct stack *stack = stack_start(state, FLASH "flash-small-engine = bighash\n");
    struct range keys = {0, MOST_KEYS, 1, SMALL};
    struct loop loop;

    stack_sink(stack, keys);
    loop_open(&loop, stack);
    freeze(stack);
    assert_int_equal(loop_ask(&loop, keys, 0), keys.count);
    thaw(stack);
    assert_int_equal(loop_finish(&loop), keys.count);
    loop_close(&loop);
    expect_no_leak(stack);
}

static void timeout_is_a_miss_and_late_replies_go_nowhere(void **state)
{
    struct loop loop;
    struct stack *stack = start_with_items(state, &loop);

    freeze(stack);
    hc_set_timeout(stack->client, 20);
    assert_int_equal(loop_ask(&loop, (struct range){0, 50, 1, LARGE}, 0), 50);
    assert_int_equal(loop_finish(&loop), 0);
    hc_set_timeout(stack->client, PATIENCE_MS);
    assert_int_equal(loop_ask(&loop, (struct range){50, 50, 1, LARGE}, 0), 50);
    thaw(stack);
    assert_int_equal(loop_finish(&loop), 50);
    assert_int_equal(stack_stat(stack, "lookup_timeouts"), 50);
    loop_close(&loop);
    expect_no_leak(stack);
}

static void lowered_timeout_holds_behind_an_older_lookup(void **state)
{
    struct loop loop;
    struct stack *stack = start_with_items(state, &loop);
    hc_handle *handle;

    freeze(stack);
    hc_set_timeout(stack->client, 10 * PATIENCE_MS);
    assert_int_equal(hc_find_async(loop.queue, numbered_key(0).text, NUMBERED_KEY_SIZE, 0, NULL, &handle),
                     -EINPROGRESS);
    hc_set_timeout(stack->client, 20);
    assert_int_equal(loop_ask(&loop, (struct range){1, 1, 1, LARGE}, 0), 1);
    assert_int_equal(loop_finish(&loop), 0);
    loop_close(&loop);
}

static void lookups_under_way_outlive_the_daemon(void **state)
{
    struct loop loop;
    struct stack *stack = start_with_items(state, &loop);

    for (enum outage outage = RESTART; outage <= REBOOT; outage++) {
        if (outage == KILL)
            freeze(stack);
        assert_int_equal(loop_ask(&loop, (struct range){outage * 20, 20, 1, LARGE}, 0), 20);
        stack_undergo(stack, outage);
        assert_int_equal(loop_finish(&loop), 20);
    }
    loop_close(&loop);
    expect_no_leak(stack);
}

static void idle_queue_outlives_the_daemon(void **state)
{
    struct loop loop;
    struct stack *stack = start_with_items(state, &loop);

    for (enum outage outage = NO_OUTAGE; outage <= REBOOT; outage++) {
        stack_undergo(stack, outage);
        assert_int_equal(loop_ask(&loop, (struct range){outage * 20, 20, 1, LARGE}, 0), 20);
        assert_int_equal(loop_finish(&loop), 20);
    }
    testbed_stop(stack->bed);
    loop_ask(&loop, (struct range){0, 20, 1, LARGE}, 0);
    assert_int_equal(loop_finish(&loop), 0);
    testbed_start(stack->bed);
    loop_ask(&loop, large, 0);
    assert_int_equal(loop_finish(&loop), large.count);
    loop_close(&loop);
}

static void replaced_arena_gives_no_old_value(void **state)
{
    struct loop loop;
    struct stack *stack = start_with_items(state, &loop);

    freeze(stack);
    assert_int_equal(loop_ask(&loop, large, 0), large.count);
    testbed_signal_and_wait(stack->bed, SIGKILL);
    testbed_unlink_memory(stack->bed, NULL);
    testbed_start(stack->bed);
    loop.range.generation++;
    stack_sink(stack, loop.range);
    assert_int_equal(loop_finish(&loop), large.count);
    loop_close(&loop);
    expect_no_leak(stack);
}

static bool child_gets_a_queue_of_its_own(hc_client *client, hc_queue *inherited)
{
    hc_completion done;
    hc_handle *handle;
    hc_queue *queue;

    if (hc_queue_poll(inherited, &done, 1) != -ESTALE || hc_queue_descriptor(inherited) != -ESTALE ||
        hc_find_async(inherited, "key", 3, 0, NULL, &handle) != -ESTALE)
        return false;
    hc_queue_close(inherited);
    if (hc_queue_open(client, &queue) < 0 ||
        hc_find_async(queue, numbered_key(99).text, NUMBERED_KEY_SIZE, 0, NULL, &handle) != -EINPROGRESS)
        return false;
    while (hc_queue_poll(queue, &done, 1) == 0)
        epoll_wait(hc_queue_descriptor(queue), &(struct epoll_event){0}, 1, PATIENCE_MS);
    return done.result == 0 && value_is(hc_handle_data(done.handle), LARGE, 99, 1);
}

static void child_takes_nothing_from_its_parents_queue(void **state)
{
    struct loop loop;
    struct stack *stack = start_with_items(state, &loop);
    int status = -1;

    assert_int_equal(loop_ask(&loop, (struct range){0, 50, 1, LARGE}, 0), 50);

    pid_t child = fork();

    if (child == 0)
        _exit(!child_gets_a_queue_of_its_own(stack->client, loop.queue));
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);
    assert_int_equal(loop_finish(&loop), 50);
    loop_close(&loop);
    expect_no_leak(stack);
}

static struct range sink_chains(struct stack *stack)
{
    size_t size = 3 * (size_t)hc_max_link_size(stack->client, HC_DEFAULT_POOL) + 5;
    struct range chains = {200, 4, 1, size};

    stack_sink(stack, chains);
    stack_write_with(stack, (struct range){300, 30, 1, size}, (hc_write_options){.flags = HC_NEVER_TO_FLASH});
    return chains;
}

static void chains_come_back_from_flash(void **state)
{
    struct loop loop;
    struct stack *stack = start_with_items(state, &loop);
    struct range chains = sink_chains(stack);

    assert_int_equal(loop_ask(&loop, chains, 0), chains.count);
    assert_int_equal(loop_finish(&loop), chains.count);
    loop_close(&loop);
    expect_no_leak(stack);
}

/* More lookups in all than a client has pins. */
static void closing_abandons_lookups_and_frees_their_pins(void **state)
{
    struct loop loop;
    struct stack *stack = start_with_items(state, NULL);
    struct range chains = sink_chains(stack);

    for (int round = 0; round < 50; round++) {
        loop_open(&loop, stack);
        assert_int_equal(loop_ask(&loop, large, HC_PEEK), large.count);
        loop_ask(&loop, chains, HC_PEEK);
        if (round % 2)
            stack_held(stack, ((struct range){0, 1, 1, LARGE}));
        loop_close(&loop);
    }
    expect_no_leak(stack);
    assert_int_equal(stack_held(stack, large), large.count);
}

static void bad_arguments_are_refused(void **state)
{
    struct loop loop;
    char key[HC_MAX_KEY_SIZE + 1] = {0};
    hc_completion done;
    hc_handle *handle;

    start_with_items(state, &loop);
    assert_int_equal(hc_queue_open(NULL, &loop.queue), -EINVAL);
    assert_int_equal(hc_find_async(NULL, key, 1, 0, NULL, &handle), -EINVAL);
    assert_int_equal(hc_find_async(loop.queue, key, 0, 0, NULL, &handle), -EINVAL);
    assert_int_equal(hc_find_async(loop.queue, key, sizeof(key), 0, NULL, &handle), -E2BIG);
    assert_int_equal(hc_find_async(loop.queue, key, 1, 1u << 20, NULL, &handle), -EINVAL);
    assert_int_equal(hc_find_async(loop.queue, key, 1, 0, NULL, NULL), -EINVAL);
    assert_int_equal(hc_queue_poll(loop.queue, &done, 0), -EINVAL);
    assert_int_equal(hc_queue_poll(loop.queue, &done, 1), 0);
    hc_queue_close(NULL);
    loop_close(&loop);
}

/* Each key is asked for twice, and a third of them are absent. */
static void find_many_reads_flash_once_for_each_key(void **state)
{
    struct stack *stack = start_with_items(state, NULL);
    struct numbered_key texts[300];
    hc_key keys[300];
    hc_handle *handles[300];

    for (uint32_t i = 0; i < 300; i++) {
        texts[i] = numbered_key(i / 2);
        keys[i] = (hc_key){texts[i].text, NUMBERED_KEY_SIZE};
    }
    assert_int_equal(hc_find_many(stack->client, keys, 300, handles), 200);
    for (uint32_t i = 0; i < 300; i++) {
        assert_true(i < 200 ? value_is(hc_handle_data(handles[i]), LARGE, i / 2, 1) : !handles[i]);
        hc_handle_release(handles[i]);
    }
    assert_int_equal(stack_stat(stack, "flash.hits"), large.count);
    expect_no_leak(stack);
}

static void dram_only_and_could_exist_need_no_daemon(void **state)
{
    struct stack *stack = start_with_items(state, NULL);
    int possible = 0;

    stack_write(stack, (struct range){100, 1, 1, LARGE});
    assert_int_equal(value_remove(stack->client, 0), 0);
    stack_stat(stack, "items");
    freeze(stack);
    assert_int_equal(stack_count(stack, (struct range){0, 101, 1, LARGE}, HC_DRAM_ONLY, ANY_TIER), 1);
    for (uint32_t number = 1; number <= 100; number++)
        assert_int_equal(hc_could_exist(stack->client, numbered_key(number).text, NUMBERED_KEY_SIZE), 1);
    for (uint32_t number = 1000; number < 2000; number++)
        possible += hc_could_exist(stack->client, numbered_key(number).text, NUMBERED_KEY_SIZE);
    assert_in_range(possible, 0, 100);
    thaw(stack);
    assert_int_equal(stack_stat(stack, "lookup_timeouts") + stack_stat(stack, "flash.lookups"), 0);
}

static void peek_promotes_nothing(void **state)
{
    struct stack *stack = start_with_items(state, NULL);
    uint64_t hits = stack_stat(stack, "hits");

    for (int round = 0; round < 2; round++)
        assert_int_equal(stack_count(stack, large, HC_PEEK, HC_TIER_FLASH), large.count);
    assert_int_equal(stack_stat(stack, "hits"), hits);
    expect_no_leak(stack);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        STACK_TEST(only_flash_has_to_wait),
        STACK_TEST(thousands_can_wait_at_once),
        STACK_TEST(timeout_is_a_miss_and_late_replies_go_nowhere),
        STACK_TEST(lowered_timeout_holds_behind_an_older_lookup),
        STACK_TEST(lookups_under_way_outlive_the_daemon),
        STACK_TEST(idle_queue_outlives_the_daemon),
        STACK_TEST(replaced_arena_gives_no_old_value),
        STACK_TEST(child_takes_nothing_from_its_parents_queue),
        STACK_TEST(chains_come_back_from_flash),
        STACK_TEST(closing_abandons_lookups_and_frees_their_pins),
        STACK_TEST(bad_arguments_are_refused),
        STACK_TEST(find_many_reads_flash_once_for_each_key),
        STACK_TEST(dram_only_and_could_exist_need_no_daemon),
        STACK_TEST(peek_promotes_nothing),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
