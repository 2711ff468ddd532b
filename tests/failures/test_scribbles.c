/*
 * A writer that overwrites or truncates the memory that it was given. The rounds are seeded by their number;
 * $HC_TEST_ROUNDS asks for more of them, and an argument picks tests by a pattern.
 */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "shm/arena.h"
#include "shm/index.h"
#include "shm/segment.h"
#include "tests/failures/child.h"
#include "tests/failures/peer.h"
#include "tests/failures/probes.h"
#include "tests/support/values.h"

#define COUNT 6000 /* more than fit */
#define USUAL_ROUNDS 6

struct vandal {
    struct peer peer;
    struct arena arena;
    struct segment *segment;
    int segment_file;
    int arena_file;
    uint64_t random;
};

struct span {
    void *start;
    size_t size;
};

enum garbage {
    NOISE,
    ONES,
    ZEROS,
    SMALL_NUMBERS, /* which pass checks of range */
    NEIGHBOURS,    /* which are valid, but not there */
    BIT_FLIPS,
    GARBAGE_KINDS
};

static unsigned round_count(void)
{
    const char *text = getenv("HC_TEST_ROUNDS");

    return text ? (unsigned)strtoul(text, NULL, 10) : USUAL_ROUNDS;
}

static void vandal_attach(struct vandal *vandal, const struct testbed *bed, uint64_t seed)
{
    *vandal = (struct vandal){.random = seed};
    assert_int_equal(peer_connect(&vandal->peer, bed), 0);
    assert_int_equal(peer_attach(&vandal->peer, true), 0);
    vandal->arena_file = peer_file(&vandal->peer, "arena_file");
    vandal->segment_file = peer_file(&vandal->peer, "segment_file");
    assert_int_equal(arena_map(&vandal->arena, vandal->arena_file, true), 0);
    vandal->segment =
        mmap(NULL, sizeof(struct segment), PROT_READ | PROT_WRITE, MAP_SHARED, vandal->segment_file, 0);
    assert_true(vandal->segment != MAP_FAILED);
}

static void vandal_leave(struct vandal *vandal)
{
    munmap(vandal->segment, sizeof(struct segment));
    arena_unmap(&vandal->arena);
    peer_close(&vandal->peer);
}

static uint32_t garbage_word(enum garbage kind, uint32_t old, uint32_t neighbour, uint64_t random)
{
    const uint32_t words[GARBAGE_KINDS] = {
        [NOISE] = (uint32_t)random,
        [ONES] = UINT32_MAX,
        [ZEROS] = 0,
        [SMALL_NUMBERS] = (uint32_t)(random % 65536),
        [NEIGHBOURS] = neighbour,
        [BIT_FLIPS] = old ^ UINT32_C(1) << random % 32,
    };

    return words[kind];
}

/* Overwrites one word in `rarity`, on average. */
static void scribble(struct vandal *vandal, struct span span, enum garbage kind, unsigned rarity)
{
    _Atomic uint32_t *words = span.start;
    size_t count = span.size / sizeof(*words);

    for (size_t i = 0; i < count; i++) {
        uint64_t random = next_random(&vandal->random);
        uint32_t neighbour = words[(i + 6) % count]; /* the same field of a slot or of a node */

        if ((random >> 32) % rarity == 0)
            words[i] = garbage_word(kind, words[i], neighbour, random);
    }
}

typedef void scribbler(struct vandal *vandal, enum garbage kind, unsigned rarity);

static void scribble_header(struct vandal *vandal, enum garbage kind, unsigned rarity)
{
    scribble(vandal, (struct span){vandal->arena.header, sizeof(struct arena_header)}, kind, rarity);
}

static void scribble_pools(struct vandal *vandal, enum garbage kind, unsigned rarity)
{
    scribble(vandal, (struct span){vandal->arena.pools, sizeof(struct shared_pool)}, kind, rarity);
}

static void scribble_supplies(struct vandal *vandal, enum garbage kind, unsigned rarity)
{
    scribble(vandal, (struct span){vandal->arena.supplies, MAX_CLASSES * sizeof(struct supply)}, kind,
             rarity);
}

