#include "tools/hcbench/commands/commands.h"
#include "tools/hcbench/harness/console.h"

enum status command_simulate(int argc, char **argv)
{
    (void)argc;
    return complain(STATUS_FAILURE, "%s is not built yet", argv[0]);
}
