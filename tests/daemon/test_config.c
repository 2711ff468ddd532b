#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <uchar.h>
#include <unistd.h>

#include "daemon/config/file.h"
#include "daemon/config/flags.h"
#include "daemon/policy/policy.h"

#define MIB (UINT64_C(1) << 20)
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

struct fixture {
    struct options options;
    char problem[OPTION_PROBLEM_SIZE];
    char path[32];
};

static int setup(void **state)
{
    struct fixture *fixture = calloc(1, sizeof(*fixture));

    assert_non_null(fixture);
    (void)snprintf(fixture->path, sizeof(fixture->path), "/var/tmp/hcd-config-XXXXXX");
    assert_int_equal(close(mkstemp(fixture->path)), 0);
    *state = fixture;
    return 0;
}

static int teardown(void **state)
{
    struct fixture *fixture = *state;

    options_free(&fixture->options);
    unlink(fixture->path);
    free(fixture);
    return 0;
}

#define FIXTURE_TEST(test) cmocka_unit_test_setup_teardown(test, setup, teardown)

static void reset(struct fixture *fixture)
{
    options_free(&fixture->options);
    options_initialise(&fixture->options);
    fixture->problem[0] = '\0';
}

static int read_bytes(struct fixture *fixture, const void *bytes, size_t size)
{
    reset(fixture);
    return config_read_text("hcd.conf", bytes, size, &fixture->options, fixture->problem);
}

static int read_text(struct fixture *fixture, const char *text)
{
    return read_bytes(fixture, text, strlen(text));
}

static int read_flags_with(struct fixture *fixture, const char **arguments)
{
    reset(fixture);
    return flags_read((char **)arguments, &fixture->options, fixture->problem);
}

#define read_flags(fixture, ...) read_flags_with((fixture), (const char *[]){__VA_ARGS__, NULL})

static void assert_problem(const struct fixture *fixture, int error, const char *expected)
{
    if (error != -EINVAL || !strstr(fixture->problem, expected))
        fail_msg("expected '%s', but got %d and '%s'", expected, error, fixture->problem);
}

static void assert_is_the_sample(struct fixture *fixture, int error)
{
    const struct options *options = &fixture->options;

    assert_string_equal(fixture->problem, "");
    assert_int_equal(error, 0);
    assert_int_equal(options->memory, 1536 * MIB);
    assert_string_equal(options->state_dir, "/a b#c");
    assert_false(options->huge_pages);
    assert_int_equal(options->pool_count, 1);
    assert_string_equal(options->pools[0].name, "Web");
    assert_int_equal(options->pools[0].size, 1024 * MIB);
    assert_int_equal(options->pools[0].policy, policy_by_name("fifo"));
}

static void a_file_reads_alike_however_it_was_saved(void **state)
{
    static const char *const texts[] = {
        "memory = 1536M\nstate-dir = /a b#c\nhuge-pages = no\n[pool Web]\nsize = 1G\npolicy = fifo\n",
        "\xef\xbb\xbf[hcd]\r\nmemory=1.5g\r\nstate-dir=/a b#c\r\nhuge-pages=0\r\n[pool "
        "Web]\r\nsize=1GB\r\npolicy=fifo",
        "MEMORY: 1.5 GiB\rState_Dir: '/a b#c'\rHuge-Pages: OFF\r[POOL Web]\rSize: 1 GiB\rPolicy: FIFO\r",
        "\n  memory\t=  1.5G \n\t state-dir = \"/a b#c\"\n\n  huge-pages = false\n [ pool  Web ] \n "
        "size=1g\n policy=fifo",
        "# a\nmemory = 1.5G # b\n; c\nstate-dir = /a b#c ; d\n[pool Web] # "
        "e\nsize=1G\npolicy=fifo\n[hcd]\nhuge-pages=no",
        "memory\u00a0= 1.5\u202fG\nstate-dir = /a b#c\u00a0\n\ufeffhuge-pages = no\n[pool "
        "Web]\nsize=1G\u200b\npolicy=fifo",
    };

    for (size_t i = 0; i < COUNT_OF(texts); i++)
        assert_is_the_sample(*state, read_text(*state, texts[i]));
}

