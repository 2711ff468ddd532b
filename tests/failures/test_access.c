/* Who may read, write and administer. The users and groups are numbers that only the tests' children take. */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <grp.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "daemon/server/unmapped.h"
#include "tests/failures/child.h"
#include "tests/failures/peer.h"
#include "tests/failures/probes.h"
#include "tests/support/values.h"

#define READER 61001
#define WRITER 61002
#define ADMIN 61003
#define STRANGER 61004
#define NOBODY 65534
#define SIZE 100

static struct identity {
    uid_t user;
    gid_t group;
    gid_t other_group;
} identity;

static void assume_identity(const struct testbed *bed)
{
    (void)bed;
    child_expect(setgroups(1, &identity.other_group) == 0);
    child_expect(setgid(identity.group) == 0 && setuid(identity.user) == 0);
    /* A change of user clears both. */
    prctl(PR_SET_DUMPABLE, 1);
    prctl(PR_SET_PDEATHSIG, SIGKILL);
}

static void run_as(const struct testbed *bed, struct identity who, child_body *body)
{
    identity = who;
    child_run(body, bed);
}

static struct identity user(uid_t id)
{
    return (struct identity){id, STRANGER, STRANGER};
}

static void start_with_one_item(struct testbed *bed)
{
    identity = user(STRANGER);
    if (geteuid() != 0)
        skip();
    child_require(assume_identity, bed);
    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);

    assert_int_equal(value_set(client, 0, 0, SIZE), 0);
    hc_close(client);
}

static void expect_no_administration(struct peer *peer)
{
    static const char *const operations[] = {"clients", "pool-add", "check", "dump", "upgrade", "stop"};

    for (size_t i = 0; i < sizeof(operations) / sizeof(*operations); i++)
        child_expect(peer_ask(peer, operations[i]) == -EACCES && strstr(peer->error_text, "admins"));
}

static void is_refused(const struct testbed *bed)
{
    char reason[PROBE_REASON_SIZE];
    struct peer peer;

    assume_identity(bed);
    child_expect(probe_open(bed, 0, reason) == -EACCES);
    child_expect(probe_open(bed, HC_READ_ONLY, reason) == -EACCES && strstr(reason, "user 61004"));
    child_expect(peer_connect(&peer, bed) == 0 && peer_ask(&peer, "stats") == -EACCES);
    child_expect(peer_receive(&peer) == -ECONNRESET && peer.files.count == 0);
}

static void may_only_read(const struct testbed *bed)
{
    char reason[PROBE_REASON_SIZE];
    hc_client *client = NULL;
    struct peer peer;

    assume_identity(bed);
    child_expect(probe_open(bed, 0, reason) == -EACCES && strstr(reason, "only read"));
    child_expect(hc_open(bed->socket, HC_READ_ONLY, &client) == 0);
    child_expect(value_check(client, 0, 0, SIZE) == HC_TIER_DRAM);
    child_expect(value_set(client, 0, 1, SIZE) == -EROFS && value_remove(client, 0) == -EROFS);
    child_expect(peer_connect(&peer, bed) == 0 && peer_attach(&peer, false) == 0);
    child_expect(peer_ask(&peer, "stats") == 0);
    child_expect(peer_ask(&peer, "remove") == -EACCES && peer_ask(&peer, "allocate") == -EACCES);
    child_expect(peer_ask(&peer, "room") == -EACCES);
    expect_no_administration(&peer);
}

static void may_write_but_not_administer(const struct testbed *bed)
{
    hc_client *client = NULL;
    struct peer peer;

    assume_identity(bed);
    child_expect(hc_open(bed->socket, 0, &client) == 0);
    child_expect(value_set(client, 1, 0, SIZE) == 0 && value_check(client, 1, 0, SIZE) == HC_TIER_DRAM);
    child_expect(peer_connect(&peer, bed) == 0);
    expect_no_administration(&peer);
}

static void may_administer(const struct testbed *bed)
{
    struct peer peer;

    assume_identity(bed);
    child_expect(peer_connect(&peer, bed) == 0 && peer_attach(&peer, true) == 0);
    child_expect(peer_ask(&peer, "check") == 0 && peer_ask(&peer, "clients") == 0);
}

static void other_users_are_refused_by_default(void **state)
{
    struct testbed *bed = *state;

    start_with_one_item(bed);
    run_as(bed, user(STRANGER), is_refused);
    assert_int_equal(testbed_stat(bed, "clients_refused"), 3);
}

