#include "daemon/policy/worth.h"

#include <math.h>

#define HEATS (256 / HABIT_GAPS)
#define HEATS_PER_DOUBLING 5.0f /* a heat of 1 is one use, and 0 is none */
#define HEAT_HALF_LIFE 512
#define NOVELTY 0.0005f /* the hits in a tick that a new item of the mean size is presumed to give */

/*
 * Constant use: three recent uses, the last two within half a turnover, and the last within three quarters of
 * one.
 */
#define IN_USE_LEVEL 3
#define IN_USE_GAP (TICKS_PER_TURNOVER / 2)
#define IN_USE_AGE (TICKS_PER_TURNOVER * 3 / 4)

/* None; then about 1, 2, 3, 4 or 5, up to 8, up to 16, and more uses. */
const uint8_t heat_levels[HEATS] = {0, 1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4, 4, 5, 5, 5,
                                    5, 6, 6, 6, 6, 6, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7};

/*
 * It halves as the age doubles, and after half a turnover falls faster, so that dead items go although prices
 * must differ widely to move memory. An item that has been used ages eight times more slowly.
 */
const uint8_t fading_of_novelty[2][WORTH_AGES] = {
    {0, 4, 8, 12, 16, 20, 24, 28, 32, 40, 48, 56, 64, 72, 80, 88, 96, 104, 112, 120, 128, 136, 144, 152},
    {0, 0, 0, 0, 0, 0, 0, 4, 8, 12, 16, 20, 24, 28, 32, 40, 48, 56, 64, 72, 80, 88, 96, 104},
};

/* The gaps are 0, 1, under 4, under 8 and so on, until the last takes all that are left. */
static unsigned gap_of(unsigned age)
{
    unsigned gap = age == 0 ? 0 : 32 - (unsigned)__builtin_clz(age);

    return gap < HABIT_GAPS ? gap : HABIT_GAPS - 1;
}

worth_score score_of_worth(float hits_per_tick)
{
    float score = SCORE_OF_ONE + SCORES_PER_DOUBLING * log2f(hits_per_tick);

    return (worth_score)(score > 0 ? fminf(score, SCORE_IN_USE - 1) : 0);
}

float worth_of_score(worth_score score)
{
    /* An item in use must outweigh any difference in size. */
    return score == SCORE_IN_USE ? 0x1p30f : exp2f((float)(score - SCORE_OF_ONE) / SCORES_PER_DOUBLING);
}

int worth_of_novelty(float relative_size)
{
    return score_of_worth(NOVELTY * relative_size);
}

bool kind_is_in_use(unsigned kind, unsigned bin)
{
    return kind / HABIT_GAPS >= IN_USE_LEVEL && kind % HABIT_GAPS < gap_of(IN_USE_GAP) &&
           bin < age_bin(IN_USE_AGE);
}

uint8_t habit_after_use(uint8_t habit, unsigned age, uint32_t chance)
{
    unsigned heat = habit / HABIT_GAPS;
    float uses = heat == 0 ? 0 : exp2f((float)(heat - 1) / HEATS_PER_DOUBLING - (float)age / HEAT_HALF_LIFE);

    /* At a high heat one use is less than a step, so it is rounded at random. */
    heat = (unsigned)(1 + HEATS_PER_DOUBLING * log2f(uses + 1) + (float)(chance >> 8) * 0x1p-24f);
    return (uint8_t)((heat < HEATS ? heat : HEATS - 1) * HABIT_GAPS + gap_of(age));
}