static void scribble_rings(struct vandal *vandal, enum garbage kind, unsigned rarity)
{
    scribble(vandal,
             (struct span){vandal->arena.rings, vandal->arena.geometry.ring_entries * sizeof(chunk_id)}, kind,
             rarity);
}

static void scribble_index(struct vandal *vandal, enum garbage kind, unsigned rarity)
{
    scribble(
        vandal,
        (struct span){vandal->arena.buckets, vandal->arena.geometry.bucket_count * sizeof(struct bucket)},
        kind, rarity);
}

static void scribble_in_each_slab(struct vandal *vandal, size_t offset, size_t size, enum garbage kind,
                                  unsigned rarity)
{
    const struct arena_geometry *geometry = &vandal->arena.geometry;

    for (size_t slab = geometry->first_slab; slab < geometry->first_slab + geometry->slab_count; slab++)
        scribble(vandal, (struct span){vandal->arena.base + (slab << geometry->slab_shift) + offset, size},
                 kind, rarity);
}

static void scribble_items(struct vandal *vandal, enum garbage kind, unsigned rarity)
{
    scribble_in_each_slab(vandal, 0, 4096, kind, rarity);
}

static void scribble_nodes(struct vandal *vandal, enum garbage kind, unsigned rarity)
{
    size_t size = 16 * NODE_SIZE;

    scribble_in_each_slab(vandal, arena_slab_size(&vandal->arena) - size, size, kind, rarity);
}

static size_t size_of(uint32_t number)
{
    return 200 + number % 4 * 500;
}

/* Any result will do, in a cache that has been scribbled over, as long as each call returns. */
static void works_through_the_damage(const struct testbed *bed)
{
    hc_client *client = NULL;
    unsigned timeouts = 0;

    child_expect(hc_open(bed->socket, 0, &client) == 0 && hc_set_timeout(client, 100) == 0);
    (void)raise(SIGSTOP);
    for (uint32_t number = 0; number < COUNT && timeouts < 3; number++) {
        value_check(client, COUNT - number, 0, size_of(COUNT - number));
        timeouts += (number % 16 ? value_set(client, number, 1, size_of(number))
                                 : value_remove(client, number)) == -ETIMEDOUT;
    }
}

static void fill_and_verify(hc_client *client)
{
    for (uint32_t number = 0; number < COUNT; number++) {
        assert_int_equal(value_set(client, number, 0, size_of(number)), 0);

        int tier = value_check(client, number, 0, size_of(number));

        assert_true(tier >= 0 || tier == -ENOENT);
    }
    assert_true(value_set(client, COUNT, 0, 100) == 0 && value_check(client, COUNT, 0, 100) >= 0);
}

/* An audit that finds damage ends the arena, and one that comes as the arena ends is cut off. */
static void audit_until_sound(const struct testbed *bed)
{
    bool sound = false;

    for (unsigned tries = 0; !sound; tries++) {
        struct peer peer;

        assert_true(tries < 3);
        assert_int_equal(peer_connect(&peer, bed), 0);

        int error = peer_ask(&peer, "check");

        assert_true(error == -ECONNRESET ||
                    (error == 0 && proto_get_bool(&peer.reply, "sound", &sound) == 0));
        peer_close(&peer);
    }
}

static bool was_replaced(const struct vandal *vandal, const struct testbed *bed)
{
    struct vandal witness;

    vandal_attach(&witness, bed, 0);

    bool replaced = witness.arena.id != vandal->arena.id;

    vandal_leave(&witness);
    return replaced;
}

static void start(struct testbed *bed, bool with_flash)
{
    testbed_configure(bed, "--memory", "4M", with_flash ? "--flash" : NULL, bed->flash, "--flash-size",
                      "16M");
    testbed_start(bed);
}

static void end_and_start(struct testbed *bed, int signal)
{
    int status = testbed_signal_and_wait(bed, signal);

    assert_true(signal == SIGKILL ? status == SIGKILL : WIFEXITED(status));
    testbed_start(bed);
}

