/*
 * Values whose bytes follow from their key and size, so that any process can check any hit without
 * remembering what was written. A value of another key, a cut one or a shifted one does not match.
 */
#ifndef HCBENCH_VALUE_H
#define HCBENCH_VALUE_H

#include <stdbool.h>
#include <stddef.h>

void value_fill(const void *key, size_t key_size, void *value, size_t size);
bool value_matches(const void *key, size_t key_size, const void *value, size_t size);

#endif
