#include "tests/navy/rig.h"

#include <errno.h>
#include <fcntl.h>
#include <liburing.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <unistd.h>
#include <xxhash.h>

#define USUAL_KEY_SIZE 16
#define STEP_MS 20

struct loan {
    LIST_ENTRY(loan) link;
    uint32_t size;
    uint8_t value[];
};

struct key {
    uint32_t size;
    uint8_t bytes[NAVY_MAX_KEY_SIZE + 1];
};

/* cmocka gives a fixture no argument. */
static struct navy_config variant;

static uint64_t next_word(uint64_t *seed)
{
    *seed = *seed * UINT64_C(6364136223846793005) + 1;
    return *seed ^ *seed >> 32;
}

uint32_t rig_random(uint64_t *seed, uint32_t limit)
{
    return (uint32_t)((next_word(seed) >> 32) * limit >> 32);
}

static bool has_io_uring(void)
{
    struct io_uring ring;

    if (io_uring_queue_init(256, &ring, 0) < 0)
        return false;
    io_uring_queue_exit(&ring);
    return true;
}

/* Stands for the cases that cannot run, so that the count of skips shows them. */
static void cases_with_io_uring(void **state)
{
    (void)state;
    skip();
}

int rig_run(const struct CMUnitTest *tests, size_t count, bool both_modes)
{
    int failures = 0;

    for (enum navy_io io = NAVY_IO_URING; io <= NAVY_IO_THREADS; io++) {
        const char *name = io == NAVY_IO_URING ? "io_uring" : "threads";

        if (io == NAVY_IO_URING && !has_io_uring()) {
            const struct CMUnitTest skipped[] = {cmocka_unit_test(cases_with_io_uring)};

            failures += cmocka_run_group_tests(skipped, NULL, NULL);
            continue;
        }
        for (int buffered = 0; buffered <= (int)both_modes; buffered++) {
            variant = (struct navy_config){.io = io, .buffered = buffered};
            print_message("With %s, %s:\n", name, buffered ? "buffered" : "direct");
            failures += _cmocka_run_group_tests(name, tests, count, NULL, NULL);
        }
    }
    return failures != 0;
}

int rig_set_up(void **state)
{
    struct rig *rig = calloc(1, sizeof(*rig));
    const char *parent = getenv("TMPDIR");

    assert_non_null(rig);
    (void)snprintf(rig->folder, sizeof(rig->folder), "%s/navy-test-XXXXXX", parent ? parent : "/tmp");
    assert_non_null(mkdtemp(rig->folder));
    (void)snprintf(rig->path, sizeof(rig->path), "%s/flash", rig->folder);
    rig->config = variant;
    rig->config.path = rig->path;
    rig->config.size = NAVY_MIN_SIZE;
    rig->config.max_value_size = RIG_MAX_VALUE_SIZE;
    rig->config.index_items = 16384;
    rig->now = 1000;
    *state = rig;
    return 0;
}

static void unmap(struct rig *rig)
{
    if (!rig->state)
        return;
    munmap(rig->state, rig->plan.state_size);
    munmap(rig->filter, rig->plan.filter_size);
    rig->state = rig->filter = NULL;
}

int rig_tear_down(void **state)
{
    struct rig *rig = *state;

    rig_close(rig);
    unmap(rig);
    unsetenv("HCD_TEST_FLASH_FAULT");
    unlink(rig->path);
    for (unsigned i = 0; i < RIG_MAX_STRIPES - 1; i++)
        unlink(rig->stripes[i]);

    int result = rmdir(rig->folder);

    free(rig);
    return result;
}

static uint64_t hash_key(const void *key, size_t key_size)
{
    return XXH3_64bits(key, key_size);
}

static uint64_t filter_bits(uint32_t fingerprint, uint32_t block_words, uint32_t *word)
{
    uint64_t mixed = XXH3_64bits(&fingerprint, sizeof(fingerprint));

    /* Three bits in one word, as the daemon's has. */
    *word = (uint32_t)(mixed >> 32) % block_words;
    return UINT64_C(1) << (mixed & 63) | UINT64_C(1) << (mixed >> 6 & 63) | UINT64_C(1) << (mixed >> 12 & 63);
}

static uint32_t tell_time(void *context)
{
    return ((struct rig *)context)->now;
}

static void keep_line(void *context, const char *line)
{
    struct rig *rig = context;

    (void)snprintf(rig->log, sizeof(rig->log), "%s", line);
}

static void *map_shared(size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

    assert_true(memory != MAP_FAILED);
    return memory;
}

void rig_stripe(struct rig *rig, unsigned count)
{
    for (unsigned i = 0; i < RIG_MAX_STRIPES - 1; i++) {
        (void)snprintf(rig->stripes[i], sizeof(rig->stripes[i]), "%s/stripe%u", rig->folder, i + 1);
        rig->config.stripes[i] = i + 1 < count ? rig->stripes[i] : NULL;
    }
}

