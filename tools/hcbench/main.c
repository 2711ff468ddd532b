#include "tools/hcbench/commands.h"
#include "tools/hcbench/harness/process.h"
#include "tools/hcbench/terminal/console.h"
#include "tools/hcbench/terminal/options.h"

#include <stdio.h>
#include <string.h>

static const struct command {
    const char *name;
    const char *summary;
    enum status (*run)(int argc, char **argv);
} commands[] = {
    {"demo", "show processes sharing a cache that spills to flash and restarts warm", command_demo},
    {"replay", "replay request traces and check every value", command_replay},
    {"run", "run a Zipf workload, or one from a CacheLib cachebench configuration", command_run},
    {"compare", "measure hcd beside a bare hash table, LMDB and memcached", command_compare},
    {"verify", "check consistency while clients and the daemon are killed", command_verify},
    {"keep", "check that what is in use stays cached, under random traffic", command_keep},
    {"survive", "measure restarts, recovery, and stopped and idle clients", command_survive},
    {"flash", "measure the flash tier beside fio, and its engines beside each other", command_flash},
    {"simulate", "print each policy's miss-ratio curve on a trace", command_simulate},
    {"memory", "measure misses and density beside memcached", command_memory},
    {"data", "measure large values, maps, and the compact and object caches", command_data},
    {"protocol", "measure the memcached protocol beside memcached", command_protocol},

};

#define COMMAND_COUNT (sizeof commands / sizeof *commands)

static void print_help(FILE *out)
{
    (void)fputs("Usage: hcbench COMMAND [OPTION]...\n\n"
                "Measures hcd from several processes, on a private daemon unless given --socket.\n\n"
                "Commands:\n",
                out);
    for (size_t i = 0; i < COMMAND_COUNT; i++)
        (void)fprintf(out, "  %-10s%s\n", commands[i].name, commands[i].summary);
    (void)fputs(
        "\nEvery command takes --json, --help and --version.\n"
        "Exit status: 0 success, 1 a wrong value, 2 a usage error, 3 no daemon, 4 any other failure.\n",
        out);
}

static const struct command *find_command(const char *name)
{
    const char *names[COMMAND_COUNT];
    for (size_t i = 0; i < COMMAND_COUNT; i++) {
        if (strcmp(commands[i].name, name) == 0)
            return &commands[i];
        names[i] = commands[i].name;
    }
    if (name[0] == '-')
        usage_error("a command must come before '%s'; see --help", name);
    usage_error_unknown("command", name, names, COMMAND_COUNT);
}

static enum status dispatch(int argc, char **argv)
{
    if (argc == 0) {
        print_help(stderr);
        return STATUS_USAGE;
    }
    if (strcmp(argv[0], "--help") == 0 || strcmp(argv[0], "-h") == 0 || strcmp(argv[0], "help") == 0)
        print_help(stdout);
    else if (strcmp(argv[0], "--version") == 0)
        puts(VERSION_LINE);
    else
        return find_command(argv[0])->run(argc, argv);
    return STATUS_SUCCESS;
}

int main(int argc, char **argv)
{
    process_catch_signals();
    enum status status = dispatch(argc - 1, argv + 1);
    progress_clear();
    if (fflush(stdout) != 0 || ferror(stdout))
        status = complain(STATUS_FAILURE, "cannot write the report: %s", strerror(errno));
    process_exit_if_interrupted();
    return (int)status;
}
