/*
 * What an item is worth: the hits that it can be expected to give for each tick that it is kept. Whatever has
 * to drop something asks this, and divides by the bytes or the index slots that it would gain.
 *
 * Time is counted in ticks of a pool's own clock, which moves only as new items enter. A node records the
 * tick of its item's last use, and its habit: how many uses it has had lately (its heat), and the gap between
 * the last two. An item that has not been used yet has its size there instead. Habits fall into a few dozen
 * kinds, and learning.h finds out, from the pool's own traffic, what each kind is worth at each age.
 *
 * Two rules bound what can be learned, for the moments when the traffic changes:
 *
 *   - An item in constant use outranks every item that is not, whatever their sizes.
 *   - Every item is worth a little for being recent, in proportion to its size, and more once it has been
 *     used. So new items get a chance, and a flood of unread writes takes long to push out what was read.
 */
#ifndef DAEMON_POLICY_WORTH_H
#define DAEMON_POLICY_WORTH_H

#include "daemon/policy/nodes.h"

/* A turnover is the entry of as much as the pool has room for. */
#define TICKS_PER_TURNOVER 32
#define TICK_MASK ((1u << NODE_TICK_BITS) - 1)

#define HEAT_LEVELS 8
#define HABIT_GAPS 8
#define WORTH_KINDS (HEAT_LEVELS * HABIT_GAPS)
#define WORTH_AGES (2 * NODE_TICK_BITS) /* two for each doubling */

/* A score is a worth on a logarithmic scale. */
typedef uint8_t worth_score;

#define SCORES_PER_DOUBLING 8
#define SCORE_OF_ONE 240 /* a hit in every tick */
#define SCORE_IN_USE UINT8_MAX

/* One pool's. Any bytes are valid. */
struct worth {
    uint32_t now;
    float progress; /* towards the next tick */
    worth_score scores[WORTH_KINDS][WORTH_AGES];
};

/* By a habit's heat. */
extern const uint8_t heat_levels[256 / HABIT_GAPS];

static inline unsigned habit_kind(uint8_t habit)
{
    return heat_levels[habit / HABIT_GAPS] * HABIT_GAPS + habit % HABIT_GAPS;
}

static inline bool worth_was_used(const struct node *node)
{
    return node->habit >= HABIT_GAPS;
}

/* The ticks since a use. They wrap, but long after the item has ceased to be worth anything. */
static inline unsigned worth_age(const struct worth *worth, unsigned used_at)
{
    return (worth->now - used_at) & TICK_MASK;
}

/* The bins begin at 0, 1, 2, 3, 4, 6, 8, 12, 16, 24 and so on. */
static inline unsigned age_bin(unsigned age)
{
    unsigned doublings = 31 - (unsigned)__builtin_clz(age | 2);

    return 2 * doublings - 2 + (age >> (doublings - 1));
}

static inline unsigned first_age_of_bin(unsigned bin)
{
    return bin < 2 ? bin : (2 + bin % 2) << (bin / 2 - 1);
}

worth_score score_of_worth(float hits_per_tick);
float worth_of_score(worth_score score);

/* The least score of a new item, which is `relative_size` times as large as its pool's mean. */
int worth_of_novelty(float relative_size);

/* How much of that is lost by each age, for an item that has not been used and for one that has. */
extern const uint8_t fading_of_novelty[2][WORTH_AGES];

static inline worth_score worth_score_of(const struct worth *worth, int novelty, const struct node *node)
{
    unsigned bin = age_bin(worth_age(worth, node->used_at));
    int learned = worth->scores[habit_kind(node->habit)][bin];
    int recent = novelty - fading_of_novelty[worth_was_used(node)][bin];

    return (worth_score)(learned > recent ? learned : recent);
}

/* Whether items of the kind, at that age, are in constant use. */
bool kind_is_in_use(unsigned kind, unsigned bin);

static inline bool worth_is_in_use(const struct worth *worth, const struct node *node)
{
    return worth_was_used(node) &&
           kind_is_in_use(habit_kind(node->habit), age_bin(worth_age(worth, node->used_at)));
}

/* For the node of an item that has just entered. */
static inline void worth_begin(const struct worth *worth, struct node *node, uint32_t size)
{
    unsigned group = (31 - (unsigned)__builtin_clz(size >> MIN_CHUNK_SHIFT | 1)) / 2;

    node->habit = (uint8_t)(group < HABIT_GAPS ? group : HABIT_GAPS - 1);
    node->used_at = worth->now & TICK_MASK;
}

static inline bool worth_is_hotter(const struct node *node, const struct node *other)
{
    return node->habit / HABIT_GAPS > other->habit / HABIT_GAPS;
}

static inline void worth_copy(struct node *to, const struct node *from)
{
    to->habit = from->habit;
    to->used_at = from->used_at;
}

/* The habit after one more use, `age` ticks after the last. `chance` is random, for rounding. */
uint8_t habit_after_use(uint8_t habit, unsigned age, uint32_t chance);

/*
 * `share`: of the pool's bytes or of its index slots, whichever is greater. Negative for an item that is
 * rewritten.
 */
static inline void worth_note_entry(struct worth *worth, float share)
{
    float progress = worth->progress + share * TICKS_PER_TURNOVER;

    worth->progress = progress > 0 ? progress : 0;
}

static inline bool worth_tick_is_due(const struct worth *worth)
{
    return worth->progress >= 1;
}

#endif
