#include "tools/hcbench/verify/crew.h"

#include "tools/hcbench/clock.h"
#include "tools/hcbench/verify/client/loop.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define LONGEST_STEP (2 * MILLISECOND)
#define LONGEST_KILL_INTERVAL (12 * MILLISECOND)
#define LONGEST_STOP (512 * MILLISECOND)
#define STOP_SCALES 8

static uint64_t up_to(struct crew *crew, uint64_t limit)
{
    return (uint64_t)(random_unit(&crew->random) * (double)limit);
}

static int start_member(struct crew *crew, unsigned writer)
{
    crew->board->writers[writer].attached = false;
    crew->members[writer].wake_at = 0;
    crew->serial++;
    int result = process_fork(&crew->members[writer].process);
    if (result == 0)
        _exit(client_run(crew->board, writer, crew->serial) ? EXIT_FAILURE : EXIT_SUCCESS);
    return result < 0 ? result : 0;
}

static int report_death(struct crew *crew, int status)
{
    if (WIFSIGNALED(status))
        return board_fail(crew->board, SUPERVISOR, "a client died (%s)", strsignal(WTERMSIG(status)));
    return board_fail(crew->board, SUPERVISOR, "a client exited with status %d", WEXITSTATUS(status));
}

static int tend_member(struct crew *crew, unsigned writer)
{
    struct member *member = &crew->members[writer];
    if (!member->process.id)
        return start_member(crew, writer);
    if (!process_running(&member->process))
        return report_death(crew, member->process.status);
    if (member->wake_at && clock_now() >= member->wake_at) {
        kill(member->process.id, SIGCONT);
        member->wake_at = 0;
    }
    return 0;
}

/*
 * Picks the later of two random writers, so that the first writers' processes live long, and see restarts and
 * whole turnovers.
 */
static unsigned choose_victim(struct crew *crew)
{
    unsigned first = (unsigned)up_to(crew, crew->board->writer_count);
    unsigned second = (unsigned)up_to(crew, crew->board->writer_count);
    return first > second ? first : second;
}

static int kill_one(struct crew *crew)
{
    unsigned writer = choose_victim(crew);
    struct process *process = &crew->members[writer].process;
    bool attached = crew->board->writers[writer].attached;
    if (!attached && up_to(crew, 8) != 0)
        return 0;
    process_kill(process);
    if (!WIFSIGNALED(process->status) || WTERMSIG(process->status) != SIGKILL)
        return report_death(crew, process->status);
    /* Kills in the middle of attaching are worth having, but not worth counting. */
    if (attached)
        board_count(crew->board, SUPERVISOR, TALLY_client_kills);
    crew->next_kill_at = clock_now() + up_to(crew, LONGEST_KILL_INTERVAL);
    return start_member(crew, writer);
}

static void stop_one(struct crew *crew)
{
    unsigned stopped = 0;
    for (unsigned writer = 0; writer < crew->board->writer_count; writer++)
        stopped += crew->members[writer].wake_at != 0;
    unsigned writer = (unsigned)up_to(crew, crew->board->writer_count);
    struct member *member = &crew->members[writer];
    if (stopped * 3 >= crew->board->writer_count || member->wake_at || !crew->board->writers[writer].attached)
        return;
    kill(member->process.id, SIGSTOP);
    member->wake_at = clock_now() + up_to(crew, LONGEST_STOP >> up_to(crew, STOP_SCALES));
    board_count(crew->board, SUPERVISOR, TALLY_client_stops);
}

static int step(struct crew *crew)
{
    for (unsigned writer = 0; writer < crew->board->writer_count; writer++) {
        int error = tend_member(crew, writer);
        if (error)
            return error;
    }
    nanosleep(&(struct timespec){.tv_nsec = (long)up_to(crew, LONGEST_STEP)}, NULL);
    if (process_interrupted())
        return -EINTR;
    if (board_violation(crew->board))
        return -EILSEQ;
    if (crew->stops)
        stop_one(crew);
    return crew->kills && clock_now() >= crew->next_kill_at ? kill_one(crew) : 0;
}

int crew_work(struct crew *crew, uint64_t longest)
{
    uint64_t end = clock_now() + up_to(crew, longest);
    int error;
    do
        error = step(crew);
    while (!error && clock_now() < end);
    return error;
}

void crew_dismiss(struct crew *crew)
{
    for (unsigned writer = 0; writer < MAX_WRITERS; writer++)
        process_kill(&crew->members[writer].process);
}
