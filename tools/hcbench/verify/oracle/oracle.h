/*
 * Decides whether what a call returned is allowed.
 *
 * A writer makes one write at a time, so a counter can say how far its writes to a key have got. A write is
 * *settled* once it has taken effect or never will: when its call has returned, with any result; when someone
 * has read its value; or when a later write of its writer is settled. That bounds the writes that time out or
 * are killed, and is right because only the writer's own process can commit a value. A removal can reach the
 * daemon later than that, but all it can then cause is a miss, and a miss is never judged.
 *
 * Each call starts by noting what is settled. If it goes on to write, remove or read, it has shown that at
 * some later instant the key held something else, so all of those are *superseded*, but for the value that it
 * read. A lookup that starts after that and returns one of them is stale. Writes that overlap may take effect
 * in either order, until a read has shown which it was.
 *
 * A conditional write that succeeds is also a read of the value that it names, and one that is refused is a
 * read of some other value. A TTL is judged only while no call can have lengthened it.
 *
 * Knowledge is published only after it has become true, so a killed or slow client can make the checker miss
 * a violation, and never invent one.
 */
#ifndef HCBENCH_VERIFY_ORACLE_ORACLE_H
#define HCBENCH_VERIFY_ORACLE_ORACLE_H

#include "tools/hcbench/verify/oracle/values.h"

#define TTL_SECONDS 1 /* of every value that has one */

/* One call on one key, and what was known when it began. */
struct attempt {
    struct board *board;
    struct key_record *record;
    const char *call;
    unsigned writer;
    uint32_t key;
    struct key_name name;
    uint64_t began_at;
    uint64_t version; /* written or read */
    uint64_t event;
    uint64_t settled[MAX_WRITERS], superseded[MAX_WRITERS];
};

void oracle_begin(struct board *board, unsigned writer, uint32_t key, const char *call, struct attempt *out);

/* Notes each writer's `floor` too. */
void oracle_note_floors(const struct attempt *attempt, uint64_t floors[MAX_WRITERS]);

/* Gives the attempt a new version to write. */
void oracle_will_write(struct attempt *attempt);

/* Or a record of absence. */
void oracle_will_deny(struct attempt *attempt);

/* Comes before a call that changes the key's TTL. */
void oracle_will_retime(struct attempt *attempt);

/* A number that is the same later only if the key's TTL has not been changed in between. */
#define RETIMING_NOW UINT64_MAX
uint64_t oracle_retimings(const struct attempt *attempt);

enum ttl_change {
    TTL_RENEWED,   /* to TTL_SECONDS from now */
    TTL_PROLONGED, /* by any amount */
};

/* Each of these ends the attempt. They return 0, or -EILSEQ having recorded a violation. */
int oracle_hit(struct attempt *attempt, const void *data, size_t size);
int oracle_saw(struct attempt *attempt, uint64_t version); /* a hit whose bytes are the caller's to check */
int oracle_saw_absence(struct attempt *attempt);
int oracle_listed(struct attempt *attempt);
int oracle_missed(struct attempt *attempt, int error);
int oracle_wrote(struct attempt *attempt, int result, bool has_ttl);
int oracle_removed(struct attempt *attempt, int result);

/*
 * A write, or a removal if the attempt has no version, on condition of the value `expected`, or of any if 0.
 */
int oracle_swapped(struct attempt *attempt, uint64_t expected, int result);
/* A write that does not say whether it took effect, as a load's does not. */
void oracle_offered(struct attempt *attempt, bool may_have_landed);
/* `earlier` is a version that was read before the attempt began, or 0. */
int oracle_retimed(struct attempt *attempt, enum ttl_change change, uint64_t earlier, int result);

/* After a hit: whether its value had been given a TTL before the attempt began, and must have it still. */
bool oracle_expects_ttl(const struct attempt *attempt);

/* For values that are parts of a larger one. NULL if the attempt may see this version, else what is wrong. */
const char *oracle_fault_of(const struct attempt *attempt, uint64_t version);
/* Ends the attempt with no verdict. */
void oracle_end(const struct attempt *attempt, int result);

static inline struct progress *writer_of(const struct attempt *attempt, uint64_t version)
{
    return &attempt->record->writers[version_writer(version)];
}

/* Records a violation, with the key's history. */
int oracle_fail(const struct attempt *attempt, const char *what);

#endif
