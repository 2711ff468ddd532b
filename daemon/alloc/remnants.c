#include "daemon/alloc/remnants.h"

#include <stdlib.h>

#include "daemon/state/chunks.h"
#include "shm/crash_point.h"

struct kept {
    uint64_t offset;
    struct node node;
};

/* The shortest run that holds the first of the chunks, and all those that its pages would cover. */
static struct run_place enclose(const struct store *store, const struct size_class *class, uint32_t origin,
                                const struct kept *kept, const struct kept *end)
{
    struct run_place place = {
        .pages.first = page_of(store, kept->offset / 8), .start = kept->offset, .origin = origin};

    do {
        place.count = (uint32_t)((kept->offset - place.start) / class->chunk_size) + 1;
        place.pages.end =
            pages_for(store, place.start + (uint64_t)place.count * (class->chunk_size + NODE_SIZE));
    } while (++kept < end && page_of(store, kept->offset / 8) < place.pages.end);
    return place;
}

/* Returns the first of the chunks that lies beyond the run. */
static const struct kept *refile(struct store *store, struct run *run, const struct kept *kept,
                                 const struct kept *end)
{
    for (uint32_t rank = 0; rank < run->span.count; rank++) {
        struct chunk chunk = chunk_in_run(run, rank);
        bool stays = kept < end && kept->offset == chunk.ref * 8;
        enum chunk_state state = stays ? kept->node.state : CHUNK_FREE;

        if (stays)
            *chunk.node = kept++->node;
        chunk_enter(store, &chunk, state);
        if (state == CHUNK_LINKED)
            policy_restore(&run->class->policy, &store->bare_context, chunk.id);
    }
    return kept;
}

/* The old run's word hides those of the remnants, so replacing it comes last and commits them all. */
static void keep_remnants(struct store *store, struct size_class *class, uint32_t origin, uint32_t first_page,
                          const struct kept *kept, const struct kept *end)
{
    uint64_t first_word = 0;

    while (kept < end) {
        struct run_place place = enclose(store, class, origin, kept, end);
        uint64_t word = run_record_of(store, class->number, &place);
        struct run *run = run_add(store, class, &place);

        if (!run) {
            store_note_damage(store, "there is no memory to keep track of its pinned chunks");
            return;
        }
        run->is_remnant = true;
        run->pinned_in_scan = store->pins.scan;
        kept = refile(store, run, kept, end);
        if (place.pages.first == first_page)
            first_word = word;
        else
            run_write_record(store, place.pages.first, word);
        crash_point("remnant-recorded");
    }
    run_write_record(store, first_page, first_word);
}

bool remnants_end_run(struct store *store, struct run *run, uint32_t staying)
{
    struct size_class *class = run->class;
    uint32_t origin = run_origin(store, run);
    uint32_t first_page = run->pages.first;
    struct kept *kept = calloc(staying + 1, sizeof(*kept));
    uint32_t count = 0;

    if (!kept)
        return false;
    for (uint32_t rank = 0; rank < run->span.count; rank++) {
        struct chunk chunk = chunk_in_run(run, rank);
        struct node node = *chunk.node;

        if ((node.state == CHUNK_HELD || node.state == CHUNK_LINKED) && count < staying)
            kept[count++] = (struct kept){chunk.ref * 8, node};
        chunk_leave(store, &chunk);
    }
    run_remove(store, run);
    keep_remnants(store, class, origin, first_page, kept, kept + count);
    crash_point("run-ended");
    free(kept);
    return true;
}