static void utf16_is_read_in_either_byte_order(void **state)
{
    static const char16_t text[] =
        u"\ufeffmemory=1.5G\r\nstate-dir=/a b#c\r\nhuge-pages=no\r\n[pool Web]\r\nsize=1G\r\npolicy=fifo\r\n";
    char swapped[sizeof(text) - sizeof(text[0])];

    swab(text, swapped, sizeof(swapped));
    assert_is_the_sample(*state, read_bytes(*state, text, sizeof(swapped)));
    assert_is_the_sample(*state, read_bytes(*state, swapped, sizeof(swapped)));
    assert_problem(*state, read_bytes(*state, text, sizeof(swapped) - 1), "damaged; save it as UTF-8");
    assert_problem(*state, read_bytes(*state, text + 1, 12), "hcd.conf:1: the line holds a zero byte");
}

static void a_mistake_gives_the_file_the_line_and_the_cause(void **state)
{
    static const char *const cases[][2] = {
        {"\r\n# a\r\nmemroy = 1G", "hcd.conf:3: unknown option \"memroy\"; did you mean memory?"},
        {"\nmemory = lots", "hcd.conf:2: memory: \"lots\" is not a size"},
        {"memory = 1,5G", "hcd.conf:1: memory: \"1,5G\" is not a size"},
        {"memory = 512", "hcd.conf:1: memory: 512 is not between"},
        {"memory = 99999999999999999999G", "is not between"},
        {"memory =", "hcd.conf:1: memory needs a value"},
        {"memory 1G\nname = \x01", "hcd.conf:1: a setting is a line such as"},
        {"memory = 1G\n\nMEMORY = 2G", "hcd.conf:3: memory is set already, on line 1"},
        {"max-clients = 4.000", "hcd.conf:1: max-clients: \"4.000\" is not a whole number"},
        {"flash-wait = soon", "hcd.conf:1: flash-wait: \"soon\" is not a time"},
        {"huge-pages = maybe", "hcd.conf:1: huge-pages: \"maybe\" is not yes or no"},
        {"policy = \x1b[1m", "hcd.conf:1: policy: \"\\x1b[1m\" is not one of "},
        {"flash = \"/a #b\"", "hcd.conf:1: flash: the quote is not closed"},
        {"flash = \u201c/a\u201d", "hcd.conf:1: flash: use straight quotes"},
        {"# caf\xe9\nflash = /caf\xe9", "hcd.conf:2: the line is in another encoding"},
        {"flash = /caf\u00e9\U0001f600\nname = caf\u00e9", "hcd.conf:2: name must be ASCII letters"},
        {"flash = ~/a", "hcd.conf:1: flash: only a shell expands ~"},
        {"reader-users = 0, nobody-of-this-name", "hcd.conf:1: reader-users: there is no user \"nobody-of"},
        {"\n[cache]", "hcd.conf:2: unknown section [cache]"},
        {"[pool a", "hcd.conf:1: a section's heading"},
        {"[pool a/b]", "hcd.conf:1: a pool's name is"},
        {"[pool a]\nmemory = 1G", "hcd.conf:2: memory is an option of the daemon's"},
    };

    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_problem(*state, read_text(*state, cases[i][0]), cases[i][1]);
}

static void a_long_line_is_refused_not_cut_and_a_long_comment_is_fine(void **state)
{
    static char text[20000];

    (void)snprintf(text, sizeof(text), "flash = /%019000d", 0);
    assert_problem(*state, read_text(*state, text), "hcd.conf:1: the line is longer than");
    text[0] = '#';
    assert_int_equal(read_text(*state, text), 0);
}

static void users_are_names_numbers_or_everyone(void **state)
{
    const struct options *options = &((struct fixture *)*state)->options;

    assert_int_equal(read_text(*state, "writer-users = root,7  8\nreader-users = *\nadmin-groups ="), 0);
    assert_int_equal(options->writer_users.count, 3);
    assert_memory_equal(options->writer_users.ids, ((uint32_t[]){0, 7, 8}), 3 * sizeof(uint32_t));
    assert_true(options->reader_users.everyone && !options->writer_users.everyone);
    assert_true(options->admin_groups.count == 0 && !options->admin_groups.everyone);
}

