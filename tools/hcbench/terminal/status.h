/* The program's version line and its exit statuses. */
#ifndef HCBENCH_TERMINAL_STATUS_H
#define HCBENCH_TERMINAL_STATUS_H

#include <errno.h>
#include <stdint.h>

#define VERSION_LINE "hcbench " HCD_VERSION

/* As hcctl's. */
enum status {
    STATUS_SUCCESS,
    STATUS_CHECK_FAILED,
    STATUS_USAGE,
    STATUS_UNREACHABLE,
    STATUS_FAILURE
};

static inline enum status status_of(int error, uint64_t wrong_values)
{
    if (error)
        return error == -ECONNREFUSED ? STATUS_UNREACHABLE : STATUS_FAILURE;
    return wrong_values ? STATUS_CHECK_FAILED : STATUS_SUCCESS;
}

#endif
