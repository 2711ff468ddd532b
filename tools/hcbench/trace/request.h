/* The formats of traces, and one request of any of them. */
#ifndef HCBENCH_TRACE_REQUEST_H
#define HCBENCH_TRACE_REQUEST_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define TRACE_MAX_LINE 8192 /* bytes, and so a bound on every key */

enum trace_format {
    TRACE_DETECT,
    TRACE_TEXT,
    TRACE_ORACLE_GENERAL,
    TRACE_META,
    TRACE_TWITTER
};

enum trace_operation {
    TRACE_GET,
    TRACE_SET,
    TRACE_REMOVE
};

struct trace_request {
    const void *key; /* valid until the next request is read */
    uint32_t key_size;
    enum trace_operation operation;
    uint32_t size; /* of the value; 0 unless has_size */
    uint32_t ttl_seconds;
    bool has_size; /* false for a bare text key, and for a CSV get that missed when it was recorded */
};

#endif
