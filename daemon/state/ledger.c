#include "daemon/state/ledger.h"

#include <errno.h>

#define LEDGER_MAGIC UINT64_C(0x726764656c646368) /* "hcdledgr" */
#define LEDGER_PART "daemon"
#define PAGE_ROUNDING 4096
#define MEMORY_PER_HISTORY_BLOCK 4096 /* a 128th of the slabs' size: a ghost for each 512 bytes */

struct ledger_offsets {
    size_t clients;
    size_t pools;
    size_t classes;
    size_t slabs;
    size_t history;
    size_t end;
};

static struct ledger_offsets place(uint64_t max_clients, const struct arena_geometry *geometry)
{
    uint32_t pool_count = geometry->pool_count;
    uint64_t blocks = ((uint64_t)geometry->slab_count << geometry->slab_shift) / MEMORY_PER_HISTORY_BLOCK;
    struct ledger_offsets offsets = {.clients = sizeof(struct ledger)};

    offsets.pools = offsets.clients + max_clients * sizeof(struct client_record);
    offsets.classes = offsets.pools + pool_count * sizeof(struct pool);
    offsets.slabs = offsets.classes + (size_t)pool_count * MAX_CLASSES * sizeof(struct size_class);
    offsets.history = (offsets.slabs + geometry->slab_count * sizeof(struct slab) + CACHE_LINE - 1) /
                      CACHE_LINE * CACHE_LINE;
    offsets.end = offsets.history + blocks * sizeof(struct history_block);
    return offsets;
}

uint64_t ledger_size_bound(const struct arena_request *request, uint32_t max_clients)
{
    struct arena_geometry geometry;

    if (arena_plan(request, &geometry) < 0)
        geometry = (struct arena_geometry){.pool_count = arena_pool_limit(request->memory)};
    return place(max_clients, &geometry).end + PAGE_ROUNDING;
}

static uint64_t identity_checksum(const struct ledger_identity *identity)
{
    return XXH3_64bits(identity, offsetof(struct ledger_identity, checksum));
}

static void locate_tables(struct ledger_view *view, const struct ledger_offsets *offsets)
{
    char *base = view->mapping.base;

    view->header = view->mapping.base;
    view->clients = (struct client_record *)(base + offsets->clients);
    view->pools = (struct pool *)(base + offsets->pools);
    view->classes = (struct size_class *)(base + offsets->classes);
    view->slabs = (struct slab *)(base + offsets->slabs);
    view->history.blocks = (struct history_block *)(base + offsets->history);
    view->history.count = (uint32_t)((offsets->end - offsets->history) / sizeof(struct history_block));
}

int ledger_create(const char *instance, const struct arena *arena, struct ledger_identity identity,
                  struct ledger_view *out)
{
    const struct arena_geometry *geometry = &arena->geometry;
    struct ledger_offsets offsets = place(identity.max_clients, geometry);
    int error = mapping_create(instance, LEDGER_PART, offsets.end, &out->mapping);

    if (error < 0)
        return error;
    locate_tables(out, &offsets);
    for (uint32_t i = 0; i < geometry->slab_count; i++)
        atomic_init(&out->slabs[i].class_number, NO_CLASS);
    out->header->free_slabs = geometry->slab_count;
    identity.magic = LEDGER_MAGIC;
    identity.version = LEDGER_VERSION;
    identity.arena_id = arena->id;
    identity.checksum = identity_checksum(&identity);
    out->header->identity = identity;
    return 0;
}

static int check_and_locate(const struct arena *arena, struct ledger_view *view)
{
    const struct ledger_identity *identity = view->mapping.base;

    if (view->mapping.size < sizeof(*identity) || identity->magic != LEDGER_MAGIC)
        return -EBADMSG;
    if (identity->version != LEDGER_VERSION)
        return -EPROTONOSUPPORT;
    if (identity->checksum != identity_checksum(identity) || identity->arena_id != arena->id ||
        identity->max_clients > UINT32_MAX)
        return -EBADMSG;

    struct ledger_offsets offsets = place(identity->max_clients, &arena->geometry);

    if (offsets.end != view->mapping.size)
        return -EBADMSG;
    locate_tables(view, &offsets);
    return 0;
}

int ledger_open(const char *instance, const struct arena *arena, struct ledger_view *out)
{
    int error = mapping_open(instance, LEDGER_PART, &out->mapping);

    if (error == 0)
        error = check_and_locate(arena, out);
    if (error < 0)
        ledger_close(out);
    return error;
}

void ledger_close(struct ledger_view *view)
{
    mapping_close(&view->mapping);
    *view = (struct ledger_view){0};
}

static uint64_t contents_checksum(const struct ledger_view *view)
{
    const char *start = (const char *)&view->header->stamps;

    return XXH3_64bits(start, (size_t)((const char *)view->history.blocks - start)) | 1;
}

void ledger_set_clean(struct ledger_view *view)
{
    atomic_store(&view->header->clean_checksum, contents_checksum(view));
}

bool ledger_set_dirty(struct ledger_view *view)
{
    uint64_t checksum = atomic_exchange(&view->header->clean_checksum, 0);

    return checksum != 0 && checksum == contents_checksum(view);
}
