#include "tools/hcbench/memory/trials.h"

#include "tools/hcbench/clock.h"
#include "tools/hcbench/harness/process.h"

#include <errno.h>

#define STRETCH 1024 /* requests between two looks for an interruption */
#define KEY_SIZE 16
#define LARGE_SIZE 100000
#define LARGE_COUNT 300

struct trial {
    const struct store *store;
    void *state;
};

static int finish(const struct trial *trial, int error)
{
    int closing = trial->state ? trial->store->close(trial->state) : 0;
    return error ? error : closing;
}

static int play(const struct trial *trial, const struct recorded_request *requests, size_t count,
                struct store_counts *outcome)
{
    int error = 0;
    for (size_t first = 0; first < count && !error; first += STRETCH)
        error = process_interrupted()
                    ? -EINTR
                    : trial->store->play(trial->state, requests + first,
                                         count - first < STRETCH ? count - first : STRETCH, outcome);
    return error;
}

/* Plays `request` with `count` keys from its own on. */
static int play_range(const struct trial *trial, struct recorded_request request, uint32_t count,
                      struct store_counts *outcome)
{
    struct recorded_request requests[STRETCH];
    int error = 0;
    while (count > 0 && !error) {
        size_t size = 0;
        for (; size < STRETCH && count > 0; count--, request.key++)
            requests[size++] = request;
        error = play(trial, requests, size, outcome);
    }
    return error;
}

/* More than would fit if items had no overhead at all. Large ones have little, so they get a quarter more. */
static uint32_t overfilling_count(const struct daemon_options *options, uint32_t size)
{
    uint64_t count = options->memory / (KEY_SIZE + size);
    return (uint32_t)(size > SMALL_SIZE ? count + count / 4 : count);
}

static int open_and_fill(struct trial *trial, const struct daemon_options *options, uint32_t size)
{
    struct recorded_request write = {1, size, KEY_SIZE, TRACE_SET, true};
    int error = trial->store->open(options, &trial->state);
    return error ? error
                 : play_range(trial, write, overfilling_count(options, size), &(struct store_counts){0});
}

int trial_misses(const struct store *store, const struct daemon_options *options,
                 const struct recording *recording, struct store_counts *out)
{
    struct trial trial = {.store = store};
    int error = store->open(options, &trial.state);
    return finish(&trial, error ? error : play(&trial, recording->requests, recording->count, out));
}

int trial_density(const struct store *store, const struct daemon_options *options, uint32_t size,
                  uint64_t *items)
{
    struct trial trial = {.store = store};
    struct recorded_request lookup = {1, 0, KEY_SIZE, TRACE_GET, false};
    struct store_counts outcome = {0};
    int error = open_and_fill(&trial, options, size);
    if (!error)
        error = play_range(&trial, lookup, overfilling_count(options, size), &outcome);
    *items = overfilling_count(options, size) - outcome.misses;
    return finish(&trial, error);
}

int trial_shift(const struct store *store, const struct daemon_options *options, struct shift *out)
{
    struct trial trial = {.store = store};
    struct recorded_request lookup = {overfilling_count(options, SMALL_SIZE) + 1, LARGE_SIZE, KEY_SIZE,
                                      TRACE_GET, true};
    int error = open_and_fill(&trial, options, SMALL_SIZE);
    uint64_t start = clock_now();
    *out = (struct shift){0};
    while (!error && out->hit_percent < SHIFT_HIT_PERCENT && out->seconds <= SHIFT_SECONDS) {
        struct store_counts pass = {0};
        error = play_range(&trial, lookup, LARGE_COUNT, &pass);
        out->seconds = clock_seconds_since(start);
        out->hit_percent = 100.0 * (double)(LARGE_COUNT - pass.misses) / LARGE_COUNT;
        out->writes += pass.misses;
        out->failed_writes += pass.failed_writes;
    }
    return finish(&trial, error);
}
