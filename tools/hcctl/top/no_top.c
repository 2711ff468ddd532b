/* For a build without ncurses. */
#include "tools/hcctl/commands.h"

enum status command_top(struct session *session)
{
    (void)session;
    return complain(STATUS_FAILED, "this hcctl was built without ncurses, which top needs");
}
