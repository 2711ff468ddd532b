#include "tests/client/children.h"

#include <dirent.h>
#include <stdio.h>
#include <sys/prctl.h>

void requirement_failed(const char *condition, const char *file, int line)
{
    (void)fprintf(stderr, "%s:%d: in process %d, not true: %s\n", file, line, getpid(), condition);
    _exit(1);
}

pid_t child_fork(void)
{
    static const int faults[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGSYS};
    pid_t child = fork();

    require(child >= 0);
    if (child > 0)
        return child;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    for (size_t i = 0; i < sizeof(faults) / sizeof(*faults); i++)
        (void)signal(faults[i], SIG_DFL);
    return 0;
}

int child_wait(pid_t child)
{
    int status = 0;

    require(waitpid(child, &status, WUNTRACED) == child);
    return status;
}

void child_assert_succeeds(pid_t child)
{
    assert_int_equal(child_wait(child), 0);
}

void child_assert_stops(pid_t child)
{
    int status = child_wait(child);

    assert_true(WIFSTOPPED(status));
}

void child_kill(pid_t child)
{
    assert_int_equal(kill(child, SIGKILL), 0);
    assert_int_equal(child_wait(child), SIGKILL);
}

void daemon_pause(const struct testbed *bed)
{
    assert_int_equal(kill(bed->pid, SIGSTOP), 0);
    child_assert_stops(bed->pid);
}

void daemon_resume(const struct testbed *bed)
{
    assert_int_equal(kill(bed->pid, SIGCONT), 0);
}

void daemon_replace_arena(struct testbed *bed)
{
    testbed_stop(bed);
    testbed_unlink_memory(bed, NULL);
    testbed_start(bed);
}

bool mapping_has_flag(const void *address, const char *flag)
{
    FILE *maps = fopen("/proc/self/smaps", "re");
    bool inside = false;
    bool found = false;
    char line[512];

    require(maps);
    while (fgets(line, sizeof(line), maps)) {
        char *rest;
        uintptr_t start = strtoull(line, &rest, 16);

        if (*rest == '-')
            inside = (uintptr_t)address >= start && (uintptr_t)address < strtoull(rest + 1, NULL, 16);
        else if (inside && strncmp(line, "VmFlags:", 8) == 0)
            found = strstr(line + 8, flag) != NULL;
    }
    (void)fclose(maps);
    return found;
}

unsigned mappings_of_daemon(const struct testbed *bed)
{
    FILE *maps = fopen("/proc/self/maps", "re");
    unsigned count = 0;
    char line[512];

    require(maps);
    while (fgets(line, sizeof(line), maps))
        count += strstr(line, bed->name) != NULL;
    (void)fclose(maps);
    return count;
}

unsigned open_descriptors(void)
{
    DIR *folder = opendir("/proc/self/fd");
    unsigned count = 0;

    require(folder);
    while (readdir(folder))
        count++;
    closedir(folder);
    return count;
}

hc_handle *handle_find(hc_client *client, uint32_t number)
{
    hc_handle *handle = NULL;

    require(hc_find(client, numbered_key(number).text, NUMBERED_KEY_SIZE, &handle) == 0);
    return handle;
}

hc_handle *handle_allocate(hc_client *client, uint32_t number, uint32_t generation, size_t size)
{
    struct numbered_key key = numbered_key(number);
    hc_handle *handle = NULL;

    require(hc_allocate(client, HC_DEFAULT_POOL, key.text, NUMBERED_KEY_SIZE, size, 0, &handle) == 0);
    value_fill(hc_handle_data_mut(handle), size, number, generation);
    return handle;
}

bool handle_holds(hc_handle *handle, uint32_t number, uint32_t generation, size_t size)
{
    return hc_handle_size(handle) == size && value_is(hc_handle_data(handle), size, number, generation);
}

uint32_t random_below(uint64_t *state, uint32_t limit)
{
    uint64_t mixed = *state += UINT64_C(0x9e3779b97f4a7c15);

    mixed = (mixed ^ mixed >> 32) * UINT64_C(0xd6e8feb86659fd93);
    mixed = (mixed ^ mixed >> 32) * UINT64_C(0xd6e8feb86659fd93);
    return (uint32_t)((mixed >> 32) * limit >> 32);
}
