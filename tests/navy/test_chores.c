/* Which work leaves the owner's thread, and what may happen while the worker has it. */
#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>
#include <string.h>

#include "navy/driver/driver.h"
#include "tests/navy/small/both.h"

#define SMALL 100
#define LARGE 50000

/* Keeps the worker busy and the owner's thread from helping, so that every chore queues up behind it. */
static struct {
    struct chore blocker;
    sem_t over;
} stall;

static void wait_until_over(struct chore *chore)
{
    (void)chore;
    while (sem_wait(&stall.over) < 0) {
    }
}

static void do_nothing(struct chore *chore)
{
    (void)chore;
}

static void stall_begin(struct rig *rig)
{
    sem_init(&stall.over, 0, 0);
    stall.blocker = (struct chore){.run = wait_until_over, .done = do_nothing};
    rig->navy->chores.inline_limit = 0;
    chores_add(&rig->navy->chores, &stall.blocker);
    navy_poll(rig->navy);
}

/* Polls until the worker has been given a chore of Navy's own. */
static void stall_await(struct rig *rig)
{
    do
        rig_step(rig);
    while (rig->navy->chores.unfinished < 2);
}

static void stall_end(void)
{
    sem_post(&stall.over);
}

static bool has_small_engine(const struct rig *rig)
{
    return rig->config.small_engine != NAVY_SMALL_NONE;
}

static struct item version_of(const struct rig *rig, uint64_t version)
{
    return (struct item){.id = 1, .version = version, .size = has_small_engine(rig) ? SMALL : LARGE};
}

static struct rig *open_with_record_on_device(void **state)
{
    struct rig *rig = *state;

    rig_open(rig, false, 0, "cold");
    assert_int_equal(rig_insert(rig, version_of(rig, 1)), 0);
    small_drain(rig);
    return rig;
}

static struct rig *stall_a_lookup(void **state, struct answer *answer)
{
    struct rig *rig = open_with_record_on_device(state);

    stall_begin(rig);
    rig_ask(rig, version_of(rig, 1), answer);
    stall_await(rig);
    assert_false(answer->done);
    return rig;
}

static struct rig *stall_an_insert(void **state, struct answer *answer)
{
    struct rig *rig = *state;

    rig_open(rig, false, 0, "cold");
    stall_begin(rig);
    assert_int_equal(rig_insert(rig, version_of(rig, 1)), 0);
    rig_ask(rig, version_of(rig, 1), answer);
    stall_await(rig);
    assert_false(answer->done);
    assert_false(LIST_EMPTY(&rig->loans));
    return rig;
}

struct probe {
    struct chore chore; /* first */
    pthread_t thread;
    bool done;
};

static void note_thread(struct chore *chore)
{
    ((struct probe *)chore)->thread = pthread_self();
}

static void note_done(struct chore *chore)
{
    ((struct probe *)chore)->done = true;
}

/* Returns how many of them ran on this thread. */
static unsigned run_together(struct rig *rig, unsigned count, uint64_t size)
{
    struct probe *probes = test_calloc(count, sizeof(*probes));
    unsigned here = 0;

    for (unsigned i = 0; i < count; i++) {
        probes[i].chore = (struct chore){.run = note_thread, .done = note_done, .size = size};
        chores_add(&rig->navy->chores, &probes[i].chore);
    }
    for (unsigned i = 0; i < count; i++) {
        while (!probes[i].done)
            rig_step(rig);
        here += pthread_equal(probes[i].thread, pthread_self()) != 0;
    }
    test_free(probes);
    return here;
}

static void only_a_little_work_stays_on_the_owners_thread(void **state)
{
    struct rig *rig = *state;

    rig_open(rig, false, 0, "cold");
    assert_int_equal(run_together(rig, 1, MAX_INLINE_BYTES), 1);
    assert_int_equal(run_together(rig, 1, MAX_INLINE_BYTES + 1), 0);
    assert_int_equal(run_together(rig, 8, CHORE_BATCH_BYTES / 8), 8);
    assert_int_equal(run_together(rig, 100, CHORE_BATCH_BYTES / 8), 100 % 8);
}

static void lookup_waits_for_its_checksum(void **state)
{
    struct answer answer;

    stall_a_lookup(state, &answer);
    stall_end();
    assert_int_equal(rig_await(&answer), 1);
}

