#include "tools/hcbench/terminal/signals.h"

#include <signal.h>
#include <stddef.h>
#include <unistd.h>

static volatile sig_atomic_t caught_signal;

static void note_signal(int number)
{
    /* A call may be just about to block, having missed the flag. The alarm breaks that one too. */
    if (!caught_signal)
        alarm(1);
    if (!caught_signal || number != SIGALRM)
        caught_signal = number;
}

static void set_handlers(void (*handler)(int))
{
    static const int numbers[] = {SIGINT, SIGTERM, SIGHUP, SIGALRM};
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++) {
        struct sigaction old;
        sigaction(numbers[i], NULL, &old);
        bool under_nohup = numbers[i] == SIGHUP && old.sa_handler == SIG_IGN;
        if (!under_nohup)
            sigaction(numbers[i], &(struct sigaction){.sa_handler = handler}, NULL);
    }
}

void process_catch_signals(void)
{
    set_handlers(note_signal);
    (void)signal(SIGPIPE, SIG_IGN);
}

bool process_interrupted(void)
{
    return caught_signal != 0;
}

void process_exit_if_interrupted(void)
{
    if (!caught_signal)
        return;
    alarm(0);
    set_handlers(SIG_DFL);
    (void)raise(caught_signal);
}

void process_reset_signals(void)
{
    set_handlers(SIG_DFL);
}
