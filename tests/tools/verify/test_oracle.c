/* The oracle's verdicts on histories written out step by step: it refuses what is wrong, and nothing else. */
#include "tests/tools/hcbench/folder.h"
#include "tools/hcbench/clock.h"
#include "tools/hcbench/verify/oracle/oracle.h"

#include <errno.h>

#define LARGEST_VALUE 256
#define KEY 0
#define OTHER_KEY 1

enum writers {
    WRITER,
    RIVAL,
    READER,
    WRITERS
};

static int set_up(void **state)
{
    struct board *board;
    if (board_create(2, WRITERS, &board))
        return -1;
    board->largest_value = LARGEST_VALUE;
    *state = board;
    return 0;
}

static int tear_down(void **state)
{
    board_destroy(*state);
    return 0;
}

static struct attempt begin(struct board *board, unsigned writer)
{
    struct attempt attempt;
    oracle_begin(board, writer, KEY, "call", &attempt);
    return attempt;
}

static struct attempt begin_write(struct board *board, unsigned writer)
{
    struct attempt attempt = begin(board, writer);
    oracle_will_write(&attempt);
    return attempt;
}

static uint64_t write_with_result(struct board *board, unsigned writer, int result)
{
    struct attempt attempt = begin_write(board, writer);
    assert_int_equal(oracle_wrote(&attempt, result, false), 0);
    return attempt.version;
}

static void remove_with_result(struct board *board, int result)
{
    struct attempt attempt = begin(board, RIVAL);
    assert_int_equal(oracle_removed(&attempt, result), 0);
}

static int finish_read(struct attempt attempt, uint32_t key, uint64_t version)
{
    char value[LARGEST_VALUE];
    size_t size = value_size(attempt.board, key, version);
    value_compose(key, version, value, size);
    return oracle_hit(&attempt, value, size);
}

static int read_back(struct board *board, uint64_t version)
{
    return finish_read(begin(board, READER), KEY, version);
}

static void assert_refused(struct board *board, int result, const char *verdict)
{
    assert_int_equal(result, -EILSEQ);
    assert_contains(board_violation(board), verdict);
}

static void a_value_is_stale_only_for_lookups_that_begin_after_its_replacement(void **state)
{
    uint64_t old = write_with_result(*state, WRITER, 0);
    struct attempt early = begin(*state, READER);
    write_with_result(*state, RIVAL, 0);
    assert_int_equal(finish_read(early, KEY, old), 0);
    assert_refused(*state, read_back(*state, old), "a stale value");
}

static void overlapping_writes_may_land_in_either_order_until_one_is_read(void **state)
{
    struct attempt slow = begin_write(*state, WRITER);
    uint64_t quick = write_with_result(*state, RIVAL, 0);
    assert_int_equal(oracle_wrote(&slow, 0, false), 0);
    assert_int_equal(read_back(*state, slow.version), 0);
    assert_refused(*state, read_back(*state, quick), "a stale value");
}

static void an_unfinished_write_may_land_late_but_only_once(void **state)
{
    uint64_t unfinished = begin_write(*state, WRITER).version;
    write_with_result(*state, RIVAL, 0);
    assert_int_equal(read_back(*state, unfinished), 0);
    write_with_result(*state, RIVAL, 0);
    assert_refused(*state, read_back(*state, unfinished), "a stale value");
}

static void a_call_that_timed_out_supersedes_nothing_until_it_is_seen(void **state)
{
    uint64_t old = write_with_result(*state, WRITER, 0);
    remove_with_result(*state, -ETIMEDOUT);
    uint64_t doubtful = write_with_result(*state, RIVAL, -ETIMEDOUT);
    assert_int_equal(read_back(*state, old), 0);
    uint64_t later = write_with_result(*state, WRITER, -ETIMEDOUT);
    assert_int_equal(read_back(*state, later), 0);
    assert_refused(*state, read_back(*state, doubtful), "a stale value");
}

static void a_reboot_may_lose_a_write_that_was_read_but_not_acknowledged(void **state)
{
    struct board *board = *state;
    uint64_t old = write_with_result(board, WRITER, 0);
    board->rebooting = true;
    assert_int_equal(read_back(board, begin_write(board, RIVAL).version), 0);
    board->rebooting = false;
    assert_int_equal(read_back(board, old), 0);
}

static void a_removed_value_is_stale(void **state)
{
    uint64_t old = write_with_result(*state, WRITER, 0);
    remove_with_result(*state, 0);
    assert_refused(*state, read_back(*state, old), "a stale value");
}

static void a_refused_insert_must_not_be_read(void **state)
{
    write_with_result(*state, WRITER, 0);
    uint64_t refused = write_with_result(*state, RIVAL, -EEXIST);
    assert_refused(*state, read_back(*state, refused), "a write that failed");
}

static void an_insert_must_not_be_refused_after_a_removal(void **state)
{
    write_with_result(*state, WRITER, 0);
    remove_with_result(*state, 0);
    struct attempt insert = begin_write(*state, WRITER);
    assert_refused(*state, oracle_wrote(&insert, -EEXIST, false), "an insert refused");
}

static void a_value_must_not_outlive_its_ttl(void **state)
{
    struct attempt early = begin(*state, READER);
    struct attempt write = begin_write(*state, WRITER);
    assert_int_equal(oracle_wrote(&write, 0, true), 0);
    assert_int_equal(finish_read(early, KEY, write.version), 0);
    struct attempt late = begin(*state, READER);
    late.began_at += SECOND * 2 * TTL_SECONDS;
    assert_refused(*state, finish_read(late, KEY, write.version), "an expired value");
}

