/* The requests that account for one key, and for the daemon's surroundings. */
#include <errno.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "daemon/round.h"
#include "daemon/server/handlers/handlers.h"
#include "daemon/system/host.h"
#include "daemon/tiers/chains.h"
#include "daemon/tiers/fetch.h"

#define MAX_HOLDERS_SHOWN 256

struct inquiry {
    struct lookup lookup;
    struct connection *connection;
    struct tiers *tiers;
    uint64_t id;
    char key[MAX_KEY_SIZE];
};

static const char *kind_name(uint8_t kind)
{
    static const char *const names[ITEM_KIND_MASK + 1] = {
        [ITEM_PLAIN] = "value",   [ITEM_CHAIN] = "chain",   [ITEM_MAP] = "map",         [ITEM_LINK] = "link",
        [ITEM_ABSENT] = "absent", [ITEM_LEASE] = "loading", [ITEM_COMPACT] = "compact",
    };

    return names[kind_of(kind)] ? names[kind_of(kind)] : "unknown";
}

/* Below DRAM only the filters are asked, as a chain can have a thousand links. */
static const char *place_of_link(struct tiers *tiers, uint64_t head_hash, uint64_t id)
{
    struct entry entry;
    uint64_t hash;

    if (chain_find_link(tiers->store, head_hash, id, &entry, &hash))
        return entry_is_live(tiers->store, &entry) ? "dram" : "missing";
    for (struct tier *tier = tiers->flash ? tiers->flash->tiers : NULL; tier; tier = tier_below(tier)) {
        if (navy_may_contain(tier->navy, hash))
            return tier->name;
    }
    return "missing";
}

static void put_links(struct proto_builder *reply, const struct inquiry *inquiry,
                      const struct item_copy *head)
{
    uint64_t size = 0;
    uint64_t fields = 0;
    struct link_ref link;

    proto_begin_array(reply, "links");
    for (uint32_t i = 0; i < head_link_count(head->description.value_size); i++) {
        memcpy(&link, (const char *)head->value + i * sizeof(link), sizeof(link));
        size += link.size;
        fields += link.fields;
        proto_begin_map(reply, NULL);
        proto_put_uint(reply, "size", link.size);
        proto_put_string(reply, "tier",
                         link.id ? place_of_link(inquiry->tiers, inquiry->lookup.key.hash, link.id) : "none");
        proto_end(reply);
    }
    proto_end(reply);
    proto_put_uint(reply, "size", size);
    if (kind_of(head->description.kind) == ITEM_MAP)
        proto_put_uint(reply, "fields", fields);
}

static void put_loader(struct proto_builder *reply, const struct registry *registry,
                       const struct item_copy *lease)
{
    uint32_t number = UINT32_MAX;

    if (lease->description.value_size >= sizeof(number))
        memcpy(&number, lease->value, sizeof(number));
    if (number < registry->capacity && registry->by_number[number].segment)
        proto_put_uint(reply, "loader_pid", registry->by_number[number].record->pid);
}

static void put_contents(struct proto_builder *reply, const struct inquiry *inquiry,
                         const struct item_copy *item)
{
    const struct item_description *what = &item->description;
    uint32_t tag;
    bool tagged = (what->kind & ITEM_TAGGED) && what->value_size >= sizeof(tag);

    if (kind_is_head(what->kind))
        put_links(reply, inquiry, item);
    else if (kind_has_value(what->kind))
        proto_put_uint(reply, "size", what->value_size - (tagged ? sizeof(tag) : 0));
    else if (kind_of(what->kind) == ITEM_LEASE && inquiry->connection->role == ROLE_ADMIN)
        put_loader(reply, &inquiry->tiers->store->registry, item);
    if (tagged) {
        memcpy(&tag, (const char *)item->value + what->value_size - sizeof(tag), sizeof(tag));
        proto_put_uint(reply, "tag", tag);
    }
}

static void put_item(struct proto_builder *reply, const struct inquiry *inquiry, const struct chunk *chunk,
                     const struct item_copy *item)
{
    struct store *store = inquiry->tiers->store;
    const struct item_description *what = &item->description;
    const struct pool *pool = pool_of(store, chunk->class);

    proto_put_string(reply, "kind", kind_name(what->kind));
    proto_put_string(reply, "pool", pool->definition.name);
    proto_put_uint(reply, "class", (uint64_t)(chunk->class - pool_classes(store, pool)));
    proto_put_uint(reply, "chunk_bytes", chunk->class->chunk_size);
    proto_put_uint(reply, "version", item->version);
    proto_put_bool(reply, "dram_only", what->kind & ITEM_DRAM_ONLY);
    if (what->expiry != 0)
        proto_put_uint(reply, "ttl_seconds",
                       what->expiry > store->now ? (what->expiry - store->now - 1) / TICKS_PER_SECOND + 1
                                                 : 0);
    put_contents(reply, inquiry, item);
}