int rig_try_open(struct rig *rig, bool resume, uint64_t token)
{
    if (!resume) {
        unmap(rig);
        assert_int_equal(navy_plan(&rig->config, &rig->plan, rig->reason), 0);
        rig->state = map_shared(rig->plan.state_size);
        rig->filter = map_shared(rig->plan.filter_size);
    }

    struct navy_host host = {rig->state,  rig->filter, resume,    token,         hash_key,
                             filter_bits, tell_time,   keep_line, .context = rig};

    host.departed = rig->departed;
    return navy_open(&rig->config, &host, &rig->navy, rig->reason);
}

void rig_open(struct rig *rig, bool resume, uint64_t token, const char *expected)
{
    if (rig_try_open(rig, resume, token) < 0)
        fail_msg("%s", rig->reason);
    if (expected && strcmp(rig_text(rig, "start"), expected) != 0)
        fail_msg("expected a %s start, but: %s", expected, rig->log);
}

void rig_close(struct rig *rig)
{
    navy_close(rig->navy);
    rig->navy = NULL;
    for (struct loan *loan = LIST_FIRST(&rig->loans), *next; loan; loan = next) {
        next = LIST_NEXT(loan, link);
        free(loan);
    }
    LIST_INIT(&rig->loans);
}

void rig_seal_and_close(struct rig *rig, uint64_t token)
{
    assert_int_equal(navy_seal(rig->navy, token), 0);
    assert_true(LIST_EMPTY(&rig->loans));
    rig_close(rig);
}

void rig_step(struct rig *rig)
{
    poll(&(struct pollfd){.fd = navy_descriptor(rig->navy), .events = POLLIN}, 1, STEP_MS);
    navy_poll(rig->navy);
}

void rig_settle(struct rig *rig)
{
    for (navy_poll(rig->navy); rig_number(rig, "block_cache.write_buffer_bytes") > 0;)
        rig_step(rig);
}

static struct key key_of(struct item item)
{
    struct key key = {.size = item.key_size ? item.key_size : USUAL_KEY_SIZE};

    memset(key.bytes, 'k', sizeof(key.bytes));
    memcpy(key.bytes, &item.id, sizeof(item.id));
    return key;
}

uint64_t rig_hash(struct item item)
{
    struct key key = key_of(item);

    return hash_key(key.bytes, key.size);
}

static void make_value(struct item item, uint8_t *value)
{
    uint64_t seed = rig_hash(item) ^ item.version << 24 ^ item.size;

    for (uint32_t i = 0; i < item.size; i += sizeof(uint64_t)) {
        uint64_t word = next_word(&seed);

        memcpy(value + i, &word, MIN(sizeof(word), item.size - i));
    }
}

struct item rig_identify(const struct navy_record *record)
{
    struct item item = {0, record->label, record->value_size, record->expiry, record->key_size};
    uint8_t *expected = malloc(item.size + 1);

    assert_non_null(expected);
    memcpy(&item.id, record->key, MIN(sizeof(item.id), item.key_size));
    make_value(item, expected);

    bool same = memcmp(expected, record->value, item.size) == 0;

    free(expected);
    assert_true(same);
    assert_int_equal(record->hash, rig_hash(item));
    return item;
}

/* Scribbles first, so that a value used after its release shows as wrong bytes. */
static void take_back(void *context, uint64_t cookie)
{
    struct loan *loan = (struct loan *)(uintptr_t)cookie; /* NOLINT(performance-no-int-to-ptr) */

    (void)context;
    explicit_bzero(loan->value, loan->size);
    LIST_REMOVE(loan, link);
    free(loan);
}

int rig_try_insert(struct rig *rig, struct item item)
{
    struct key key = key_of(item);
    struct loan *loan = malloc(sizeof(*loan) + item.size);

    assert_non_null(loan);
    loan->size = item.size;
    make_value(item, loan->value);
    LIST_INSERT_HEAD(&rig->loans, loan, link);

    struct navy_record record = {rig_hash(item), key.bytes,   loan->value,  key.size,
                                 item.size,      item.expiry, item.version, NAVY_ALONE};
    int error = navy_insert(rig->navy, &record, take_back, (uintptr_t)loan);

    if (error < 0)
        take_back(rig, (uintptr_t)loan);
    return error;
}

int rig_insert(struct rig *rig, struct item item)
{
    int error;

    while ((error = rig_try_insert(rig, item)) == -EAGAIN)
        rig_step(rig);
    return error;
}

void rig_fill(struct rig *rig, uint32_t first, uint32_t end, uint64_t version, uint32_t size)
{
    for (uint32_t id = first; id < end; id++)
        assert_int_equal(rig_insert(rig, (struct item){.id = id, .version = version, .size = size}), 0);
}

void rig_invalidate(struct rig *rig, uint32_t id)
{
    navy_invalidate(rig->navy, rig_hash((struct item){.id = id}));
}

bool rig_filter_has(const struct rig *rig, uint64_t hash)
{
    for (unsigned i = 0; i < rig->plan.filter_count; i++) {
        const struct navy_filter *filter = &rig->plan.filters[i];
        const uint64_t *words = (const uint64_t *)rig->filter + filter->offset / sizeof(uint64_t);
        uint64_t block = (uint64_t)((unsigned __int128)hash * filter->block_count >> 64);
        uint32_t fingerprint = (uint32_t)(hash & ((UINT64_C(1) << filter->fingerprint_bits) - 1)), word;
        uint64_t bits = filter_bits(fingerprint, filter->block_words, &word);

        if ((words[block * filter->block_words + word] & bits) == bits)
            return true;
    }
    return false;
}