static void listed_users_get_their_roles(void **state)
{
    struct testbed *bed = *state;

    testbed_configure(bed, "--memory", "8M", "--reader-users", "61001", "--writer-users", "61002",
                      "--admin-users", "61003");
    start_with_one_item(bed);
    run_as(bed, user(READER), may_only_read);
    run_as(bed, user(WRITER), may_write_but_not_administer);
    run_as(bed, user(ADMIN), may_administer);
    run_as(bed, (struct identity){STRANGER, ADMIN, WRITER}, is_refused);
    testbed_assert_sound(bed);
}

static void members_of_listed_groups_get_their_highest_role(void **state)
{
    struct testbed *bed = *state;

    testbed_configure(bed, "--memory", "8M", "--reader-groups", "61001", "--writer-groups", "61002",
                      "--admin-groups", "61003");
    start_with_one_item(bed);
    run_as(bed, (struct identity){STRANGER, READER, STRANGER}, may_only_read);
    run_as(bed, (struct identity){STRANGER, STRANGER, READER}, may_only_read);
    run_as(bed, (struct identity){STRANGER, READER, WRITER}, may_write_but_not_administer);
    run_as(bed, (struct identity){STRANGER, WRITER, ADMIN}, may_administer);
    run_as(bed, user(STRANGER), is_refused);
}

static void write_own(const char *path, const char *text)
{
    int descriptor = open(path, O_WRONLY | O_CLOEXEC);

    child_expect(descriptor >= 0 && write(descriptor, text, strlen(text)) > 0);
    close(descriptor);
}

/* Only the test's own user and group are mapped: the user to the overflow id, and the group to 100. */
static void become_nobody_in_a_user_namespace(const struct testbed *bed)
{
    (void)bed;
    child_expect(unshare(CLONE_NEWUSER) == 0);
    write_own("/proc/self/setgroups", "deny");
    write_own("/proc/self/uid_map", "65534 0 1");
    write_own("/proc/self/gid_map", "100 0 1");
}

static void start_in_a_user_namespace(struct testbed *bed)
{
    identity = user(STRANGER);
    child_require(assume_identity, bed);
    child_require(become_nobody_in_a_user_namespace, bed);
    bed->before_exec = become_nobody_in_a_user_namespace;
    testbed_start(bed);
}

static void is_refused_as_nobody(const struct testbed *bed)
{
    char reason[PROBE_REASON_SIZE];

    assume_identity(bed);
    child_expect(probe_open(bed, HC_READ_ONLY, reason) == -EACCES && strstr(reason, "user 65534"));
}

static void is_admitted_only_to_read(const struct testbed *bed)
{
    struct peer peer;

    assume_identity(bed);
    child_expect(peer_connect(&peer, bed) == 0 && peer_ask(&peer, "stats") == 0);
    child_expect(peer_ask(&peer, "remove") == -EACCES);
    expect_no_administration(&peer);
}

static void unmapped_user_is_not_taken_for_the_daemons_own(void **state)
{
    start_in_a_user_namespace(*state);
    run_as(*state, user(STRANGER), is_refused_as_nobody);
}

static void unmapped_ids_match_no_listed_id(void **state)
{
    struct testbed *bed = *state;

    testbed_configure(bed, "--memory", "8M", "--admin-users", "65534", "--admin-groups", "65534",
                      "--reader-groups", "100");
    start_in_a_user_namespace(bed);
    run_as(bed, user(STRANGER), is_refused_as_nobody);
    run_as(bed, (struct identity){STRANGER, 0, STRANGER}, is_admitted_only_to_read);
    run_as(bed, (struct identity){STRANGER, STRANGER, 0}, is_admitted_only_to_read);
}

static void unmapped_user_is_among_everyone(void **state)
{
    struct testbed *bed = *state;

    testbed_configure(bed, "--memory", "8M", "--reader-users", "*");
    start_in_a_user_namespace(bed);
    run_as(bed, user(STRANGER), is_admitted_only_to_read);
}

static void kernel_names_peer_processes(const struct testbed *bed)
{
    int pair[2], process;

    (void)bed;
    child_expect(socketpair(AF_UNIX, SOCK_STREAM, 0, pair) == 0);
    child_expect(getsockopt(pair[0], SOL_SOCKET, SO_PEERPIDFD, &process, &(socklen_t){sizeof(process)}) == 0);
}

