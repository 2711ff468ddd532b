/* Copies that the owner asks for, done as chores. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "navy/driver/driver.h"

#ifdef HCD_TESTING
#include <fcntl.h>
#include <unistd.h>

/* If the variable names a FIFO, waits until a test has opened and closed it. */
static void pass_gate(void)
{
    const char *path = getenv("HCD_TEST_FLASH_GATE");
    int gate = path ? open(path, O_RDONLY | O_CLOEXEC) : -1;

    if (gate < 0)
        return;
    while (read(gate, &(char){0}, 1) > 0) {
    }
    close(gate);
}
#else
static void pass_gate(void)
{
}
#endif

struct copy {
    struct chore chore; /* first */
    LIST_ENTRY(copy) in_list;
    void *to;
    const void *from;
    navy_copied_callback *copied;
    void *context;
};

static void copy_bytes(struct chore *chore)
{
    const struct copy *copy = (struct copy *)chore;

    pass_gate();
    memcpy(copy->to, copy->from, chore->size);
}

static void finish(struct chore *chore)
{
    struct copy *copy = (struct copy *)chore;

    LIST_REMOVE(copy, in_list);
    copy->copied(copy->context);
    free(copy);
}

int navy_copy(struct navy *navy, void *to, const void *from, size_t size, navy_copied_callback *copied,
              void *context)
{
    struct copy *copy = malloc(sizeof(*copy));

    if (!copy)
        return -ENOMEM;
    *copy = (struct copy){.chore = {.run = copy_bytes, .done = finish, .size = size},
                          .to = to,
                          .from = from,
                          .copied = copied,
                          .context = context};
    LIST_INSERT_HEAD(&navy->copies, copy, in_list);
    chores_add(&navy->chores, &copy->chore);
    return 0;
}

void navy_forget_copies(struct navy *navy)
{
    for (struct copy *copy = LIST_FIRST(&navy->copies), *next; copy; copy = next) {
        next = LIST_NEXT(copy, in_list);
        free(copy);
    }
    LIST_INIT(&navy->copies);
}
