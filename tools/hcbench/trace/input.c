#include "tools/hcbench/trace/input.h"

#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <string.h>
#include <unistd.h>

/* Big traces are often packed with `zstd --long=31`, which the decoder refuses by default. */
#define LARGEST_WINDOW_LOG 31

int input_open(struct input *input, const char *path)
{
    if (strcmp(path, "-") == 0)
        input->descriptor = fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0);
    else
        input->descriptor = open(path, O_RDONLY | O_CLOEXEC);
    return input->descriptor < 0 ? -errno : 0;
}

void input_close(struct input *input)
{
    ZSTD_freeDStream(input->decoder);
    close(input->descriptor);
}

static int damaged(struct input *input, const char *cause)
{
    input->damage = cause;
    return -EBADMSG;
}

/* EINTR is passed up, so that a signal ends a wait on a silent pipe. */
static int read_plain(struct input *input)
{
    ssize_t size = read(input->descriptor, input->bytes + input->end, INPUT_CAPACITY - input->end);
    if (size < 0)
        return -errno;
    input->end += (size_t)size;
    input->ended = size == 0;
    return 0;
}

static int refill_compressed(struct input *input)
{
    ssize_t size = read(input->descriptor, input->compressed, INPUT_CAPACITY);
    if (size < 0)
        return -errno;
    if (size == 0 && input->inside_frame)
        return damaged(input, "the file is cut short");
    input->pending = (ZSTD_inBuffer){.src = input->compressed, .size = (size_t)size};
    input->ended = size == 0;
    return 0;
}

static int read_compressed(struct input *input)
{
    if (input->pending.pos == input->pending.size && !input->inside_frame)
        return refill_compressed(input);

    ZSTD_outBuffer output = {.dst = input->bytes, .size = INPUT_CAPACITY, .pos = input->end};
    size_t hint = ZSTD_decompressStream(input->decoder, &output, &input->pending);
    if (ZSTD_isError(hint))
        return damaged(input, ZSTD_getErrorName(hint));

    bool starved = output.pos == input->end && input->pending.pos == input->pending.size;
    input->inside_frame = hint != 0;
    input->end = output.pos;
    return starved ? refill_compressed(input) : 0;
}

static bool starts_like_zstd(const struct input *input)
{
    uint32_t magic;
    if (input->end < sizeof magic)
        return false;
    memcpy(&magic, input->bytes, sizeof magic);
    magic = le32toh(magic);
    return magic == ZSTD_MAGICNUMBER || (magic & ZSTD_MAGIC_SKIPPABLE_MASK) == ZSTD_MAGIC_SKIPPABLE_START;
}

static int choose_decoder(struct input *input)
{
    input->started = true;
    while (input->end < sizeof(uint32_t) && !input->ended) {
        int error = read_plain(input);
        if (error)
            return error;
    }
    if (!starts_like_zstd(input))
        return 0;

    input->decoder = ZSTD_createDStream();
    if (!input->decoder)
        return -ENOMEM;
    ZSTD_DCtx_setParameter(input->decoder, ZSTD_d_windowLogMax, LARGEST_WINDOW_LOG);
    memcpy(input->compressed, input->bytes, input->end);
    input->pending = (ZSTD_inBuffer){.src = input->compressed, .size = input->end};
    input->end = 0;
    return 0;
}

int input_fill(struct input *input, size_t wanted)
{
    int error = input->started ? 0 : choose_decoder(input);
    while (!error && input_size(input) < wanted && !input->ended) {
        memmove(input->bytes, input_data(input), input_size(input));
        input->end -= input->start;
        input->start = 0;
        error = input->decoder ? read_compressed(input) : read_plain(input);
    }
    return error;
}
