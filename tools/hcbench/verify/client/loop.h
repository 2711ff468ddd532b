/* A client process: it draws operations from the tables until it is killed. */
#ifndef HCBENCH_VERIFY_CLIENT_LOOP_H
#define HCBENCH_VERIFY_CLIENT_LOOP_H

#include "tools/hcbench/verify/oracle/board.h"

/* `serial` tells the processes of one run apart. Returns only on a violation, or having complained. */
int client_run(struct board *board, unsigned writer, uint64_t serial);

#endif