/* Sparse garbage may hit only bytes that nobody needs, but noise over a whole part has to be found. */
static void survive_round(struct testbed *bed, hc_client *client, scribbler *spoil, unsigned round)
{
    static const unsigned rarities[] = {1, 16, 256, 4, 64};
    pid_t worker = child_start(works_through_the_damage, bed);
    struct vandal vandal;

    child_await_stop(worker);
    vandal_attach(&vandal, bed, round);
    spoil(&vandal, round % GARBAGE_KINDS, rarities[round % 5]);
    if (round == 0)
        audit_until_sound(bed);
    if (round % 7 == 2 || round % 7 == 4)
        end_and_start(bed, round % 7 == 2 ? SIGKILL : SIGTERM);
    kill(worker, SIGCONT);
    child_finish(worker);
    audit_until_sound(bed);
    assert_true(round > 0 || was_replaced(&vandal, bed));
    vandal_leave(&vandal);
    fill_and_verify(client);
}

static void survive_rounds(struct testbed *bed, scribbler *spoil, bool with_flash)
{
    start(bed, with_flash);

    hc_client *client = testbed_client(bed, 0);

    fill_and_verify(client);
    for (unsigned round = 0; round < round_count(); round++)
        survive_round(bed, client, spoil, round);
    assert_true(testbed_logged(bed, "the arena is damaged"));
    hc_close(client);
}

static void daemon_survives_garbage_in_the_header(void **state)
{
    survive_rounds(*state, scribble_header, true);
}

static void daemon_survives_garbage_in_the_pools(void **state)
{
    survive_rounds(*state, scribble_pools, false);
}

static void daemon_survives_garbage_in_the_supplies(void **state)
{
    survive_rounds(*state, scribble_supplies, false);
}

static void daemon_survives_garbage_in_the_rings(void **state)
{
    survive_rounds(*state, scribble_rings, false);
}

static void daemon_survives_garbage_in_the_index(void **state)
{
    survive_rounds(*state, scribble_index, false);
}

static void daemon_survives_garbage_in_items(void **state)
{
    survive_rounds(*state, scribble_items, true);
}

static void daemon_survives_garbage_in_policy_nodes(void **state)
{
    survive_rounds(*state, scribble_nodes, false);
}

static void await_replacement(const struct vandal *vandal)
{
    for (unsigned tries = 0; atomic_load(&vandal->arena.header->live_id) != 0; usleep(5000))
        assert_true(++tries < 6000);
}

static void idle_daemon_finds_damage_unasked(void **state)
{
    struct testbed *bed = *state;
    struct vandal vandal;

    start(bed, false);
    vandal_attach(&vandal, bed, 0);
    scribble_index(&vandal, NOISE, 1);
    await_replacement(&vandal);
    assert_int_equal(testbed_stat(bed, "items"), 0);
    assert_true(testbed_logged(bed, "the arena is damaged"));
    vandal_leave(&vandal);
}

static void audit_finds_one_wrong_field_that_only_clients_read(void **state)
{
    struct testbed *bed = *state;
    struct vandal vandal;

    start(bed, true);

    hc_client *client = testbed_client(bed, 0);

    for (unsigned field = 0; field < 4; field++) {
        assert_int_equal(value_set(client, 0, 0, 100), 0);
        testbed_stat(bed, "items"); /* by whose answer the class has its supply */
        vandal_attach(&vandal, bed, 0);
        vandal.arena.header->filter_id ^= field == 0;
        for (struct supply *supply = vandal.arena.supplies; supply < vandal.arena.supplies + MAX_CLASSES;
             supply++) {
            supply->chunk_size += field == 1 ? 8 : 0;
            supply->ring_start += field == 2;
            supply->tail += field == 3 && supply->tail == 0;
        }
        audit_until_sound(bed);
        assert_true(was_replaced(&vandal, bed));
        vandal_leave(&vandal);
    }
    hc_close(client);
}

