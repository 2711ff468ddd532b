#include "tests/tools/hcbench/folder.h"

#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int folder_setup(void **state)
{
    *state = strdup("/var/tmp/hcbench-test-XXXXXX");
    return *state && mkdtemp(*state) ? 0 : -1;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place)
{
    (void)status, (void)type, (void)place;
    return remove(path);
}

int folder_teardown(void **state)
{
    int result = nftw(*state, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
    free(*state);
    return result;
}

struct path folder_path(const char *folder, const char *name)
{
    struct path path;
    assert_true(snprintf(path.text, sizeof path.text, "%s/%s", folder, name) < PATH_MAX);
    return path;
}

struct path folder_write(const char *folder, const char *name, const void *bytes, size_t size)
{
    struct path path = folder_path(folder, name);
    FILE *file = fopen(path.text, "we");
    assert_non_null(file);
    assert_int_equal(fwrite(bytes, 1, size, file), size);
    assert_int_equal(fclose(file), 0);
    return path;
}

struct path folder_write_text(const char *folder, const char *name, const char *text)
{
    return folder_write(folder, name, text, strlen(text));
}

bool data_available(void)
{
    const char *folder = getenv("HC_TEST_DATA");
    return folder && *folder;
}

struct path data_path(const char *name)
{
    if (data_available())
        return folder_path(getenv("HC_TEST_DATA"), name);
    skip();
    return (struct path){""};
}

void assert_contains(const char *text, const char *part)
{
    if (!strstr(text, part))
        fail_msg("expected \"%s\" in: %s", part, text);
}
