/* A window onto the bytes of a file or pipe, decompressed if they are zstd. Memory use is constant. */
#ifndef HCBENCH_TRACE_INPUT_H
#define HCBENCH_TRACE_INPUT_H

#include <stdbool.h>
#include <stddef.h>
#include <zstd.h>

#define INPUT_CAPACITY (128 * 1024)

struct input {
    int descriptor;
    bool started;
    bool ended;
    const char *damage; /* the cause of an -EBADMSG */

    size_t start, end; /* the unread part of `bytes`; the caller advances `start` */
    char bytes[INPUT_CAPACITY];

    ZSTD_DStream *decoder; /* NULL for plain input */
    bool inside_frame;
    ZSTD_inBuffer pending;
    char compressed[INPUT_CAPACITY];
};

/* `input` must be zeroed. "-" is standard input. */
int input_open(struct input *input, const char *path);
void input_close(struct input *input);

/* Reads until `wanted` bytes (under INPUT_CAPACITY) are unread or the input ends. May move the window. */
int input_fill(struct input *input, size_t wanted);

static inline size_t input_size(const struct input *input)
{
    return input->end - input->start;
}

static inline const char *input_data(const struct input *input)
{
    return input->bytes + input->start;
}

#endif
