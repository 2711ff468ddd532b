/* Admission by device, on a fake clock: through Navy, and alone for long runs and simulated engines. */
#include <errno.h>
#include <string.h>

#include "navy/driver/admission.h"
#include "tests/navy/rig.h"

#define TICKS_PER_SECOND 8
#define DAY UINT64_C(86400)
#define RATE MIB /* the budget, each second */

static void expect_within_5_percent(uint64_t actual, uint64_t wanted)
{
    assert_in_range(actual, wanted - wanted / 20, wanted + wanted / 20);
}

/* An engine that writes `amplification` times what it takes, half a second's worth at a time. */
struct simulation {
    struct navy_host host;
    struct admission admission;
    struct admission_state state;
    uint32_t now;
    uint32_t amplification;
    uint64_t buffered, written;
};

static uint32_t simulated_time(void *context)
{
    return ((struct simulation *)context)->now;
}

static void start_simulation(struct simulation *simulation, uint32_t amplification)
{
    *simulation = (struct simulation){
        .host = {.now = simulated_time, .context = simulation}, .now = 1000, .amplification = amplification};
    admission_init(&simulation->admission, &simulation->state,
                   &(struct navy_config){.write_budget = RATE * DAY}, &simulation->host, 1);
}

static bool offer(struct simulation *simulation, uint32_t size)
{
    bool taken = admission_judge(&simulation->admission, size) == ADMISSION_ACCEPTED;

    admission_settle(&simulation->admission, 0, size, taken);
    simulation->buffered += taken ? (uint64_t)size * simulation->amplification : 0;
    return taken;
}

static void end_tick(struct simulation *simulation)
{
    if (++simulation->now % (TICKS_PER_SECOND / 2) != 0 || simulation->buffered == 0)
        return;
    admission_charge(&simulation->admission, 0, (uint32_t)simulation->buffered);
    simulation->written += simulation->buffered;
    simulation->buffered = 0;
}

/* Offers `count` records at every `period`th tick. Returns the bytes that this causes to be written. */
static uint64_t simulate(struct simulation *simulation, uint64_t seconds, uint32_t period, uint32_t count,
                         uint32_t size)
{
    uint64_t before = simulation->written + simulation->buffered;

    for (uint64_t tick = 0; tick < seconds * TICKS_PER_SECOND; tick++) {
        for (uint32_t i = 0; tick % period == 0 && i < count; i++)
            offer(simulation, size);
        end_tick(simulation);
    }
    return simulation->written + simulation->buffered - before;
}

static void budget_holds_over_ten_seconds_at_any_amplification(void **state)
{
    static const struct {
        uint32_t amplification, count, size;
    } cases[] = {{1, 20, 8000},   {1, 2000, 8000}, {1, 20000, 100}, {3, 5000, 100},
                 {12, 1000, 200}, {40, 1000, 100}, {1, 10, 100000}};
    struct simulation simulation;

    (void)state;
    for (unsigned i = 0; i < sizeof(cases) / sizeof(cases[0]); i++) {
        start_simulation(&simulation, cases[i].amplification);
        for (unsigned run = 0; run < 3; run++)
            expect_within_5_percent(simulate(&simulation, 10, 1, cases[i].count, cases[i].size), 10 * RATE);
    }
}

static void budget_holds_over_days(void **state)
{
    struct simulation simulation;

    (void)state;
    start_simulation(&simulation, 4);
    expect_within_5_percent(simulate(&simulation, 2 * DAY, 1, 3, 30000), 2 * DAY * RATE);
}

static void demand_in_bursts_still_gets_the_budget(void **state)
{
    struct simulation simulation;

    (void)state;
    start_simulation(&simulation, 1);
    expect_within_5_percent(simulate(&simulation, 60, TICKS_PER_SECOND, 1000, 8000), 60 * RATE);
}

static void demand_under_the_budget_is_all_admitted(void **state)
{
    struct simulation simulation;

    (void)state;
    start_simulation(&simulation, 1);
    assert_int_equal(simulate(&simulation, 60, 1, 8, 8000), 60 * TICKS_PER_SECOND * 8 * 8000);
}

static void idle_time_is_not_banked(void **state)
{
    struct simulation simulation;

    (void)state;
    start_simulation(&simulation, 1);
    simulate(&simulation, 10, 1, 100, 8000);
    simulate(&simulation, 3600, 1, 0, 0);
    expect_within_5_percent(simulate(&simulation, 10, 1, 100, 8000), 10 * RATE);
}

