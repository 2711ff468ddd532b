/*
 * A chunk's life: supplied, leased, published, displaced, retired and supplied again, while clients and the daemon
 * die at any step.
 *
 * A writer pins a chunk before taking it from the supply, and keeps the pin until it has published or abandoned it.
 * Anyone who uses a published chunk pins it and then confirms the slot. The daemon frees a chunk after seeing, in
 * this order: a whole scan without a pin on it (so nobody can still publish it), no slot referring to it (so nobody
 * can confirm a new pin), and another whole scan without a pin. Unlinking the chunk itself stands for the first two.
 *
 * Checked: a held chunk is complete and never changes; a writer is its chunk's only user; no retired, free or
 * supplied chunk is in the slot; and whenever nothing is pinned, the daemon can get every chunk back.
 *
 * Every shared access is one step, under sequential consistency, and runs may have any length. The daemon may act on
 * any hint about any chunk at any time, or never, which includes late, stale and lost hints and the suspicion that
 * falls on a dead client's pins. So a chunk can be wrongly LINKED, and it takes eviction to get that one back. The
 * supply's head only rises, so the model keeps just whether it has moved since each writer read it.
 *
 * Left out: other slots and size classes, how a slot is claimed (insertion.pml), slabs changing class, and how death
 * is proved. The daemon is taken to find a chunk's slot if there is one.
 */

#ifndef CLIENTS
#define CLIENTS 2
#endif
#ifndef CHUNKS
#define CHUNKS 2
#endif

#if CLIENTS > 2 || CHUNKS < 2 || CHUNKS > 3
#error "the model is written for up to two clients and for two or three chunks"
#endif

#define NONE CHUNKS
#define PINS (2 * CLIENTS)
#define BIT(chunk) (1 << (chunk))

/* Shared. */
byte slot = NONE;
bool slot_removed;
byte pins[PINS] = NONE;
byte supply[CHUNKS + 1] = NONE; /* from the head on */
bool head_unmoved[CLIENTS];
bool complete[CHUNKS];

/* The daemon's own. */
mtype = { FREE, SUPPLIED, LEASED, LINKED, SUSPECT, RETIRED };
mtype state[CHUNKS] = FREE;
byte unseen;  /* the chunks whose state dates from before this scan, and which it has not found pinned */
byte scanned; /* pins read so far */

/* For the model's use. */
bool killed[CLIENTS];
byte held[CLIENTS] = NONE;
byte owned[CLIENTS] = NONE;
hidden byte each;
hidden byte other;
hidden byte round;

#define new_pin pins[2 * _pid]
#define old_pin pins[2 * _pid + 1]
#define SLOT_IS_UNCHANGED (slot == seen && slot_removed == seen_removed)
#define IN_SUPPLY(chunk) (supply[0] == chunk || supply[1] == chunk || supply[CHUNKS - 1] == chunk)

inline move_head()
{
    for (each : 0 .. CHUNKS - 1) {
        supply[each] = supply[each + 1]
    }
    for (each : 0 .. CLIENTS - 1) {
        head_unmoved[each] = false
    }
    skip
}

inline assert_unused(chunk)
{
    assert(slot != chunk);
    for (each : 0 .. CLIENTS - 1) {
        assert(held[each] != chunk && owned[each] != chunk)
    }
    skip
}

inline take_chunk()
{
    d_step { supply[0] != NONE -> head_unmoved[_pid] = true }
    atomic {
        /* Once the head has moved, the entry may have been overwritten with anything. */
        if
        :: head_unmoved[_pid] -> fresh = supply[0]
        :: else -> fresh = 0; do :: fresh < CHUNKS - 1 -> fresh++ :: break od
        fi
    }
#ifndef PIN_AFTER_TAKING
    new_pin = fresh;
#endif
    if
    :: d_step { head_unmoved[_pid] -> move_head(); assert_unused(fresh); owned[_pid] = fresh }
    :: !head_unmoved[_pid] -> goto unpin
    fi;
#ifdef PIN_AFTER_TAKING
    new_pin = fresh
#endif
}

inline read_slot()
{
    d_step { seen = slot; seen_removed = slot_removed }
}

inline pin_and_confirm()
{
    old_pin = seen;
#ifdef NO_CONFIRM
    held[_pid] = seen
#else
    if
    :: d_step { SLOT_IS_UNCHANGED -> held[_pid] = seen }
    :: !SLOT_IS_UNCHANGED -> goto unpin
    fi
#endif
}

inline write()
{
    take_chunk();
    d_step { owned[_pid] = NONE; assert_unused(fresh); owned[_pid] = fresh; complete[fresh] = false }
    complete[fresh] = true;
    do
    :: break /* abandoned */
    :: read_slot();
        if
        :: seen != NONE -> pin_and_confirm()
        :: else
        fi;
        if
        :: d_step {
            SLOT_IS_UNCHANGED;
            assert(state[fresh] != RETIRED && state[fresh] != FREE && !IN_SUPPLY(fresh));
            slot = fresh; slot_removed = false; owned[_pid] = NONE
        }
            break
        :: d_step { !SLOT_IS_UNCHANGED -> held[_pid] = NONE; seen = NONE; seen_removed = false }
        fi
    od
}

/* A lookup, or a removal, which also has to read the item to compare its key. */
inline read_or_remove()
{
    d_step { slot != NONE && !slot_removed -> seen = slot }
    pin_and_confirm();
    assert(complete[seen]);
    if
    :: assert(complete[seen])
    :: d_step { SLOT_IS_UNCHANGED -> slot_removed = true }
    fi
}

inline drop_old_pin()
{
    old_pin = NONE; held[_pid] = NONE; seen = NONE; seen_removed = false
}

