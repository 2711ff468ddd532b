/*
 * Which records a device takes. There is a fixed probability, and there is dynamic random admission, which
 * keeps writes within a budget.
 *
 * The budget is an account in bytes. Time pays into it, and every write to the device is charged to it,
 * whatever its cause. So over any period the budget is missed by at most the account's small limit. An engine
 * writes a record some time after it has accepted it, and writes more bytes than the record has. So a record
 * is charged at once for what records have lately cost in its engine. That prepayment is set against the
 * writes as they come, or refunded if they do not.
 *
 * Refusing only when the account is empty would favour whatever comes first in a tick. So each tick also sets
 * a probability that would spend half of the balance on the demand seen lately, scaled for each record by
 * (bits in 4096 / bits in its size)^0.3, as CacheLib does.
 */
#ifndef NAVY_DRIVER_ADMISSION_H
#define NAVY_DRIVER_ADMISSION_H

#include "navy/layout/layout.h"

#define ADMISSION_SIZE_CLASSES 33

/* Sums over the last few seconds of an engine's work. */
struct admission_price {
    double written, admitted;
    uint32_t first_tick; /* of its first record */
};

/* In the state memory. A kill between two stores costs a record's worth of accuracy; any bytes are safe. */
struct admission_state {
    double balance;
    double prepaid, prepaid_earlier; /* in this second, and in the one before */
    double offered;                  /* in this tick: cost times weight */
    double demand;                   /* the same, averaged over ticks */
    double factor;
    struct admission_price prices[MAX_ENGINES];
    uint32_t tick; /* navy_host.now() when time was last paid in */
    uint32_t last_refusal;
};

struct admission {
    struct admission_state *state;
    const struct navy_host *host;
    double probability;
    double tick_budget; /* 0 for no limit */
    double weights[ADMISSION_SIZE_CLASSES];
    uint64_t draws; /* the random generator's state */
};

enum admission_verdict {
    ADMISSION_ACCEPTED,
    ADMISSION_UNLUCKY,
    ADMISSION_OVER_BUDGET,
};

/* Changes no state memory. */
void admission_init(struct admission *admission, struct admission_state *state,
                    const struct navy_config *config, const struct navy_host *host, uint64_t seed);
/*
 * Decides whether to admit a record of `size` bytes. The random draw stays the same until admission_settle(),
 * so that a deferred insert gets no second chance by being tried again.
 */
enum admission_verdict admission_judge(struct admission *admission, uint32_t size);
/* The record has been refused for good, or stored in this engine. */
void admission_settle(struct admission *admission, unsigned engine, uint32_t size, bool stored);
/* Charges a write to the device. `engine` is MAX_ENGINES for the driver's own. */
void admission_charge(struct admission *admission, unsigned engine, uint32_t bytes);
/* The present chance of a 4 KiB record, in millionths. */
uint64_t admission_chance(const struct admission *admission);

#endif
