/* The ways in which the daemon is taken away from its clients. */
#include "tools/hcbench/clock.h"
#include "tools/hcbench/verify/trial.h"

#include <errno.h>

#define LONGEST_ABSENCE (30 * MILLISECOND)
#define LONGEST_START (16 * MILLISECOND)

static int start_again(struct trial *trial)
{
    int error = daemon_spawn(trial->daemon);
    return error ? error : daemon_await(trial->daemon);
}

static int kill_daemon(struct trial *trial)
{
    int error = daemon_kill(trial->daemon);
    if (error)
        return error;
    board_count(trial->board, SUPERVISOR, TALLY_daemon_kills);
    return crew_work(&trial->crew, LONGEST_ABSENCE);
}

static int kill_while_starting(struct trial *trial)
{
    int error = daemon_spawn(trial->daemon);
    if (error)
        return error;
    nanosleep(&(struct timespec){.tv_nsec = (long)(random_next(&trial->random) % LONGEST_START)}, NULL);
    board_count(trial->board, SUPERVISOR, TALLY_recovery_kills);
    return kill_daemon(trial);
}

int fault_kill_daemon(struct trial *trial)
{
    int error = kill_daemon(trial);
    while (!error && random_next(&trial->random) % 3 == 0)
        error = kill_while_starting(trial);
    return error ? error : start_again(trial);
}

static int stop_daemon(struct trial *trial)
{
    int error = daemon_terminate(trial->daemon);
    return error ? error : crew_work(&trial->crew, LONGEST_ABSENCE);
}

int fault_restart(struct trial *trial)
{
    board_count(trial->board, SUPERVISOR, TALLY_restarts);
    int error = stop_daemon(trial);
    return error ? error : start_again(trial);
}

int fault_upgrade(struct trial *trial)
{
    board_count(trial->board, SUPERVISOR, TALLY_upgrades);
    return daemon_upgrade(trial->daemon);
}

/* The clients outlive the daemon for a moment, as they may when a host shuts down. Only flash is kept. */
int fault_reboot(struct trial *trial)
{
    struct board *board = trial->board;
    board_count(board, SUPERVISOR, TALLY_reboots);
    board->rebooting = true;
    int error = stop_daemon(trial);
    if (error)
        return error;
    crew_dismiss(&trial->crew);
    daemon_lose_memory(trial->daemon);
    for (unsigned key = 0; key < ELECTION_KEYS; key++)
        board->elected_at[key] = 0;
    board->increments_begun = board->increments_made = board->highest_sum = 0;
    board->boot++;
    board->rebooting = false;
    trial->attachments = 0;
    return start_again(trial);
}

int fault_change_pools(struct trial *trial)
{
    uint64_t size = trial->pool_size + random_next(&trial->random) % trial->pool_size;
    if (!trial->has_passing_pool) {
        /* A handle on an item of the last one keeps its place taken. */
        int error = trial_change_pool(trial, "pool-add", PASSING_POOL, size);
        trial->has_passing_pool = !error;
        return error == -ENOSPC ? 0 : error;
    }
    switch (random_next(&trial->random) % 3) {
    case 0:
        return trial_change_pool(trial, "pool-set", COMPACT_POOL, size);
    case 1:
        return trial_change_pool(trial, "pool-set", PASSING_POOL, size);
    default:
        trial->has_passing_pool = false;
        return trial_change_pool(trial, "pool-delete", PASSING_POOL, 0);
    }
}