static void small_records_are_favoured_and_late_ones_are_not_starved(void **state)
{
    struct simulation simulation;
    unsigned small = 0, large = 0, late = 0;

    (void)state;
    start_simulation(&simulation, 1);
    for (unsigned tick = 0; tick < 4000; tick++) {
        for (unsigned i = 0; i < 20; i++) {
            bool taken = offer(&simulation, 100);

            small += taken;
            late += taken && i >= 10;
            large += offer(&simulation, 32 * KIB);
        }
        end_tick(&simulation);
    }
    expect_within_5_percent(small, large * 128 / 100); /* (16 bits / 7 bits)^0.3 */
    expect_within_5_percent(late, small / 2);
}

static void damaged_state_and_a_clock_that_goes_back_do_no_lasting_harm(void **state)
{
    struct simulation simulation;

    (void)state;
    start_simulation(&simulation, 1);
    memset(&simulation.state, 0xff, sizeof(simulation.state));
    expect_within_5_percent(simulate(&simulation, 10, 1, 100, 8000), 10 * RATE);
    simulation.now -= 1000;
    expect_within_5_percent(simulate(&simulation, 10, 1, 100, 8000), 10 * RATE);
}

static void fixed_probability_holds_although_inserts_are_retried(void **state)
{
    struct rig *rig = *state;

    rig->config.admit_per_million = 300000;
    rig->config.write_buffer_size = MIB;
    rig_open(rig, false, 0, "cold");
    for (uint32_t id = 0; id < 40000; id++) {
        int error = rig_insert(rig, (struct item){.id = id / 2, .version = id + 1, .size = 300});

        assert_true(error == 0 || error == -EPERM);
        assert_int_equal(navy_may_contain(rig->navy, rig_hash((struct item){.id = id / 2})), error == 0);
    }
    expect_within_5_percent(rig_number(rig, "inserts"), 12000);
    assert_int_equal(rig_number(rig, "inserts") + rig_number(rig, "refused.probability"), 40000);
    assert_int_equal(rig_number(rig, "admission.per_million"), 300000);
}

static void offer_for_a_tick(struct rig *rig, uint32_t count, uint32_t size)
{
    for (uint32_t i = 0; i < count; i++) {
        int error = rig_insert(rig, (struct item){.id = rig->now * count + i, .version = 1, .size = size});

        assert_true(error == 0 || error == -EPERM);
    }
    rig->now++;
}

static void device_writes_meet_the_budget_across_restarts(void **state)
{
    struct rig *rig = *state;

    rig->config.write_budget = RATE * DAY;
    rig_open(rig, false, 0, "cold");
    for (unsigned tick = 0; tick < 10 * TICKS_PER_SECOND; tick++) {
        offer_for_a_tick(rig, 100, 8000);
        if (tick % 4 == 3) {
            rig_seal_and_close(rig, 0);
            rig_open(rig, true, 0, "resumed");
        }
    }
    expect_within_5_percent(rig_number(rig, "bytes_written"), 10 * RATE);
    assert_true(rig_number(rig, "refused.write_budget") > 0);
    assert_in_range(rig_number(rig, "admission.per_million"), 50000, 400000);
}

static void debt_survives_a_kill(void **state)
{
    struct rig *rig = *state;

    rig->config.write_budget = KIB * DAY;
    rig_open(rig, false, 0, "cold");
    rig_fill(rig, 0, 1, 1, 100 * KIB);
    rig_settle(rig);
    rig_close(rig);
    rig_open(rig, true, 0, "recovered");
    rig->now += 90 * TICKS_PER_SECOND;
    assert_int_equal(rig_insert(rig, (struct item){.version = 2}), -EPERM);
    assert_int_equal(rig_version(rig, 0), 0);
    rig->now += 60 * TICKS_PER_SECOND;
    assert_int_equal(rig_insert(rig, (struct item){.version = 3}), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(budget_holds_over_ten_seconds_at_any_amplification),
        cmocka_unit_test(budget_holds_over_days),
        cmocka_unit_test(demand_in_bursts_still_gets_the_budget),
        cmocka_unit_test(demand_under_the_budget_is_all_admitted),
        cmocka_unit_test(idle_time_is_not_banked),
        cmocka_unit_test(small_records_are_favoured_and_late_ones_are_not_starved),
        cmocka_unit_test(damaged_state_and_a_clock_that_goes_back_do_no_lasting_harm),
        RIG_TEST(fixed_probability_holds_although_inserts_are_retried),
        RIG_TEST(device_writes_meet_the_budget_across_restarts),
        RIG_TEST(debt_survives_a_kill),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
