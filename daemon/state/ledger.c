#include "daemon/state/ledger.h"

#include <errno.h>
#include <sys/mman.h>

#include "shm/crash_point.h"

#define LEDGER_MAGIC UINT64_C(0x726764656c646368) /* "hcdledgr" */
#define LEDGER_PART "daemon"
#define PAGE_ROUNDING 4096
#define NEW_LEDGER_PART "daemon-new"

/*
 * What the ledger may take, whatever its structures need; the history gets what they leave. The arena gets
 * the rest of the memory, so changing these would change its geometry, and an upgrade would have to replace
 * it.
 */
#define BUDGET_FOR_HEADER 912
#define BUDGET_PER_POOL 27688
#define BUDGET_PER_SLAB 16
#define SLAB_BYTES_PER_BUDGET_BYTE 128

struct ledger_offsets {
    size_t clients;
    size_t pools;
    size_t classes;
    size_t slabs;
    size_t pages;
    size_t history;
    size_t end;
};

static size_t round_to_line(size_t size)
{
    return (size + CACHE_LINE - 1) / CACHE_LINE * CACHE_LINE;
}

static struct ledger_offsets place(uint64_t max_clients, const struct arena_geometry *geometry)
{
    size_t pool_count = geometry->pool_count;
    size_t slab_bytes = (size_t)geometry->slab_count << geometry->slab_shift;
    size_t clients_size = max_clients * sizeof(struct client_record);
    struct ledger_offsets offsets = {.clients = sizeof(struct ledger)};

    offsets.pools = offsets.clients + clients_size;
    offsets.classes = offsets.pools + pool_count * sizeof(struct pool);
    offsets.slabs = offsets.classes + pool_count * MAX_CLASSES * sizeof(struct size_class);
    offsets.pages = offsets.slabs + geometry->slab_count * sizeof(struct slab);
    offsets.history =
        round_to_line(offsets.pages + (slab_bytes >> page_shift_of(geometry)) * sizeof(page_record));
    offsets.end = round_to_line(BUDGET_FOR_HEADER + clients_size + pool_count * BUDGET_PER_POOL +
                                (size_t)geometry->slab_count * BUDGET_PER_SLAB) +
                  slab_bytes / SLAB_BYTES_PER_BUDGET_BYTE;
    return offsets;
}
static_assert(sizeof(struct ledger) <= BUDGET_FOR_HEADER && sizeof(struct slab) <= BUDGET_PER_SLAB &&
                  sizeof(struct pool) + MAX_CLASSES * sizeof(struct size_class) <= BUDGET_PER_POOL,
              "the tables fit their budget");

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
    view->pages = (page_record *)(base + offsets->pages);
    view->history.blocks = (struct history_block *)(base + offsets->history);
    view->history.count = (uint32_t)((offsets->end - offsets->history) / sizeof(struct history_block));
}

int ledger_create(const char *instance, const struct arena *arena, struct ledger_identity identity,
                  struct ledger_view *out)
{
    const struct arena_geometry *geometry = &arena->geometry;
    struct ledger_offsets offsets = place(identity.max_clients, geometry);
    int error = instance ? mapping_create(instance, LEDGER_PART, offsets.end, &out->mapping)
                         : mapping_create_private(offsets.end, &out->mapping);

    if (error < 0)
        return error;
    locate_tables(out, &offsets);
    identity.magic = LEDGER_MAGIC;
    identity.version = LEDGER_VERSION;
    identity.arena_id = arena->id;
    identity.checksum = identity_checksum(&identity);
    out->header->identity = identity;
    return 0;
}

int ledger_map(const char *instance, const struct arena *arena, struct mapping *out)
{
    int error = mapping_open(instance, LEDGER_PART, out);

    if (error < 0)
        return error;

    const struct ledger_identity *identity = out->base;
    bool is_ledger = out->size >= sizeof(*identity) && identity->magic == LEDGER_MAGIC;

    /* A later version may have another identity. */
    if (is_ledger && !ledger_version_is_known(identity->version))
        error = -EPROTONOSUPPORT;
    else if (!is_ledger || identity->checksum != identity_checksum(identity) ||
             identity->arena_id != arena->id || identity->max_clients > UINT32_MAX)
        error = -EBADMSG;
    if (error < 0)
        mapping_close(out);
    return error;
}

int ledger_view_of(const struct mapping *mapping, const struct arena *arena, struct ledger_view *out)
{
    const struct ledger_identity *identity = mapping->base;
    struct ledger_offsets offsets = place(identity->max_clients, &arena->geometry);

    if (offsets.end != mapping->size)
        return -EBADMSG;
    *out = (struct ledger_view){.mapping = *mapping};
    locate_tables(out, &offsets);
    return 0;
}

int ledger_install(const char *instance, struct ledger_view *view)
{
    struct mapping shared;
    int error = mapping_create(instance, NEW_LEDGER_PART, view->mapping.size, &shared);

    if (error < 0)
        return error;
    memcpy(shared.base, view->mapping.base, (size_t)((char *)view->history.blocks - (char *)view->header));
    atomic_store(&((struct ledger *)shared.base)->clean_checksum, 0);
    crash_point("ledger-converted");
    error = shared_memory_rename(instance, NEW_LEDGER_PART, LEDGER_PART);
    if (error < 0) {
        mapping_close(&shared);
        shared_memory_unlink(instance, NEW_LEDGER_PART);
        return error;
    }
    crash_point("ledger-installed");
    view->is_converted = false;
    /* It moves to the private copy's address, so that pointers into that stay right. */
    if (mremap(shared.base, shared.size, shared.size, MREMAP_MAYMOVE | MREMAP_FIXED, view->header) !=
        MAP_FAILED)
        return 0;
    error = -errno;
    mapping_close(&shared);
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
