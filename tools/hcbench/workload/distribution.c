#include "tools/hcbench/workload/distribution.h"

#include <errno.h>
#include <stdlib.h>

struct piece {
    double low, high;
    double weight_before, weight;
};

static double total_weight(const struct distribution *distribution)
{
    if (distribution->count == 0)
        return 0;
    const struct piece *last = &distribution->pieces[distribution->count - 1];
    return last->weight_before + last->weight;
}

int distribution_add(struct distribution *distribution, double low, double high, double weight)
{
    if (weight <= 0)
        return 0;
    if (distribution->count == distribution->capacity) {
        size_t capacity = distribution->capacity * 2 + 1;
        struct piece *pieces = reallocarray(distribution->pieces, capacity, sizeof *pieces);
        if (!pieces)
            return -ENOMEM;
        distribution->pieces = pieces;
        distribution->capacity = capacity;
    }
    struct piece piece = {low, high, total_weight(distribution), weight};
    distribution->pieces[distribution->count++] = piece;
    return 0;
}

uint64_t distribution_at(const struct distribution *distribution, double quantile)
{
    if (distribution->count == 0)
        return 0;
    double target = quantile * total_weight(distribution);
    const struct piece *piece = distribution->pieces;
    for (size_t left = distribution->count; left > 1; left -= left / 2)
        if (piece[left / 2].weight_before <= target)
            piece += left / 2;

    double value = piece->low + (piece->high - piece->low) * (target - piece->weight_before) / piece->weight;
    return (uint64_t)(value < piece->high ? value : piece->low); /* rounding can reach the open end */
}

void distribution_free(struct distribution *distribution)
{
    free(distribution->pieces);
    *distribution = (struct distribution){0};
}
