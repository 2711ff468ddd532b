#include "daemon/policy/roster.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <sys/param.h>

#define LEAST_SAMPLE 256
#define MOST_SAMPLE 2048
#define NODES_PER_SAMPLED 256
#define SAMPLE_BATCH 32
#define MOST_PASSED 16384 /* nodes that the hand passes before a new sample decides instead */

int roster_add(struct roster *roster, struct node_span *span)
{
    if (roster->span_count == roster->capacity) {
        uint32_t capacity = roster->capacity + roster->capacity / 2 + 4;
        struct node_span **spans = reallocarray(roster->spans, capacity, sizeof(*spans));

        if (!spans)
            return -ENOMEM;
        roster->spans = spans;
        roster->capacity = capacity;
    }
    roster->spans[roster->span_count++] = span;
    roster->node_count += span->count;
    return 0;
}

struct node_span *roster_remove(struct roster *roster, uint32_t place)
{
    roster->node_count -= roster->spans[place]->count;
    roster_outdate(roster);
    return roster->spans[place] = roster->spans[--roster->span_count];
}

void roster_free(struct roster *roster)
{
    free(roster->spans);
    *roster = (struct roster){0};
}

static void visit_all(const struct roster *roster, sample_visitor *visit, void *context)
{
    for (uint32_t place = 0; place < roster->span_count; place++) {
        const struct node_span *span = roster->spans[place];

        for (uint32_t rank = 0; rank < span->count; rank++) {
            if (span_node(span, rank)->state == NODE_RESIDENT)
                visit(context, span_node(span, rank), span->first_id + rank, 1);
        }
    }
}

/*
 * Spans are taken at even steps, and ranks by the golden ratio, which spreads them better than chance would.
 */
void roster_sample(const struct roster *roster, uint32_t count, uint32_t seed, sample_visitor *visit,
                   void *context)
{
    if (roster->node_count <= count) {
        visit_all(roster, visit, context);
        return;
    }

    uint64_t step = ((uint64_t)roster->span_count << 32) / count;
    uint64_t place = (step >> 16) * (seed * UINT32_C(0x85ebca6b) >> 16);
    uint32_t phase = seed * UINT32_C(0xc2b2ae35);
    float spans_each = (float)roster->span_count / (float)count;

    for (uint32_t done = 0; done < count; done += SAMPLE_BATCH) {
        uint32_t batch = MIN(count - done, SAMPLE_BATCH);
        const struct node_span *spans[SAMPLE_BATCH];
        uint32_t ranks[SAMPLE_BATCH];

        for (uint32_t i = 0; i < batch; i++, place += step, phase += UINT32_C(0x9e3779b9)) {
            spans[i] = roster->spans[place >> 32];
            ranks[i] = (uint32_t)((uint64_t)phase * spans[i]->count >> 32);
            __builtin_prefetch(span_node(spans[i], ranks[i]));
        }
        for (uint32_t i = 0; i < batch; i++) {
            const struct node *node = span_node(spans[i], ranks[i]);

            if (node->state == NODE_RESIDENT)
                visit(context, node, spans[i]->first_id + ranks[i], spans_each * (float)spans[i]->count);
        }
    }
}

/* How many items have each score, and each age. */
struct histogram {
    const struct worth *worth;
    int novelty;
    float total;
    unsigned least_score;
    chunk_id lowest;
    float scores[UINT8_MAX + 1];
    float ages[WORTH_AGES];
};

static void tally(void *context, const struct node *node, chunk_id id, float weight)
{
    struct histogram *histogram = context;
    worth_score score = worth_score_of(histogram->worth, histogram->novelty, node);

    histogram->total += weight;
    histogram->scores[score] += weight;
    histogram->ages[age_bin(worth_age(histogram->worth, node->used_at))] += weight;
    if (score < histogram->least_score) {
        histogram->least_score = score;
        histogram->lowest = id;
    }
}

/* The mean worth of the coldest `count` items. Gives the highest score among them. */
static float mean_of_coldest(const struct histogram *histogram, float count, worth_score *highest)
{
    float left = count;
    float sum = 0;

    for (unsigned score = histogram->least_score; score <= UINT8_MAX && left > 0; score++) {
        float taken = fminf(histogram->scores[score], left);

        if (taken > 0) {
            sum += taken * worth_of_score((worth_score)score);
            left -= taken;
            *highest = (worth_score)score;
        }
    }
    return sum / count;
}

static float age_of_oldest(const struct histogram *histogram, float count)
{
    unsigned bin = WORTH_AGES - 1;

    for (; bin > 0 && histogram->ages[bin] < count; bin--)
        count -= histogram->ages[bin];
    return (float)(first_age_of_bin(bin) + first_age_of_bin(bin + 1)) / 2;
}

