/* What the files of a rewrite share. rewrite.c says how it works. */
#ifndef NAVY_SMALL_REWRITE_REWRITE_H
#define NAVY_SMALL_REWRITE_REWRITE_H

#include "navy/small/rewrite/merge.h"

enum stage {
    READING,
    GATHERED, /* some of the pending records may lack their values yet */
    MERGING,
    MERGED,
    WRITING,
};

struct log_read {
    struct log_entry entry;
    struct navy_buffer *page;
    int error;
};

struct rewrite {
    struct job job; /* first */
    LIST_ENTRY(rewrite) in_list;
    struct small *small;
    struct activity *activity;
    enum stage stage;
    struct navy_buffer *old_image, *new_image;
    int error;          /* of reading the set */
    uint32_t log_reads; /* how many have been started */
    uint32_t offered;
    struct merge merge;
    uint32_t log_count;
    struct log_read log[];
};

static inline bool is_incoming(const struct candidate *candidate)
{
    return candidate->pending || candidate->entry.slot;
}

bool rewrite_is_alive(const struct rewrite *rewrite, const struct candidate *candidate);
/* What the candidate's key and value lie in. */
struct navy_buffer *rewrite_memory_of(const struct rewrite *rewrite, const struct candidate *candidate);
/*
 * Once this is true the set's page may be overwritten at any time, so lookups must use rewrite_find(), which
 * has all the records of the image and of the log.
 */
bool rewrite_has_merged(const struct rewrite *rewrite);
/* NULL if the key has no living record there. `memory` gets the buffer that the record lies in. */
const struct navy_record *rewrite_find(const struct rewrite *rewrite, uint64_t hash,
                                       struct navy_buffer **memory);

/*
 * Called as the rewrite gathers its pending records. Only the scans that wait by now can be served by its
 * merge; a later one might miss a newer record.
 */
void rewrite_take_scans(struct activity *activity);
/* Shows those scans the records that the merge has found. If `rewrite` is NULL, the set counts as empty. */
void rewrite_serve_scans(struct activity *activity, const struct rewrite *rewrite);

/* Only frees its memory. */
void rewrite_destroy(struct rewrite *rewrite);
/* These two free the rewrite. A failure loses all of the set's records. */
void rewrite_finish(struct rewrite *rewrite);
void rewrite_fail(struct rewrite *rewrite, enum navy_counter why);

/* gather.c */
/* Starts the reads, which lead to GATHERED or to a failure. */
void rewrite_gather(struct rewrite *rewrite);
/* Goes from GATHERED to MERGING once every pending record has its value. */
void rewrite_merge_if_whole(struct rewrite *rewrite);

/* commit.c */
/* Takes a MERGED rewrite towards its end, unless lookups or the owner hold it up. */
void rewrite_conclude(struct rewrite *rewrite, bool draining);

#endif
