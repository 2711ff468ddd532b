#include "tools/hcbench/load/driver.h"

#include "tools/hcbench/clock.h"
#include "tools/hcbench/terminal/console.h"
#include "tools/hcbench/workload/value.h"

#include <errno.h>
#include <stdlib.h>

/* Reading the clock twice costs as much as a hit, so only one call in this many is timed, at random. */
#define SAMPLING_INTERVAL 32
#define MOST_TIMEOUTS_IN_A_ROW 3

int driver_connect(const char *socket_path, hc_client **out)
{
    char reason[512] = "";
    hc_options options = {.struct_size = sizeof options, .socket_path = socket_path};
    int error = hc_open_with(&options, out, reason, sizeof reason);
    return error ? complain(error, "%s", *reason ? reason : hc_strerror(error)) : 0;
}

int driver_open(struct driver *driver, const char *socket_path, struct tally *tally)
{
    *driver = (struct driver){.tally = tally, .sampler = {clock_now()}};
    int error = driver_connect(socket_path, &driver->client);
    if (error)
        return error;

    ssize_t limit = hc_max_value_size(driver->client, HC_DEFAULT_POOL);
    driver->value = limit < 0 ? NULL : malloc((size_t)limit);
    if (!driver->value) {
        error = limit < 0 ? (int)limit : -ENOMEM;
        hc_close(driver->client);
        return complain(error, "cannot prepare to write: %s", hc_strerror(error));
    }
    driver->max_value_size = (size_t)limit;
    return 0;
}

void driver_close(struct driver *driver)
{
    hc_close(driver->client);
    free(driver->value);
}

/* 0 for a call that is not to be timed. */
static uint64_t start_call(struct driver *driver)
{
    return random_next(&driver->sampler) % SAMPLING_INTERVAL == 0 ? clock_now() : 0;
}

static void count_outcome(struct driver *driver, enum outcome outcome, uint64_t start)
{
    if (start)
        histogram_record(&driver->tally->latencies[outcome], clock_now() - start);
    driver->tally->outcomes[outcome]++;
}

static void count_failure(struct driver *driver, int error)
{
    struct tally *tally = driver->tally;
    if (error == -E2BIG) {
        tally->failures[FAILURE_VALUE_TOO_LARGE]++;
    } else if (error == -ENOMEM) {
        tally->failures[FAILURE_NO_MEMORY]++;
    } else if (error == -ETIMEDOUT) {
        tally->failures[FAILURE_TIMED_OUT]++;
        driver->timeouts_in_a_row++;
    } else {
        tally->failures[FAILURE_OTHER]++;
        tally->other_error = error;
    }
}

static void finish_write(struct driver *driver, enum outcome outcome, uint64_t start, int error)
{
    if (error) {
        count_failure(driver, error);
        return;
    }
    count_outcome(driver, outcome, start);
    driver->timeouts_in_a_row = 0;
}

static void execute_set(struct driver *driver, const struct trace_request *request)
{
    if (request->size > driver->max_value_size) {
        driver->tally->value_limit = driver->max_value_size;
        count_failure(driver, -E2BIG);
        return;
    }
    value_fill(request->key, request->key_size, driver->value, request->size);
    uint64_t start = start_call(driver);
    int error = hc_set(driver->client, HC_DEFAULT_POOL, request->key, request->key_size, driver->value,
                       request->size, request->ttl_seconds);
    finish_write(driver, OUTCOME_SET, start, error);
}

static void execute_remove(struct driver *driver, const struct trace_request *request)
{
    uint64_t start = start_call(driver);
    finish_write(driver, OUTCOME_REMOVE, start, hc_remove(driver->client, request->key, request->key_size));
}

static void execute_get(struct driver *driver, const struct trace_request *request)
{
    hc_handle *handle;
    uint64_t start = start_call(driver);
    int error = hc_find(driver->client, request->key, request->key_size, &handle);
    if (error == -ENOENT) {
        count_outcome(driver, OUTCOME_MISS, start);
        if (request->has_size)
            execute_set(driver, request);
    } else if (error) {
        count_failure(driver, error);
    } else {
        count_outcome(driver, hc_handle_tier(handle) == HC_TIER_FLASH ? OUTCOME_FLASH_HIT : OUTCOME_DRAM_HIT,
                      start);
        /* By its own size, not the request's: a key's size may change within a trace. */
        if (!value_matches(request->key, request->key_size, hc_handle_data(handle), hc_handle_size(handle)))
            driver->tally->failures[FAILURE_WRONG_VALUE]++;
        hc_handle_release(handle);
    }
}

int driver_execute(struct driver *driver, const struct trace_request *request)
{
    driver->tally->requests++;
    if (request->key_size > HC_MAX_KEY_SIZE)
        driver->tally->failures[FAILURE_KEY_TOO_LONG]++;
    else if (request->operation == TRACE_GET)
        execute_get(driver, request);
    else if (request->operation == TRACE_SET)
        execute_set(driver, request);
    else
        execute_remove(driver, request);

    if (driver->timeouts_in_a_row >= MOST_TIMEOUTS_IN_A_ROW)
        return complain(-ETIMEDOUT, "the daemon has stopped answering: %d writes in a row timed out",
                        MOST_TIMEOUTS_IN_A_ROW);
    return 0;
}
