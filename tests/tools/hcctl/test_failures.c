/* Each exit status, and what hcctl says with it. */
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include "proto/builder.h"
#include "tests/tools/hcctl/shell.h"

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

static void a_usage_error_is_2_and_needs_no_daemon(void **state)
{
    static const char *const cases[][2] = {
        {"hcctl", "Usage: hcctl"},
        {"hcctl stast", "did you mean stats?"},
        {"hcctl delete k", "did you mean del?"},
        {"hcctl pool ad a 1M", "did you mean pool add?"},
        {"hcctl stats --jsn", "did you mean --json?"},
        {"hcctl stats --json=1", "--json takes no value"},
        {"hcctl get k --json", "get does not take --json"},
        {"hcctl get", "too few arguments. Usage: hcctl get KEY"},
        {"hcctl set k two words", "too many arguments"},
        {"hcctl set $(seq 20)", "too many arguments"},
        {"hcctl get ''", "a key is 1 to 255 bytes, and this one is 0"},
        {"hcctl del $(printf %0256d 0)", "this one is 256"},
        {"hcctl set k v --ttl", "--ttl needs a value"},
        {"hcctl set k v --ttl -1", "--ttl: \"-1\" is not a time"},
        {"hcctl set k v --ttl 99999999999", "--ttl is over the limit"},
        {"hcctl -s path ping", "unknown option \"-s\""},
        {"hcctl pool add a big", "\"big\" is not a size"},
        {"hcctl ping --timeout 0", "--timeout must be between"},
        {"hcctl ping --socket ''", "--socket needs a path"},
        {"hcctl \"$(printf 'a\\033\\233\\377')\"", "unknown command \"a\\x1b\\x9b\\xff\""},
    };

    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_complains(*state, 2, cases[i][0], cases[i][1]);
}

static void every_command_gives_3_without_a_daemon(void **state)
{
    static const char *const commands[] = {"ping",          "get k",   "set k v", "del k",  "stats",
                                           "pools",         "clients", "check",   "dump d", "restore",
                                           "pool add a 1M", "upgrade", "stop"};
    struct testbed *bed = *state;
    char script[64];

    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        (void)snprintf(script, sizeof(script), "hcctl %s", commands[i]);
        assert_complains(bed, 3, script, bed->socket);
    }
    assert_string_equal(shell(bed, 0, "ls")->output, "");
}

static void a_daemon_that_does_not_answer_is_3(void **state)
{
    struct testbed *bed = *state;

    testbed_start(bed);
    assert_int_equal(kill(bed->pid, SIGSTOP), 0);
    assert_int_equal(waitpid(bed->pid, NULL, WUNTRACED), bed->pid);
    assert_complains(bed, 3, "hcctl ping --timeout 50ms", "in time");
    assert_complains(bed, 3, "hcctl get k --timeout 50ms", "in time");
}

static void a_refusal_says_why_and_changes_nothing(void **state)
{
    testbed_start(*state);
    shell(*state, 0, "hcctl set k kept; hcctl pool add a 1M");
    assert_complains(*state, 4, "hcctl set k v --pool absent", "there is no pool \"absent\"");
    assert_complains(*state, 4, "hcctl set k </dev/zero", "over this cache's limit");
    assert_complains(*state, 4, "hcctl set k <.", "cannot read the value");
    assert_complains(*state, 4, "hcctl pool add a 1M", "already");
    assert_complains(*state, 4, "hcctl pool add b 1T", "pool");
    assert_complains(*state, 2, "hcctl pool add 'b c' 1M", "name");
    assert_complains(*state, 2, "hcctl pool add b 1M --policy best", "policy: \"best\" is not one of");
    assert_prints(*state, "hcctl get k", "kept");
    testbed_assert_sound(*state);
}

static void output_that_cannot_be_written_is_4(void **state)
{
    testbed_start(*state);
    assert_complains(*state, 4, "hcctl set k v; hcctl get k >/dev/full", "No space left");
    assert_complains(*state, 4, "hcctl dump >/dev/full", "No space left");
    assert_complains(*state, 4, "hcctl dump absent/saved", "cannot write absent/saved");
}

