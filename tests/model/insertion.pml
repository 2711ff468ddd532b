/*
 * Inserting a key that has two candidate buckets, with no lock and no reservation.
 *
 * An empty slot holds a stamp and a count of nudges. Only the daemon empties or restamps a slot, always with a
 * higher stamp. An inserter
 *
 *   1. surveys both buckets, noting each one's oldest empty slot and its word, and chooses either;
 *   2. rechecks the chosen bucket, starting over if it has an older empty slot;
 *   3. nudges the other bucket's noted slot, if any, with a compare-and-swap;
 *   4. rechecks the other bucket, starting over if it has an older empty slot (any, if none was noted);
 *   5. searches both buckets for the key;
 *   6. swaps its entry against the word noted in the chosen slot.
 *
 * Rivals in one bucket meet in its oldest slot. Of rivals in different buckets, the later to nudge spoils the
 * other's word. That needs step 2 before step 3: a summary is not atomic and can miss the oldest slot, and a rival's
 * nudge would then land on a slot that this inserter does not depend on.
 *
 * Checked: a key never has two entries, and a swap succeeds only if no insertion of the key has committed since the
 * inserter's search ended. flash.pml relies on the latter.
 *
 * Every slot access is one step, under sequential consistency. Stamps and counts are only ever compared, so the
 * model keeps the comparisons' results instead of numbers, and covers runs of any length. Other keys' inserters may
 * nudge or fill any empty slot at any time, which includes all that they really do, whichever buckets they share.
 * A dead inserter is one that takes no further step.
 *
 * Left out: progress, counters that wrap, a key whose buckets coincide, and the replacement of an entry.
 */

#ifndef INSERTERS
#define INSERTERS 2
#endif
#ifndef WIDTH
#define WIDTH 2 /* slots in a bucket */
#endif

#define SLOTS (2 * WIDTH)
#define BIT(slot) (1 << (slot))
#define BUCKET(slot) ((slot) / WIDTH)
#define FIRST(bucket) ((bucket) * WIDTH)
#define MASK(bucket) ((BIT(WIDTH) - 1) << FIRST(bucket))

/* Every byte here is a set of slots. */
byte empty_slots;
byte key_slots;
byte elders[SLOTS]; /* the empty slots of the same bucket with older stamps */

typedef Notes {
    byte noted;      /* at most one slot of each bucket */
    byte same_word;  /* noted slots that have not been written since */
    byte same_stamp; /* noted slots that have at most been nudged since */
    byte older;      /* empty slots older than the stamp noted in their bucket */
    bool searched;
    bool overtaken   /* the key was inserted after the search */
};
Notes notes[INSERTERS];
#define my notes[_pid]

hidden byte each;

inline change_word(slot)
{
    for (each : 0 .. INSERTERS - 1) {
        notes[each].same_word = notes[each].same_word & ~BIT(slot)
    }
}

inline fill(slot)
{
    empty_slots = empty_slots & ~BIT(slot);
    elders[slot] = 0;
    for (each : 0 .. SLOTS - 1) {
        elders[each] = elders[each] & ~BIT(slot)
    }
    for (each : 0 .. INSERTERS - 1) {
        notes[each].older = notes[each].older & ~BIT(slot);
        notes[each].same_stamp = notes[each].same_stamp & ~BIT(slot)
    }
    change_word(slot)
}

inline stamp(slot)
{
    fill(slot);
    elders[slot] = empty_slots & MASK(BUCKET(slot));
    empty_slots = empty_slots | BIT(slot);
    key_slots = key_slots & ~BIT(slot)
}

#define IS_EMPTY(slot) (empty_slots & BIT(slot))
#define HAS_NOTED(bucket) (my.noted & MASK(bucket))
#define BEATS_NOTED(slot) (IS_EMPTY(slot) && (!HAS_NOTED(BUCKET(slot)) || (my.older & BIT(slot))))