static void own_user_is_an_admin_even_with_the_overflow_id(void **state)
{
    child_require(kernel_names_peer_processes, *state);
    start_in_a_user_namespace(*state);
    run_as(*state, user(0), may_administer);
}

static void nobody_is_an_ordinary_id_outside_user_namespaces(void **state)
{
    struct testbed *bed = *state;

    testbed_configure(bed, "--memory", "8M", "--admin-users", "65534", "--reader-groups", "65534");
    start_with_one_item(bed);
    run_as(bed, user(NOBODY), may_administer);
    run_as(bed, (struct identity){STRANGER, NOBODY, STRANGER}, may_only_read);
}

static void expect_read_only(int descriptor)
{
    char path[32];

    (void)snprintf(path, sizeof(path), "/proc/self/fd/%d", descriptor);
    child_expect(descriptor >= 0);
    child_expect(mmap(NULL, 1, PROT_WRITE, MAP_SHARED, descriptor, 0) == MAP_FAILED);
    child_expect(ftruncate(descriptor, 0) < 0);
    child_expect(open(path, O_RDWR | O_CLOEXEC) < 0 && errno == EACCES);
}

static void finds_the_memory_closed(const struct testbed *bed)
{
    char pattern[128];
    glob_t found;
    struct peer peer;

    assume_identity(bed);
    child_expect(peer_connect(&peer, bed) == 0 && peer_attach(&peer, false) == 0);
    expect_read_only(peer_file(&peer, "arena_file"));
    expect_read_only(peer_file(&peer, "beacon_file"));
    expect_read_only(peer_file(&peer, "filter_file"));
    (void)snprintf(pattern, sizeof(pattern), "/dev/shm/hcd.%s.*", bed->name);
    child_expect(glob(pattern, 0, NULL, &found) == 0 && found.gl_pathc >= 5);
    for (size_t i = 0; i < found.gl_pathc; i++)
        child_expect(open(found.gl_pathv[i], O_RDONLY | O_CLOEXEC) < 0 && errno == EACCES);
    child_expect(open(bed->flash, O_RDONLY | O_CLOEXEC) < 0 && errno == EACCES);
}

static void reader_can_neither_open_memory_by_name_nor_write_what_it_is_given(void **state)
{
    struct testbed *bed = *state;

    testbed_configure(bed, "--memory", "8M", "--reader-users", "*", "--flash", bed->flash, "--flash-size",
                      "16M");
    start_with_one_item(bed);
    run_as(bed, user(STRANGER), finds_the_memory_closed);
}

static void holds_idle_connections(const struct testbed *bed)
{
    struct peer peer;

    assume_identity(bed);
    for (unsigned i = 0; i < 300; i++)
        child_expect(peer_connect(&peer, bed) == 0);
    (void)raise(SIGSTOP);
}

static void allow_few_files(const struct testbed *bed)
{
    (void)bed;
    child_limit(RLIMIT_NOFILE, 100);
}

static void idle_connections_of_others_do_not_lock_the_admin_out(void **state)
{
    struct testbed *bed = *state;

    testbed_configure(bed, "--memory", "8M", "--reader-users", "61001");
    bed->before_exec = allow_few_files;
    start_with_one_item(bed);
    for (uid_t id = READER; id <= STRANGER; id += STRANGER - READER) {
        identity = user(id);

        pid_t pid = child_start(holds_idle_connections, bed);

        child_await_stop(pid);
        testbed_assert_sound(bed);
        child_kill(pid);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(other_users_are_refused_by_default),
        TESTBED_TEST(listed_users_get_their_roles),
        TESTBED_TEST(members_of_listed_groups_get_their_highest_role),
        TESTBED_TEST(unmapped_user_is_not_taken_for_the_daemons_own),
        TESTBED_TEST(unmapped_ids_match_no_listed_id),
        TESTBED_TEST(unmapped_user_is_among_everyone),
        TESTBED_TEST(own_user_is_an_admin_even_with_the_overflow_id),
        TESTBED_TEST(nobody_is_an_ordinary_id_outside_user_namespaces),
        TESTBED_TEST(reader_can_neither_open_memory_by_name_nor_write_what_it_is_given),
        TESTBED_TEST(idle_connections_of_others_do_not_lock_the_admin_out),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
