/* A test's own folder of files. */
#ifndef TESTS_HCBENCH_FOLDER_H
#define TESTS_HCBENCH_FOLDER_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include <limits.h>
#include <stdbool.h>

struct path {
    char text[PATH_MAX];
};

/* cmocka fixtures. The state is the folder's path. */
int folder_setup(void **state);
int folder_teardown(void **state);
#define FOLDER_TEST(test) cmocka_unit_test_setup_teardown(test, folder_setup, folder_teardown)

struct path folder_path(const char *folder, const char *name);
struct path folder_write(const char *folder, const char *name, const void *bytes, size_t size);
struct path folder_write_text(const char *folder, const char *name, const char *text);

#define EXIT_SKIPPED 77

/* Whether $HC_TEST_DATA is set. */
bool data_available(void);

/* A file under $HC_TEST_DATA. Skips the test if that is not set. */
struct path data_path(const char *name);

void assert_contains(const char *text, const char *part);

#endif
