/* The checks of a running daemon. */
#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "client/hcclient.h"
#include "shm/layout.h"
#include "tools/hcctl/doctor/doctor.h"

#define LONG_HOLD_SECONDS 600

void check_daemon(struct examination *examination)
{
    const struct answer *ping = &examination->ping;

    if (ping->error == 0)
        note_ok(examination, "\"%s\" serves on %s as pid %" PRIu64, text_at(&ping->reply.root, "name").text,
                examination->socket, number_at(&ping->reply.root, "pid"));
    else if (ping->error == -ECONNREFUSED)
        note(examination, VERDICT_WARNING, "Start hcd, or give --socket. Only the host is checked.",
             "none is listening on %s", examination->socket);
    else if (ping->error == -ETIMEDOUT)
        note(examination, VERDICT_PROBLEM,
             "See whether it is stopped or swapping; a restart keeps the cache.",
             "the daemon on %s does not answer", examination->socket);
    else
        note(examination, VERDICT_PROBLEM,
             "Check --socket, and use the daemon's own hcctl as a user it admits.", "cannot talk to %s: %s",
             examination->socket, ping->problem[0] ? ping->problem : strerror(-ping->error));
    if (ping->error == 0 && (!examination->host || !examination->stats))
        note(examination, VERDICT_WARNING, "Try again, and see the daemon's log.",
             "it did not answer every question, so some checks are left out");
}

void check_versions(struct examination *examination)
{
    struct short_text daemon = text_at(&examination->ping.reply.root, "version");
    uint64_t layout = number_at(examination->host, "layout");

    if (examination->host && layout != LAYOUT_VERSION)
        note(examination, VERDICT_PROBLEM,
             "Install matching versions, run hcctl upgrade, and restart the clients.",
             "hcd %s uses shared layout %" PRIu64 " and refuses clients of layout %d, such as this one",
             daemon.text, layout, LAYOUT_VERSION);
    else if (daemon.text[0] && strcmp(daemon.text, hc_version()) != 0)
        note(examination, VERDICT_WARNING, "If a newer hcd is installed, run hcctl upgrade.",
             "the daemon is version %s and libhcclient is %s", daemon.text, hc_version());
    else if (strcmp(HCD_VERSION, hc_version()) != 0)
        note(examination, VERDICT_WARNING, "Look for another libhcclient with ldd.",
             "hcctl is version " HCD_VERSION " and libhcclient is %s", hc_version());
    else
        note_ok(examination, "all are %s", hc_version());
}

void check_arena(struct examination *examination)
{
    if (flag_at(examination->host, "arena_unlinked"))
        note(examination, VERDICT_PROBLEM,
             "Find what cleans /dev/shm (see remove-ipc). hcctl dump saves the items.",
             "it was unlinked: clients still share it, but a crash would lose it");
    else if (examination->host)
        note_ok(examination, "it is in /dev/shm, and will outlive the daemon");
}

static bool reads(const msgpack_object *map, const char *path, const char *text)
{
    return strcmp(text_at(map, path).text, text) == 0;
}

static void check_tier(struct examination *examination, const char *name, const msgpack_object *tier)
{
    uint64_t errors =
        number_at(tier, "errors.read") + number_at(tier, "errors.write") + number_at(tier, "errors.timeout");

    if (!reads(tier, "state", "in_service"))
        note(examination, VERDICT_PROBLEM,
             "See the logs of hcd and the kernel, mend the device, and restart hcd.", "%s is out of service",
             name);
    else if (errors > 0)
        note(examination, VERDICT_WARNING, "See the kernel's log, and the free space of the file system.",
             "%s has had %" PRIu64 " I/O errors", name, errors);
    else
        note_ok(examination, "%s is in service", name);
    if (reads(tier, "io", "threads"))
        note(examination, VERDICT_WARNING, "Unless that was chosen, see io-uring and locked-memory.",
             "%s does its I/O with threads, which is slower than io_uring", name);
    if (!reads(tier, "io", "memory") && reads(tier, "direct", "no"))
        note(examination, VERDICT_WARNING, "Put it on a block device, or a file system such as ext4 or XFS.",
             "%s works without O_DIRECT, so the page cache holds a second copy", name);
}

void check_tiers(struct examination *examination)
{
    const msgpack_object *tier;
    struct short_text name;

    for (uint32_t i = 0; (tier = tier_at(examination->stats, i, &name)); i++)
        check_tier(examination, name.text, tier);
}

/* Returns whether there was anything to say. */
static bool check_client(struct examination *examination, const msgpack_object *client)
{
    uint64_t pins = number_at(client, "pins");
    uint64_t seconds = number_at(element_at(value_at(client, "oldest_pins"), 0), "held_seconds");

    if (pins < HC_MAX_HANDLES / 2 && seconds < LONG_HOLD_SECONDS)
        return false;
    note(examination, pins >= HC_MAX_HANDLES ? VERDICT_PROBLEM : VERDICT_WARNING,
         "Look for a missing hc_handle_release(); hcctl clients lists the keys.",
         "pid %" PRIu64 " holds %" PRIu64 " of its %d handles, the oldest for %" PRIu64 " s",
         number_at(client, "pid"), pins, HC_MAX_HANDLES, seconds);
    return true;
}

void check_handles(struct examination *examination)
{
    uint64_t pinned = number_at(examination->stats, "pinned_items");
    bool hoarded = false;

    for (uint32_t i = 0; element_at(examination->clients, i); i++)
        hoarded |= check_client(examination, element_at(examination->clients, i));
    if (!examination->clients && pinned >= HC_MAX_HANDLES / 2)
        note(examination, VERDICT_WARNING, "Run this as an admin of the cache to see by whom.",
             "%" PRIu64 " items are held", pinned);
    else if (examination->stats && !hoarded)
        note_ok(examination, "%" PRIu64 " items are held", pinned);
}
