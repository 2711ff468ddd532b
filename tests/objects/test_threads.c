/* The object cache among threads. */
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "tests/objects/things.h"

#define MAX_THREADS 80 /* more than there are ranges of holds */
#define MAILBOXES 16

struct crowd {
    struct census census;
    hc_objects *cache;
    unsigned steps;
    _Atomic unsigned next_member;
    _Atomic uint32_t published;
    hc_object *_Atomic mailboxes[MAILBOXES];
    pthread_barrier_t barrier;
};

static void run(struct crowd *crowd, unsigned count, void *(*body)(void *))
{
    pthread_t threads[MAX_THREADS];

    require(pthread_barrier_init(&crowd->barrier, NULL, count) == 0);
    for (unsigned i = 0; i < count; i++)
        require(pthread_create(&threads[i], NULL, body, crowd) == 0);
    for (unsigned i = 0; i < count; i++)
        require(pthread_join(threads[i], NULL) == 0);
    pthread_barrier_destroy(&crowd->barrier);
}

/* Some handles are left for another thread to release. */
static void use(struct crowd *crowd, uint32_t number, uint64_t *seed)
{
    hc_object *handle = thing_find(crowd->cache, number);

    if (handle && random_below(seed, 8) == 0)
        require(hc_object_resize(handle, random_below(seed, 300)) == 0);
    if (random_below(seed, 8) == 0) {
        hc_object *left =
            atomic_exchange(&crowd->mailboxes[random_below(seed, MAILBOXES)], hc_object_ref(handle));

        thing_generation(left);
        hc_object_release(left);
    }
    thing_generation(handle);
    hc_object_release(handle);
}

static void *churn(void *context)
{
    struct crowd *crowd = context;
    uint64_t seed = atomic_fetch_add(&crowd->next_member, 1) + 1;

    pthread_barrier_wait(&crowd->barrier);
    for (uint32_t step = 1; step <= crowd->steps; step++) {
        uint32_t number = random_below(&seed, step % 2 ? 3 : 100);
        uint32_t choice = random_below(&seed, 10);

        if (choice < 3)
            require(thing_put(crowd->cache, &crowd->census, number, step, 50) == 0);
        else if (choice == 3)
            require(thing_remove(crowd->cache, number) == 0);
        else
            use(crowd, number, &seed);
    }
    return NULL;
}

static void churn_and_count(unsigned threads, unsigned steps)
{
    struct crowd crowd = {.steps = steps};

    crowd.cache =
        things_open(&crowd.census, (hc_objects_options){.max_entries = 40, .max_bytes = 2500, .shards = 4});
    run(&crowd, threads, churn);
    for (unsigned i = 0; i < MAILBOXES; i++)
        hc_object_release(crowd.mailboxes[i]);

    hc_objects_stats stats = things_stats(crowd.cache);

    require(stats.entries <= 40 && stats.bytes <= 2500 && stats.evictions > 0);
    /* Nothing is waiting for the close to destroy it. */
    require(crowd.census.made - crowd.census.destroyed == stats.entries);
    things_close(crowd.cache, &crowd.census);
}

static void every_object_is_destroyed_once_and_promptly(void **state)
{
    (void)state;
    churn_and_count(4, 100000);
    churn_and_count(MAX_THREADS, 2000);
}

static void *read_or_replace(void *context)
{
    struct crowd *crowd = context;

    if (atomic_fetch_add(&crowd->next_member, 1) == 0) {
        for (uint32_t generation = 2; generation <= crowd->steps; generation++) {
            require(thing_put(crowd->cache, &crowd->census, 0, generation, 1) == 0);
            atomic_store(&crowd->published, generation);
        }
    }
    for (uint32_t published = 0; published < crowd->steps;) {
        published = atomic_load(&crowd->published);
        require(thing_look(crowd->cache, 0) >= published);
    }
    return NULL;
}

static void replaced_key_never_misses_or_goes_back(void **state)
{
    struct crowd crowd = {.steps = 30000, .published = 1};

    (void)state;
    crowd.cache = things_open(&crowd.census, (hc_objects_options){.max_entries = 1});
    assert_int_equal(thing_put(crowd.cache, &crowd.census, 0, 1, 1), 0);
    run(&crowd, 3, read_or_replace);
    assert_int_equal(crowd.census.made - crowd.census.destroyed, 1);
    things_close(crowd.cache, &crowd.census);
}

static void *look_together(void *context)
{
    struct crowd *crowd = context;

    for (uint32_t number = 0; number < crowd->steps; number++) {
        pthread_barrier_wait(&crowd->barrier);
        require(thing_look(crowd->cache, number) == 16);
    }
    return NULL;
}

static void threads_that_miss_together_decode_once(void **state)
{
    struct crowd crowd = {.steps = 30};

    testbed_start(*state);

    hc_client *client = testbed_client(*state, 0);

    for (uint32_t number = 0; number < crowd.steps; number++) {
        struct thing thing = {number, 16, 0};

        assert_int_equal(
            hc_set(client, 0, numbered_key(number).text, NUMBERED_KEY_SIZE, &thing, sizeof(thing), 0), 0);
    }
    crowd.cache = things_open(&crowd.census, (hc_objects_options){.max_entries = 100, .client = client});
    run(&crowd, 8, look_together);
    assert_int_equal(crowd.census.made, crowd.steps);
    things_close(crowd.cache, &crowd.census);
    hc_close(client);
}

static bool forbid_membarrier(void)
{
    struct sock_filter filter[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_membarrier, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | ENOSYS),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    struct sock_fprog program = {sizeof(filter) / sizeof(filter[0]), filter};

    return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
           prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) == 0;
}

static void same_holds_without_membarrier(void **state)
{
    enum {
        EXIT_UNSUPPORTED = 77
    };
    pid_t child = child_fork();

    (void)state;
    if (child == 0) {
        if (!forbid_membarrier())
            _exit(EXIT_UNSUPPORTED);
        churn_and_count(4, 30000);
        _exit(0);
    }

    int status = child_wait(child);

    if (WIFEXITED(status) && WEXITSTATUS(status) == EXIT_UNSUPPORTED)
        skip();
    assert_int_equal(status, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(same_holds_without_membarrier),
        cmocka_unit_test(every_object_is_destroyed_once_and_promptly),
        cmocka_unit_test(replaced_key_never_misses_or_goes_back),
        TESTBED_TEST(threads_that_miss_together_decode_once),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
