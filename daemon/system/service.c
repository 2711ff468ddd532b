#include "daemon/system/service.h"

#include <errno.h>

#define STATUS_INTERVAL_MS 5000

#ifdef HAVE_LIBSYSTEMD

#include <fcntl.h>
#include <inttypes.h>
#include <stddef.h>
#include <sys/socket.h>
#include <systemd/sd-daemon.h>

#include "daemon/system/log.h"

#define PAUSED_WATCHDOG_USEC "900000000"

/*
 * The environment is left as it is: the PID stays the same through an upgrade, and the successor needs it
 * too.
 */
int service_listener(void)
{
    int count = sd_listen_fds(0);

    if (count <= 0)
        return -ENOENT;
    if (count > 1 || sd_is_socket(SD_LISTEN_FDS_START, AF_UNIX, SOCK_STREAM, 1) <= 0) {
        log_error("socket activation must pass one listening Unix stream socket, and nothing else");
        return -EINVAL;
    }
    if (fcntl(SD_LISTEN_FDS_START, F_SETFL, O_NONBLOCK) < 0)
        return log_failure(-errno, "cannot use the socket that was passed");
    return SD_LISTEN_FDS_START;
}

static void announce(struct service *service)
{
    uint64_t watchdog = 0;

    service->interval_ms = STATUS_INTERVAL_MS;
    if (sd_watchdog_enabled(0, &watchdog) > 0) {
        sd_notifyf(0, "WATCHDOG_USEC=%" PRIu64, watchdog);
        if (watchdog / 3000 < STATUS_INTERVAL_MS)
            service->interval_ms = (int64_t)(watchdog / 3000) + 1;
    }
}

void service_report(struct service *service, int64_t now_ms, uint64_t items, uint32_t clients)
{
    bool first = service->interval_ms == 0;

    if (first)
        announce(service);
    service->reported_at = now_ms;
    sd_notifyf(0, "%sWATCHDOG=1\nSTATUS=%" PRIu64 " items in DRAM, %" PRIu32 " clients",
               first ? "READY=1\n" : "", items, clients);
}

void service_pause(bool returning)
{
    if (sd_watchdog_enabled(0, NULL) > 0)
        sd_notify(0, "WATCHDOG_USEC=" PAUSED_WATCHDOG_USEC);
    sd_notify(0, returning ? "RELOADING=1\nSTATUS=Starting again" : "STOPPING=1\nSTATUS=Saving its state");
}

#else

int service_listener(void)
{
    return -ENOENT;
}

void service_report(struct service *service, int64_t now_ms, uint64_t items, uint32_t clients)
{
    (void)items;
    (void)clients;
    *service = (struct service){STATUS_INTERVAL_MS, now_ms};
}

void service_pause(bool returning)
{
    (void)returning;
}

#endif
