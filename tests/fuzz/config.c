/* The configuration file, and through it sizes, times and counts. */
#include <grp.h>
#include <pwd.h>
#include <string.h>

#include "daemon/config/file.h"
#include "tests/fuzz/harness.h"

/* These two stand in for the host's directory of users, which is slow and differs from host to host. */
struct passwd *getpwnam(const char *name)
{
    static struct passwd user = {.pw_uid = 1000};

    return strcmp(name, "ann") == 0 ? &user : NULL;
}

struct group *getgrnam(const char *name)
{
    static struct group group = {.gr_gid = 50};

    return strcmp(name, "staff") == 0 ? &group : NULL;
}

static void require_in_range(const struct option_row *table, const void *values)
{
    for (const struct option_row *row = table; row->name; row++) {
        uint64_t number;

        if (row->kind != OPTION_SIZE && row->kind != OPTION_COUNT && row->kind != OPTION_DURATION)
            continue;
        number = option_number(row, values);
        require((number == 0 && !row->standard) || (number >= row->least && number <= row->most));
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct options options;
    char problem[OPTION_PROBLEM_SIZE] = "";

    options_initialise(&options);
    if (config_read_text("file", (const char *)data, size, &options, problem) < 0)
        require(strncmp(problem, "file:", 5) == 0 && is_printable(problem));
    else if (options_complete(&options, problem) < 0)
        require(problem[0] != '\0');
    require_in_range(daemon_option_table, &options);
    for (unsigned i = 0; i < options.pool_count; i++)
        require_in_range(pool_option_table, &options.pools[i]);
    options_free(&options);
    return 0;
}

void write_seeds(void)
{
    static const char utf16[] = "\xff\xfem\0e\0m\0o\0r\0y\0=\0008\0M\0\r\0\n";
    char line[128];

    add_text_seed(
        "\xef\xbb\xbf# a cache\r\n[hcd]\r\nMemory = 1.5 GiB ; all\r\nflash = \"/f\"\r\nflash_size: 1T\r\n"
        "[pool a]\r\nsize = 8M\r\npolicy = fifo\r\n");
    add_text_seed("reader-users = *, ann, 7\nadmin-groups = staff\nflash-wait = 250ms\n");
    add_seed(utf16, sizeof(utf16));
    for (const struct option_row *row = daemon_option_table; row->name; row++) {
        (void)snprintf(line, sizeof(line), "%s = %s\n", row->name, row->standard ? row->standard : "65536");
        add_text_seed(line);
    }
}
