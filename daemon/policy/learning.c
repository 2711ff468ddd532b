#include "daemon/policy/learning.h"

#include <math.h>
#include <sys/param.h>

#define GHOST_LAP_TICKS 512 /* less than the last age lasts */
#define LEAST_SAMPLE 64
#define MOST_SAMPLE 1024
#define TICKS_PER_LESSON 4
#define EVENTS_PER_LESSON 256
#define FADING 0.98f /* at each lesson */
/*
 * The guess for an age is the rate at the one before. It must soon give way, or dead items would seem to be
 * worth something.
 */
#define AGE_GUESS_USES 0.5f
#define KIND_GUESS_USES 8
#define CONTINUITY 0.5f
#define FIRST_GUESS 0.1f

static_assert(8 + NODE_TICK_BITS <= GHOST_NOTE_BITS, "a ghost holds a habit and a tick");

static uint32_t next_chance(struct evidence *evidence)
{
    return evidence->chance = evidence->chance * 1664525 + 1013904223;
}

void learning_note_use(struct evidence *evidence, const struct worth *worth, struct node *node)
{
    unsigned age = worth_age(worth, node->used_at);

    if (age == 0 && worth_was_used(node))
        return;
    evidence->events++;
    evidence->uses[habit_kind(node->habit)][age_bin(age)]++;
    node->habit = habit_after_use(node->habit, age, next_chance(evidence));
    node->used_at = worth->now & TICK_MASK;
}

void learning_note_eviction(struct history ghosts, uint64_t hash, const struct node *node)
{
    if (ghosts.count > 0)
        ghosts_add(ghosts, hash, (uint32_t)node->habit << NODE_TICK_BITS | node->used_at);
}

void learning_recognise(struct evidence *evidence, const struct worth *worth, struct history ghosts,
                        uint64_t hash, struct node *node)
{
    uint32_t ghost;

    if (worth_was_used(node))
        return; /* it has taken over from an earlier value */
    evidence->entries++;
    if (ghosts.count == 0 || !ghosts_take(ghosts, hash, &ghost))
        return;
    node->habit = (uint8_t)(ghost >> NODE_TICK_BITS);
    node->used_at = ghost & TICK_MASK;
    learning_note_use(evidence, worth, node);
}

static uint32_t sample_size(const struct evidence *evidence)
{
    return MIN(MAX(evidence->events / 2, LEAST_SAMPLE), MOST_SAMPLE);
}

struct census {
    struct evidence *evidence;
    const struct worth *worth;
};

static void expose_node(void *context, const struct node *node, chunk_id id, float weight)
{
    const struct census *census = context;

    (void)id;
    census->evidence->exposure[habit_kind(node->habit)][age_bin(worth_age(census->worth, node->used_at))] +=
        weight;
}

void learning_observe(struct evidence *evidence, const struct worth *worth, const struct roster *roster,
                      uint64_t nodes)
{
    uint32_t count = (uint32_t)((uint64_t)sample_size(evidence) * roster->node_count / (nodes + 1)) + 1;

    roster_sample(roster, count, next_chance(evidence), expose_node, &(struct census){evidence, worth});
}

/*
 * Drops the ghosts that are of the last age, before their age wraps. The empty words stay at the end.
 *
 * Now and then a new key is mistaken for a ghost's. Left in, those `mistakes` would make a flood look useful.
 */
static void observe_block(struct evidence *evidence, const struct worth *worth, uint32_t *words, float weight,
                          float mistakes)
{
    unsigned kept = 0;

    for (unsigned i = 0; i < HISTORY_BLOCK_WORDS && words[i] != 0; i++) {
        uint32_t ghost = words[i];
        unsigned kind = habit_kind((uint8_t)(ghost >> NODE_TICK_BITS));
        unsigned bin = age_bin(worth_age(worth, ghost & TICK_MASK));

        words[i] = 0;
        if (bin < WORTH_AGES - 1) {
            evidence->exposure[kind][bin] += weight;
            evidence->uses[kind][bin] -= mistakes;
            words[kept++] = ghost;
        }
    }
}

/* A hash chose each ghost's block, so blocks that lie together are a fair sample. */
static void observe_ghosts(struct evidence *evidence, const struct worth *worth, struct history ghosts)
{
    uint32_t count = MIN(MAX(sample_size(evidence) / HISTORY_BLOCK_WORDS, ghosts.count / GHOST_LAP_TICKS + 1),
                         ghosts.count);

    for (uint32_t i = 0; i < count; i++) {
        evidence->ghost_cursor = (evidence->ghost_cursor + 1) % ghosts.count;
        observe_block(evidence, worth, ghosts.blocks[evidence->ghost_cursor].words,
                      (float)ghosts.count / (float)count,
                      (float)evidence->entries / (float)count / GHOST_FINGERPRINTS);
    }
}

