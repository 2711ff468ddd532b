/* A child owns Navy, with the state in shared memory, and is killed at random moments. */
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/navy/rig.h"

#define KEYS 2000
#define ROUNDS 30
#define WRITE_BUFFER_SIZE (2 * MIB)
#define SURELY_NOT_EVICTED (10 * MIB)

/* Written by the child, so that it is true wherever the kill falls. */
struct journal {
    _Atomic uint64_t last_version;
    _Atomic uint64_t accepted_bytes; /* values only: no more than Navy has buffered or written */
    _Atomic uint64_t device_bytes;   /* no less than it has used up */
    struct {
        _Atomic uint64_t oldest_allowed;
        _Atomic uint64_t accepted_at; /* 0 if the key may be absent */
        _Atomic uint64_t device_at;
    } keys[KEYS];
};

static void change_key(struct rig *rig, struct journal *journal, uint64_t *seed)
{
    /* For reinsertion, some keys must be left alone for a whole turn of the device. */
    uint32_t id =
        rig_random(seed, rig->config.reinsertion_hits > 0 && rig_random(seed, 4) > 0 ? KEYS / 10 : KEYS);
    struct item item = {.id = id, .version = ++journal->last_version, .size = rig_random(seed, 6000)};
    bool inserting = rig_random(seed, 8) > 0;

    journal->keys[id].accepted_at = 0;
    journal->keys[id].device_at = journal->device_bytes;
    journal->device_bytes += item.size + 256;
    if (inserting)
        assert_int_equal(rig_insert(rig, item), 0);
    else
        rig_invalidate(rig, id);
    journal->keys[id].oldest_allowed = item.version;
    if (inserting)
        journal->keys[id].accepted_at = journal->accepted_bytes += item.size;
}

static void hit_some(struct rig *rig, uint32_t first)
{
    free(rig_survey(rig, first, first + 32));
}

/* Runs of at most `run_length` changes, each between an open and a seal. */
static void live_until_killed(struct rig *rig, struct journal *journal, uint64_t seed, uint32_t run_length)
{
    setenv("CMOCKA_TEST_ABORT", "1", 1);
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    for (;;) {
        rig_open(rig, true, 0, NULL);
        for (uint32_t left = rig_random(&seed, run_length); left > 0; left--) {
            change_key(rig, journal, &seed);
            if (rig->config.reinsertion_hits > 0 && left % 64 == 0)
                hit_some(rig, rig_random(&seed, KEYS - 32));
            if (left % 16 == 0)
                navy_poll(rig->navy);
        }
        journal->device_bytes += DEVICE_BLOCK;
        rig_seal_and_close(rig, rig_random(&seed, 2));
    }
}

static void kill_after(pid_t child, const struct journal *journal, uint64_t version, uint32_t microseconds)
{
    int status;

    while (journal->last_version < version) {
        assert_int_equal(waitpid(child, &status, WNOHANG), 0);
        usleep(100);
    }
    usleep(microseconds);
    assert_int_equal(kill(child, SIGKILL), 0);
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_true(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
}

static bool must_be_kept(const struct journal *journal, uint32_t id)
{
    return journal->keys[id].accepted_at != 0 &&
           journal->accepted_bytes - journal->keys[id].accepted_at > WRITE_BUFFER_SIZE &&
           journal->device_bytes - journal->keys[id].device_at < SURELY_NOT_EVICTED;
}

/* Returns how many keys had to be there. */
static unsigned audit(struct rig *rig, struct journal *journal)
{
    struct answer *answers = rig_survey(rig, 0, KEYS);
    unsigned required = 0;

    for (uint32_t id = 0; id < KEYS; id++) {
        required += must_be_kept(journal, id);
        if (answers[id].version == 0) {
            /* Reinsertion takes room and buffers that the journal does not know of. */
            assert_false(rig->config.reinsertion_hits == 0 && must_be_kept(journal, id));
            journal->keys[id].accepted_at = 0;
            journal->keys[id].oldest_allowed = journal->last_version + 1;
        } else {
            assert_in_range(answers[id].version, journal->keys[id].oldest_allowed, journal->last_version);
            assert_true(rig_filter_has(rig, rig_hash(answers[id].wanted)));
        }
    }
    free(answers);
    assert_int_equal(rig_number(rig, "lost.corrupt"), 0);
    return required;
}

static unsigned kill_repeatedly(struct rig *rig, uint64_t seed, uint32_t run_length, uint32_t changes,
                                unsigned rounds)
{
    struct journal *journal =
        mmap(NULL, sizeof(*journal), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    unsigned required = 0;

    assert_true(journal != MAP_FAILED);
    rig->config.write_buffer_size = WRITE_BUFFER_SIZE;
    rig_open(rig, false, 0, "cold");
    for (unsigned round = 0; round < rounds; round++) {
        uint64_t version = journal->last_version + rig_random(&seed, changes);

        rig_close(rig);

        pid_t child = fork();

        assert_true(child >= 0);
        if (child == 0)
            live_until_killed(rig, journal, ~seed, run_length);
        kill_after(child, journal, version, rig_random(&seed, 3000));
        rig_open(rig, true, 0, NULL);
        assert_string_not_equal(rig_text(rig, "start"), "cold");
        required += audit(rig, journal);
    }
    munmap(journal, sizeof(*journal));
    return required;
}

static void kill_while_writing_loses_only_writes_in_flight(void **state)
{
    assert_true(kill_repeatedly(*state, 1, UINT32_MAX, 2500, ROUNDS) > KEYS);
}

static void kill_while_opening_or_sealing_stays_warm(void **state)
{
    assert_true(kill_repeatedly(*state, 2, 100, 150, ROUNDS) > 0);
}

static void kill_while_reinserting_revives_nothing(void **state)
{
    struct rig *rig = *state;

    rig->config.reinsertion_hits = 1;
    rig->config.eviction = NAVY_EVICT_SEGMENTED_FIFO;
    kill_repeatedly(rig, 3, UINT32_MAX, 2500, ROUNDS / 3);
    assert_true(rig_number(rig, "reinsertions") > 0);
}

static void kill_while_opening_or_sealing_stripes_stays_warm(void **state)
{
    rig_stripe(*state, 3);
    kill_repeatedly(*state, 4, 10, 15, ROUNDS / 3);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(kill_while_writing_loses_only_writes_in_flight),
        RIG_TEST(kill_while_opening_or_sealing_stays_warm),
        RIG_TEST(kill_while_reinserting_revives_nothing),
        RIG_TEST(kill_while_opening_or_sealing_stripes_stays_warm),
    };

    return rig_run(tests, sizeof(tests) / sizeof(tests[0]), false);
}
