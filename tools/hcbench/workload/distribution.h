/* A distribution of whole numbers made of weighted pieces, uniform within each. Zeroed, it is empty. */
#ifndef HCBENCH_DISTRIBUTION_H
#define HCBENCH_DISTRIBUTION_H

#include <stddef.h>
#include <stdint.h>

struct distribution {
    struct piece *pieces;
    size_t count, capacity;
};

/* Adds the interval [low, high), or the one value if they are equal. A weight of 0 adds nothing. */
int distribution_add(struct distribution *distribution, double low, double high, double weight);

/* The value at `quantile`, in [0, 1), of the pieces in the order added; 0 if there are none. */
uint64_t distribution_at(const struct distribution *distribution, double quantile);

void distribution_free(struct distribution *distribution);

#endif