static int swap_with_result(struct board *board, uint64_t expected, int result)
{
    struct attempt attempt = begin_write(board, RIVAL);
    return oracle_swapped(&attempt, expected, result);
}

static void a_swap_must_not_succeed_over_a_replaced_value(void **state)
{
    uint64_t old = write_with_result(*state, WRITER, 0);
    write_with_result(*state, WRITER, 0);
    assert_int_equal(swap_with_result(*state, old, -ECANCELED), 0);
    assert_refused(*state, swap_with_result(*state, old, 0), "a stale value");
}

static void only_one_of_two_overlapping_swaps_may_succeed(void **state)
{
    uint64_t old = write_with_result(*state, WRITER, 0);
    struct attempt slow = begin_write(*state, WRITER);
    assert_int_equal(swap_with_result(*state, old, 0), 0);
    assert_refused(*state, oracle_swapped(&slow, old, 0), "two conditional writes");
}

static void a_swap_may_miss_but_must_not_be_refused_for_nothing(void **state)
{
    uint64_t old = write_with_result(*state, WRITER, 0);
    struct attempt missing = begin_write(*state, WRITER);
    assert_int_equal(oracle_swapped(&missing, old, -ENOENT), 0);
    assert_refused(*state, swap_with_result(*state, old, -ECANCELED), "nothing had changed");
}

static void a_record_of_absence_goes_stale_like_a_value(void **state)
{
    struct attempt denial = begin(*state, WRITER);
    oracle_will_deny(&denial);
    assert_int_equal(oracle_wrote(&denial, 0, false), 0);
    struct attempt early = begin(*state, READER);
    write_with_result(*state, RIVAL, 0);
    assert_int_equal(oracle_saw_absence(&early), 0);
    struct attempt late = begin(*state, READER);
    assert_refused(*state, oracle_saw_absence(&late), "a stale value");
}

static int read_much_later(struct board *board, uint64_t version)
{
    struct attempt late = begin(board, READER);
    late.began_at += SECOND * 2 * TTL_SECONDS;
    return finish_read(late, KEY, version);
}

static void a_value_expires_by_a_ttl_that_it_is_given_later(void **state)
{
    uint64_t version = write_with_result(*state, WRITER, 0);
    assert_int_equal(read_much_later(*state, version), 0);
    struct attempt change = begin(*state, RIVAL);
    oracle_will_retime(&change);
    assert_int_equal(oracle_retimed(&change, TTL_RENEWED, version, 0), 0);
    assert_refused(*state, read_much_later(*state, version), "an expired value");
}

static void a_value_lives_on_if_a_killed_call_may_have_cleared_its_ttl(void **state)
{
    struct attempt write = begin_write(*state, WRITER);
    assert_int_equal(oracle_wrote(&write, 0, true), 0);
    struct attempt killed = begin(*state, RIVAL);
    oracle_will_retime(&killed);
    assert_int_equal(read_much_later(*state, write.version), 0);
    struct attempt next = begin(*state, RIVAL);
    oracle_will_retime(&next);
    assert_int_equal(oracle_retimed(&next, TTL_RENEWED, 0, -ENOMEM), 0);
    assert_int_equal(read_much_later(*state, write.version), 0);
}

static void the_value_of_another_key_is_foreign(void **state)
{
    uint64_t version = write_with_result(*state, WRITER, 0);
    assert_refused(*state, finish_read(begin(*state, READER), OTHER_KEY, version), "a foreign value");
}

static void every_byte_of_a_value_is_checked_and_so_is_its_size(void **state)
{
    char value[LARGEST_VALUE];
    for (uint64_t version = 1; version < 100; version++) {
        size_t size = value_size(*state, KEY, version);
        value_compose(KEY, version, value, size);
        assert_true(value_is_intact(KEY, version, value, size));
        assert_false(value_is_intact(KEY, version, value, size - 1));
        for (size_t at = 0; at < size; at++) {
            value[at] ^= 1;
            assert_false(value_is_intact(KEY, version, value, size));
            value[at] ^= 1;
        }
    }
}

#define ORACLE_TEST(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        ORACLE_TEST(a_value_is_stale_only_for_lookups_that_begin_after_its_replacement),
        ORACLE_TEST(overlapping_writes_may_land_in_either_order_until_one_is_read),
        ORACLE_TEST(an_unfinished_write_may_land_late_but_only_once),
        ORACLE_TEST(a_call_that_timed_out_supersedes_nothing_until_it_is_seen),
        ORACLE_TEST(a_reboot_may_lose_a_write_that_was_read_but_not_acknowledged),
        ORACLE_TEST(a_removed_value_is_stale),
        ORACLE_TEST(a_refused_insert_must_not_be_read),
        ORACLE_TEST(an_insert_must_not_be_refused_after_a_removal),
        ORACLE_TEST(a_value_must_not_outlive_its_ttl),
        ORACLE_TEST(a_swap_must_not_succeed_over_a_replaced_value),
        ORACLE_TEST(only_one_of_two_overlapping_swaps_may_succeed),
        ORACLE_TEST(a_swap_may_miss_but_must_not_be_refused_for_nothing),
        ORACLE_TEST(a_record_of_absence_goes_stale_like_a_value),
        ORACLE_TEST(a_value_expires_by_a_ttl_that_it_is_given_later),
        ORACLE_TEST(a_value_lives_on_if_a_killed_call_may_have_cleared_its_ttl),
        ORACLE_TEST(the_value_of_another_key_is_foreign),
        ORACLE_TEST(every_byte_of_a_value_is_checked_and_so_is_its_size),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