#if defined(NO_RESTART)
#define MUST_RESTART(slot) false
#elif defined(NUDGE_BEFORE_RECHECK)
/* This mutation fails even with a stricter recheck, which wants the noted slot to have kept its stamp. */
#define MUST_RESTART(slot) (BEATS_NOTED(slot) || (my.noted & ~my.same_stamp & BIT(slot)))
#else
#define MUST_RESTART(slot) BEATS_NOTED(slot)
#endif

/* A variant, not a mutation: step 5 also does the work of step 4. */
#ifdef MERGED_SEARCH
#define ENDS_SEARCH(slot) ((key_slots & BIT(slot)) || MUST_RESTART(slot))
#else
#define ENDS_SEARCH(slot) (key_slots & BIT(slot))
#endif

inline note(slot)
{
    my.noted = my.noted & ~MASK(BUCKET(slot)) | BIT(slot);
    my.same_word = my.same_word & ~MASK(BUCKET(slot)) | BIT(slot);
    my.older = my.older & ~MASK(BUCKET(slot)) | elders[slot];
#ifdef NUDGE_BEFORE_RECHECK
    my.same_stamp = my.same_stamp | BIT(slot)
#endif
}

inline start_over()
{
    d_step {
        my.noted = 0; my.same_word = 0; my.same_stamp = 0; my.older = 0;
        my.searched = false; my.overtaken = false;
        chosen = 0; at = 0
    }
    goto summarise
}

inline recheck(bucket)
{
    do
    :: atomic {
        if
        :: MUST_RESTART(FIRST(bucket) + at) -> start_over()
        :: else -> at = (at + 1) % WIDTH
        fi;
        if :: at == 0 -> my.same_stamp = my.same_stamp & ~MASK(bucket); break :: else fi
    }
    od
}

/* Swaps against the word noted in a bucket, and leaves that slot in `at`. */
inline expect_noted_word(bucket)
{
    if
    :: my.same_word & MASK(bucket) ->
        d_step { do :: my.noted & MASK(bucket) & BIT(at) -> break :: else -> at++ od; skip }
    :: else -> start_over()
    fi
}

inline nudge(bucket)
{
    atomic {
        if
        :: HAS_NOTED(bucket) -> expect_noted_word(bucket); d_step { change_word(at); at = 0 }
        :: else
        fi
    }
}

inline commit()
{
    assert(key_slots == 0);
#ifndef DUPLICATES_ONLY
    assert(!my.overtaken);
#endif
    fill(at);
    key_slots = BIT(at);
    for (each : 0 .. INSERTERS - 1) {
        notes[each].overtaken = notes[each].searched
    }
    skip
}

active [INSERTERS] proctype inserter()
{
    bit chosen;
    byte at;

summarise:
    do
    :: atomic {
        d_step {
            if :: BEATS_NOTED(at) -> note(at) :: else fi;
            at = (at + 1) % SLOTS
        }
        if
        :: at == 0 && HAS_NOTED(0) -> chosen = 0; break
        :: at == 0 && HAS_NOTED(1) -> chosen = 1; break
        :: else
        fi
    }
    od;

#if defined(NUDGE_BEFORE_RECHECK)
    nudge(1 - chosen);
    recheck(chosen);
#elif defined(NO_NUDGE)
    recheck(chosen);
#else
    recheck(chosen);
    nudge(1 - chosen);
#endif
#ifndef MERGED_SEARCH
    recheck(1 - chosen);
#endif

    do
    :: atomic {
        if
        :: ENDS_SEARCH(at) -> start_over()
        :: else -> at = (at + 1) % SLOTS
        fi;
        if :: at == 0 -> my.searched = true; break :: else fi
    }
    od;

    atomic { expect_noted_word(chosen); d_step { commit() }; start_over() }
}

/* The daemon and other keys' inserters. The buckets start full; stamping in order gives a new index's ties. */
active proctype surroundings()
{
    byte target;

    do
    :: atomic {
        do :: target < SLOTS - 1 -> target++ :: break od;
        if
        :: d_step { stamp(target) }
        :: d_step { IS_EMPTY(target) -> fill(target); skip }
        :: d_step { IS_EMPTY(target) -> change_word(target); skip }
        fi;
        target = 0
    }
    od
}
