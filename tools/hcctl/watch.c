#include "tools/hcctl/commands.h"

enum status command_watch(struct session *session)
{
    (void)session;
    return complain(STATUS_FAILED, "not built yet");
}
