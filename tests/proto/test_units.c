#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include <errno.h>
#include <inttypes.h>

#include "proto/units.h"

#define UNTOUCHED 12345
#define GIB (UINT64_C(1) << 30)

typedef int parser(const char *text, uint64_t *out);

static void assert_reads(parser *parse, const char *text, uint64_t expected)
{
    uint64_t value = UNTOUCHED;

    if (parse(text, &value) != 0 || value != expected)
        fail_msg("\"%s\" gave %" PRIu64 ", not %" PRIu64, text, value, expected);
}

static void assert_refuses(parser *parse, const char *text, int error)
{
    uint64_t value = UNTOUCHED;

    if (parse(text, &value) != error || value != UNTOUCHED)
        fail_msg("\"%s\" was not refused with %d", text, error);
}

static void sizes_read_alike_however_they_are_spelt(void **state)
{
    static const char *const texts[] = {"1G",       "1g",    "1GB",  "1 GiB",
                                        " 1\tgib ", "1024M", "1.0G", "1073741824 B"};

    (void)state;
    for (size_t i = 0; i < sizeof(texts) / sizeof(texts[0]); i++)
        assert_reads(proto_parse_size, texts[i], GIB);
    assert_reads(proto_parse_size, "1.5g", GIB + GIB / 2);
    assert_reads(proto_parse_size, ".5K", 512);
    assert_reads(proto_parse_size, "0", 0);
    assert_reads(proto_parse_size, "2T", 2048 * GIB);
    assert_reads(proto_parse_size, "0.99999999999999999999999999K", 1023);
}

static void nonsense_is_not_a_size(void **state)
{
    static const char *const texts[] = {"",    " ",   "G",    ".",   "-1",   "+1",     "1,5G", "1.5",
                                        "1GG", "1 1", "0x10", "1e3", "1G B", "1.2.3K", "1Gi",  "1G\xff"};

    (void)state;
    for (size_t i = 0; i < sizeof(texts) / sizeof(texts[0]); i++)
        assert_refuses(proto_parse_size, texts[i], -EINVAL);
}

static void numbers_never_wrap(void **state)
{
    (void)state;
    assert_reads(proto_parse_count, "18446744073709551615", UINT64_MAX);
    assert_refuses(proto_parse_count, "18446744073709551616", -ERANGE);
    assert_reads(proto_parse_size, "16383P", UINT64_C(16383) << 50);
    assert_refuses(proto_parse_size, "16384P", -ERANGE);
    assert_refuses(proto_parse_duration, "18446744073709552", -ERANGE);
}

static void a_time_is_in_seconds_unless_it_has_a_unit(void **state)
{
    (void)state;
    assert_reads(proto_parse_duration, "30", 30000);
    assert_reads(proto_parse_duration, "0.25", 250);
    assert_reads(proto_parse_duration, "250 MS", 250);
    assert_reads(proto_parse_duration, "5m", 300000);
    assert_reads(proto_parse_duration, "1.5h", 5400000);
    assert_reads(proto_parse_duration, "7d", 604800000);
    assert_refuses(proto_parse_duration, "1h30m", -EINVAL);
    assert_refuses(proto_parse_duration, "1G", -EINVAL);
}

static void a_count_is_whole_and_unambiguous(void **state)
{
    (void)state;
    assert_reads(proto_parse_count, "010", 10);
    assert_reads(proto_parse_count, "4.0", 4);
    assert_refuses(proto_parse_count, "4.000", -EINVAL);
    assert_refuses(proto_parse_count, "4,000", -EINVAL);
    assert_refuses(proto_parse_count, "4.5", -EINVAL);
    assert_refuses(proto_parse_count, "4K", -EINVAL);
}

static void sizes_are_shown_in_the_nearest_unit(void **state)
{
    char text[PROTO_SIZE_TEXT];

    (void)state;
    assert_string_equal(proto_format_size(0, text), "0 B");
    assert_string_equal(proto_format_size(1023, text), "1023 B");
    assert_string_equal(proto_format_size(1536, text), "1.5 KiB");
    assert_string_equal(proto_format_size(64 << 20, text), "64 MiB");
    assert_string_equal(proto_format_size(4 * GIB, text), "4.0 GiB");
    assert_string_equal(proto_format_size(UINT64_MAX, text), "16 EiB");
}

static void escaping_leaves_printable_text_and_never_half_an_escape(void **state)
{
    char text[32];

    (void)state;
    assert_string_equal(proto_escape("a\"\\\n\0\x7f\xff", 7, text, sizeof(text)),
                        "a\\\"\\\\\\x0a\\x00\\x7f\\xff");
    assert_string_equal(proto_escape("a\x01", 2, text, 6), "a\\x01");
    assert_string_equal(proto_escape("a\x01", 2, text, 5), "a");
    assert_string_equal(proto_escape("a", 1, text, 1), "");
}

static const char *suggest(const char *given)
{
    static const char *const names[] = {"flash-size", "flash", "memory", "name"};
    struct proto_suggestion suggestion = {.given = given};

    for (size_t i = 0; i < sizeof(names) / sizeof(names[0]); i++)
        proto_suggest(&suggestion, names[i]);
    return suggestion.nearest;
}

static void only_a_near_name_is_suggested(void **state)
{
    (void)state;
    assert_string_equal(suggest("memroy"), "memory");
    assert_string_equal(suggest("MEM"), "memory");
    assert_string_equal(suggest("flsh"), "flash");
    assert_string_equal(suggest("flashsize"), "flash-size");
    assert_null(suggest("colour"));
    assert_null(suggest(""));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(sizes_read_alike_however_they_are_spelt),
        cmocka_unit_test(nonsense_is_not_a_size),
        cmocka_unit_test(numbers_never_wrap),
        cmocka_unit_test(a_time_is_in_seconds_unless_it_has_a_unit),
        cmocka_unit_test(a_count_is_whole_and_unambiguous),
        cmocka_unit_test(sizes_are_shown_in_the_nearest_unit),
        cmocka_unit_test(escaping_leaves_printable_text_and_never_half_an_escape),
        cmocka_unit_test(only_a_near_name_is_suggested),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
