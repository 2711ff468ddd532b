/*
 * One key moving between DRAM and flash, across crashes, clean stops and reboots.
 *
 * Clients only add an entry, replace it or mark it removed. The daemon alone makes the key absent from the index,
 * and first cancels its fetch and leaves flash with the same value or none. A fetch publishes only if it was not
 * cancelled and the key is still absent, and every answer comes from the index. A clean stop seals the arena and
 * invalidates what DRAM has outdated; a write that finds the seal after its commit does not succeed yet.
 *
 * Checked: no lookup that begins after a write or removal has returned gives anything older, and insert-if-absent
 * never adds an entry while flash holds a value.
 *
 * Every shared access is one step, under sequential consistency. No step depends on a value, so the model picks any
 * one write or removal to watch and knows values only as OLD (committed before it) or NEW. That covers runs of any
 * length. A swap succeeds only if the key's entry has not changed since it was read, or, for an insertion, if there
 * has been none since the search; chunks.pml and insertion.pml establish both. Nothing cleans up after a client,
 * so a dead one is one that takes no further step. The daemon may crash at any step. A new arena ends every
 * operation in progress without success; redoing one is a new operation.
 *
 * Assumed: a put or invalidation makes the earlier copy unreachable at once, crash or not, although the new copy may
 * be lost; a fetched entry is clean from the start; flash survives the arena only after a finished clean stop.
 *
 * Left out: other keys (but the filter may stay set for no reason), snapshots, changes of TTL, and progress.
 */

#define CLIENTS 2
#define DAEMON CLIENTS

mtype = { NONE, OLD, NEW, REMOVED, ASKED_TO_FETCH, JOINED, ANSWER_DUE, ASKED_TO_REMOVE, ANSWERED };

mtype entry = NONE;
bool clean;
bool sealed;
bool filter;
mtype flash = NONE;
mtype fetched = NONE; /* what the fetch in flight captured */
bool fetching;        /* one is in flight, and not cancelled */

mtype request[CLIENTS] = NONE;
mtype result[CLIENTS] = NONE;
bool unchanged[CLIENTS + 1]; /* the entry, since this process read it */
bool interrupted[CLIENTS + 1];

mtype current = OLD;     /* NEW once the watched operation has committed */
bool watched[CLIENTS];
bool watched_returned;
byte removing = CLIENTS; /* whose removal the daemon is serving */
hidden byte each;

/* An interruption takes effect before anything else happens. */
#define ALL_CALM (!interrupted[0] && !interrupted[1] && !interrupted[DAEMON])

inline set_entry(value, is_clean)
{
    entry = value;
    clean = is_clean;
    for (each : 0 .. CLIENTS) {
        unchanged[each] = false
    }
    skip
}

inline maybe_watch(id)
{
    if
    :: current == OLD && id < CLIENTS -> current = NEW; watched[id] = true
    :: true
    fi
}

inline read_entry()
{
    d_step { seen = entry; unchanged[_pid] = true }
}

inline ask(question)
{
    request[_pid] = question;
    d_step { request[_pid] == ANSWERED -> request[_pid] = NONE; seen = result[_pid]; result[_pid] = NONE }
}

inline look_up()
{
    d_step { must_be_new = watched_returned; seen = entry }
    if
    :: seen == NONE && filter -> ask(ASKED_TO_FETCH)
    :: else
    fi;
    assert(!must_be_new || seen != OLD)
}

#ifdef REMOVED_STAYS_CLEAN
#define KEEPS_MARK(value) (clean && value == REMOVED)
#else
#define KEEPS_MARK(value) false
#endif

inline commit(value)
{
    atomic {
        if
        :: unchanged[_pid] -> maybe_watch(_pid); d_step { set_entry(value, KEEPS_MARK(value)); seen = NONE }
        :: else -> goto finish
        fi
    }
}

/* Returning as soon as the seal has been checked is the worst case. */
inline succeed()
{
#ifndef NO_SEAL_CHECK
    if
    :: d_step { !sealed -> watched_returned = watched_returned || watched[_pid]; seen = NONE; unchanged[_pid] = false }
    :: sealed /* timed out */
    fi
#else
    watched_returned = watched_returned || watched[_pid]
#endif
}

/* A removal that changes nothing takes effect when it reads the entry. */
inline remove()
{
    read_entry();
    if
    :: seen == REMOVED -> atomic { unchanged[_pid] -> maybe_watch(_pid) }
#ifdef NO_TOMBSTONE
    :: seen == NONE -> atomic { unchanged[_pid] -> maybe_watch(_pid) }
#else
    :: seen == NONE -> commit(REMOVED)
    :: seen == NONE -> ask(ASKED_TO_REMOVE)
#endif
#ifdef REMOVAL_TRUSTS_FILTER
    /* Flash can lose its copy, and clear the filter, after a fetch has captured it. */
    :: seen == NONE -> atomic { unchanged[_pid] && !filter -> maybe_watch(_pid) }
#endif
    :: else -> commit(REMOVED)
    fi
}

