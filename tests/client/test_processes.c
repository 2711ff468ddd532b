/* The library as a guest in a process: forks, deaths, core dumps, descriptors and system calls. */
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include "tests/client/children.h"

#define SIZE 1000
#define TURNOVER 30000 /* values of SIZE: twice the cache */
#define EXIT_UNSUPPORTED 77

static hc_client *start_with_one_item(struct testbed *bed)
{
    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);

    assert_int_equal(value_set(client, 0, 1, SIZE), 0);
    return client;
}

static _Noreturn void use_inherited(hc_client *client, hc_handle *found, hc_handle *unpublished)
{
    require(!hc_handle_data(found) && hc_handle_size(found) == 0 && !hc_handle_data_mut(unpublished));
    require(hc_insert(client, unpublished) == -ESTALE);
    require(value_check(client, 0, 1, SIZE) == HC_TIER_DRAM);
    require(value_set(client, 0, 2, SIZE) == 0);
    require(hc_insert_or_replace(client, unpublished) == -ESTALE);
    hc_handle_release(hc_handle_ref(found));
    hc_handle_release(found);
    hc_handle_release(unpublished);
    hc_close(client);
    _exit(0);
}

static void child_works_and_releases_nothing_of_its_parent(void **state)
{
    struct testbed *bed = *state;
    hc_client *client = start_with_one_item(bed);
    hc_handle *found = handle_find(client, 0);
    hc_handle *unpublished = handle_allocate(client, 1, 1, SIZE);
    pid_t child = child_fork();

    if (child == 0)
        use_inherited(client, found, unpublished);
    child_assert_succeeds(child);
    testbed_await_stat(bed, "clients", 1, 1);
    assert_int_equal(testbed_stat(bed, "pinned_items"), 2);
    assert_int_equal(value_check(client, 0, 2, SIZE), HC_TIER_DRAM);
    assert_int_equal(values_set(client, 2, TURNOVER, 1, SIZE), 0);
    assert_true(handle_holds(found, 0, 1, SIZE));
    assert_int_equal(hc_insert(client, unpublished), 0);
    assert_int_equal(value_check(client, 1, 1, SIZE), HC_TIER_DRAM);
    hc_handle_release(found);
    hc_handle_release(unpublished);
    hc_close(client);
}

/* As a program does that turns itself into a daemon. */
static void child_may_reuse_the_inherited_descriptors(void **state)
{
    enum {
        FIRST = 3,
        END = 32
    };
    hc_client *client = start_with_one_item(*state);
    pid_t child = child_fork();

    if (child == 0) {
        for (int number = FIRST; number < END; number++)
            require(dup2(STDERR_FILENO, number) == number);
        require(value_check(client, 0, 1, SIZE) == HC_TIER_DRAM);
        hc_close(client);
        for (int number = FIRST; number < END; number++)
            require(fcntl(number, F_GETFD) == 0);
        _exit(0);
    }
    child_assert_succeeds(child);
    hc_close(client);
}

/* The grandchild makes no call until the pipe closes, and so keeps all that it has inherited. */
static _Noreturn void hold_and_fork(hc_client *client, const int *ends)
{
    char byte;

    close(ends[1]);
    handle_find(client, 0);
    if (fork() == 0) {
        require(read(ends[0], &byte, 1) == 0);
        _exit(value_set(client, 1, 1, SIZE) != 0);
    }
    (void)raise(SIGSTOP);
    _exit(1);
}

static void death_of_a_parent_is_noticed_though_its_child_lives(void **state)
{
    struct testbed *bed = *state;
    hc_client *client = start_with_one_item(bed);
    int status = -1;
    int ends[2];

    assert_int_equal(prctl(PR_SET_CHILD_SUBREAPER, 1), 0);
    assert_int_equal(pipe2(ends, O_CLOEXEC), 0);

    pid_t parent = child_fork();

    if (parent == 0)
        hold_and_fork(client, ends);
    child_assert_stops(parent);
    assert_int_equal(testbed_stat(bed, "pinned_items"), 1);
    child_kill(parent);
    testbed_await_stat(bed, "clients", 1, 1);
    assert_int_equal(testbed_stat(bed, "pinned_items"), 0);
    close(ends[0]);
    close(ends[1]);
    assert_true(wait(&status) != bed->pid);
    assert_int_equal(status, 0);
    assert_int_equal(value_check(client, 1, 1, SIZE), HC_TIER_DRAM);
    hc_close(client);
}

static void thousands_of_short_lived_clients_share_a_few_slots(void **state)
{
    enum {
        CLIENTS = 2000
    };
    struct testbed *bed = *state;
    unsigned descriptors = open_descriptors();

    testbed_configure(bed, "--memory", "16M", "--max-clients", "4");
    testbed_start(bed);
    for (uint32_t i = 0; i < CLIENTS; i++) {
        hc_client *client = testbed_client(bed, 0);

        assert_true(i == 0 || value_check(client, i - 1, 1, SIZE) == HC_TIER_DRAM);
        assert_int_equal(value_set(client, i, 1, SIZE), 0);
        hc_close(client);
    }
    assert_int_equal(mappings_of_daemon(bed), 0);
    assert_int_equal(open_descriptors(), descriptors);
    testbed_await_stat(bed, "clients", 0, 0);
    assert_int_equal(testbed_stat(bed, "items"), CLIENTS);
    assert_int_equal(testbed_stat(bed, "hits"), CLIENTS - 1);
    testbed_assert_sound(bed);
}

