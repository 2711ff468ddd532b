#include "navy/driver/admission.h"

#include <math.h>
#include <sys/param.h>
#include <xxhash.h>

#define TICKS_PER_SECOND 8
#define TICKS_PER_DAY (86400.0 * TICKS_PER_SECOND)
#define IDLE_BANK_TICKS 3  /* under 4% of a run of ten seconds */
#define BUSY_BANK_TICKS 12 /* while demand exceeds the budget, but comes in bursts */
#define PROMPT_WRITE_TICKS 2
#define DEMAND_MEMORY 0.75
#define PRICE_MEMORY 0.75
#define BASE_SIZE_BITS 13.0
#define SIZE_EXPONENT 0.3
#define MAX_FACTOR 10.0
#define MAX_BYTES 1e18
#define MILLION 1e6

static bool is_amount(double value)
{
    return value >= 0 && value < MAX_BYTES;
}

static bool is_sound(const struct admission_state *state)
{
    for (unsigned i = 0; i < MAX_ENGINES; i++)
        if (!is_amount(state->prices[i].written) || !is_amount(state->prices[i].admitted))
            return false;
    return is_amount(fabs(state->balance)) && is_amount(state->prepaid) &&
           is_amount(state->prepaid_earlier) && is_amount(state->offered) && is_amount(state->demand) &&
           is_amount(state->factor);
}

void admission_init(struct admission *admission, struct admission_state *state,
                    const struct navy_config *config, const struct navy_host *host, uint64_t seed)
{
    *admission = (struct admission){
        .state = state,
        .host = host,
        .probability = config->admit_per_million ? config->admit_per_million / MILLION : 1,
        .tick_budget = (double)config->write_budget / TICKS_PER_DAY,
        .draws = seed,
    };
    for (unsigned bits = 0; bits < ADMISSION_SIZE_CLASSES; bits++)
        admission->weights[bits] = pow(BASE_SIZE_BITS / MAX(bits, 1), SIZE_EXPONENT);
}

static double weight_of(const struct admission *admission, uint32_t size)
{
    return admission->weights[ceiling_log2(size + UINT64_C(1))];
}

/*
 * Until an engine has written something, assume the worst: a block for each record. One that is slow to write
 * is gathering its records, and will write each about once.
 */
static double cost_of(const struct admission *admission, unsigned engine, uint32_t size)
{
    const struct admission_price *price = &admission->state->prices[engine];
    double worst = (double)size + DEVICE_BLOCK;

    if (price->admitted < 1)
        return worst;
    if (price->written < DEVICE_BLOCK)
        return admission->state->tick - price->first_tick < PROMPT_WRITE_TICKS ? worst : size;
    return MIN(size * price->written / price->admitted, worst);
}

static void end_second(struct admission_state *state)
{
    state->balance += state->prepaid_earlier;
    state->prepaid_earlier = state->prepaid;
    state->prepaid = 0;

    /* Prices fade only as newer figures come, so they are still known after a pause. */
    for (struct admission_price *price = state->prices; price < state->prices + MAX_ENGINES; price++) {
        if (state->prepaid_earlier > 0 && price->written * PRICE_MEMORY >= DEVICE_BLOCK) {
            price->written *= PRICE_MEMORY;
            price->admitted *= PRICE_MEMORY;
        }
    }
}

static void pay_in(struct admission *admission, uint32_t now, uint32_t ticks)
{
    struct admission_state *state = admission->state;
    uint32_t seconds = now / TICKS_PER_SECOND - (now - ticks) / TICKS_PER_SECOND;
    bool busy = now - state->last_refusal <= BUSY_BANK_TICKS;

    for (uint32_t i = 0; i < MIN(seconds, 2); i++)
        end_second(state);
    state->balance = MIN(state->balance + ticks * admission->tick_budget,
                         (busy ? BUSY_BANK_TICKS : IDLE_BANK_TICKS) * admission->tick_budget);
}

static void keep_time(struct admission *admission)
{
    struct admission_state *state = admission->state;
    uint32_t now = admission->host->now(admission->host->context);

    if (now == state->tick)
        return;
    if (!is_sound(state))
        *state = (struct admission_state){0};

    uint32_t ticks = now > state->tick ? now - state->tick : 1;

    /* First, so that a kill cannot have the same time paid twice. */
    state->tick = now;
    pay_in(admission, now, ticks);
    state->demand = (state->demand * DEMAND_MEMORY + state->offered * (1 - DEMAND_MEMORY)) *
                    pow(DEMAND_MEMORY, ticks - 1);
    state->offered = 0;
    state->factor = MIN(MAX(state->balance, 0) / 2 / MAX(state->demand, 1e-9), MAX_FACTOR);
}

/* From 0 to under 1. */
static double draw(const struct admission *admission, uint64_t die)
{
    return (double)(XXH3_64bits_withSeed(&admission->draws, sizeof(admission->draws), die) >> 11) * 0x1p-53;
}

static bool is_lucky(const struct admission *admission)
{
    return admission->probability >= 1 || draw(admission, 0) < admission->probability;
}

enum admission_verdict admission_judge(struct admission *admission, uint32_t size)
{
    struct admission_state *state = admission->state;

    if (!is_lucky(admission))
        return ADMISSION_UNLUCKY;
    if (admission->tick_budget == 0)
        return ADMISSION_ACCEPTED;
    keep_time(admission);
    if (state->balance > 0 && draw(admission, 1) < state->factor * weight_of(admission, size))
        return ADMISSION_ACCEPTED;
    state->last_refusal = state->tick;
    return ADMISSION_OVER_BUDGET;
}

void admission_settle(struct admission *admission, unsigned engine, uint32_t size, bool stored)
{
    struct admission_state *state = admission->state;

    if (admission->tick_budget > 0 && is_lucky(admission)) {
        double cost = cost_of(admission, engine, size);

        state->offered += cost * weight_of(admission, size);
        if (stored) {
            state->balance -= cost;
            state->prepaid += cost;
            if (state->prices[engine].admitted == 0)
                state->prices[engine].first_tick = state->tick;
            state->prices[engine].admitted += size;
        }
    }
    admission->draws++;
}

/* Returns what is still owed. */
static double pay_from(double *fund, double owed)
{
    double paid = MIN(*fund, owed);

    *fund -= paid;
    return owed - paid;
}

void admission_charge(struct admission *admission, unsigned engine, uint32_t bytes)
{
    struct admission_state *state = admission->state;

    if (admission->tick_budget == 0)
        return;
    keep_time(admission);
    state->balance -= pay_from(&state->prepaid, pay_from(&state->prepaid_earlier, bytes));
    if (engine < MAX_ENGINES)
        state->prices[engine].written += bytes;
}

uint64_t admission_chance(const struct admission *admission)
{
    double factor = admission->state->factor;

    if (admission->tick_budget == 0 || admission->state->tick == 0 || !is_amount(factor))
        factor = 1;
    return (uint64_t)llround(admission->probability * MIN(factor, 1) * MILLION);
}
