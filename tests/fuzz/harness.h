/* What the fuzz targets share. Each defines the first two functions. */
#ifndef TESTS_FUZZ_HARNESS_H
#define TESTS_FUZZ_HARNESS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Calls add_seed() with valid inputs. It runs first, if $HCD_FUZZ_CORPUS names a folder for them. */
void write_seeds(void);

void add_seed(const void *bytes, size_t size);
void add_text_seed(const char *text);

/* Writes a file in a folder that lasts until exit. The path lasts until the next call. */
const char *scratch_file(const char *name, const void *bytes, size_t size);
const char *scratch_folder(void);

/* Whether a terminal would only show the text. */
bool is_printable(const char *text);

_Noreturn void broken_promise(const char *file, int line, const char *promise);
#define require(promise) ((promise) ? (void)0 : broken_promise(__FILE__, __LINE__, #promise))

#endif
