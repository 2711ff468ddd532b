/* Stands for hyper_clock.cc in a build without RocksDB. */
#include "tools/hcbench/peers/peer.h"

static const char *obstacle(void)
{
    return "hcbench was built without librocksdb-dev";
}

const struct peer hyper_clock_peer = {.name = "hyperclock", .obstacle = obstacle};