/* By key, so that a handle on a value that has been replaced or removed shows too. */
static bool holds_key(struct store *store, item_ref ref, const struct key_view *key, uint64_t *version)
{
    struct chunk chunk;

    if (!chunk_by_ref(store, ref, &chunk) || item_value_offset(key->size) > chunk.class->chunk_size)
        return false;

    const struct item *item = chunk_item(store, &chunk);

    *version = item_version(item);
    return sizes_key(item_sizes(item)) == key->size && keys_equal(item->key, key->data, key->size);
}

static void put_holder(struct proto_builder *reply, const struct client *client, uint32_t ticks,
                       uint64_t version)
{
    proto_begin_map(reply, NULL);
    proto_put_uint(reply, "id", client->number);
    proto_put_uint(reply, "pid", client->record->pid);
    proto_put_uint(reply, "uid", client->record->uid);
    proto_put_uint(reply, "version", version);
    proto_put_uint(reply, "held_seconds", ticks / TICKS_PER_SECOND);
    proto_end(reply);
}

/* Who the other clients are is for admins to know. */
static void put_holders(struct proto_builder *reply, const struct inquiry *inquiry)
{
    struct store *store = inquiry->tiers->store;
    uint64_t shown = inquiry->connection->role == ROLE_ADMIN ? MAX_HOLDERS_SHOWN : 0;
    uint64_t count = 0;
    uint64_t version;

    proto_begin_array(reply, "holders");
    for (uint32_t i = 0; i < store->registry.count; i++) {
        const struct client *client = store->registry.active[i];

        for (uint32_t pin = 0; pin < client->pin_age_count; pin++) {
            const struct pin_age *age = &client->pin_ages[pin];

            if (holds_key(store, age->ref, &inquiry->lookup.key, &version) && count++ < shown)
                put_holder(reply, client, store->now - age->since, version);
        }
    }
    proto_end(reply);
    proto_put_uint(reply, "handles", count);
}

/* `ref` is 0 for a miss. */
static void send_findings(const struct inquiry *inquiry, item_ref ref, unsigned tier)
{
    struct tiers *tiers = inquiry->tiers;
    struct proto_builder *reply = reply_begin(inquiry->connection, inquiry->id);
    struct entry entry = {.key = inquiry->lookup.key};
    struct item_copy item;
    bool found = ref != 0 && chunk_by_ref(tiers->store, ref, &entry.chunk) &&
                 item_copy_of_entry(tiers->store, &entry, &item);

    proto_put_binary(reply, "key", entry.key.data, entry.key.size);
    proto_put_bool(reply, "hit", found && kind_has_value(item.description.kind));
    if (found) {
        proto_put_string(reply, "tier", tier == 0 ? "dram" : tiers->flash->tiers[tier - 1].name);
        put_item(reply, inquiry, &entry.chunk, &item);
    }
    put_holders(reply, inquiry);
    reply_send(inquiry->connection);
}

static void looked_up(struct lookup *lookup, int error, item_ref ref, unsigned tier)
{
    struct inquiry *inquiry = (struct inquiry *)lookup;

    if (error < 0 && error != -ENOENT)
        reply_error(inquiry->connection, inquiry->id, error, "cannot look the key up: %s", strerror(-error));
    else if (!inquiry->connection->closed)
        send_findings(inquiry, error == 0 ? ref : 0, tier);
    connection_let_go(inquiry->connection);
    free(inquiry);
}

void handle_explain(const struct request *request)
{
    const char *key;
    uint32_t size;

    if (!request_key(request, "key", &key, &size))
        return;

    struct inquiry *inquiry = malloc(sizeof(*inquiry));

    if (!inquiry) {
        request_fail(request, -ENOMEM, "the daemon is out of memory");
        return;
    }
    *inquiry = (struct inquiry){
        .lookup = {.key = {inquiry->key, size, key_hash(key, size)}, .done = looked_up, .is_peek = true},
        .connection = connection_hold(request->connection),
        .tiers = &request->cache->tiers,
        .id = request->id,
    };
    memcpy(inquiry->key, key, size);
    round_catch_up(request->cache);
    fetch_find(&request->cache->tiers, &inquiry->lookup);
}

/* The daemon may be in another container than whoever asks, and under other limits. */
void handle_host(const struct request *request)
{
    const struct store *store = &request->cache->store;
    struct proto_builder *reply = request_reply(request);
    struct rlimit lockable = {0};
    struct stat arena;

    getrlimit(RLIMIT_MEMLOCK, &lockable);
    proto_put_uint(reply, "uid", geteuid());
    proto_put_uint(reply, "layout", LAYOUT_VERSION);
    proto_put_bool(reply, "arena_unlinked",
                   fstat(store->arena_descriptor, &arena) == 0 && arena.st_nlink == 0);
    proto_put_uint(reply, "shared_memory_free_bytes", shared_memory_free_space());
    proto_put_uint(reply, "available_bytes", host_available_memory());
    proto_put_uint(reply, "lockable_bytes", lockable.rlim_cur);
    proto_put_uint(reply, "open_files", request->server->descriptor_limit);
    proto_put_uint(reply, "client_limit", request->server->client_limit);
    proto_put_uint(reply, "max_clients", store->registry.capacity);
    reply_send(request->connection);
}
