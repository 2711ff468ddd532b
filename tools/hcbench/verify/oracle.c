#include "tools/hcbench/verify/oracle.h"

#include "tools/hcbench/harness/clock.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

#define CLOCK_SLACK (250 * MILLISECOND) /* a restart carries the cache's clock over by way of another */

static void raise_to(_Atomic uint64_t *word, uint64_t value)
{
    uint64_t seen = *word;
    while (seen < value && !atomic_compare_exchange_weak(word, &seen, value))
        continue;
}

static struct event event_of(const struct attempt *attempt, uint64_t ended_at, int result)
{
    return (struct event){attempt->call,    attempt->began_at, ended_at,
                          attempt->version, attempt->lane,     result};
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
        (void)snprintf(version, sizeof version, "%u#%" PRIu64, version_lane(event.version),
                       version_number(event.version));
    (void)fprintf(out, "\n  %11.6f %11s  client %-2u %-20s %-9s %.24s",
                  (double)(event.began_at - board->started_at) / SECOND, end, event.lane, event.call, version,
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
    return board_fail(attempt->board, attempt->lane, "%s, for key %" PRIu32 ":%s", what, attempt->key,
                      history);
}

void oracle_begin(struct board *board, unsigned lane, uint32_t key, const char *call, struct attempt *out)
{
    *out = (struct attempt){board, board_key(board, key), call, lane, key, .began_at = clock_now()};
    key_name(key, &out->name);
    out->event = out->record->event_count++;
    note_event(out, 0, 0);
    board_count(board, lane, TALLY_calls);
    for (unsigned i = 0; i < board->lane_count; i++) {
        out->settled[i] = out->record->lanes[i].settled;
        out->superseded[i] = out->record->lanes[i].superseded;
    }
}

void oracle_will_write(struct attempt *attempt)
{
    attempt->version = version_of(attempt->lane, ++attempt->record->lanes[attempt->lane].begun);
    note_event(attempt, 0, 0);
}

/* At some instant of the attempt the key held its version, or nothing if it has none. */
static void supersede_others(const struct attempt *attempt)
{
    for (unsigned i = 0; i < attempt->board->lane_count; i++) {
        bool is_writer = attempt->version && i == version_lane(attempt->version);
        raise_to(&attempt->record->lanes[i].superseded,
                 is_writer ? version_number(attempt->version) - 1 : attempt->settled[i]);
    }
}

static const char *fault_of_value(const struct attempt *attempt, const void *data, size_t size)
{
    unsigned lane = version_lane(attempt->version);
    uint64_t number = version_number(attempt->version);
    if (lane >= attempt->board->lane_count || number == 0 || number > attempt->record->lanes[lane].begun)
        return "a foreign value";

    const struct progress *writer = &attempt->record->lanes[lane];
    if (!value_is_intact(attempt->board, attempt->key, attempt->version, data, size))
        return "a torn value";
    if (number <= attempt->superseded[lane])
        return "a stale value";
    if (number == writer->refused)
        return "the value of a write that failed";
    if (number == writer->expiring && attempt->began_at > writer->deadline)
        return "an expired value";
    return NULL;
}

int oracle_hit(struct attempt *attempt, const void *data, size_t size)
{
    attempt->version = size >= SMALLEST_VALUE ? value_version(attempt->key, data) : 0;
    note_event(attempt, clock_now(), 0);
    const char *fault = fault_of_value(attempt, data, size);
    if (fault)
        return oracle_fail(attempt, fault);

    board_count(attempt->board, attempt->lane, TALLY_hits);
    /* A commit in a sealed arena can be read, but is not acknowledged, and a reboot loses it. */
    if (!attempt->board->rebooting) {
        raise_to(&attempt->record->lanes[version_lane(attempt->version)].settled,
                 version_number(attempt->version));
        supersede_others(attempt);
    }
    return 0;
}

int oracle_missed(struct attempt *attempt, int error)
{
    note_event(attempt, clock_now(), error);
    board_count(attempt->board, attempt->lane, TALLY_misses);
    return error == -ENOENT ? 0 : oracle_fail(attempt, "an unexpected error");
}

static bool may_have_held_a_value(const struct attempt *attempt)
{
    for (unsigned i = 0; i < attempt->board->lane_count; i++)
        if (attempt->record->lanes[i].begun - (i == attempt->lane) > attempt->superseded[i])
            return true;
    /* As in oracle_hit(). */
    return attempt->board->rebooting;
}

static int judge_failed_write(const struct attempt *attempt, int error)
{
    if (error == -ETIMEDOUT)
        board_count(attempt->board, attempt->lane, TALLY_timeouts);
    if (error == -ETIMEDOUT || error == -ESTALE)
        return 0;
    if (error != -EEXIST && error != -ENOMEM)
        return oracle_fail(attempt, "an unexpected error");

    attempt->record->lanes[attempt->lane].refused = version_number(attempt->version);
    if (error == -ENOMEM)
        return 0;
    board_count(attempt->board, attempt->lane, TALLY_refused_inserts);
    return may_have_held_a_value(attempt) ? 0 : oracle_fail(attempt, "an insert refused after a removal");
}

int oracle_wrote(struct attempt *attempt, int result, bool has_ttl)
{
    struct progress *own = &attempt->record->lanes[attempt->lane];
    uint64_t now = clock_now();
    note_event(attempt, now, result);
    raise_to(&own->settled, version_number(attempt->version));
    if (result < 0)
        return judge_failed_write(attempt, result);

    supersede_others(attempt);
    if (has_ttl) {
        own->deadline = now + TTL_SECONDS * SECOND + CLOCK_SLACK;
        own->expiring = version_number(attempt->version);
    }
    board_count(attempt->board, attempt->lane, TALLY_writes);
    return 0;
}

int oracle_removed(struct attempt *attempt, int result)
{
    note_event(attempt, clock_now(), result);
    if (result == 0)
        supersede_others(attempt);
    else if (result != -ETIMEDOUT)
        return oracle_fail(attempt, "an unexpected error");
    board_count(attempt->board, attempt->lane, result == 0 ? TALLY_removals : TALLY_timeouts);
    return 0;
}
