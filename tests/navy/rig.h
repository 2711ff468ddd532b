/*
 * An owner for Navy: a file in a folder of its own, shared state memory, and records that prove themselves.
 */
#ifndef TESTS_NAVY_RIG_H
#define TESTS_NAVY_RIG_H

#include <limits.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/queue.h>

#include <cmocka.h>

#include "navy/navy.h"
#include "navy/units.h"

#define RIG_MAX_VALUE_SIZE (256 * 1024)
#define RIG_MAX_STRIPES 3

struct rig {
    char folder[PATH_MAX - 16];
    char path[PATH_MAX];
    struct navy_config config; /* tests may change it while Navy is closed */
    struct navy_plan plan;
    void *state, *filter; /* shared with forked children */
    struct navy *navy;
    uint32_t now;
    /* navy_host.departed, whose context is the rig; set before opening */
    bool (*departed)(void *context, const struct navy_record *record, struct navy_buffer *buffer,
                     enum navy_departure why, bool can_wait);
    void *test; /* for the test's callbacks */
    char stripes[RIG_MAX_STRIPES - 1][PATH_MAX];
    LIST_HEAD(, loan) loans; /* the values that Navy has not released */
    char reason[NAVY_REASON_SIZE];
    char log[NAVY_REASON_SIZE]; /* the last line */
};

/* Stands for a record, whose bytes follow from these fields. */
struct item {
    uint32_t id;
    uint64_t version; /* from 1; stored as the label */
    uint32_t size;
    uint32_t expiry;
    uint32_t key_size; /* 0 for the usual size; under 4, only the id's low bytes count */
};

/* A lookup in progress. `version` ends as 0 for a miss. A hit with wrong bytes fails the test. */
struct answer {
    struct rig *rig;
    struct item wanted;
    bool extracting;
    bool done;
    uint64_t version;
    uint32_t size;
};

/*
 * Runs tests whose state is a rig: on io_uring and on threads, and with `both_modes` each direct and
 * buffered. Leaves out io_uring where it is forbidden. Returns the exit status.
 */
int rig_run(const struct CMUnitTest *tests, size_t count, bool both_modes);
int rig_set_up(void **state);
int rig_tear_down(void **state);
#define RIG_TEST(name) cmocka_unit_test_setup_teardown(name, rig_set_up, rig_tear_down)

/* Spreads the device over this many files in the folder. */
void rig_stripe(struct rig *rig, unsigned count);
/* Without `resume`, the memory is new. */
int rig_try_open(struct rig *rig, bool resume, uint64_t token);
/* Must succeed, and start as `expected` says ("cold", "loaded" and so on) unless that is NULL. */
void rig_open(struct rig *rig, bool resume, uint64_t token, const char *expected);
void rig_close(struct rig *rig);
void rig_seal_and_close(struct rig *rig, uint64_t token);
/* Polls, after waiting a moment for the descriptor. */
void rig_step(struct rig *rig);
/* Waits until the write buffers are empty. */
void rig_settle(struct rig *rig);

uint64_t rig_hash(struct item item);
int rig_try_insert(struct rig *rig, struct item item);
/* Tries again for as long as the answer is -EAGAIN. */
int rig_insert(struct rig *rig, struct item item);
/* Inserts ids from `first` to before `end`, all of which must be accepted. */
void rig_fill(struct rig *rig, uint32_t first, uint32_t end, uint64_t version, uint32_t size);
void rig_invalidate(struct rig *rig, uint32_t id);

void rig_ask(struct rig *rig, struct item wanted, struct answer *answer);
/* The same for navy_extract(). */
void rig_ask_to_extract(struct rig *rig, struct item wanted, struct answer *answer);
uint64_t rig_await(struct answer *answer);
/* The version that a lookup finds, or 0. */
uint64_t rig_version(struct rig *rig, uint32_t id);
/* Looks up ids from `first` to before `end` all at once. The caller frees the answers. */
struct answer *rig_survey(struct rig *rig, uint32_t first, uint32_t end);
/* How many of those ids are found. Each must have this version. */
uint32_t rig_count(struct rig *rig, uint32_t first, uint32_t end, uint64_t version);
/* Checks a record's bytes, and returns what it stands for. */
struct item rig_identify(const struct navy_record *record);
/* Reads the filter as another process would. */
bool rig_filter_has(const struct rig *rig, uint64_t hash);

uint64_t rig_number(const struct rig *rig, const char *name);
const char *rig_text(const struct rig *rig, const char *name);
/* The sum of the "lost." counters. */
uint64_t rig_lost(const struct rig *rig);

void rig_read_file(const struct rig *rig, uint64_t offset, void *bytes, size_t size);
void rig_write_file(const struct rig *rig, uint64_t offset, const void *bytes, size_t size);
void rig_flip_bit(const struct rig *rig, uint64_t offset, unsigned bit);

/* A number below `limit`, from a generator whose state is `*seed`. */
uint32_t rig_random(uint64_t *seed, uint32_t limit);

#endif
