/*
 * Handing the process over to the installed binary.
 *
 * The two binaries talk through $HCD_HANDOVER. "check VERSION ..." asks the new one whether it could take
 * over; it answers on its standard output and exits. "take VERSION ..." comes with exec, and names the
 * descriptors that stay open. A later release must go on accepting the versions that earlier ones send.
 */
#ifndef DAEMON_LIFECYCLE_HANDOVER_H
#define DAEMON_LIFECYCLE_HANDOVER_H

#include <sys/types.h>

#include "daemon/lifecycle/instance.h"
#include "daemon/lifecycle/plan.h"

#define HANDOVER_ACCEPTED "ready to take over"

/* Whoever asked for a stop or an upgrade, and is answered when it is done. */
struct requester {
    int descriptor; /* -1: nobody */
    uint64_t id;
};

struct handover {
    int listener;
    int locks[LOCK_COUNT];
    struct requester requester;
};

/* The path by which this process was started, where a package manager will have put its successor. */
const char *handover_program(void);

/* The checker's two output streams go to `output`. */
int handover_spawn_check(char **arguments, const struct options *options, int output, pid_t *out);

bool handover_is_check(void);
/* In the checker: says whether it could take over. Returns 0 if so. */
int handover_check(const struct options *options, const struct plan *plan);

/* Returns only if it fails, with everything as it was. */
int handover_execute(char **arguments, const struct handover *handover);

/* False unless this process came from handover_execute(). */
bool handover_receive(struct handover *out);

#endif
