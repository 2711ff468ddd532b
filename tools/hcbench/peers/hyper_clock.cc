/*
 * RocksDB's HyperClockCache: in-process and lock-free, with counted handles. Its keys must be 16 bytes, so
 * longer ones are hashed to that and not stored, as RocksDB's own are. It takes no lock, so one shard serves.
 */
extern "C" {
#include "tools/hcbench/peers/peer.h"
#include "tools/hcbench/terminal/console.h"
}

#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <rocksdb/cache.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace
{

using rocksdb::Cache;

/* What malloc adds to a block, which counts against the memory as hcd's headers do. */
constexpr size_t MALLOC_OVERHEAD = 16;

struct state {
    Cache *cache;
    size_t memory;
    size_t typical_charge;
    bool counts_table;
};

/* Its bytes follow. */
struct stored {
    uint32_t size;
};

size_t charge_for(size_t size)
{
    return sizeof(stored) + size + MALLOC_OVERHEAD;
}

int start(void *context, const peer_setup *setup)
{
    size_t charge = charge_for(setup->typical_size);
    /* To hold every key it gets the smallest table that will, as that is the fastest. */
    *static_cast<state *>(context) = {
        nullptr, setup->for_sets ? setup->memory : (setup->keys + setup->keys / 4 + 64) * charge, charge,
        setup->for_sets};
    return 0;
}

/* It ends with its worker. */
void stop(void *)
{
}

int attach(void *context)
{
    auto *own = static_cast<state *>(context);
    rocksdb::HyperClockCacheOptions options(own->memory, own->typical_charge, 0);
    options.metadata_charge_policy =
        own->counts_table ? rocksdb::kFullChargeCacheMetadata : rocksdb::kDontChargeCacheMetadata;
    own->cache = (new std::shared_ptr<Cache>(options.MakeSharedCache()))->get();
    return own->cache ? 0 : complain(-ENOMEM, "cannot make a HyperClockCache");
}

int insert(Cache *cache, const void *key, const char *value, uint32_t size)
{
    auto *copy = static_cast<stored *>(malloc(sizeof(stored) + size));
    if (!copy)
        return complain(-ENOMEM, "out of memory");
    copy->size = size;
    memcpy(copy + 1, value, size);
    auto destroy = [](const rocksdb::Slice &, void *object) { free(object); };
    return cache->Insert({static_cast<const char *>(key), PEER_KEY_SIZE}, copy, charge_for(size), destroy)
                   .ok()
               ? 0
               : complain(-EIO, "HyperClockCache refused an insert");
}

/* Returns -1 for a miss, and else what `check` makes of the value. */
template <typename Check> int look_up(Cache *cache, const void *key, Check check)
{
    Cache::Handle *handle = cache->Lookup({static_cast<const char *>(key), PEER_KEY_SIZE});
    if (!handle)
        return -1;
    const auto *value = static_cast<const stored *>(cache->Value(handle));
    bool fits = check(reinterpret_cast<const char *>(value + 1), value->size);
    cache->Release(handle);
    return fits;
}

ssize_t get(void *context, const peer_key *keys, size_t count)
{
    Cache *cache = static_cast<state *>(context)->cache;
    ssize_t found = 0;
    for (const peer_key *key = keys; key < keys + count; key++)
        found += look_up(cache, key, [key](const char *value, size_t size) {
                     return peer_value_fits(key, value, size);
                 }) == 1;
    return found;
}

int set(void *context, const peer_key *keys, size_t count)
{
    char value[PEER_VALUE_SIZE] = {};
    int error = 0;
    for (const peer_key *key = keys; key < keys + count && !error; key++) {
        peer_value_label(key, value);
        error = insert(static_cast<state *>(context)->cache, key, value, sizeof value);
    }
    return error;
}

int look_aside(void *context, const trace_request *request, const char *value)
{
    Cache *cache = static_cast<state *>(context)->cache;
    XXH128_hash_t key = XXH3_128bits(request->key, request->key_size);
    int result = look_up(cache, &key, [=](const char *found, size_t size) {
        return peer_ends_match(request, value, found, size);
    });
    if (result < 0)
        return insert(cache, &key, value, request->size);
    return result ? 1 : complain(-EBADMSG, "HyperClockCache gave a wrong value");
}

constexpr peer describe() noexcept
{
    peer self = {};
    self.name = "hyperclock";
    self.state_size = sizeof(state);
    self.evicts = self.is_private = true;
    self.start = start;
    self.stop = stop;
    self.attach = attach;
    self.get = get;
    self.set = set;
    self.look_aside = look_aside;
    return self;
}

} // namespace

const peer hyper_clock_peer = describe();
