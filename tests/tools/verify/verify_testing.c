/* `hcbench verify` on its own, to be linked with the testing build of the client library. */
#include "tools/hcbench/commands.h"
#include "tools/hcbench/harness/process.h"

int main(int argc, char **argv)
{
    process_catch_signals();
    enum status status = command_verify(argc - 1, argv + 1);
    process_exit_if_interrupted();
    return (int)status;
}
