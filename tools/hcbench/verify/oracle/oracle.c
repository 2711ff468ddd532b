#include "tools/hcbench/verify/oracle/oracle.h"

#include "tools/hcbench/clock.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

#define CLOCK_SLACK (250 * MILLISECOND) /* a restart carries the cache's clock over by way of another */
#define LONGEST_LIFE (TTL_SECONDS * SECOND + CLOCK_SLACK)

static struct event event_of(const struct attempt *attempt, uint64_t ended_at, int result)
{
    return (struct event){attempt->call,    attempt->began_at, ended_at,
                          attempt->version, attempt->writer,   result};
}

static void note_event(const struct attempt *attempt, uint64_t ended_at, int result)
{
    if (attempt->record->event_count - attempt->event <= HISTORY_LENGTH)
        attempt->record->events[attempt->event % HISTORY_LENGTH] = event_of(attempt, ended_at, result);
}

static void print_event(FILE *out, const struct board *board, struct event event)
{
    char end[24] = "";
    char version[32] = "";
    if (!event.call)
        return;
    if (event.ended_at)
        (void)snprintf(end, sizeof end, "%.6f", (double)(event.ended_at - board->started_at) / SECOND);
    if (event.version)
        (void)snprintf(version, sizeof version, "%u#%" PRIu64, version_writer(event.version),
                       version_number(event.version));
    (void)fprintf(out, "\n  %11.6f %11s  client %-2u %-20s %-9s %.24s",
                  (double)(event.began_at - board->started_at) / SECOND, end, event.writer, event.call,
                  version,
                  !event.ended_at ? "unfinished"
                  : event.result  ? hc_strerror(event.result)
                                  : "ok");
}

int oracle_fail(const struct attempt *attempt, const char *what)
{
    char history[VIOLATION_SIZE] = "";
    FILE *out = fmemopen(history, sizeof history - 1, "w");
    if (out) {
        uint64_t count = attempt->record->event_count;
        print_event(out, attempt->board, event_of(attempt, clock_now(), 0));
        (void)fputs("\nThe key's history (began, ended, who, call, value as writer#number, result):", out);
        for (uint64_t i = count; i < count + HISTORY_LENGTH; i++)
            print_event(out, attempt->board, attempt->record->events[i % HISTORY_LENGTH]);
        (void)fclose(out);
    }
    return board_fail(attempt->board, attempt->writer, "%s, for key %" PRIu32 ":%s", what, attempt->key,
                      history);
}

void oracle_begin(struct board *board, unsigned writer, uint32_t key, const char *call, struct attempt *out)
{
    *out = (struct attempt){board, board_key(board, key), call, writer, key, .began_at = clock_now()};
    key_name(key, &out->name);
    out->event = out->record->event_count++;
    note_event(out, 0, 0);
    board_count(board, writer, TALLY_calls);
    for (unsigned i = 0; i < board->writer_count; i++) {
        out->settled[i] = out->record->writers[i].settled;
        out->superseded[i] = out->record->writers[i].superseded;
    }
}

void oracle_note_floors(const struct attempt *attempt, uint64_t floors[MAX_WRITERS])
{
    for (unsigned i = 0; i < attempt->board->writer_count; i++)
        floors[i] = attempt->record->writers[i].floor;
}

void oracle_will_write(struct attempt *attempt)
{
    attempt->version = version_of(attempt->writer, ++attempt->record->writers[attempt->writer].begun);
    note_event(attempt, 0, 0);
}

void oracle_will_deny(struct attempt *attempt)
{
    oracle_will_write(attempt);
    writer_of(attempt, attempt->version)->absence = version_number(attempt->version);
}

void oracle_end(const struct attempt *attempt, int result)
{
    note_event(attempt, clock_now(), result);
}

/* At some instant of the attempt the key held its version, or nothing if it has none. */
static void supersede_others(const struct attempt *attempt)
{
    for (unsigned i = 0; i < attempt->board->writer_count; i++) {
        bool is_writer = attempt->version && i == version_writer(attempt->version);
        raise_to(&attempt->record->writers[i].superseded,
                 is_writer ? version_number(attempt->version) - 1 : attempt->settled[i]);
    }
}

