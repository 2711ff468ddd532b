/* Numbers and text as reports show them. */
#ifndef HCBENCH_TERMINAL_OUTPUT_H
#define HCBENCH_TERMINAL_OUTPUT_H

#include <jansson.h>
#include <stdint.h>

/* Returned by value, so that `show_count(n).text` can be an argument to printf. */
struct shown {
    char text[128];
};

struct shown show_count(uint64_t count);
struct shown show_size(uint64_t bytes);
struct shown show_nanoseconds(uint64_t nanoseconds);

/* Escaped for a terminal, and cut if long. */
struct shown show_text(const char *text);

/* Prints `report` with the command's name and hcbench's version in front, and frees it. */
int output_json(const char *command, json_t *report);

#endif