inline drop_new_pin()
{
    new_pin = NONE; owned[_pid] = NONE; fresh = NONE; head_unmoved[_pid] = false
}

active [CLIENTS] proctype client()
{
    byte fresh = NONE;
    byte seen = NONE;
    bool seen_removed;

    do
    :: {
        if
        :: write()
        :: read_or_remove()
        fi;
unpin:
        if
        :: d_step { drop_old_pin() }; d_step { drop_new_pin() }
        :: d_step { new_pin != NONE -> drop_new_pin() }; d_step { drop_old_pin() }
        fi
    } unless {
        d_step { killed[_pid] -> drop_old_pin(); drop_new_pin(); killed[_pid] = false }
    }
    od
}

inline set_state(chunk, next)
{
    assert(slot != chunk || (next != RETIRED && next != FREE && next != SUPPLIED));
    state[chunk] = next;
    unseen = unseen & ~BIT(chunk)
}

inline look_up(chunk)
{
    if
    :: slot == chunk -> set_state(chunk, LINKED)
#ifdef NO_SECOND_SCAN
    :: else -> set_state(chunk, FREE)
#else
    :: else -> set_state(chunk, RETIRED)
#endif
    fi
}

inline evict(chunk)
{
    if
    :: slot == chunk -> slot = NONE; slot_removed = false; set_state(chunk, RETIRED)
    :: else -> set_state(chunk, SUSPECT)
    fi
}

#define IS_TAKEN(chunk) (state[chunk] == SUPPLIED && !IN_SUPPLY(chunk))
#ifdef NO_LEASE_SWEEP
#define IS_DOUBTFUL(chunk) (state[chunk] == SUSPECT)
#else
#define IS_DOUBTFUL(chunk) (state[chunk] == SUSPECT || state[chunk] == LEASED)
#endif
#ifdef NO_FIRST_SCAN
#define MAY_LOOK_UP(chunk) IS_DOUBTFUL(chunk)
#else
#define MAY_LOOK_UP(chunk) (IS_DOUBTFUL(chunk) && WAS_UNPINNED(chunk))
#endif
#define WAS_UNPINNED(chunk) (scanned == PINS && (unseen & BIT(chunk)))

inline begin_scan()
{
    scanned = 0;
    unseen = 0;
    for (each : 0 .. CHUNKS - 1) {
        if
        :: IS_DOUBTFUL(each) || state[each] == RETIRED -> unseen = unseen | BIT(each)
        :: else
        fi
    }
    skip
}

inline scan_one_pin()
{
    unseen = unseen & ~BIT(pins[scanned]);
    scanned++
}

inline offer(chunk)
{
    set_state(chunk, SUPPLIED);
    assert_unused(chunk);
    each = 0;
    do :: supply[each] != NONE -> each++ :: else -> break od;
    supply[each] = chunk
}

/* With nothing pinned, a few rounds of the daemon's usual work must bring back every chunk. */
inline audit()
{
    for (round : 1 .. 4) {
        begin_scan();
        do :: scanned < PINS -> scan_one_pin() :: else -> break od;
        for (other : 0 .. CHUNKS - 1) {
            if
            :: IS_TAKEN(other) -> set_state(other, LEASED)
            :: MAY_LOOK_UP(other) -> look_up(other)
            :: state[other] == RETIRED && WAS_UNPINNED(other) -> set_state(other, FREE)
            :: else
            fi;
            if :: state[other] == LINKED -> evict(other) :: else fi
        }
    }
    for (other : 0 .. CHUNKS - 1) {
        assert(state[other] == FREE || IN_SUPPLY(other))
    }
    skip
}

inline recover()
{
    d_step {
        do :: supply[0] != NONE -> move_head() :: else -> break od;
        for (each : 0 .. CHUNKS - 1) {
            state[each] = SUSPECT
        }
        unseen = 0; scanned = 0
    }
    d_step { if :: slot != NONE -> state[slot] = LINKED :: else fi }
}

#define IS_BUSY(id) (pins[2 * (id)] != NONE || pins[2 * (id) + 1] != NONE)
#define ALL_IDLE (!IS_BUSY(0) && !IS_BUSY(CLIENTS - 1))

active proctype daemon()
{
    byte chunk;

    do
    :: atomic {
        do :: chunk < CHUNKS - 1 -> chunk++ :: break od;
        if
        :: d_step { state[chunk] == FREE -> offer(chunk) }
        :: d_step { IS_TAKEN(chunk) -> set_state(chunk, LEASED) }
        :: d_step { state[chunk] == LEASED -> set_state(chunk, LINKED) }
        :: d_step { state[chunk] == LEASED || state[chunk] == LINKED -> set_state(chunk, SUSPECT) }
        :: d_step { state[chunk] == LINKED -> evict(chunk) }
        :: d_step { MAY_LOOK_UP(chunk) -> look_up(chunk) }
        :: d_step { state[chunk] == RETIRED && WAS_UNPINNED(chunk) -> set_state(chunk, FREE) }
        :: chunk == 0 && unseen == 0 -> d_step { begin_scan() }
        :: chunk == 0 && unseen != 0 && scanned < PINS -> d_step { scan_one_pin() }
        :: else
        fi;
        if :: unseen == 0 -> scanned = 0 :: else fi;
        chunk = 0
    }
    :: d_step { ALL_IDLE -> audit(); unseen = 0; scanned = 0 }
    :: recover()
    :: d_step { IS_BUSY(0) && !killed[0] -> killed[0] = true }
    :: d_step { IS_BUSY(CLIENTS - 1) && !killed[CLIENTS - 1] -> killed[CLIENTS - 1] = true }
    od
}
