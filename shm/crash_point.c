#include "shm/crash_point.h"

#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

void crash_point(const char *name)
{
    static atomic_ulong passes;
    const char *plan = getenv("HCD_TEST_CRASH");
    size_t length = strlen(name);
    char *action;

    if (!plan || strncmp(plan, name, length) != 0 || plan[length] != ':')
        return;
    if (strtoul(plan + length + 1, &action, 10) == atomic_fetch_add(&passes, 1) + 1)
        (void)raise(strcmp(action, ":stop") == 0 ? SIGSTOP : SIGKILL);
}

bool planted_bug(const char *name)
{
    const char *bug = getenv("HCD_TEST_BUG");

    return bug && strcmp(bug, name) == 0;
}
