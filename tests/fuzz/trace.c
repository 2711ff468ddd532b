/*
 * Traces of every format, plain and compressed. The first byte gives the format, or asks for it to be
 * detected.
 */
#include <errno.h>
#include <string.h>
#include <zstd.h>

#include "tests/fuzz/harness.h"
#include "tools/hcbench/trace/trace.h"

#define MAX_REQUESTS 2000 /* one row can stand for billions */

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static char key[TRACE_MAX_LINE];
    struct trace_request request;
    struct trace *trace;
    int result = 1;

    if (size == 0)
        return 0;
    require(trace_open(scratch_file("trace", data + 1, size - 1), data[0] % (TRACE_TWITTER + 1), &trace) ==
            0);
    for (unsigned i = 0; i < MAX_REQUESTS && (result = trace_next(trace, &request)) > 0; i++) {
        require(request.key_size > 0 && request.key_size <= sizeof(key));
        require(request.operation <= TRACE_REMOVE && (request.has_size || request.size == 0));
        memcpy(key, request.key, request.key_size);
    }
    if (result < 0) {
        require(result == -EBADMSG && trace_next(trace, &request) == result);
        require(is_printable(trace_error(trace) + strlen(scratch_folder())));
    }
    trace_close(trace);
    return 0;
}

static void add_plain_and_compressed(const void *bytes, size_t size)
{
    uint8_t seed[512] = {TRACE_DETECT};

    memcpy(seed + 1, bytes, size);
    add_seed(seed, 1 + size);
    size = ZSTD_compress(seed + 1, sizeof(seed) - 1, bytes, size, 1);
    require(!ZSTD_isError(size));
    add_seed(seed, 1 + size);
}

void write_seeds(void)
{
    static const char *const texts[] = {
        "\ufeffk 10\r\nb\r\n",
        "key,op,size,op_count,key_size,ttl\nk,GET,0,2,3,0\n\"k\",SET,7,1,3,60\nk,DELETE,0,1,2,0\n",
        "sep=;\nkey;op;size\nk;SET;87.0\n",
        "0,a,4,87,1,set,30\n1,a,4,87,1,get,0\n",
    };
    static const uint8_t oracle_general[48] = {1, [4] = 7, [12] = 100, [16] = 2, [28] = 7, [36] = 100};
    static const char utf16[] = "\xff\xfek\0 \0007\0\n";

    for (size_t i = 0; i < sizeof(texts) / sizeof(texts[0]); i++)
        add_plain_and_compressed(texts[i], strlen(texts[i]));
    add_plain_and_compressed(oracle_general, sizeof(oracle_general));
    add_plain_and_compressed(utf16, sizeof(utf16));
}
