/* What the daemon owes a service manager. Without one, or without libsystemd, each of these does nothing. */
#ifndef DAEMON_SYSTEM_SERVICE_H
#define DAEMON_SYSTEM_SERVICE_H

#include <stdbool.h>
#include <stdint.h>

/* Starts zeroed, each time that the daemon begins to serve. */
struct service {
    int64_t interval_ms; /* 0 until it has said that it is ready */
    int64_t reported_at;
};

/* The listening socket that the manager passed, -ENOENT if none, or another error, whose cause is logged. */
int service_listener(void);

static inline bool service_report_is_due(const struct service *service, int64_t now_ms)
{
    return service->interval_ms == 0 || now_ms - service->reported_at >= service->interval_ms;
}

/* Says that the daemon is ready and alive, and what it holds. */
void service_report(struct service *service, int64_t now_ms, uint64_t items, uint32_t clients);

/* The loop has ended, so the watchdog must not expect it. `returning`: the daemon will serve again. */
void service_pause(bool returning);

#endif