/* By when the version has expired; UINT64_MAX if that is not known. */
static uint64_t deadline_of(const struct attempt *attempt, uint64_t version)
{
    uint64_t deadline = UINT64_MAX;
    for (unsigned i = 0; i < attempt->board->writer_count; i++) {
        const struct progress *writer = &attempt->record->writers[i];
        if (writer->retiming)
            return UINT64_MAX;
        if (writer->expiring == version)
            deadline = writer->deadline;
    }
    /* Read after `retiming`, as oracle_retimed() stores them before it. */
    uint64_t grace = attempt->record->grace;
    if (version_number(version) <= writer_of(attempt, version)->spared)
        return UINT64_MAX;
    return deadline > grace ? deadline : grace;
}

bool oracle_expects_ttl(const struct attempt *attempt)
{
    return deadline_of(attempt, attempt->version) < attempt->began_at + LONGEST_LIFE;
}

static bool was_begun(const struct attempt *attempt, uint64_t version)
{
    return version_writer(version) < attempt->board->writer_count && version_number(version) > 0 &&
           version_number(version) <= writer_of(attempt, version)->begun;
}

const char *oracle_fault_of(const struct attempt *attempt, uint64_t version)
{
    if (!was_begun(attempt, version))
        return "a foreign value";
    if (version_number(version) <= attempt->superseded[version_writer(version)])
        return "a stale value";
    if (version_number(version) == writer_of(attempt, version)->refused)
        return "the value of a write that failed";
    return attempt->began_at > deadline_of(attempt, version) ? "an expired value" : NULL;
}

int oracle_hit(struct attempt *attempt, const void *data, size_t size)
{
    attempt->version = size >= SMALLEST_VALUE ? value_version(attempt->key, data) : 0;
    if (was_begun(attempt, attempt->version) && !value_is_intact(attempt->key, attempt->version, data, size))
        return oracle_fail(attempt, "a torn value");
    return oracle_saw(attempt, attempt->version);
}

int oracle_saw(struct attempt *attempt, uint64_t version)
{
    attempt->version = version;
    oracle_end(attempt, 0);
    const char *fault = oracle_fault_of(attempt, version);
    if (fault)
        return oracle_fail(attempt, fault);

    board_count(attempt->board, attempt->writer, TALLY_hits);
    /* A commit in a sealed arena can be read, but is not acknowledged, and a reboot loses it. */
    if (!attempt->board->rebooting) {
        raise_to(&attempt->record->writers[version_writer(attempt->version)].settled,
                 version_number(attempt->version));
        supersede_others(attempt);
    }
    return 0;
}

int oracle_missed(struct attempt *attempt, int error)
{
    note_event(attempt, clock_now(), error);
    board_count(attempt->board, attempt->writer, TALLY_misses);
    return error == -ENOENT ? 0 : oracle_fail(attempt, "an unexpected error");
}

int oracle_saw_absence(struct attempt *attempt)
{
    oracle_end(attempt, -ENODATA);
    board_count(attempt->board, attempt->writer, TALLY_absences);
    for (unsigned i = 0; i < attempt->board->writer_count; i++)
        if (attempt->record->writers[i].absence > attempt->superseded[i])
            return 0;
    return oracle_fail(attempt, "a stale value (a record of absence)");
}

/* Any value, that is, but the attempt's own and `excepted`. */
static bool may_have_held_a_value(const struct attempt *attempt, uint64_t excepted)
{
    for (unsigned i = 0; i < attempt->board->writer_count; i++) {
        const struct progress *writer = &attempt->record->writers[i];
        for (uint64_t number = writer->begun; number > attempt->superseded[i]; number--) {
            uint64_t version = version_of(i, number);
            if (version != attempt->version && version != excepted && number != writer->absence &&
                number != writer->refused)
                return true;
        }
    }
    /* As in oracle_saw(). */
    return attempt->board->rebooting;
}

int oracle_listed(struct attempt *attempt)
{
    oracle_end(attempt, 0);
    return may_have_held_a_value(attempt, 0)
               ? 0
               : oracle_fail(attempt, "a stale value (listed after its removal)");
}

static int judge_failed_write(const struct attempt *attempt, int error)
{
    if (error == -ETIMEDOUT)
        board_count(attempt->board, attempt->writer, TALLY_timeouts);
    if (error == -ETIMEDOUT || error == -ESTALE)
        return 0;
    if (error != -EEXIST && error != -ENOMEM)
        return oracle_fail(attempt, "an unexpected error");

    attempt->record->writers[attempt->writer].refused = version_number(attempt->version);
    if (error == -ENOMEM)
        return 0;
    board_count(attempt->board, attempt->writer, TALLY_refused_inserts);
    return may_have_held_a_value(attempt, 0) ? 0 : oracle_fail(attempt, "an insert refused after a removal");
}

