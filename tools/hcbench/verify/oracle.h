/*
 * Decides whether what a call returned is allowed.
 *
 * A lane makes one write at a time, so a counter can say how far its writes to a key have got. A write is
 * *settled* once it has taken effect or never will: when its call has returned, with any result; when someone
 * has read its value; or when a later write of its lane is settled. That bounds the writes that time out or
 * are killed, and is right because only the writer's own process can commit a value. A removal can reach the
 * daemon later than that, but all it can then cause is a miss, and a miss is never judged.
 *
 * Each call starts by noting what is settled. If it goes on to write, remove or read, it has shown that at
 * some later instant the key held something else, so all of those are *superseded*, but for the value that it
 * read. A lookup that starts after that and returns one of them is stale. Writes that overlap may take effect
 * in either order, until a read has shown which it was.
 *
 * Knowledge is published only after it has become true, so a killed or slow client can make the checker miss
 * a violation, and never invent one.
 */
#ifndef HCBENCH_VERIFY_ORACLE_H
#define HCBENCH_VERIFY_ORACLE_H

#include "tools/hcbench/verify/values.h"

#define TTL_SECONDS 1 /* of every value that has one */

/* One call on one key, and what was known when it began. */
struct attempt {
    struct board *board;
    struct key_record *record;
    const char *call;
    unsigned lane;
    uint32_t key;
    struct key_name name;
    uint64_t began_at;
    uint64_t version; /* written or read */
    uint64_t event;
    uint64_t settled[MAX_LANES], superseded[MAX_LANES];
};

void oracle_begin(struct board *board, unsigned lane, uint32_t key, const char *call, struct attempt *out);

/* Gives the attempt a new version to write. */
void oracle_will_write(struct attempt *attempt);

/* Each of these ends the attempt. They return 0, or -EILSEQ having recorded a violation. */
int oracle_hit(struct attempt *attempt, const void *data, size_t size);
int oracle_missed(struct attempt *attempt, int error);
int oracle_wrote(struct attempt *attempt, int result, bool has_ttl);
int oracle_removed(struct attempt *attempt, int result);

/* Records a violation, with the key's history. */
int oracle_fail(const struct attempt *attempt, const char *what);

#endif
