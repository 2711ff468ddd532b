/* Clients and daemons in containers: namespaces of their own, a small /dev/shm, forbidden system calls. */
#include <errno.h>
#include <fcntl.h>
#include <linux/capability.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/failures/child.h"
#include "tests/failures/probes.h"
#include "tests/support/values.h"

#define SIZE 4000
#define OVERFLOW 3000 /* values that are more than 8 MiB of DRAM holds */
#define DAY 86400

/* Returns in the first process of the namespaces that the caller has made. */
static void enter_as_child(void)
{
    int status = 0;
    pid_t pid = fork();

    if (pid == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        return;
    }
    child_expect(pid > 0 && waitpid(pid, &status, 0) == pid);
    _exit(status != 0);
}

static void enter_container(const struct testbed *bed)
{
    (void)bed;
    child_replace_dev_shm("size=4k");
    child_unshare(CLONE_NEWPID | CLONE_NEWIPC | CLONE_NEWNET);
    enter_as_child();
    child_expect(getpid() == 1);
}

static uint32_t tenant;

/* Holds its own item until the key `tenant + 10` appears. */
static void holds_an_item_in_a_container(const struct testbed *bed)
{
    hc_client *client = NULL;
    hc_handle *handle = NULL;

    enter_container(bed);
    child_expect(hc_open(bed->socket, 0, &client) == 0 && value_set(client, tenant, 0, SIZE) == 0);
    child_expect(hc_find(client, numbered_key(tenant).text, NUMBERED_KEY_SIZE, &handle) == 0);
    child_expect(hc_set(client, HC_DEFAULT_POOL, &tenant, sizeof(tenant), "ready", 5, 0) == 0);
    while (value_check(client, tenant + 10, 0, SIZE) == -ENOENT)
        usleep(5000);
    child_expect(value_is(hc_handle_data(handle), SIZE, tenant, 0));
}

static pid_t start_tenant(const struct testbed *bed, hc_client *client, uint32_t number)
{
    tenant = number;

    pid_t pid = child_start(holds_an_item_in_a_container, bed);

    for (unsigned tries = 0; hc_get(client, &tenant, sizeof(tenant), NULL, 0) < 0; usleep(5000))
        assert_true(++tries < 6000);
    return pid;
}

static void containers_with_one_pid_and_no_shared_dev_shm_are_told_apart(void **state)
{
    struct testbed *bed = *state;

    child_require(enter_container, bed);
    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);
    pid_t doomed = start_tenant(bed, client, 0);
    pid_t survivor = start_tenant(bed, client, 1);

    assert_int_equal(values_count(client, 0, 2, 0, SIZE), 2);
    child_kill(doomed);
    testbed_await_stat(bed, "clients", 2, 2);
    testbed_restart(bed);
    assert_int_equal(values_set(client, 100, 4 * OVERFLOW, 0, SIZE), 0);
    testbed_await_stat(bed, "pinned_items", 1, 1);
    assert_int_equal(value_set(client, 11, 0, SIZE), 0);
    child_finish(survivor);
    testbed_assert_sound(bed);
    hc_close(client);
}

static void enter_the_future(const struct testbed *bed)
{
    (void)bed;
    child_shift_boot_time(100 * DAY);
    enter_as_child();
}

static void agrees_on_ttls_from_the_future(const struct testbed *bed)
{
    hc_client *client = NULL;

    enter_the_future(bed);
    child_expect(hc_open(bed->socket, 0, &client) == 0);
    child_expect(hc_get(client, "day", 3, NULL, 0) == 1);
    child_expect(hc_set(client, HC_DEFAULT_POOL, "second", 6, "x", 1, 1) == 0);
}

static void ttls_mean_the_same_in_another_time_namespace(void **state)
{
    struct testbed *bed = *state;

    child_require(enter_the_future, bed);
    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);

    assert_int_equal(hc_set(client, HC_DEFAULT_POOL, "day", 3, "x", 1, DAY), 0);
    child_run(agrees_on_ttls_from_the_future, bed);
    testbed_await_stat(bed, "expirations", 1, 1);
    assert_int_equal(hc_get(client, "second", 6, NULL, 0), -ENOENT);
    assert_int_equal(hc_get(client, "day", 3, NULL, 0), 1);
    hc_close(client);
}

static void mount_small_dev_shm(const struct testbed *bed)
{
    (void)bed;
    child_replace_dev_shm("size=12m");
}

static void small_dev_shm_fails_the_start_with_both_sizes(void **state)
{
    struct testbed *bed = *state;
    int status = 0;

    child_require(mount_small_dev_shm, bed);
    bed->before_exec = mount_small_dev_shm;
    testbed_configure(bed, "--memory", "64M");
    assert_false(testbed_try_start(bed, &status));
    assert_true(WIFEXITED(status) && WEXITSTATUS(status) != 0);
    assert_true(testbed_logged(bed, "cannot reserve 6"));
    assert_true(testbed_logged(bed, "/dev/shm has 12"));
}

/* Returns a descriptor, whose closing frees the space again. */
static int fill_daemons_dev_shm(const struct testbed *bed)
{
    static const char page[4096];
    char path[64];

    (void)snprintf(path, sizeof(path), "/proc/%d/root/dev/shm", bed->pid);

    int filler = open(path, O_TMPFILE | O_WRONLY | O_CLOEXEC, 0600);

    assert_true(filler >= 0);
    for (unsigned pages = 0; write(filler, page, sizeof(page)) > 0; pages++)
        assert_true(pages < 4096);
    return filler;
}

