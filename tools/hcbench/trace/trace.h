/* Streams the requests of a cache trace: four formats, plain or zstd. docs/hcbench.md describes them. */
#ifndef HCBENCH_TRACE_H
#define HCBENCH_TRACE_H

#include "tools/hcbench/trace/request.h"

struct trace;

/* Opens `path`, or standard input for "-". Reads nothing yet, so it fails only as open(2) does. */
int trace_open(const char *path, enum trace_format format, struct trace **out);

/* Returns 1 with a request, 0 at the end, or a negative errno: -EBADMSG for bad content. Failure is final. */
int trace_next(struct trace *trace, struct trace_request *out);

/* After a failure, "FILE:LINE: cause". Text quoted from the trace is escaped; the path is as given. */
const char *trace_error(const struct trace *trace);

/* The format in use, once a request has been read. */
enum trace_format trace_format(const struct trace *trace);

/* NULL is fine. */
void trace_close(struct trace *trace);

/* Takes "text", "oracleGeneral", "meta" or "twitter" in any letter case; else -EINVAL. */
int trace_format_parse(const char *name, enum trace_format *out);

#endif