int oracle_wrote(struct attempt *attempt, int result, bool has_ttl)
{
    struct progress *own = &attempt->record->writers[attempt->writer];
    uint64_t now = clock_now();
    note_event(attempt, now, result);
    raise_to(&own->settled, version_number(attempt->version));
    if (result < 0)
        return judge_failed_write(attempt, result);

    supersede_others(attempt);
    if (has_ttl) {
        own->deadline = now + LONGEST_LIFE;
        own->expiring = attempt->version;
    }
    board_count(attempt->board, attempt->writer, TALLY_writes);
    return 0;
}

int oracle_removed(struct attempt *attempt, int result)
{
    note_event(attempt, clock_now(), result);
    if (result == 0)
        supersede_others(attempt);
    else if (result != -ETIMEDOUT)
        return oracle_fail(attempt, "an unexpected error");
    board_count(attempt->board, attempt->writer, result == 0 ? TALLY_removals : TALLY_timeouts);
    return 0;
}

void oracle_offered(struct attempt *attempt, bool may_have_landed)
{
    struct progress *own = &attempt->record->writers[attempt->writer];
    raise_to(&own->settled, version_number(attempt->version));
    if (!may_have_landed && attempt->version)
        own->refused = version_number(attempt->version);
}

static const char *fault_of_swap(const struct attempt *attempt, uint64_t expected)
{
    if (!expected)
        return may_have_held_a_value(attempt, 0) ? NULL : "a stale value (replaced after its removal)";
    if (oracle_fault_of(attempt, expected))
        return "a stale value (named by a conditional write that succeeded)";
    if (atomic_exchange(&writer_of(attempt, expected)->consumed, version_number(expected)) ==
        version_number(expected))
        return "two conditional writes succeeded over one value";
    return NULL;
}

int oracle_swapped(struct attempt *attempt, uint64_t expected, int result)
{
    if (result == -ENOENT || (result == -ECANCELED && expected)) {
        oracle_end(attempt, result);
        oracle_offered(attempt, false);
        board_count(attempt->board, attempt->writer, TALLY_refused_swaps);
        if (result == -ENOENT || may_have_held_a_value(attempt, expected))
            return 0;
        return oracle_fail(attempt, "a conditional write refused although nothing had changed");
    }
    const char *fault = result == 0 ? fault_of_swap(attempt, expected) : NULL;
    if (fault)
        return oracle_fail(attempt, fault);
    if (result == 0)
        board_count(attempt->board, attempt->writer, TALLY_swaps);
    return attempt->version ? oracle_wrote(attempt, result, false) : oracle_removed(attempt, result);
}

static void spare_values(const struct attempt *attempt)
{
    for (unsigned i = 0; i < attempt->board->writer_count; i++)
        raise_to(&attempt->record->writers[i].spared, attempt->record->writers[i].begun);
}

void oracle_will_retime(struct attempt *attempt)
{
    /* If it is set, the writer's last process was killed before it could say what it had done. */
    if (atomic_exchange(&attempt->record->writers[attempt->writer].retiming, true))
        spare_values(attempt);
    attempt->record->retimings++;
}

uint64_t oracle_retimings(const struct attempt *attempt)
{
    uint64_t count = attempt->record->retimings;
    for (unsigned i = 0; i < attempt->board->writer_count; i++)
        if (attempt->record->writers[i].retiming)
            return RETIMING_NOW;
    return count;
}

int oracle_retimed(struct attempt *attempt, enum ttl_change change, uint64_t earlier, int result)
{
    struct progress *own = &attempt->record->writers[attempt->writer];
    uint64_t deadline = clock_now() + LONGEST_LIFE;
    oracle_end(attempt, result);
    if (result == 0 || result == -ETIMEDOUT) {
        if (change == TTL_PROLONGED)
            spare_values(attempt);
        else
            raise_to(&attempt->record->grace, deadline);
    }
    own->retiming = false;
    if (result == -ENOENT || result == -ENOMEM || result == -ETIMEDOUT)
        return 0;
    if (result < 0)
        return oracle_fail(attempt, "an unexpected error");
    board_count(attempt->board, attempt->writer, TALLY_ttl_changes);
    /* Either that value got the TTL, or it had gone for good. */
    if (change == TTL_RENEWED && earlier) {
        own->deadline = deadline;
        own->expiring = earlier;
    }
    return may_have_held_a_value(attempt, 0) ? 0 : oracle_fail(attempt, "a stale value (given a new TTL)");
}
