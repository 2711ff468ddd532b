/*
 * The daemon under test: a private hcd with its own name, socket and state, or else somebody's running one,
 * which is only ever used as a client would use it.
 */
#ifndef HCBENCH_DAEMON_H
#define HCBENCH_DAEMON_H

#include "tools/hcbench/terminal/options.h"

/* What is left 0 or NULL is hcd's own default. */
struct daemon_options {
    const char *socket_path; /* of a running daemon; then nothing else may be set */
    const char *program;
    const char *policy;
    struct text_list arguments;
    uint64_t memory;
    uint64_t flash_size;
    const char *flash_path;
    bool flash_in_memory;      /* so no file is made for it */
    const char *configuration; /* the text of a file for --config; each @ stands for a folder on disk */
};

/* Tables for option groups whose values are a struct daemon_options. */
extern const struct option_spec daemon_program_specs[]; /* --hcd, --policy, --hcd-arg */
extern const struct option_spec daemon_size_specs[];    /* --memory, --flash-size, --flash */
extern const struct option_spec daemon_socket_specs[];  /* --socket */

#define DAEMON_PROGRAM_GROUP(options)                           \
    {                                                           \
        "Private daemon", daemon_program_specs, (options), NULL \
    }
#define DAEMON_SIZE_GROUP(options)                                       \
    {                                                                    \
        "Size of the private daemon", daemon_size_specs, (options), NULL \
    }
#define DAEMON_SOCKET_GROUP(options)                           \
    {                                                          \
        "Running daemon", daemon_socket_specs, (options), NULL \
    }

/* Exits with a usage error if the options contradict each other. */
void daemon_options_check(const struct daemon_options *options);

#define MAX_CHOICES 32

struct daemon_choices {
    size_t count;
    char names[MAX_CHOICES][32];
};

/* The words that hcd takes for an option such as "--policy", from its help. None if it has no such option. */
int daemon_list_choices(const struct daemon_options *options, const char *option, struct daemon_choices *out);

struct daemon;

/* Returns once clients can attach. Complains on failure, quoting the daemon's log. */
int daemon_start(const struct daemon_options *options, struct daemon **out);

const char *daemon_socket(const struct daemon *daemon);

/* Stops a private daemon with SIGTERM and starts it again on the same state. */
int daemon_restart(struct daemon *daemon);

/* The same with SIGKILL. */
int daemon_crash_and_restart(struct daemon *daemon);

/* The steps of a private daemon's restart. Each fails, complaining, if the daemon has ended by itself. */
int daemon_terminate(struct daemon *daemon); /* SIGTERM; waits for its exit */
int daemon_kill(struct daemon *daemon);      /* SIGKILL; its state stays */
int daemon_spawn(struct daemon *daemon);     /* does not wait */
int daemon_await(struct daemon *daemon);     /* returns once clients can attach */

/* Removes a private daemon's shared memory, as a reboot does. */
void daemon_lose_memory(const struct daemon *daemon);

const char *daemon_log_path(const struct daemon *daemon);

/* Does what `hcctl upgrade` does to a private daemon, and returns once clients can attach. */
int daemon_upgrade(struct daemon *daemon);

/* The sizes of all of a private daemon's shared memory objects, its clients' included. */
uint64_t daemon_shared_bytes(const struct daemon *daemon);

/* The processor time that a private daemon has used, in all its threads. */
int daemon_cpu_seconds(const struct daemon *daemon, double *seconds);

/*
 * Kills a private daemon and removes its files and shared memory. Fails, complaining, if it had ended by
 * itself: what was measured cannot be trusted then. NULL is fine.
 */
int daemon_stop(struct daemon *daemon);

#endif