void roster_appraise(struct roster *roster, const struct worth *worth, int novelty)
{
    struct histogram histogram = {.worth = worth, .novelty = novelty, .least_score = UINT8_MAX + 1};
    struct appraisal *appraisal = &roster->appraisal;
    uint32_t count = MIN(MAX(roster->node_count / NODES_PER_SAMPLED, LEAST_SAMPLE), MOST_SAMPLE);
    worth_score ignored;

    roster_sample(roster, count, worth->now + appraisal->lowest, tally, &histogram);
    *appraisal = (struct appraisal){.at = worth->now, .shelf_life = 1, novelty, .lowest = histogram.lowest};
    if (histogram.lowest == 0)
        return;

    float cold = fmaxf(histogram.total / COLD_SHARE, 1);
    float span = fminf(fmaxf((float)roster->node_count / (float)roster->span_count, cold), histogram.total);

    appraisal->shelf_life = (uint32_t)cold;
    appraisal->victim_worth = mean_of_coldest(&histogram, cold, &appraisal->bar);
    appraisal->span_worth = mean_of_coldest(&histogram, span, &ignored);
    appraisal->victim_age = age_of_oldest(&histogram, cold);
    if (appraisal->bar == SCORE_IN_USE && histogram.least_score < SCORE_IN_USE)
        appraisal->bar--;
}

/*
 * Moves the hand past at most `limit` nodes, and returns the first resident that scores no more than `bar`.
 */
static chunk_id turn_hand(struct roster *roster, const struct worth *worth, worth_score bar, uint32_t limit)
{
    int novelty = roster->appraisal.novelty;

    while (limit > 0) {
        if (roster->hand_span >= roster->span_count)
            roster->hand_span = roster->hand_rank = 0;

        const struct node_span *span = roster->spans[roster->hand_span];

        for (uint32_t rank = roster->hand_rank; rank < span->count; rank++, limit--) {
            const struct node *node = span_node(span, rank);

            if (limit == 0) {
                roster->hand_rank = rank;
                return 0;
            }
            if (worth_score_of(worth, novelty, node) <= bar && node->state == NODE_RESIDENT) {
                roster->hand_rank = rank + 1;
                return span->first_id + rank;
            }
        }
        roster->hand_span++;
        roster->hand_rank = 0;
    }
    return 0;
}

/* Cold items tend to lie together, so where a sample has found one there are likely to be more. */
static void move_hand_to(struct roster *roster, chunk_id id)
{
    for (uint32_t place = 0; place < roster->span_count; place++) {
        if (id - roster->spans[place]->first_id < roster->spans[place]->count) {
            roster->hand_span = place;
            roster->hand_rank = 0;
            return;
        }
    }
}

chunk_id roster_choose(struct roster *roster, const struct worth *worth, int novelty)
{
    struct appraisal *appraisal = &roster->appraisal;

    if (!roster_is_appraised(roster, worth, 0))
        roster_appraise(roster, worth, novelty);

    chunk_id id = turn_hand(roster, worth, appraisal->bar, MIN(roster->node_count, MOST_PASSED));

    if (unlikely(id == 0)) {
        roster_appraise(roster, worth, novelty);
        /* A sample misses every resident only if nearly all the chunks are free. */
        id = appraisal->lowest ? appraisal->lowest : turn_hand(roster, worth, UINT8_MAX, roster->node_count);
        move_hand_to(roster, id);
    }
    appraisal->shelf_life--;
    return id;
}

/* A counting sort, whose first pass has no `ids`. */
struct sort {
    const struct worth *worth;
    int novelty;
    chunk_id *ids;
    uint32_t count;
    uint32_t places[UINT8_MAX + 1];
};

static void sort_node(void *context, const struct node *node, chunk_id id, float weight)
{
    struct sort *sort = context;
    uint32_t place = sort->places[worth_score_of(sort->worth, sort->novelty, node)]++;

    (void)weight;
    if (place < sort->count) /* a faulty writer could change a node between the passes */
        sort->ids[place] = id;
}

uint32_t roster_sort(const struct roster *roster, const struct worth *worth, int novelty, chunk_id *ids,
                     uint32_t capacity)
{
    struct sort sort = {.worth = worth, .novelty = novelty};

    visit_all(roster, sort_node, &sort);
    for (unsigned score = 0; score <= UINT8_MAX; score++) {
        uint32_t count = sort.places[score];

        sort.places[score] = sort.count;
        sort.count += count;
    }
    sort.ids = ids;
    if (sort.count <= capacity)
        visit_all(roster, sort_node, &sort);
    return sort.count;
}
