/* More requests at once than a device's queue holds. */
#include "navy/driver/driver.h"
#include "tests/navy/rig.h"

#define REQUESTS (3 * DEVICE_QUEUE_DEPTH)

struct outcomes {
    unsigned done, failed;
};

static void note_outcome(void *context, int error)
{
    struct outcomes *outcomes = context;

    outcomes->done++;
    outcomes->failed += error < 0;
}

static void flood(struct rig *rig, struct outcomes *outcomes)
{
    rig_open(rig, false, 0, "cold");

    struct io *io = &rig->navy->io;

    for (unsigned i = 0; i < REQUESTS; i++) {
        struct navy_buffer *buffer = buffer_get(&io->buffers, DEVICE_BLOCK);

        assert_int_equal(io_submit(io, DEVICE_READ, buffer, 0, DEVICE_BLOCK, note_outcome, outcomes), 0);
        buffer_put(&io->buffers, buffer);
    }
}

static void every_request_is_served(void **state)
{
    struct outcomes outcomes = {0};

    flood(*state, &outcomes);
    while (outcomes.done < REQUESTS)
        rig_step(*state);
    assert_int_equal(outcomes.failed, 0);
}

static void failed_device_answers_those_that_wait(void **state)
{
    struct rig *rig = *state;
    struct outcomes outcomes = {0};

    flood(rig, &outcomes);
    rig->navy->io.failed = true;
    rig_step(rig);
    assert_int_equal(outcomes.done, REQUESTS);
    assert_true(outcomes.failed >= REQUESTS - DEVICE_QUEUE_DEPTH);
}

static void closing_runs_no_callback(void **state)
{
    struct outcomes outcomes = {0};

    flood(*state, &outcomes);
    rig_close(*state);
    assert_int_equal(outcomes.done, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(every_request_is_served),
        RIG_TEST(failed_device_answers_those_that_wait),
        RIG_TEST(closing_runs_no_callback),
    };

    return rig_run(tests, sizeof(tests) / sizeof(tests[0]), false);
}
