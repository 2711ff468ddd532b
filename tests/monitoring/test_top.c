#include <poll.h>
#include <pty.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "tests/monitoring/sights.h"

#define REDRAW "\f"

struct terminal {
    pid_t pid;
    int master;
    bool saw_more_than_ascii;
};

static struct terminal run_top(const struct testbed *bed, const char *locale)
{
    const char *program = getenv("HCCTL");
    struct terminal terminal = {0};

    assert_non_null(program);
    terminal.pid = forkpty(&terminal.master, NULL, NULL, &(struct winsize){.ws_row = 24, .ws_col = 80});
    if (terminal.pid == 0 && program) {
        setenv("TERM", "vt100", 1);
        setenv("LC_ALL", locale, 1);
        unsetenv("LINES");
        unsetenv("COLUMNS");
        (void)signal(SIGHUP, SIG_IGN);
        execl(program, "hcctl", "--socket", bed->socket, "top", NULL);
        _exit(127);
    }
    assert_true(terminal.pid > 0);
    return terminal;
}

/* Curses sends only what has changed, so this asks for the whole screen whenever it falls silent. */
static void await_words(struct terminal *terminal, const char *words)
{
    char seen[16384] = "";
    size_t size = 0;

    for (time_t end = time(NULL) + PATIENCE_SECONDS; !strstr(seen, words);) {
        if (time(NULL) > end)
            fail_msg("top never showed '%s'", words);
        if (poll(&(struct pollfd){.fd = terminal->master, .events = POLLIN}, 1, 100) == 0 ||
            size > sizeof(seen) / 2) {
            assert_int_equal(write(terminal->master, REDRAW, 1), 1);
            size = 0;
        }

        ssize_t got = read(terminal->master, seen + size, sizeof(seen) - 1 - size);

        assert_true(got > 0);
        for (; got > 0; got--)
            terminal->saw_more_than_ascii |= (unsigned char)seen[size++] > 127;
        seen[size] = '\0';
    }
}

static void assert_exits(const struct terminal *terminal)
{
    int status;

    assert_int_equal(waitpid(terminal->pid, &status, 0), terminal->pid);
    assert_int_equal(status, 0);
}

static void quit(const struct terminal *terminal)
{
    char rest[4096];

    assert_int_equal(write(terminal->master, "q", 1), 1);
    while (read(terminal->master, rest, sizeof(rest)) > 0)
        continue;
    assert_exits(terminal);
    close(terminal->master);
}

static void it_shows_tiers_and_pools_and_outlasts_a_restart(void **state)
{
    struct testbed *bed = *state;

    start_with_tiers(bed);

    struct terminal terminal = run_top(bed, "C");

    await_words(&terminal, "cold");
    await_words(&terminal, "small");
    await_words(&terminal, "_");
    testbed_stop(bed);
    await_words(&terminal, "waiting for it");
    testbed_start(bed);
    shell(bed, 0, "hcctl pool add later 1M");
    await_words(&terminal, "later");
    assert_false(terminal.saw_more_than_ascii);
    quit(&terminal);
}

static void it_follows_the_size_of_the_terminal(void **state)
{
    struct testbed *bed = *state;

    start_with_tiers(bed);

    struct terminal terminal = run_top(bed, "C.UTF-8");

    await_words(&terminal, "\u2581");
    assert_int_equal(ioctl(terminal.master, TIOCSWINSZ, &(struct winsize){.ws_row = 15, .ws_col = 30}), 0);
    await_words(&terminal, "POOL 1/2");
    assert_int_equal(ioctl(terminal.master, TIOCSWINSZ, &(struct winsize){.ws_row = 50, .ws_col = 200}), 0);
    await_words(&terminal, "ATTACHED");
    quit(&terminal);
}

static void it_ends_when_its_terminal_has_gone(void **state)
{
    testbed_configure(*state, "--memory", "16M");
    testbed_start(*state);

    struct terminal terminal = run_top(*state, "C");
    int status;

    await_words(&terminal, "dram");
    close(terminal.master);
    assert_int_equal(waitpid(terminal.pid, &status, 0), terminal.pid);
    assert_true(WIFEXITED(status));
}

static void without_a_terminal_it_says_so(void **state)
{
    assert_complains(*state, 2, "hcctl top", "needs a terminal");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(it_shows_tiers_and_pools_and_outlasts_a_restart),
        TESTBED_TEST(it_follows_the_size_of_the_terminal),
        TESTBED_TEST(it_ends_when_its_terminal_has_gone),
        TESTBED_TEST(without_a_terminal_it_says_so),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
