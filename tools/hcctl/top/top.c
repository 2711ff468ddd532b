/* hcctl top: the terminal, the keys and the clock. */
#include <curses.h>
#include <locale.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#include "proto/call.h"
#include "tools/hcctl/commands.h"
#include "tools/hcctl/top/screen.h"

#define INTERVAL_MS 1000
#define FIRST_INTERVAL_MS 250
#define CONTROL_L 12

/* Then every read fails at once, and with SIGHUP ignored nothing else would end the command. */
static bool has_hung_up(void)
{
    struct pollfd input = {.fd = STDIN_FILENO};

    return poll(&input, 1, 0) > 0;
}

/* Returns false once the user has quit. */
static bool show_until(const struct monitor *monitor, int64_t deadline)
{
    do {
        int64_t left_ms = (deadline - proto_now()) / 1000000 + 1;

        screen_draw(monitor);
        timeout(left_ms > 0 ? (int)left_ms : 0);

        int key = getch();

        if (key == 'q' || key == 'Q' || has_hung_up())
            return false;
        if (key == CONTROL_L)
            clearok(stdscr, TRUE);
    } while (proto_now() < deadline);
    return true;
}

static enum status watch(struct monitor *monitor)
{
    (void)setlocale(LC_CTYPE, "");

    SCREEN *screen = newterm(NULL, stdout, stdin);

    if (!screen || !tigetstr("cup")) {
        if (screen)
            endwin();
        return complain(STATUS_FAILED, "top cannot draw on a terminal of type \"%s\"; set TERM",
                        getenv("TERM") ? getenv("TERM") : "");
    }
    cbreak();
    noecho();
    curs_set(0);
    screen_prepare();
    for (int64_t next = proto_deadline(FIRST_INTERVAL_MS); show_until(monitor, next);) {
        next = proto_deadline(INTERVAL_MS);
        monitor_read(monitor, INTERVAL_MS);
    }
    endwin();
    delscreen(screen);
    return STATUS_OK;
}

enum status command_top(struct session *session)
{
    struct proto_message reply;
    struct monitor monitor;

    if (!isatty(STDIN_FILENO) || !isatty(STDOUT_FILENO))
        return complain(STATUS_USAGE, "top needs a terminal; for a script, use hcctl stats --json");

    /* A daemon that is missing from the start is more likely a wrong --socket, so that is an error. */
    enum status status = session_ask(session, "ping", &reply);

    if (status != STATUS_OK)
        return status;
    proto_stream_close(&session->stream);
    monitor_initialise(&monitor, session->socket);
    monitor_read(&monitor, session->timeout_ms);
    status = monitor.now ? watch(&monitor) : complain(STATUS_UNREACHABLE, "the daemon gave no statistics");
    monitor_close(&monitor);
    return status;
}
