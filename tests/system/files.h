/* Reading, replacing and damaging a test's files. Failures fail the running test. */
#ifndef TESTS_SYSTEM_FILES_H
#define TESTS_SYSTEM_FILES_H

#include "tests/support/testbed.h"

struct path {
    char text[512];
};

struct path path_of(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* A path under $HCD_SOURCE, the top of the source tree. */
struct path path_in_source(const char *relative);

/* `data` is followed by a zero byte, and is the caller's to free. */
struct bytes {
    char *data;
    size_t size;
};

struct bytes file_read(const char *path);
/* In place, so that whoever maps the file sees the new bytes. */
void file_write(const char *path, const void *data, size_t size);
void file_write_text(const char *path, const char *text);
void file_copy(const char *from, const char *to);
void file_flip_bit(const char *path, size_t offset);
size_t file_size(const char *path);
bool file_exists(const char *path);

#endif
