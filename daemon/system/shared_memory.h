/*
 * An instance's POSIX shared memory objects, named /hcd.INSTANCE.PART. Only the daemon's user can open them.
 */
#ifndef DAEMON_SYSTEM_SHARED_MEMORY_H
#define DAEMON_SYSTEM_SHARED_MEMORY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define SHARED_MEMORY_FOLDER "/dev/shm"

/* Returns a descriptor. `flags` are those of open(). -EPERM: the object is someone else's. */
int shared_memory_open(const char *instance, const char *part, int flags);

/* Replaces any object of that name with a zeroed one whose pages are all reserved. Returns a descriptor. */
int shared_memory_create(const char *instance, const char *part, uint64_t size);

void shared_memory_unlink(const char *instance, const char *part);
int shared_memory_rename(const char *instance, const char *from, const char *to);

/* Unlinks each of the instance's objects whose part `should_unlink` picks. */
void shared_memory_unlink_some(const char *instance, bool (*should_unlink)(void *context, const char *part),
                               void *context);

/* In bytes: the pages that the instance's objects have, and those that one object has given back. */
uint64_t shared_memory_usage(const char *instance);
uint64_t shared_memory_holes(int descriptor);
uint64_t shared_memory_free_space(void);

/* These take pages from the kernel, and give them back. */
int shared_memory_reserve(int descriptor, uint64_t offset, uint64_t size);
int shared_memory_punch(int descriptor, uint64_t offset, uint64_t size);

/* Asks for huge pages, and returns how many bytes got them. */
uint64_t shared_memory_collapse(void *base, uint64_t size);

/* A whole object, mapped for reading and writing. */
struct mapping {
    void *base;
    size_t size;
};

int mapping_create(const char *instance, const char *part, size_t size, struct mapping *out);
int mapping_create_private(size_t size, struct mapping *out);
int mapping_open(const char *instance, const char *part, struct mapping *out);
int mapping_from_descriptor(int descriptor, size_t size, struct mapping *out);
void mapping_close(struct mapping *mapping);

#endif
