#include "tools/hcbench/data/parts.h"

#include "tools/hcbench/terminal/console.h"
#include "tools/hcbench/terminal/signals.h"

#include <errno.h>

void data_add(struct data_run *run, struct figure figure)
{
    if (run->figure_count < MAX_DATA_FIGURES)
        run->figures[run->figure_count++] = figure;
}

int data_check(ssize_t result, const char *call)
{
    if (process_interrupted())
        return -EINTR;
    return result < 0 ? complain((int)result, "%s failed: %s", call, hc_strerror((int)result)) : 0;
}