static void a_bad_dump_is_4_and_restores_nothing(void **state)
{
    testbed_start(*state);
    shell(*state, 0,
          "hcctl set k old; hcctl dump saved; hcctl set k new; truncate -s -1 saved; echo text >notes");
    assert_complains(*state, 4, "hcctl restore saved", "cut short");
    assert_complains(*state, 4, "hcctl restore notes", "not an hcd dump");
    assert_complains(*state, 4, "hcctl restore absent", "cannot read absent");
    assert_prints(*state, "hcctl get k", "new");
}

/* In the daemon's place, a process that sends the bytes to its first caller, and exits when that hangs up. */
static void mock_daemon(struct testbed *bed, const void *bytes, size_t size)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    int listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    char request[256];

    memcpy(address.sun_path, bed->socket, sizeof(bed->socket));
    assert_true(listener >= 0 && bind(listener, (struct sockaddr *)&address, sizeof(address)) == 0 &&
                listen(listener, 1) == 0);
    bed->pid = fork();
    if (bed->pid == 0) {
        int caller = accept(listener, NULL, NULL);
        bool sent = caller >= 0 && write(caller, bytes, size) == (ssize_t)size;

        while (sent && read(caller, request, sizeof(request)) > 0)
            continue;
        _exit(!sent);
    }
    close(listener);
}

static void a_failed_check_is_1(void **state)
{
    struct proto_builder reply = {0};

    proto_begin_reply(&reply, 1);
    proto_put_bool(&reply, "sound", false);
    proto_begin_array(&reply, "problems");
    proto_put_string(&reply, NULL, "a \x1b link");
    proto_end(&reply);
    assert_int_equal(proto_finish(&reply), 0);
    mock_daemon(*state, reply.data, reply.size);
    proto_builder_free(&reply);
    assert_non_null(strstr(shell(*state, 1, "hcctl check")->output, "a \\x1b link"));
    assert_int_equal(testbed_signal_and_wait(*state, 0), 0);
}

static void another_kind_of_server_is_4(void **state)
{
    mock_daemon(*state, "ERROR\r\n", 7);
    assert_complains(*state, 4, "hcctl stats", "is not hcd");
    assert_int_equal(testbed_signal_and_wait(*state, 0), 0);
}

/* Runs the script as an ordinary user of a host with an empty /run and /dev/shm, and no $HCD_SOCKET. */
#define AS_A_USER(script)                                                                     \
    "unset HCD_SOCKET; export XDG_RUNTIME_DIR=$PWD; unshare --map-root-user --mount sh -ec '" \
    "mount -t tmpfs none /run; mount -t tmpfs none /dev/shm; "                                \
    "exec unshare --map-user=61001 --map-group=61001 sh -ec \"$0\"' '" script "'"

static void require_namespaces(const struct testbed *bed)
{
    if (strcmp(shell(bed, 0, AS_A_USER("id -u") " || true")->output, "61001\n") != 0)
        skip();
}

/* The pause lets hcctl look before there is a socket. */
static void a_wait_finds_the_users_daemon_when_it_starts(void **state)
{
    require_namespaces(*state);
    assert_prints(*state,
                  AS_A_USER("(sleep 0.3; exec \"$HCD\" --memory 4M --state-dir \"$PWD/state\" 2>log) & "
                            "trap \"kill $!; wait\" EXIT; \"$HCCTL\" ping --wait --timeout 30s"),
                  "serves \"default\"");
}

static void a_name_of_another_users_is_refused_with_advice(void **state)
{
    require_namespaces(*state);
    assert_prints(*state,
                  AS_A_USER("(umask 777; : >/dev/shm/hcd.default.lock); "
                            "! \"$HCD\" --memory 4M --state-dir \"$PWD/state\" 2>&1"),
                  "Give another --name");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(a_usage_error_is_2_and_needs_no_daemon),
        TESTBED_TEST(every_command_gives_3_without_a_daemon),
        TESTBED_TEST(a_daemon_that_does_not_answer_is_3),
        TESTBED_TEST(a_refusal_says_why_and_changes_nothing),
        TESTBED_TEST(output_that_cannot_be_written_is_4),
        TESTBED_TEST(a_bad_dump_is_4_and_restores_nothing),
        TESTBED_TEST(a_failed_check_is_1),
        TESTBED_TEST(another_kind_of_server_is_4),
        TESTBED_TEST(a_wait_finds_the_users_daemon_when_it_starts),
        TESTBED_TEST(a_name_of_another_users_is_refused_with_advice),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
