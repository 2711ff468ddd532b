#include "tests/fuzz/harness.h"

#include <ftw.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CORPUS_VARIABLE "HCD_FUZZ_CORPUS"

int LLVMFuzzerInitialize(int *count, char ***arguments);

void broken_promise(const char *file, int line, const char *promise)
{
    (void)fprintf(stderr, "%s:%d: broken promise: %s\n", file, line, promise);
    abort();
}

static void write_file(const char *path, const void *bytes, size_t size)
{
    (void)remove(path); /* ext4 would flush a file that is truncated and rewritten */

    FILE *file = fopen(path, "we");

    require(file != NULL);
    require(fwrite(bytes, 1, size, file) == size);
    require(fclose(file) == 0);
}

void add_seed(const void *bytes, size_t size)
{
    static unsigned count;
    char path[PATH_MAX];

    (void)snprintf(path, sizeof(path), "%s/seed-%u", getenv(CORPUS_VARIABLE), count++);
    write_file(path, bytes, size);
}

void add_text_seed(const char *text)
{
    add_seed(text, strlen(text));
}

static int remove_path(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status;
    (void)kind;
    (void)walk;
    return remove(path);
}

static void remove_scratch_folder(void)
{
    nftw(scratch_folder(), remove_path, 2, FTW_DEPTH | FTW_PHYS);
}

const char *scratch_folder(void)
{
    static char folder[PATH_MAX / 2];
    const char *parent = getenv("TMPDIR");

    if (folder[0] == '\0') {
        (void)snprintf(folder, sizeof(folder), "%s/hcd-fuzz-XXXXXX", parent ? parent : P_tmpdir);
        require(mkdtemp(folder) != NULL);
        require(atexit(remove_scratch_folder) == 0);
    }
    return folder;
}

const char *scratch_file(const char *name, const void *bytes, size_t size)
{
    static char path[PATH_MAX];

    (void)snprintf(path, sizeof(path), "%s/%s", scratch_folder(), name);
    write_file(path, bytes, size);
    return path;
}

bool is_printable(const char *text)
{
    while (*text >= ' ' && *text <= '~')
        text++;
    return *text == '\0';
}

int LLVMFuzzerInitialize(int *count, char ***arguments)
{
    (void)count;
    (void)arguments;
    if (getenv(CORPUS_VARIABLE))
        write_seeds();
    return 0;
}