/* The uses in a tick. With little exposure it is near the guess, which counts as `weight` uses. */
static float estimate(float uses, float exposure, float guess, float weight)
{
    return (fmaxf(uses, 0) + weight) / (exposure + weight / fmaxf(guess, 1e-12f));
}

/*
 * Fills one age of `rates`, and returns the rate over all kinds. Most kinds have little evidence, so each
 * takes its guess from its level of heat, and each level from the whole. A kind that was used well at the age
 * before is given the benefit of the doubt, or it would always be evicted before it could show more.
 */
static float estimate_age(const struct evidence *evidence, unsigned bin, float guess,
                          float rates[WORTH_KINDS][WORTH_AGES])
{
    float uses[HEAT_LEVELS] = {0};
    float exposure[HEAT_LEVELS] = {0};
    float all_uses = 0;
    float all_exposure = 0;

    for (unsigned kind = 0; kind < WORTH_KINDS; kind++) {
        uses[kind / HABIT_GAPS] += evidence->uses[kind][bin];
        exposure[kind / HABIT_GAPS] += evidence->exposure[kind][bin];
        all_uses += evidence->uses[kind][bin];
        all_exposure += evidence->exposure[kind][bin];
    }

    float overall = estimate(all_uses, all_exposure, guess, AGE_GUESS_USES);

    for (unsigned level = 0; level < HEAT_LEVELS; level++) {
        float of_level =
            estimate(uses[level], exposure[level], fminf(overall * (float)(1u << level), 1), KIND_GUESS_USES);

        for (unsigned kind = level * HABIT_GAPS; kind < (level + 1) * HABIT_GAPS; kind++) {
            float younger = bin > 0 ? rates[kind][bin - 1] * CONTINUITY : 0;

            rates[kind][bin] = estimate(evidence->uses[kind][bin], evidence->exposure[kind][bin],
                                        fmaxf(of_level, younger), KIND_GUESS_USES);
        }
    }
    return overall;
}

static void score_kind(unsigned kind, const float *rates, worth_score *scores)
{
    float used[WORTH_AGES];  /* the chance that an item which reaches the bin is used in it */
    float ticks[WORTH_AGES]; /* how long it waits there */

    for (unsigned bin = 0; bin < WORTH_AGES; bin++) {
        used[bin] = -expm1f(-rates[bin] * (float)(first_age_of_bin(bin + 1) - first_age_of_bin(bin)));
        ticks[bin] = used[bin] / rates[bin];
    }
    /* The last age is worth nothing, so that an item leaves before its age wraps. */
    for (unsigned bin = 0; bin < WORTH_AGES; bin++) {
        float best = 0;
        float hits = 0;
        float time = 0;

        for (unsigned later = bin; later < WORTH_AGES - 1; later++) {
            time += (1 - hits) * ticks[later];
            hits += (1 - hits) * used[later];
            best = hits > best * time ? hits / time : best;
        }
        scores[bin] = kind_is_in_use(kind, bin) ? SCORE_IN_USE : score_of_worth(best);
    }
}

static void learn(struct evidence *evidence, struct worth *worth)
{
    float rates[WORTH_KINDS][WORTH_AGES];
    float guess = FIRST_GUESS;

    for (unsigned bin = 0; bin < WORTH_AGES; bin++)
        guess = estimate_age(evidence, bin, guess, rates);
    for (unsigned kind = 0; kind < WORTH_KINDS; kind++) {
        score_kind(kind, rates[kind], worth->scores[kind]);
        for (unsigned bin = 0; bin < WORTH_AGES; bin++) {
            evidence->uses[kind][bin] *= FADING;
            evidence->exposure[kind][bin] *= FADING;
        }
    }
    evidence->fresh_events = evidence->fresh_ticks = 0;
}

void learning_begin(struct worth *worth)
{
    *worth = (struct worth){0};
    learn(&(struct evidence){0}, worth);
}

void learning_tick(struct evidence *evidence, struct worth *worth, struct history ghosts)
{
    observe_ghosts(evidence, worth, ghosts);
    evidence->fresh_events += evidence->events;
    evidence->events = evidence->entries = 0;
    worth->now++;
    worth->progress = worth->progress >= 1 && worth->progress < 2 ? worth->progress - 1 : 0;
    if (++evidence->fresh_ticks >= TICKS_PER_LESSON && evidence->fresh_events >= EVENTS_PER_LESSON)
        learn(evidence, worth);
}
