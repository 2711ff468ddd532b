#include "tools/hcbench/terminal/output.h"

#include "proto/units.h"
#include "tools/hcbench/terminal/console.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#define JSON_DIGITS 9

struct shown show_count(uint64_t count)
{
    char digits[24];
    int size = snprintf(digits, sizeof digits, "%" PRIu64, count);
    struct shown shown = {""};
    char *at = shown.text;
    for (int i = 0; i < size; i++) {
        if (i > 0 && (size - i) % 3 == 0)
            *at++ = ',';
        *at++ = digits[i];
    }
    return shown;
}

struct shown show_size(uint64_t bytes)
{
    struct shown shown;
    proto_format_size(bytes, shown.text);
    return shown;
}

struct shown show_nanoseconds(uint64_t nanoseconds)
{
    static const char *const units[] = {"ns", "us", "ms", "s"};
    double value = (double)nanoseconds;
    int unit = 0;
    for (; value >= 1000 && unit < 3; unit++)
        value /= 1000;
    struct shown shown;
    (void)snprintf(shown.text, sizeof shown.text, "%.*f %s", unit > 0 && value < 100, value, units[unit]);
    return shown;
}

struct shown show_text(const char *text)
{
    struct shown shown;
    proto_escape(text, strlen(text), shown.text, sizeof shown.text);
    return shown;
}

int output_json(const char *command, json_t *report)
{
    json_t *whole = json_pack("{ss ss}", "command", command, "version", HCD_VERSION);
    int error = json_object_update(whole, report) ? complain(-ENOMEM, "out of memory") : 0;
    if (!error) {
        json_dumpf(whole, stdout, JSON_INDENT(2) | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(JSON_DIGITS));
        putchar('\n');
    }
    json_decref(whole);
    json_decref(report);
    return error;
}
