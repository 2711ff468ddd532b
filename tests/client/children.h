/* Child processes for the library's tests, and what those tests ask of the kernel. */
#ifndef TESTS_CLIENT_CHILDREN_H
#define TESTS_CLIENT_CHILDREN_H

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/support/testbed.h"
#include "tests/support/values.h"

/* An assertion for a child or a thread, which cannot use cmocka's. It ends the whole process. */
#define require(condition) ((condition) ? (void)0 : requirement_failed(#condition, __FILE__, __LINE__))
_Noreturn void requirement_failed(const char *condition, const char *file, int line);

/* A numbered key as two arguments. */
#define NUMBERED(number) numbered_key(number).text, NUMBERED_KEY_SIZE

/* As fork(). The child ends with its parent, and does not return to cmocka on a fault. */
pid_t child_fork(void);
/* Waits until the child ends or stops, and returns its wait status. */
int child_wait(pid_t child);
void child_assert_succeeds(pid_t child);
void child_assert_stops(pid_t child);
void child_kill(pid_t child);

/* Return once the daemon has stopped, or has been told to go on. */
void daemon_pause(const struct testbed *bed);
void daemon_resume(const struct testbed *bed);
/* Restarts the daemon on a new, empty arena. */
void daemon_replace_arena(struct testbed *bed);

/* Whether the mapping that holds the address has this two-letter flag in /proc/self/smaps. */
bool mapping_has_flag(const void *address, const char *flag);
/* How many of this process's mappings are of the daemon's shared memory. */
unsigned mappings_of_daemon(const struct testbed *bed);
unsigned open_descriptors(void);

/* hc_find() and hc_allocate() of a numbered key, which must succeed. The allocation comes filled. */
hc_handle *handle_find(hc_client *client, uint32_t number);
hc_handle *handle_allocate(hc_client *client, uint32_t number, uint32_t generation, size_t size);
bool handle_holds(hc_handle *handle, uint32_t number, uint32_t generation, size_t size);

/* A seeded generator: the result is less than `limit`. */
uint32_t random_below(uint64_t *state, uint32_t limit);

#endif
