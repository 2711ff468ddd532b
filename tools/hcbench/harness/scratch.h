/* Private temporary folders. */
#ifndef HCBENCH_SCRATCH_H
#define HCBENCH_SCRATCH_H

#define SCRATCH_PATH_SIZE 256
#define SCRATCH_FILE_SIZE (SCRATCH_PATH_SIZE + 32) /* for the path of a file inside */
#define SHARED_MEMORY_FOLDER "/dev/shm"

enum scratch_kind {
    SCRATCH_SOCKETS, /* with a path short enough for a Unix socket */
    SCRATCH_DISK,    /* not in memory, if there is a choice */
    SCRATCH_MEMORY,
};

struct scratch {
    char path[SCRATCH_PATH_SIZE]; /* empty if there is no folder */
};

/* Prefers $TMPDIR where it suits the kind. Complains on failure. */
int scratch_create(enum scratch_kind kind, struct scratch *out);

/* Removes the folder, if any, with all that it holds. */
void scratch_remove(struct scratch *scratch);

#endif