static void daemon_survives_a_truncated_arena(void **state)
{
    struct testbed *bed = *state;
    struct vandal vandal;

    start(bed, true);

    hc_client *client = testbed_client(bed, 0);

    fill_and_verify(client);
    vandal_attach(&vandal, bed, 0);
    assert_int_equal(ftruncate(vandal.arena_file, (off_t)vandal.arena.geometry.index_offset), 0);
    await_replacement(&vandal);
    vandal_leave(&vandal);
    fill_and_verify(client);
    hc_close(client);
}

/* A huge page that the kernel cannot split stays mapped past the file's end, zeroed, and raises no signal. */
static void daemon_notices_a_truncation_within_a_busy_huge_page(void **state)
{
    struct testbed *bed = *state;
    struct vandal vandal;
    int ends[2];

    start(bed, false);
    vandal_attach(&vandal, bed, 0);
    assert_int_equal(pipe2(ends, O_CLOEXEC), 0);
    assert_int_equal(vmsplice(ends[1], &(struct iovec){vandal.arena.base, 1}, 1, 0), 1);
    assert_int_equal(ftruncate(vandal.arena_file, (off_t)vandal.arena.geometry.index_offset), 0);
    await_replacement(&vandal);
    vandal_leave(&vandal);
    close(ends[0]);
    close(ends[1]);
}

static void assert_no_value_is_wrong(hc_client *client)
{
    for (uint32_t number = 0; number < COUNT; number++) {
        int tier = value_check(client, number, 0, size_of(number));

        assert_true(tier >= 0 || tier == -ENOENT);
    }
}

static void garbage_in_a_segment_harms_nobody_else(void **state)
{
    struct testbed *bed = *state;
    struct vandal vandal;

    start(bed, false);

    hc_client *client = testbed_client(bed, 0);

    for (unsigned round = 0; round < 2 * round_count(); round++) {
        vandal_attach(&vandal, bed, round);
        scribble(&vandal, (struct span){vandal.segment, sizeof(struct segment)}, round % GARBAGE_KINDS,
                 1 + round / GARBAGE_KINDS % 3);
        fill_and_verify(client);
        assert_no_value_is_wrong(client);
        assert_int_equal(testbed_hcctl(bed, NULL, "clients"), 0);
        vandal_leave(&vandal);
    }
    testbed_await_stat(bed, "clients", 1, 1);
    testbed_assert_sound(bed);
    hc_close(client);
}

static void client_that_truncates_its_segment_is_dropped(void **state)
{
    struct testbed *bed = *state;
    struct vandal vandal;

    start(bed, false);

    hc_client *client = testbed_client(bed, 0);

    for (off_t size = 0; size < (off_t)sizeof(struct segment); size += 70000) {
        vandal_attach(&vandal, bed, 0);
        assert_int_equal(ftruncate(vandal.segment_file, size), 0);
        fill_and_verify(client);
        testbed_await_stat(bed, "clients", 1, 1);
        assert_int_equal(peer_ask(&vandal.peer, "sync"), -ENOTCONN);
        vandal_leave(&vandal);
    }
    assert_no_value_is_wrong(client);
    testbed_assert_sound(bed);
    hc_close(client);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(daemon_survives_garbage_in_the_header),
        TESTBED_TEST(daemon_survives_garbage_in_the_pools),
        TESTBED_TEST(daemon_survives_garbage_in_the_supplies),
        TESTBED_TEST(daemon_survives_garbage_in_the_rings),
        TESTBED_TEST(daemon_survives_garbage_in_the_index),
        TESTBED_TEST(daemon_survives_garbage_in_items),
        TESTBED_TEST(daemon_survives_garbage_in_policy_nodes),
        TESTBED_TEST(idle_daemon_finds_damage_unasked),
        TESTBED_TEST(audit_finds_one_wrong_field_that_only_clients_read),
        TESTBED_TEST(daemon_survives_a_truncated_arena),
        TESTBED_TEST(daemon_notices_a_truncation_within_a_busy_huge_page),
        TESTBED_TEST(garbage_in_a_segment_harms_nobody_else),
        TESTBED_TEST(client_that_truncates_its_segment_is_dropped),
    };

    cmocka_set_test_filter(argc > 1 ? argv[1] : "*");
    return cmocka_run_group_tests(tests, NULL, NULL);
}