static void client_past_the_limit_is_told_so(void **state)
{
    struct testbed *bed = *state;
    hc_client *second = NULL;

    testbed_configure(bed, "--memory", "16M", "--max-clients", "1");

    hc_client *first = start_with_one_item(bed);

    assert_int_equal(hc_open(bed->socket, 0, &second), -EUSERS);
    hc_close(first);
    hc_close(testbed_client(bed, 0));
}

/* Each turn allows one more descriptor, so the shortage strikes at every step of attaching. */
static _Noreturn void open_with_few_descriptors(const struct testbed *bed)
{
    hc_options options = {sizeof(options), bed->socket, 0, 30000};
    hc_client *client = NULL;
    struct rlimit limit;
    int error = -EMFILE;

    require(getrlimit(RLIMIT_NOFILE, &limit) == 0);
    for (limit.rlim_cur = 3; error == -EMFILE; limit.rlim_cur++) {
        require(setrlimit(RLIMIT_NOFILE, &limit) == 0);
        error = hc_open_with(&options, &client, NULL, 0);
    }
    require(error == 0 && limit.rlim_cur > 5);
    _exit(value_set(client, 0, 1, SIZE) != 0);
}

static void lack_of_descriptors_is_a_clear_error(void **state)
{
    struct testbed *bed = *state;

    testbed_start(bed);

    pid_t child = child_fork();

    if (child == 0)
        open_with_few_descriptors(bed);
    child_assert_succeeds(child);
    testbed_await_stat(bed, "clients", 0, 0);
}

static void arena_stays_out_of_core_dumps_and_children(void **state)
{
    struct testbed *bed = *state;
    hc_client *client = start_with_one_item(bed);
    hc_handle *handle = handle_find(client, 0);
    const void *address = hc_handle_data(handle);

    assert_true(mapping_has_flag(address, "dd") && mapping_has_flag(address, "dc"));
    hc_handle_release(handle);
    daemon_replace_arena(bed);
    assert_int_equal(value_set(client, 0, 2, SIZE), 0);
    assert_false(mapping_has_flag(address, "sh")); /* blank memory has taken its place */
    assert_true(mapping_has_flag(address, "dd") && mapping_has_flag(address, "dc"));
    hc_close(client);
}

static bool forbid_system_calls(void)
{
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_exit_group, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
    };

    return prctl(PR_SET_DUMPABLE, 0, 0, 0, 0) == 0 && prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
           prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){4, steps}) == 0;
}

static bool hit_in_every_way(hc_client *client)
{
    const hc_key keys[] = {{"short", 5}, {"twelve bytes", 12}, {"absent", 6}};
    hc_handle *handles[4] = {NULL};
    char value = 0;
    bool right = hc_find_many(client, keys, 3, handles) == 2 &&
                 hc_find(client, "twelve bytes", 12, &handles[3]) == 0 &&
                 hc_get(client, "short", 5, &value, 1) == 1 && value == 'v';

    for (size_t i = 0; i < 4; i++)
        hc_handle_release(handles[i]);
    return right;
}

static void dram_hit_makes_no_system_call(void **state)
{
    hc_client *client = start_with_one_item(*state);
    pid_t child = child_fork();

    if (child == 0) {
        bool right = hc_set(client, 0, "short", 5, "v", 1, 0) == 0 &&
                     hc_set(client, 0, "twelve bytes", 12, "v", 1, 0) == 0;

        if (!forbid_system_calls())
            _exit(EXIT_UNSUPPORTED);
        for (unsigned i = 0; i < 100000; i++)
            right &= hit_in_every_way(client);
        syscall(SYS_exit_group, !right); /* a sanitizer's _exit() makes calls of its own */
    }

    int status = child_wait(child);

    hc_close(client);
    if (WIFEXITED(status) && WEXITSTATUS(status) == EXIT_UNSUPPORTED)
        skip();
    assert_int_equal(status, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(child_works_and_releases_nothing_of_its_parent),
        TESTBED_TEST(child_may_reuse_the_inherited_descriptors),
        TESTBED_TEST(death_of_a_parent_is_noticed_though_its_child_lives),
        TESTBED_TEST(thousands_of_short_lived_clients_share_a_few_slots),
        TESTBED_TEST(client_past_the_limit_is_told_so),
        TESTBED_TEST(lack_of_descriptors_is_a_clear_error),
        TESTBED_TEST(arena_stays_out_of_core_dumps_and_children),
        TESTBED_TEST(dram_hit_makes_no_system_call),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
