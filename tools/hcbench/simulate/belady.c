/* Belady's rule, over a heap of the cached keys that has the one needed last on top. */
#include "tools/hcbench/simulate/model.h"

#include <errno.h>
#include <stdlib.h>

#define NEVER UINT32_MAX

struct cached {
    uint32_t next_use, key, weight;
};

struct heap {
    struct cached *items; /* from 1 */
    uint32_t *places;     /* by key; 0 while it is absent */
    uint32_t count;
    uint64_t used;
};

static void put(struct heap *heap, uint32_t place, struct cached item)
{
    heap->items[place] = item;
    heap->places[item.key] = place;
}

/* Fills the hole at `place` with `item`, moving it up or down to where it belongs. */
static void settle(struct heap *heap, uint32_t place, struct cached item)
{
    for (; place > 1 && heap->items[place / 2].next_use < item.next_use; place /= 2)
        put(heap, place, heap->items[place / 2]);
    for (uint32_t child = 2 * place; child <= heap->count; place = child, child *= 2) {
        child += child < heap->count && heap->items[child + 1].next_use > heap->items[child].next_use;
        if (heap->items[child].next_use <= item.next_use)
            break;
        put(heap, place, heap->items[child]);
    }
    put(heap, place, item);
}

static void take_out(struct heap *heap, uint32_t place)
{
    struct cached last = heap->items[heap->count--];
    heap->used -= heap->items[place].weight;
    heap->places[heap->items[place].key] = 0;
    if (place <= heap->count)
        settle(heap, place, last);
}

static void store(struct heap *heap, uint64_t capacity, struct cached item)
{
    if (item.weight > capacity)
        return;
    while (heap->used + item.weight > capacity)
        take_out(heap, 1);
    heap->used += item.weight;
    settle(heap, ++heap->count, item);
}

/* A value that is overwritten or removed before its next lookup is never used again. */
static void find_next_uses(const struct recording *recording, uint32_t *next_uses, uint32_t *by_key)
{
    for (size_t i = recording->count; i-- > 0;) {
        const struct recorded_request *request = &recording->requests[i];
        next_uses[i] = by_key[request->key] ? by_key[request->key] : NEVER;
        by_key[request->key] = request->operation == TRACE_GET ? (uint32_t)i : 0;
    }
}

static int64_t replay(const struct model *model, struct heap *heap, const uint32_t *next_uses)
{
    int64_t misses = 0;
    for (size_t i = 0; i < model->recording->count; i++) {
        const struct recorded_request *request = &model->recording->requests[i];
        uint32_t place = heap->places[request->key];
        bool is_get = request->operation == TRACE_GET;
        if (is_get && place) {
            settle(heap, place, (struct cached){next_uses[i], request->key, heap->items[place].weight});
            continue;
        }
        if (place)
            take_out(heap, place);
        misses += is_get;
        if (is_get ? recording_fills(model->recording, request) : request->operation == TRACE_SET)
            store(heap, model->capacity,
                  (struct cached){next_uses[i], request->key, model_weight(model, request)});
    }
    return misses;
}

int64_t belady_misses(const struct model *model)
{
    size_t slots = (size_t)model->recording->keys + 1;
    struct heap heap = {.items = calloc(slots, sizeof *heap.items),
                        .places = calloc(slots, sizeof *heap.places)};
    uint32_t *next_uses = calloc(model->recording->count, sizeof *next_uses);
    uint32_t *by_key = calloc(slots, sizeof *by_key);
    int64_t misses = -ENOMEM;
    if (heap.items && heap.places && next_uses && by_key) {
        find_next_uses(model->recording, next_uses, by_key);
        misses = replay(model, &heap, next_uses);
    }
    free(by_key);
    free(next_uses);
    free(heap.places);
    free(heap.items);
    return misses;
}
