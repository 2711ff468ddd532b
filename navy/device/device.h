/* A medium: a range of bytes with asynchronous reads and writes. Only the owner's thread calls it. */
#ifndef NAVY_DEVICE_DEVICE_H
#define NAVY_DEVICE_DEVICE_H

#include "navy/navy.h"
#include "navy/threads/workers.h"

/* Callers keep no more requests than this in flight. */
#define DEVICE_QUEUE_DEPTH 256

enum device_operation {
    DEVICE_READ,
    DEVICE_WRITE,
    DEVICE_SYNC,
};

struct device_request {
    struct job job; /* first; the device's to use */
    int descriptor; /* likewise */
    uint8_t *place; /* likewise */
    enum device_operation operation;
    uint8_t *data;
    uint64_t offset;
    uint32_t size;
    int32_t result; /* bytes moved, or a negative errno */
};

struct device;

struct device_methods {
    /* Queues a request. It may not start before flush(). */
    void (*submit)(struct device *device, struct device_request *request);
    void (*flush)(struct device *device);
    /* Returns a finished request, or NULL. The eventfd given at open is signalled when there are new ones. */
    struct device_request *(*reap)(struct device *device);
    /* Optional: makes requests finish early, where that is possible. */
    void (*cancel)(struct device *device);
    /* Turns direct I/O off. */
    void (*use_page_cache)(struct device *device);
    /* Provides `size` bytes for good. Blocks. */
    int (*reserve)(struct device *device, uint64_t size);
    /* Only with no request in flight. */
    void (*close)(struct device *device);
};

struct device {
    const struct device_methods *methods;
    uint64_t size;
    uint32_t read_alignment; /* of offsets and sizes: DEVICE_SECTOR or DEVICE_BLOCK */
    unsigned member_count;   /* 1 unless it is striped */
    bool direct;
    const char *io_name;
};

/* Says whether a device that starts with these bytes (a block, or all it has) may be overwritten. */
typedef bool device_recognizer(const void *start, size_t size);

/* Opens and locks a device, which is created empty if absent. Writes nothing. `wake` is an eventfd. */
typedef int device_opener(const struct navy_config *config, device_recognizer *recognize, int wake,
                          struct device **out, char *reason);

/*
 * Each member of a striped device has its own superblock. This is the offset at which it is read and written:
 * 0 for the first member, and for the others an offset beyond the end of any real device.
 */
static inline uint64_t device_superblock_offset(unsigned member)
{
    return (uint64_t)member << 56;
}

unsigned device_path_count(const struct navy_config *config);
const char *device_path(const struct navy_config *config, unsigned member);
/* A job's function that carries out a request through its `descriptor`. */
void device_run_blocking(struct job *job);

int file_device_probe(const struct navy_config *config, device_recognizer *recognize, bool is_held,
                      char *reason);
device_opener file_device_open, memory_device_open, stripe_device_open;
/* The configuration of one member of a striped device. */
struct navy_config stripe_member_config(const struct navy_config *config, unsigned member);

#ifdef HCD_TESTING
/* Replaces `*device` with one that fails as `plan` says: "kind:after[:count]". See docs/flash.md. */
int fault_device_wrap(struct device **device, const char *plan, int wake, char *reason);
#endif

#endif
