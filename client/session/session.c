#include "client/session/session.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>

#define RETIRED_ID UINT64_MAX

/* `at` NULL: anywhere. */
static void *map_shared(void *at, int descriptor, size_t size, int protection)
{
    struct stat status;

    if (fstat(descriptor, &status) < 0)
        return NULL;
    if ((size_t)status.st_size < size) {
        errno = EBADMSG;
        return NULL;
    }

    void *memory = mmap(at, size, protection, MAP_SHARED | (at ? MAP_FIXED : 0), descriptor, 0);

    if (memory == MAP_FAILED)
        return NULL;
    /*
     * The mapping of the segment keeps its lock, which tells the daemon that this process lives. So a child
     * must not inherit it.
     */
    madvise(memory, size, MADV_DONTFORK);
    return memory;
}

void session_destroy(struct session *session)
{
    for (struct filter_view *view = session->filter, *older; view; view = older) {
        older = view->older;
        flash_filter_unmap(&view->filter);
        free(view);
    }
    arena_unmap(&session->arena);
    if (session->beacon)
        munmap((void *)session->beacon, sizeof(*session->beacon));
    if (session->segment)
        munmap(session->segment, sizeof(*session->segment));
    munmap(session, sizeof(*session));
}

static int map_files(struct session *session, const struct session_files *files)
{
    if (madvise(session, sizeof(*session), MADV_WIPEONFORK) < 0)
        return -errno;
    session->beacon = map_shared(NULL, files->beacon, sizeof(*session->beacon), PROT_READ);
    if (!session->beacon)
        return -errno;
    session->segment = map_shared(NULL, files->segment, sizeof(*session->segment), PROT_READ | PROT_WRITE);
    if (!session->segment)
        return -errno;
    return arena_map(&session->arena, files->arena, session->writable);
}

int session_create(const struct session_files *files, bool writable, struct session **out)
{
    struct session *session =
        mmap(NULL, sizeof(*session), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    if (session == MAP_FAILED)
        return -errno;
    session->writable = writable;

    int error = map_files(session, files);

    if (error < 0) {
        session_destroy(session);
        return error;
    }
    session->quick_ref_limit =
        (session->arena.geometry.size - item_total_size(MAX_KEY_SIZE, QUICK_VALUE_LIMIT)) / 8;
    atomic_init(&session->live_id, session->arena.id);
    *out = session;
    return 0;
}

int session_adopt_beacon(struct session *session, int descriptor)
{
    return map_shared((void *)session->beacon, descriptor, sizeof(*session->beacon), PROT_READ) ? 0 : -errno;
}

int session_adopt_filter(struct session *session, int descriptor)
{
    struct filter_view *current = atomic_load(&session->filter);

    if (current && current->filter.header.id == atomic_load(&session->arena.header->filter_id))
        return 0;

    struct filter_view *view = malloc(sizeof(*view));
    int error = view ? flash_filter_map(&view->filter, descriptor) : -ENOMEM;

    if (error < 0) {
        free(view);
        return error;
    }
    view->older = current;
    atomic_store(&session->filter, view);
    return 0;
}

bool session_flash_may_hold(const struct session *session, uint64_t hash)
{
    uint64_t id = atomic_load(&session->arena.header->filter_id);

    if (id == 0)
        return false;

    const struct filter_view *view = atomic_load(&session->filter);

    /* Asking the daemon is also what fetches a newer filter. */
    return !view || view->filter.header.id != id || flash_filter_may_contain(&view->filter, hash);
}

void session_retire(struct session *session)
{
    atomic_store(&session->live_id, RETIRED_ID);
}

static void note_pin(void *context, unsigned pin, uint64_t word)
{
    (void)pin;
    (void)word;
    *(bool *)context = true;
}

static void blank(void *memory, size_t size)
{
    /* If this fails the old mapping stays, which only keeps memory alive for longer. */
    (void)!mmap(memory, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED,
                -1, 0);
    /* A new mapping has lost the old one's advice, and one late write would put all of it in a core dump. */
    madvise(memory, size, MADV_DONTFORK);
    madvise(memory, size, MADV_DONTDUMP);
}

void session_blank_if_unused(struct session *session)
{
    bool pinned = false;

    if (session->blank)
        return;
    segment_visit_pins(session->segment, note_pin, &pinned);
    if (pinned)
        return;
    blank(session->arena.base, session->arena.geometry.size);
    blank(session->segment, sizeof(*session->segment));
    session->blank = true;
}