static void invalidation_during_the_checksum_makes_a_miss(void **state)
{
    struct answer answer;

    rig_invalidate(stall_a_lookup(state, &answer), 1);
    stall_end();
    assert_int_equal(rig_await(&answer), 0);
}

static void replacement_during_the_checksum_makes_a_miss(void **state)
{
    struct answer answer;
    struct rig *rig = stall_a_lookup(state, &answer);

    assert_int_equal(rig_insert(rig, version_of(rig, 2)), 0);
    rig_step(rig);
    stall_end();
    assert_int_equal(rig_await(&answer), 0);
    assert_int_equal(rig_version(rig, 1), 2);
}

static void region_reuse_during_the_checksum_makes_a_miss(void **state)
{
    struct answer answer;
    struct rig *rig = stall_a_lookup(state, &answer);

    rig_fill(rig, 2, 2 * NAVY_MIN_SIZE / LARGE, 1, LARGE);
    assert_false(answer.done);
    stall_end();
    assert_int_equal(rig_await(&answer), 0);
    assert_int_equal(rig_number(rig, "lost.corrupt"), 0);
}

static void extraction_keeps_its_region_during_the_checksum(void **state)
{
    struct answer answer;
    struct rig *rig = open_with_record_on_device(state);
    struct item filler = {.id = 2, .version = 1, .size = LARGE};

    stall_begin(rig);
    rig_ask_to_extract(rig, version_of(rig, 1), &answer);
    stall_await(rig);
    while (rig_try_insert(rig, filler) == 0)
        filler.id++;
    rig_settle(rig);
    for (unsigned i = 0; i < 3; i++) {
        assert_int_equal(rig_try_insert(rig, filler), -EAGAIN);
        rig_step(rig);
    }
    stall_end();
    assert_int_equal(rig_await(&answer), 1);
    assert_int_equal(rig_insert(rig, filler), 0);
}

static void seal_waits_for_the_checksum(void **state)
{
    struct answer answer;
    struct rig *rig = stall_a_lookup(state, &answer);

    stall_end();
    rig_seal_and_close(rig, 0);
    assert_int_equal(answer.version, 1);
}

static void close_forgets_the_checksum(void **state)
{
    struct answer answer;
    struct rig *rig = stall_a_lookup(state, &answer);

    stall_end();
    rig_close(rig);
    assert_false(answer.done);
}

static void lookup_waits_for_a_new_value(void **state)
{
    struct answer answer;
    struct rig *rig = stall_an_insert(state, &answer);

    stall_end();
    assert_int_equal(rig_await(&answer), 1);
    small_drain(rig);
    assert_int_equal(rig_version(rig, 1), 1);
}

static void record_invalidated_during_its_copy_is_never_found(void **state)
{
    struct answer answer;
    struct rig *rig = stall_an_insert(state, &answer);

    rig_invalidate(rig, 1);
    rig_step(rig);
    assert_false(LIST_EMPTY(&rig->loans));
    stall_end();
    assert_int_equal(rig_await(&answer), 0);
    small_drain(rig);
    assert_int_equal(rig_version(rig, 1), 0);
}

static void close_forgets_a_new_value(void **state)
{
    struct answer answer;
    struct rig *rig = stall_an_insert(state, &answer);

    stall_end();
    rig_close(rig);
    assert_false(answer.done);
}

/* The failed rewrite clears the filter, so the next insert sees nothing to invalidate. */
static void record_lost_during_its_copy_does_not_outlive_its_successor(void **state)
{
    struct answer answer;
    struct rig *rig = open_with_record_on_device(state);

    rig_seal_and_close(rig, 0);
    setenv("HCD_TEST_FLASH_FAULT", "read_eio:0:1", 1);
    rig_open(rig, true, 0, "resumed");
    stall_begin(rig);
    assert_int_equal(rig_insert(rig, version_of(rig, 2)), 0);
    rig_ask(rig, version_of(rig, 2), &answer);
    while (rig_number(rig, "errors.read") == 0)
        rig_step(rig);
    assert_int_equal(rig_insert(rig, version_of(rig, 3)), 0);
    stall_end();
    assert_int_equal(rig_await(&answer), 0);
    assert_int_equal(rig_version(rig, 1), 3);
}

static struct rig *stall_a_log_page(void **state)
{
    struct rig *rig = *state;

