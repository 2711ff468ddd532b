#include "tools/hcctl/commands.h"

enum status command_keys(struct session *session)
{
    (void)session;
    return complain(STATUS_FAILED, "not built yet");
}

enum status command_flush(struct session *session)
{
    (void)session;
    return complain(STATUS_FAILED, "not built yet");
}