static void dev_shm_that_fills_later_costs_only_new_clients(void **state)
{
    struct testbed *bed = *state;
    char reason[PROBE_REASON_SIZE];

    child_require(mount_small_dev_shm, bed);
    bed->before_exec = mount_small_dev_shm;
    testbed_configure(bed, "--memory", "8M", "--flash", bed->flash, "--flash-size", "32M", "--flash-wait",
                      "60s");
    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);
    int filler = fill_daemons_dev_shm(bed);

    assert_int_equal(probe_open(bed, 0, reason), -EUSERS);
    assert_contains(reason, "No space");
    assert_int_equal(values_set(client, 0, OVERFLOW, 0, SIZE), 0);
    assert_int_equal(values_count(client, 0, 100, 0, SIZE), 100);
    close(filler);
    assert_int_equal(probe_open(bed, 0, reason), 0);
    testbed_assert_sound(bed);
    hc_close(client);
}

/* Under FIFO, the oldest items are sure to be on flash. */
static void configure_flash(struct testbed *bed, const char *path)
{
    testbed_configure(bed, "--memory", "8M", "--flash", path, "--flash-size", "32M", "--flash-wait", "60s",
                      "--policy", "fifo");
}

static void assert_flash_works(struct testbed *bed)
{
    configure_flash(bed, bed->flash);
    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);

    assert_int_equal(values_set(client, 0, OVERFLOW, 0, SIZE), 0);
    testbed_restart(bed);
    for (uint32_t number = 0; number < 100; number++)
        assert_int_equal(value_check(client, number, 0, SIZE), HC_TIER_FLASH);
    testbed_assert_sound(bed);
    hc_close(client);
}

static uint32_t forbidden_call;

static void forbid_call(const struct testbed *bed)
{
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, forbidden_call, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    struct sock_fprog filter = {sizeof(steps) / sizeof(*steps), steps};

    (void)bed;
    child_expect(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    child_expect(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) == 0);
}

static void assert_threads_stand_in(struct testbed *bed, uint32_t call)
{
    forbidden_call = call;
    child_require(forbid_call, bed);
    bed->before_exec = forbid_call;
    assert_flash_works(bed);
    assert_true(probe_flash_says(bed, "io", "threads"));
}

static void threads_stand_in_when_a_ring_cannot_be_made(void **state)
{
    assert_threads_stand_in(*state, SYS_io_uring_setup);
}

static void threads_stand_in_when_a_ring_cannot_be_used(void **state)
{
    assert_threads_stand_in(*state, SYS_io_uring_enter);
}

static void forbid_locked_memory(const struct testbed *bed)
{
    (void)bed;
    prctl(PR_CAPBSET_DROP, CAP_IPC_LOCK); /* or root would be exempt */
    child_limit(RLIMIT_MEMLOCK, 0);
}

static void flash_needs_no_locked_memory(void **state)
{
    struct testbed *bed = *state;

    bed->before_exec = forbid_locked_memory;
    assert_flash_works(bed);
}

static void page_cache_stands_in_when_direct_io_fails_at_first_use(void **state)
{
    struct testbed *bed = *state;

    bed->program = getenv("HCD_TESTING");
    bed->environment[0] = "HCD_TEST_FLASH_FAULT=einval:0";
    assert_flash_works(bed);
    assert_true(probe_flash_says(bed, "direct", "no"));
}

/* The one file system that can be mounted anywhere and has no direct I/O. */
static void mount_ramfs(const struct testbed *bed)
{
    child_unshare(CLONE_NEWNS);
    child_expect(mount("none", "/", NULL, MS_REC | MS_PRIVATE, NULL) == 0);
    child_expect(mount("ramfs", bed->flash, "ramfs", 0, NULL) == 0);
}

static void page_cache_stands_in_when_direct_io_fails_at_open(void **state)
{
    struct testbed *bed = *state;
    char path[128];

    (void)snprintf(path, sizeof(path), "%s/file", bed->flash);
    assert_int_equal(mkdir(bed->flash, 0700), 0);
    child_require(mount_ramfs, bed);
    bed->before_exec = mount_ramfs;
    configure_flash(bed, path);
    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);

    assert_int_equal(values_set(client, 0, OVERFLOW, 0, SIZE), 0);
    assert_int_equal(value_check(client, 0, 0, SIZE), HC_TIER_FLASH);
    assert_true(probe_flash_says(bed, "direct", "no"));
    hc_close(client);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(containers_with_one_pid_and_no_shared_dev_shm_are_told_apart),
        TESTBED_TEST(ttls_mean_the_same_in_another_time_namespace),
        TESTBED_TEST(small_dev_shm_fails_the_start_with_both_sizes),
        TESTBED_TEST(dev_shm_that_fills_later_costs_only_new_clients),
        TESTBED_TEST(threads_stand_in_when_a_ring_cannot_be_made),
        TESTBED_TEST(threads_stand_in_when_a_ring_cannot_be_used),
        TESTBED_TEST(flash_needs_no_locked_memory),
        TESTBED_TEST(page_cache_stands_in_when_direct_io_fails_at_first_use),
        TESTBED_TEST(page_cache_stands_in_when_direct_io_fails_at_open),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