static void pools_stop_at_their_limit(void **state)
{
    char text[MAX_POOLS * 16] = "";

    for (unsigned i = 1; i < MAX_POOLS; i++)
        (void)snprintf(text + strlen(text), sizeof(text) - strlen(text), "[pool p%u]\n", i);
    assert_int_equal(read_text(*state, text), 0);
    (void)snprintf(text + strlen(text), sizeof(text) - strlen(text), "[pool more]\n");
    assert_problem(*state, read_text(*state, text), "there can be at most");
}

static void flags_override_the_file_wherever_they_stand(void **state)
{
    struct fixture *fixture = *state;
    FILE *file = fopen(fixture->path, "we");

    assert_true(file && fputs("memory = 1G\nname = a\n[pool p]\nsize = 8M\n", file) >= 0 &&
                fclose(file) == 0);
    assert_int_equal(read_flags(fixture, "--memory=2G", "--config", fixture->path, "--policy", "fifo"),
                     ACTION_RUN);
    assert_int_equal(fixture->options.memory, 2048 * MIB);
    assert_string_equal(fixture->options.name, "a");
    assert_int_equal(fixture->options.pools[0].policy, policy_by_name("fifo"));
    assert_int_equal(read_flags(fixture, "--check-config", fixture->path), ACTION_CHECK_CONFIG);
    assert_int_equal(fixture->options.memory, 1024 * MIB);
    assert_int_equal(truncate(fixture->path, 2 * MIB), 0);
    assert_problem(fixture, read_flags(fixture, "--config", fixture->path), "is over 1 MiB");
    assert_int_equal(unlink(fixture->path), 0);
    assert_problem(fixture, read_flags(fixture, "--config", fixture->path), "No such file");
}

static void a_switch_needs_no_value(void **state)
{
    const struct options *options = &((struct fixture *)*state)->options;

    assert_int_equal(read_flags(*state, "--flash-format", "--no-huge-pages", "--flash-direct", "off"),
                     ACTION_RUN);
    assert_true(options->tiers[0].format && !options->huge_pages && !options->tiers[0].direct);
}

static void a_bad_flag_is_named(void **state)
{
    static const char *const cases[][3] = {
        {"--memroy", "1G", "did you mean memory?"},
        {"--confg", "a", "did you mean config?"},
        {"--memory", "--name=a", "memory needs a value"},
        {"--memory", "-1", "\"-1\" is not a size"},
        {"--no-memory", NULL, "--no-memory is not an option"},
        {"-m", "1G", "unexpected argument \"-m\""},
        {"--config", NULL, "--config needs the path"},
        {"--name", "../a", "name must be"},
        {"--flash", "a", "flash needs flash-size"},
        {"--flash-size", "1G", "flash-size needs flash"},
        {"--slab-size", "100K", "power of two"},
    };

    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_problem(*state, read_flags(*state, cases[i][0], cases[i][1]), cases[i][2]);
}

static void every_option_is_in_the_help_and_accepts_its_default(void **state)
{
    struct fixture *fixture = *state;
    char *help = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&help, &size);
    char flag[80];

    flags_print_help(stream);
    assert_int_equal(fclose(stream), 0);
    for (const struct option_row *row = daemon_option_table; row->name; row++) {
        (void)snprintf(flag, sizeof(flag), "  --%s ", row->name);
        assert_non_null(strstr(help, flag));
        assert_ptr_equal(option_find(daemon_option_table, row->name, fixture->problem), row);
        if (row->standard)
            assert_int_equal(option_set(row, &fixture->options, row->standard, fixture->problem), 0);
    }
    free(help);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FIXTURE_TEST(a_file_reads_alike_however_it_was_saved),
        FIXTURE_TEST(utf16_is_read_in_either_byte_order),
        FIXTURE_TEST(a_mistake_gives_the_file_the_line_and_the_cause),
        FIXTURE_TEST(a_long_line_is_refused_not_cut_and_a_long_comment_is_fine),
        FIXTURE_TEST(users_are_names_numbers_or_everyone),
        FIXTURE_TEST(pools_stop_at_their_limit),
        FIXTURE_TEST(flags_override_the_file_wherever_they_stand),
        FIXTURE_TEST(a_switch_needs_no_value),
        FIXTURE_TEST(a_bad_flag_is_named),
        FIXTURE_TEST(every_option_is_in_the_help_and_accepts_its_default),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
