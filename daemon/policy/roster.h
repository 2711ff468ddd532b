/*
 * The nodes of one size class, and what its coldest items are worth.
 *
 * Nothing keeps them in order of worth, which changes with every tick. Instead a sample shows the score below
 * which the coldest few lie, and a hand goes round the nodes and stops at those that are under that bar. So a
 * stretch of hot items is passed over however long it is, and where all are alike the hand stops at each in
 * turn.
 */
#ifndef DAEMON_POLICY_ROSTER_H
#define DAEMON_POLICY_ROSTER_H

#include "daemon/policy/worth.h"

/* The coldest items are one in this many. */
#define COLD_SHARE 32

/* What a sample has shown. The worths are in hits for each tick and item. */
struct appraisal {
    uint32_t at;         /* the tick */
    uint32_t shelf_life; /* the victims for which it still holds; 0 once it is out of date */
    int novelty;
    worth_score bar;
    chunk_id lowest;    /* the sample's coldest node; 0 if it met no item */
    float victim_worth; /* of those under the bar */
    float span_worth;   /* of as many of the coldest as an average span has nodes */
    float victim_age;   /* of the oldest few, in ticks */
};

/* Starts zeroed. */
struct roster {
    struct node_span **spans;
    uint32_t span_count;
    uint32_t capacity;
    uint32_t node_count;
    uint32_t hand_span;
    uint32_t hand_rank;
    struct appraisal appraisal;
};

/* The span takes the last place. */
int roster_add(struct roster *roster, struct node_span *span);
/* Returns the span that has moved into its place, which is the span itself if that was the last. */
struct node_span *roster_remove(struct roster *roster, uint32_t place);
void roster_free(struct roster *roster);

/* The node stands for `weight` of the roster's. */
typedef void sample_visitor(void *context, const struct node *node, chunk_id id, float weight);

/* Visits the residents among about `count` nodes from all over the roster, or among all if it has no more. */
void roster_sample(const struct roster *roster, uint32_t count, uint32_t seed, sample_visitor *visit,
                   void *context);

/* Takes a new sample. */
void roster_appraise(struct roster *roster, const struct worth *worth, int novelty);

/* Whether the last sample still holds, and is at most `ticks` old. */
static inline bool roster_is_appraised(const struct roster *roster, const struct worth *worth, uint32_t ticks)
{
    return roster->appraisal.shelf_life > 0 && worth->now - roster->appraisal.at <= ticks;
}

static inline void roster_outdate(struct roster *roster)
{
    roster->appraisal.shelf_life = 0;
}

/* One of the coldest residents, which the caller makes something else. 0 if there is none. */
chunk_id roster_choose(struct roster *roster, const struct worth *worth, int novelty);

/*
 * Lists the residents from the lowest score up, unless there are more than `capacity`. Returns their number.
 */
uint32_t roster_sort(const struct roster *roster, const struct worth *worth, int novelty, chunk_id *ids,
                     uint32_t capacity);

#endif