/* A fetch that finds nothing says nothing of later times, so the swap is against the claim made before it. */
inline insert_if_absent()
{
    read_entry();
    if
    :: seen == NONE && filter ->
        ask(ASKED_TO_FETCH);
#ifdef CLAIM_AFTER_FETCH
        if :: seen == NONE -> read_entry() :: else fi
#endif
    :: else
    fi;
    if
    :: seen == OLD || seen == NEW -> goto finish
    :: else -> assert(!unchanged[_pid] || entry == REMOVED || flash == NONE); commit(current)
    fi
}

inline forget_operation()
{
    seen = NONE; must_be_new = false; unchanged[_pid] = false; watched[_pid] = false; interrupted[_pid] = false;
    request[_pid] = NONE; result[_pid] = NONE
}

active [CLIENTS] proctype client() provided (ALL_CALM || interrupted[_pid])
{
    mtype seen = NONE;
    bool must_be_new;

    do
    :: {
        if
        :: look_up()
        :: unchanged[_pid] = true; commit(current); succeed()
        :: remove(); succeed()
        :: insert_if_absent(); succeed()
        fi;
finish:
        atomic { forget_operation() }
    } unless {
        d_step { interrupted[_pid] -> forget_operation() }
    }
    od
}

inline end_fetch()
{
    fetching = false;
    fetched = NONE;
    for (each : 0 .. CLIENTS - 1) {
        if :: request[each] == JOINED -> request[each] = ANSWER_DUE :: else fi
    }
    skip
}

/* A cancelled fetch does nothing more than have its requesters answered, at some later time. */
inline cancel_fetch()
{
#ifdef NO_CANCEL
    skip
#else
    d_step { end_fetch() }
#endif
}

inline update_flash()
{
    if
    :: seen_clean
    :: d_step { !seen_clean && seen != REMOVED -> flash = seen; filter = true }
    :: flash = NONE
    fi
}

inline unlink()
{
    d_step { unchanged[DAEMON] -> set_entry(NONE, false) }
}

inline evict()
{
    d_step { entry != NONE -> seen = entry; seen_clean = clean; unchanged[DAEMON] = true }
    cancel_fetch();
#ifdef UNLINK_FIRST
    if
    :: unlink(); update_flash()
    :: !unchanged[DAEMON]
    fi
#else
    update_flash();
    if
    :: unlink()
    :: !unchanged[DAEMON] -> flash = NONE
    fi
#endif
}

inline serve_removal(id)
{
    d_step { request[id] == ASKED_TO_REMOVE -> removing = id }
    cancel_fetch();
    flash = NONE;
    /* Starting over after a failed swap changes nothing, so only the last attempt appears. */
    atomic {
        maybe_watch(removing);
        d_step { if :: entry != NONE -> set_entry(NONE, false) :: else fi }
    }
    d_step { if :: removing < CLIENTS -> request[removing] = ANSWERED :: else fi; removing = CLIENTS }
}

inline serve_fetch(id)
{
    d_step { request[id] == ASKED_TO_FETCH && entry == NONE -> request[id] = JOINED }
    d_step { if :: !fetching -> fetching = true; fetched = flash :: else fi }
}

inline answer(id)
{
    d_step {
        request[id] == ANSWER_DUE || (request[id] == ASKED_TO_FETCH && entry != NONE);
        result[id] = entry; request[id] = ANSWERED
    }
}

inline complete_fetch()
{
    d_step {
        fetching;
        if :: entry == NONE && fetched != NONE -> set_entry(fetched, true) :: else fi;
        end_fetch()
    }
}

inline replace_arena()
{
    set_entry(NONE, false);
    end_fetch();
    sealed = false;
    interrupted[0] = true;
    interrupted[1] = true
}

inline stop_and_start()
{
    sealed = true;
    if
    :: entry != NONE && !clean -> flash = NONE
    :: else
    fi;
    if
    :: sealed = false
    :: d_step { replace_arena() }
    fi
}

/* Requests outstanding at a crash are sent again. The successor unseals if the crash came during a stop. */
inline restart()
{
    fetching = false; fetched = NONE; removing = CLIENTS; sealed = false; interrupted[DAEMON] = false;
    for (each : 0 .. CLIENTS - 1) {
        if :: request[each] == JOINED || request[each] == ANSWER_DUE -> request[each] = ASKED_TO_FETCH :: else fi
    }
    skip
}

active proctype daemon() provided (ALL_CALM || interrupted[_pid])
{
    mtype seen = NONE;
    bool seen_clean;

    do
    :: {
        if
        :: evict(); d_step { seen = NONE; seen_clean = false; unchanged[DAEMON] = false }
        :: serve_removal(0)
        :: serve_removal(1)
        :: serve_fetch(0)
        :: serve_fetch(1)
        :: answer(0)
        :: answer(1)
        :: complete_fetch()
        :: stop_and_start()
        fi
    } unless {
        d_step { interrupted[DAEMON] -> restart(); seen = NONE; seen_clean = false; unchanged[DAEMON] = false }
    }
    od
}

active proctype misfortune() provided (ALL_CALM)
{
    do
    :: flash = NONE
    :: d_step { flash == NONE -> filter = false }
    :: interrupted[DAEMON] = true
    od
}
