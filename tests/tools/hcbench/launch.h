/* Runs the real hcbench, $HCBENCH, and checks after every run that it left nothing behind. */
#ifndef TESTS_HCBENCH_LAUNCH_H
#define TESTS_HCBENCH_LAUNCH_H

#include "tests/tools/hcbench/folder.h"

#include <jansson.h>
#include <sys/types.h>

#define WORDS(...) ((const char *[]){__VA_ARGS__, NULL})

struct result {
    int status; /* the exit status, or minus the signal that ended it */
    char output[16384];
    char errors[4096];
};

/* Its standard input is the file "input" in `folder`, and its $TMPDIR the folder "tmp" there. */
pid_t launch_start(const char *folder, const char *const *words);
struct result launch_finish(const char *folder, pid_t child);
struct result launch(const char *folder, const char *const *words);

/* For a run with --json that must succeed. */
json_t *launch_json(const char *folder, const char *const *words);

/* The number at a path such as "calls.miss". */
double number_at(const json_t *json, const char *path);
uint64_t count_at(const json_t *json, const char *path);

#endif
