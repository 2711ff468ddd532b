/*
 * Rejection-inversion (Hörmann and Derflinger, 1996). The area under x^-s between k - 1/2 and k + 1/2 is a
 * little more than k^-s. So draw x by inverting that curve's integral, round it to k, and try again if the
 * draw fell in the excess. The result is exact, and nearly every draw is accepted.
 */
#include "tools/hcbench/workload/zipf.h"

#include <math.h>

/* Closer to an exponent of 1 than this, the general formulas divide by nothing. */
#define NEARLY_ZERO 1e-9

static double area(double x, double exponent)
{
    double power = 1 - exponent;
    return fabs(power) < NEARLY_ZERO ? log(x) : expm1(power * log(x)) / power;
}

static double area_inverse(double y, double exponent)
{
    double power = 1 - exponent;
    return exp(fabs(power) < NEARLY_ZERO ? y : log1p(fmax(power * y, -1)) / power);
}

static double least_accepted_area(double k, double exponent)
{
    return area(k + 0.5, exponent) - pow(k, -exponent);
}

struct zipf zipf_make(uint64_t count, double exponent)
{
    return (struct zipf){
        .count = (double)count,
        .exponent = exponent,
        .area_low = least_accepted_area(1, exponent),
        .area_high = area((double)count + 0.5, exponent),
        .sure_distance = 2 - area_inverse(least_accepted_area(2, exponent), exponent),
    };
}

uint64_t zipf_draw(const struct zipf *zipf, struct random *random)
{
    for (;;) {
        double y = zipf->area_low + random_unit(random) * (zipf->area_high - zipf->area_low);
        double x = area_inverse(y, zipf->exponent);
        double k = fmin(fmax(floor(x + 0.5), 1), zipf->count);
        if (k - x <= zipf->sure_distance || y >= least_accepted_area(k, zipf->exponent))
            return (uint64_t)k - 1;
    }
}