static void note_answer(void *context, const struct navy_record *record, struct navy_buffer *buffer)
{
    struct answer *answer = context;

    assert_false(answer->done);
    answer->done = true;
    if (!record)
        return;
    assert_int_equal(record->hash, rig_hash(answer->wanted));
    answer->version = rig_identify(record).version;
    answer->size = record->value_size;
    assert_true(answer->extracting || navy_may_contain(answer->rig->navy, record->hash));
    navy_buffer_release(answer->rig->navy, buffer);
}

void rig_ask(struct rig *rig, struct item wanted, struct answer *answer)
{
    struct key key = key_of(wanted);

    *answer = (struct answer){.rig = rig, .wanted = wanted};

    int error = navy_lookup(rig->navy, rig_hash(wanted), key.bytes, key.size, note_answer, answer);

    assert_false(answer->done);
    assert_true(error == 0 || error == -ENOENT);
    answer->done = error < 0;
}

void rig_ask_to_extract(struct rig *rig, struct item wanted, struct answer *answer)
{
    struct key key = key_of(wanted);

    *answer = (struct answer){.rig = rig, .wanted = wanted, .extracting = true};

    int error = navy_extract(rig->navy, rig_hash(wanted), key.bytes, key.size, note_answer, answer);

    assert_false(answer->done);
    assert_true(error == 0 || error == -ENOENT);
    answer->done = error < 0;
}

uint64_t rig_await(struct answer *answer)
{
    if (!answer->done)
        navy_poll(answer->rig->navy);
    while (!answer->done)
        rig_step(answer->rig);
    return answer->version;
}

uint64_t rig_version(struct rig *rig, uint32_t id)
{
    struct answer answer;

    rig_ask(rig, (struct item){.id = id}, &answer);
    return rig_await(&answer);
}

struct answer *rig_survey(struct rig *rig, uint32_t first, uint32_t end)
{
    struct answer *answers = calloc(end - first, sizeof(*answers));

    assert_non_null(answers);
    for (uint32_t id = first; id < end; id++)
        rig_ask(rig, (struct item){.id = id}, &answers[id - first]);
    for (uint32_t id = first; id < end; id++)
        rig_await(&answers[id - first]);
    return answers;
}

uint32_t rig_count(struct rig *rig, uint32_t first, uint32_t end, uint64_t version)
{
    struct answer *answers = rig_survey(rig, first, end);
    uint32_t found = 0, wrong = 0;

    for (uint32_t i = 0; i < end - first; i++) {
        found += answers[i].version != 0;
        wrong += answers[i].version != 0 && answers[i].version != version;
    }
    free(answers);
    assert_int_equal(wrong, 0);
    return found;
}

struct query {
    const char *name;
    size_t length; /* with the terminator for one statistic, without for a family */
    unsigned matches;
    uint64_t number;
    const char *text;
};

static void match_number(void *context, const char *name, uint64_t value)
{
    struct query *query = context;

    if (strncmp(name, query->name, query->length) == 0) {
        query->matches++;
        query->number += value;
    }
}

static void match_text(void *context, const char *name, const char *value)
{
    struct query *query = context;

    if (strncmp(name, query->name, query->length) == 0) {
        query->matches++;
        query->text = value;
    }
}

static struct query ask_stats(const struct rig *rig, const char *name, size_t length)
{
    struct query query = {.name = name, .length = length, .text = ""};

    navy_stats(rig->navy, &(struct navy_stats_visitor){match_number, match_text}, &query);
    assert_true(query.matches > 0);
    return query;
}

uint64_t rig_number(const struct rig *rig, const char *name)
{
    return ask_stats(rig, name, strlen(name) + 1).number;
}

const char *rig_text(const struct rig *rig, const char *name)
{
    return ask_stats(rig, name, strlen(name) + 1).text;
}

uint64_t rig_lost(const struct rig *rig)
{
    return ask_stats(rig, "lost.", strlen("lost.")).number;
}

void rig_read_file(const struct rig *rig, uint64_t offset, void *bytes, size_t size)
{
    int descriptor = open(rig->path, O_RDONLY | O_CLOEXEC);

    assert_true(descriptor >= 0);
    assert_int_equal(pread(descriptor, bytes, size, (off_t)offset), size);
    close(descriptor);
}

void rig_write_file(const struct rig *rig, uint64_t offset, const void *bytes, size_t size)
{
    int descriptor = open(rig->path, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);

    assert_true(descriptor >= 0);
    assert_int_equal(pwrite(descriptor, bytes, size, (off_t)offset), size);
    close(descriptor);
}

void rig_flip_bit(const struct rig *rig, uint64_t offset, unsigned bit)
{
    uint8_t byte;

    rig_read_file(rig, offset, &byte, 1);
    byte ^= (uint8_t)(1u << bit);
    rig_write_file(rig, offset, &byte, 1);
}
