/*
 * Learning what each kind of item is worth at each age, in the way that an actuary makes a life table.
 *
 * One table counts the uses of the items of each kind and age. Another counts their exposure: how many such
 * items there were in each tick, estimated from a sample. The ratio is the chance of a use in a tick. Evicted
 * keys leave ghosts, which go on ageing and count as used if the key returns, so the tables also cover ages
 * that no item is allowed to reach. Both tables fade, so that they follow the traffic.
 *
 * An item's worth is the best ratio of expected hits to expected ticks, over all the times for which it could
 * be kept. So an item that is seldom used young but often used later, as in a loop, is valued for what is to
 * come.
 */
#ifndef DAEMON_POLICY_LEARNING_H
#define DAEMON_POLICY_LEARNING_H

#include "daemon/policy/history.h"
#include "daemon/policy/roster.h"

/* One pool's. Starts zeroed. */
struct evidence {
    float uses[WORTH_KINDS][WORTH_AGES];
    float exposure[WORTH_KINDS][WORTH_AGES];
    uint32_t events;       /* uses in this tick, to which the owner adds entries */
    uint32_t entries;      /* in this tick, that were looked for among the ghosts */
    uint32_t fresh_events; /* these two since the scores were last worked out */
    uint32_t fresh_ticks;
    uint32_t ghost_cursor;
    uint32_t chance;
};

/* Gives a pool the scores that it has before anything is known. */
void learning_begin(struct worth *worth);

/* A hit or an update. Only one counts in each tick, which is all that clients report. */
void learning_note_use(struct evidence *evidence, const struct worth *worth, struct node *node);

/* Leaves a ghost of an evicted item. */
void learning_note_eviction(struct history ghosts, uint64_t hash, const struct node *node);
/* For an item that has just entered. If its key has a ghost, that is a use, and it gets its habit back. */
void learning_recognise(struct evidence *evidence, const struct worth *worth, struct history ghosts,
                        uint64_t hash, struct node *node);

/* When a tick is due, call this for each of the pool's rosters, which have `nodes` between them. */
void learning_observe(struct evidence *evidence, const struct worth *worth, const struct roster *roster,
                      uint64_t nodes);
/* Then call this. */
void learning_tick(struct evidence *evidence, struct worth *worth, struct history ghosts);

#endif
