#include "tools/hcctl/top/monitor.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "proto/call.h"
#include "proto/units.h"

static void series_clear(struct series *series, size_t count)
{
    for (size_t i = 0; i < count * HISTORY; i++)
        series[i / HISTORY].values[i % HISTORY] = NAN;
}

static void series_add(struct series *series, double value)
{
    memmove(series->values, series->values + 1, sizeof(series->values) - sizeof(series->values[0]));
    series->values[HISTORY - 1] = (float)value;
}

void monitor_initialise(struct monitor *monitor, const char *socket)
{
    *monitor = (struct monitor){.socket = socket};
    series_clear(monitor->rates, RATE_COUNT);
    series_clear(monitor->tier_shares, MAX_SHOWN_TIERS);
    series_clear(monitor->pool_hits, MAX_SHOWN_POOLS);
}

const msgpack_object *reading_stats(const struct reading *reading)
{
    return reading ? value_at(&reading->stats.reply.root, "stats") : NULL;
}

const msgpack_object *reading_pools(const struct reading *reading)
{
    return reading ? value_at(&reading->pools.reply.root, "pools") : NULL;
}

const msgpack_object *reading_clients(const struct reading *reading)
{
    return reading ? value_at(&reading->clients.reply.root, "clients") : NULL;
}

static void free_reading(struct reading *reading)
{
    if (!reading)
        return;
    answer_close(&reading->ping);
    answer_close(&reading->stats);
    answer_close(&reading->pools);
    answer_close(&reading->clients);
    free(reading);
}

/* NULL, with the cause in the monitor, on failure. Only admins get the clients, so those may be missing. */
static struct reading *take_reading(struct monitor *monitor, int64_t deadline)
{
    struct reading *reading = malloc(sizeof(*reading));

    monitor->error = -ENOMEM;
    monitor->problem[0] = '\0';
    if (!reading)
        return NULL;
    monitor->error = answer_get(monitor->socket, "stats", deadline, &reading->stats);
    reading->taken_at = proto_now();
    if (monitor->error < 0) {
        proto_escape(reading->stats.problem, strlen(reading->stats.problem), monitor->problem,
                     sizeof(monitor->problem));
        answer_close(&reading->stats);
        free(reading);
        return NULL;
    }
    answer_get(monitor->socket, "clients", deadline, &reading->clients);
    answer_get(monitor->socket, "pools", deadline, &reading->pools);
    answer_get(monitor->socket, "ping", deadline, &reading->ping);
    return reading;
}

/* Both lists ascend by id. */
static int compare_ids(const void *left, const void *right)
{
    return (number_at(left, "id") > number_at(right, "id")) -
           (number_at(left, "id") < number_at(right, "id"));
}

const msgpack_object *find_earlier(const msgpack_object *earlier_list, const msgpack_object *row)
{
    const msgpack_object *first = element_at(earlier_list, 0);
    const msgpack_object *found =
        first ? bsearch(row, first, earlier_list->via.array.size, sizeof(*first), compare_ids) : NULL;

    return number_at(found, "pid") == number_at(row, "pid") ? found : NULL;
}

double monitor_rate(const struct monitor *monitor, const msgpack_object *now, const msgpack_object *before,
                    const char *path)
{
    if (!monitor->now || !monitor->before || !now || !before ||
        number_at(now, path) < number_at(before, path))
        return NAN;
    return (double)(number_at(now, path) - number_at(before, path)) * 1e9 /
           (double)(monitor->now->taken_at - monitor->before->taken_at);
}

/* A tier also counts the links of chains, so its share can come out too high. */
static double share(double part, double whole)
{
    if (isnan(part) || isnan(whole) || whole == 0)
        return NAN;
    return part < 0 ? 0 : part > whole ? 1 : part / whole;
}

static void add_rates(struct monitor *monitor)
{
    const msgpack_object *now = reading_stats(monitor->now);
    const msgpack_object *before = reading_stats(monitor->before);
    double hits = monitor_rate(monitor, now, before, "hits");
    double lookups = hits + monitor_rate(monitor, now, before, "misses");
    struct short_text name;

    series_add(&monitor->rates[RATE_LOOKUPS], lookups);
    series_add(&monitor->rates[RATE_HIT_RATIO], share(hits, lookups));
    series_add(&monitor->rates[RATE_WRITES], monitor_rate(monitor, now, before, "writes"));
    series_add(&monitor->rates[RATE_EXPIRATIONS], monitor_rate(monitor, now, before, "expirations"));
    series_add(&monitor->rates[RATE_EVICTIONS], monitor_rate(monitor, now, before, "evictions") +
                                                    monitor_rate(monitor, now, before, "index_evictions"));
    for (uint32_t i = 1; i < MAX_SHOWN_TIERS; i++) {
        double there =
            monitor_rate(monitor, tier_at(now, i - 1, &name), tier_at(before, i - 1, &name), "hits");

        series_add(&monitor->tier_shares[i], share(there, lookups));
        hits -= isnan(there) ? 0 : there;
    }
    series_add(&monitor->tier_shares[0], share(hits, lookups));
}

static void add_pool_rates(struct monitor *monitor)
{
    const msgpack_object *pool;

    for (unsigned id = 0; id < MAX_SHOWN_POOLS; id++)
        series_add(&monitor->pool_hits[id], NAN);
    for (uint32_t i = 0; (pool = element_at(reading_pools(monitor->now), i)); i++)
        monitor->pool_hits[number_at(pool, "id") % MAX_SHOWN_POOLS].values[HISTORY - 1] =
            (float)monitor_rate(monitor, pool, find_earlier(reading_pools(monitor->before), pool), "hits");
}

/* No rate spans an outage, in which the counters may have started again. */
void monitor_read(struct monitor *monitor, uint64_t timeout_ms)
{
    bool was_answering = monitor->error == 0;
    struct reading *reading = take_reading(monitor, proto_deadline(timeout_ms));

    free_reading(monitor->before);
    monitor->before = NULL;
    if (reading && was_answering)
        monitor->before = monitor->now;
    else if (reading)
        free_reading(monitor->now);
    if (reading)
        monitor->now = reading;
    add_rates(monitor);
    add_pool_rates(monitor);
}

void monitor_close(struct monitor *monitor)
{
    free_reading(monitor->now);
    free_reading(monitor->before);
}
