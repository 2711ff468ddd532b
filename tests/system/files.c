#include "tests/system/files.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

struct path path_of(const char *format, ...)
{
    struct path path;
    va_list arguments;

    va_start(arguments, format);

    int length = vsnprintf(path.text, sizeof(path.text), format, arguments);

    va_end(arguments);
    assert_in_range(length, 0, sizeof(path.text) - 1);
    return path;
}

struct path path_in_source(const char *relative)
{
    const char *root = getenv("HCD_SOURCE");

    if (!root)
        fail_msg("$HCD_SOURCE is not set: run this through meson test");
    return path_of("%s/%s", root ? root : "", relative);
}

static int open_file(const char *path, int flags)
{
    int descriptor = open(path, flags | O_CLOEXEC, 0644);

    if (descriptor < 0)
        fail_msg("cannot open %s", path);
    return descriptor;
}

size_t file_size(const char *path)
{
    struct stat status = {0};

    if (stat(path, &status) < 0)
        fail_msg("there is no %s", path);
    return (size_t)status.st_size;
}

bool file_exists(const char *path)
{
    return access(path, F_OK) == 0;
}

struct bytes file_read(const char *path)
{
    size_t size = file_size(path);
    struct bytes bytes = {calloc(size + 1, 1), size};
    int descriptor = open_file(path, O_RDONLY);

    assert_non_null(bytes.data);
    assert_int_equal(read(descriptor, bytes.data, size), size);
    close(descriptor);
    return bytes;
}

void file_write(const char *path, const void *data, size_t size)
{
    int descriptor = open_file(path, O_WRONLY | O_CREAT);

    assert_int_equal(write(descriptor, data, size), size);
    assert_int_equal(ftruncate(descriptor, (off_t)size), 0);
    close(descriptor);
}

void file_write_text(const char *path, const char *text)
{
    file_write(path, text, strlen(text));
}

void file_copy(const char *from, const char *to)
{
    struct bytes bytes = file_read(from);

    file_write(to, bytes.data, bytes.size);
    free(bytes.data);
}

void file_flip_bit(const char *path, size_t offset)
{
    int descriptor = open_file(path, O_RDWR);
    unsigned char byte = 0;

    assert_int_equal(pread(descriptor, &byte, 1, (off_t)offset), 1);
    byte ^= 0x10;
    assert_int_equal(pwrite(descriptor, &byte, 1, (off_t)offset), 1);
    close(descriptor);
}
