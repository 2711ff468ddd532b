#include "daemon/memcached/service.h"

#include <errno.h>
#include <time.h>

#include "client/hcclient/keys.h"
#include "daemon/system/log.h"

#define FLUSH_RETRY_MS 1000

struct board_totals service_totals(const struct service *service)
{
    struct board_totals totals = {0};

    for (struct seat *seat = service->board->seats; seat < service->board->seats + BOARD_SEATS; seat++) {
        totals.processes += seat->process != 0;
        totals.connections += seat->connections;
        totals.buffered += seat->buffered;
    }
    return totals;
}

int64_t service_now(void)
{
    struct timespec now;

    clock_gettime(CLOCK_BOOTTIME, &now);
    return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

int service_flush(struct service *service, uint32_t delay)
{
    service->board->flush_at = delay > 0 ? service_now() + (int64_t)delay * 1000 : 0;
    return delay > 0 ? 0 : hc_flush(service->client, service->pool);
}

/* The time stays on the board until the flush is done, so that no front end serves what it should remove. */
int64_t service_flush_if_due(struct service *service)
{
    int64_t due = service->board->flush_at;

    if (due == 0)
        return -1;

    int64_t wait = due - service_now();

    if (wait > 0)
        return wait;

    int error = hc_flush(service->client, service->pool);

    if (error < 0)
        log_warning("memcached: a delayed flush_all failed, and will be tried again: %s", hc_strerror(error));
    atomic_compare_exchange_strong(&service->board->flush_at, &due,
                                   error < 0 ? service_now() + FLUSH_RETRY_MS : 0);
    return FLUSH_RETRY_MS;
}
