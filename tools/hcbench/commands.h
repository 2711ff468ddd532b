/* The subcommands. Each takes its own name as argv[0] and returns an exit status. */
#ifndef HCBENCH_COMMANDS_H
#define HCBENCH_COMMANDS_H

#include "tools/hcbench/terminal/status.h"

enum status command_demo(int argc, char **argv);
enum status command_replay(int argc, char **argv);
enum status command_run(int argc, char **argv);
enum status command_compare(int argc, char **argv);
enum status command_verify(int argc, char **argv);
enum status command_keep(int argc, char **argv);
enum status command_survive(int argc, char **argv);
enum status command_flash(int argc, char **argv);
enum status command_simulate(int argc, char **argv);
enum status command_memory(int argc, char **argv);
enum status command_data(int argc, char **argv);
enum status command_protocol(int argc, char **argv);

#endif