    rig_open(rig, false, 0, "cold");
    rig_fill(rig, 1, 3, 1, SMALL);
    navy_poll(rig->navy);
    assert_true(LIST_EMPTY(&rig->loans));
    stall_begin(rig);
    stall_await(rig); /* the page comes of age */
    assert_int_equal(small_number(rig, "log_bytes_written"), 0);
    return rig;
}

static void record_invalidated_while_its_log_page_is_built_stays_gone(void **state)
{
    struct rig *rig = stall_a_log_page(state);

    rig_invalidate(rig, 1);
    assert_int_equal(rig_version(rig, 2), 1);
    stall_end();
    small_drain(rig);
    assert_int_equal(rig_version(rig, 1), 0);
    assert_int_equal(rig_version(rig, 2), 1);
}

static void close_forgets_a_log_page(void **state)
{
    struct rig *rig = stall_a_log_page(state);

    stall_end();
    rig_close(rig);
    rig_open(rig, true, 0, "recovered");
    assert_int_equal(rig_count(rig, 1, 3, 1), 0);
}

static void count_copy(void *context)
{
    ++*(unsigned *)context;
}

static void seal_finishes_a_copy_and_close_forgets_it(void **state)
{
    static char from[LARGE], to[LARGE];
    struct rig *rig = *state;
    unsigned copies = 0;

    memset(from, 'x', sizeof(from));
    memset(to, 0, sizeof(to));
    rig_open(rig, false, 0, "cold");
    assert_int_equal(navy_copy(rig->navy, to, from, sizeof(from), count_copy, &copies), 0);
    small_drain(rig);
    assert_int_equal(copies, 1);
    assert_memory_equal(to, from, sizeof(from));

    stall_begin(rig);
    assert_int_equal(navy_copy(rig->navy, to, from, sizeof(from), count_copy, &copies), 0);
    stall_await(rig);
    stall_end();
    rig_close(rig);
    assert_int_equal(copies, 1);
}

struct keepsake {
    struct navy_record record;
    struct navy_buffer *buffer;
};

static bool keep_first(void *context, const struct navy_record *record, struct navy_buffer *buffer,
                       enum navy_departure why, bool can_wait)
{
    struct keepsake *keepsake = ((struct rig *)context)->test;

    (void)why;
    (void)can_wait;
    if (!keepsake->buffer) {
        navy_buffer_hold(buffer);
        *keepsake = (struct keepsake){*record, buffer};
    }
    return true;
}

static void held_departure_outlives_navy(void **state)
{
    struct rig *rig = *state;
    struct keepsake keepsake = {0};
    uint32_t size = has_small_engine(rig) ? 1000 : LARGE, id = 0;

    rig->departed = keep_first;
    rig->test = &keepsake;
    rig_open(rig, false, 0, "cold");
    navy_watch_departures(rig->navy, true);
    for (; !keepsake.buffer; id++)
        rig_fill(rig, id, id + 1, 1, size);
    rig_fill(rig, id, id + 500, 1, size);
    rig_seal_and_close(rig, 0);
    assert_int_equal(rig_identify(&keepsake.record).size, size);
    navy_buffer_release(NULL, keepsake.buffer);
}

#define EVERY_ENGINE(name) RIG_TEST(name), BOTH_TESTS(name)

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(only_a_little_work_stays_on_the_owners_thread),
        EVERY_ENGINE(lookup_waits_for_its_checksum),
        EVERY_ENGINE(invalidation_during_the_checksum_makes_a_miss),
        EVERY_ENGINE(replacement_during_the_checksum_makes_a_miss),
        RIG_TEST(region_reuse_during_the_checksum_makes_a_miss),
        RIG_TEST(extraction_keeps_its_region_during_the_checksum),
        EVERY_ENGINE(seal_waits_for_the_checksum),
        EVERY_ENGINE(close_forgets_the_checksum),
        BOTH_TESTS(lookup_waits_for_a_new_value),
        BOTH_TESTS(record_invalidated_during_its_copy_is_never_found),
        BOTH_TESTS(close_forgets_a_new_value),
        BIGHASH_TEST(record_lost_during_its_copy_does_not_outlive_its_successor),
        KANGAROO_TEST(record_invalidated_while_its_log_page_is_built_stays_gone),
        KANGAROO_TEST(close_forgets_a_log_page),
        RIG_TEST(seal_finishes_a_copy_and_close_forgets_it),
        EVERY_ENGINE(held_departure_outlives_navy),
    };

    return rig_run(tests, sizeof(tests) / sizeof(tests[0]), false);
}
