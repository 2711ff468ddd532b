/* Text from outside, made fit for a message. */
#ifndef HCBENCH_TEXT_H
#define HCBENCH_TEXT_H

#include <stddef.h>

/* Writes all but printable ASCII as \xNN, and ends with "..." if it has to cut. `capacity` is at least 8. */
void text_escape(const char *text, char *out, size_t capacity);

/* The one of `names` that `text` is most likely a slip for, or NULL if none is near. */
const char *text_nearest(const char *text, const char *const *names, size_t count);

#endif
