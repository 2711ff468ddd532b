/* Every option, declared once. Flags, the file, the help and the manual all follow from these rows. */
#include "daemon/config/options.h"
#include "navy/navy.h"
#include "proto/address.h"

#define KIB (UINT64_C(1) << 10)
#define MIB (UINT64_C(1) << 20)

static const char *policy_choice(unsigned number)
{
    return number < POLICY_KIND_COUNT ? policy_name(number) : NULL;
}

/* The names are in the order of their enumeration. */
#define CHOICE(function, ...)                                   \
    static const char *function(unsigned number)                \
    {                                                           \
        static const char *const names[] = {__VA_ARGS__, NULL}; \
        return names[number];                                   \
    }

CHOICE(log_level_choice, "error", "warning", "info", "debug")
CHOICE(io_choice, "auto", "uring", "threads")
CHOICE(medium_choice, "file", "memory")
CHOICE(eviction_choice, "fifo", "lru", "segmented-fifo")
CHOICE(small_engine_choice, "none", "bighash", "kangaroo", "auto")
CHOICE(rebalance_choice, "auto", "tail-age", "hits-per-slab", "free-memory", "off")
CHOICE(promotion_choice, "always", "second-hit", "never")

#define AT(field) offsetof(struct options, field)

#define IN_FIRST_TIER(field) offsetof(struct options, tiers[0].field)
#define IN_TIER(field) offsetof(struct tier_options, field)
#define IN_DEFAULT_POOL(field) offsetof(struct options, default_pool.field)
#define IN_POOL(field) offsetof(struct pool_definition, field)

// clang-format off
#define POOL_ROWS(at, flash_name) \
    {"insertion-point", OPTION_COUNT, at(insertion_point), "0", 0, MAX_INSERTION_POINT, .narrow = true, \
     .help = "Under lru, new items enter 1/2^NUMBER of the way from the end that is evicted"}, \
    {"refresh-time", OPTION_SECONDS, at(refresh_seconds), "0", 0, 3600, .narrow = true, \
     .help = "The least time between two promotions of one item"}, \
    {"rebalance", OPTION_CHOICE, at(rebalance), "auto", .choice = rebalance_choice, .narrow = true, \
     .help = "How memory moves between its size classes"}, \
    {"default-ttl", OPTION_SECONDS, at(default_ttl), "0", 0, UINT32_MAX - 1, .narrow = true, \
     .help = "The TTL of items that are written with none; 0 for no expiry"}, \
    {flash_name, OPTION_SWITCH, at(dram_only), "yes", .negated = true, \
     .help = "Whether its items go to flash when DRAM evicts them"}, \
    {"size-classes", OPTION_SIZES, at(shape.class_sizes), NULL, MIN_CHUNK_SIZE, 1 << MAX_SLAB_SHIFT, \
     .help = "Its chunk sizes, ascending and separated by commas; a whole slab is always added"}, \
    {"class-growth", OPTION_DECIMAL, at(shape.class_growth), NULL, OPTION_ONE * 9 / 8, 4 * OPTION_ONE, \
     .narrow = true, \
     .help = "Or the factor from each chunk size to the next (default: finer steps for small items)"}

#define TIER_ROWS(prefix, at) \
    {prefix "size", OPTION_SIZE, at(size), NULL, NAVY_MIN_SIZE, NAVY_MAX_SIZE, \
     .help = "How much of it to use; with stripes, of all together"}, \
    {prefix "stripes", OPTION_LIST, at(stripes), \
     .help = "More files or devices, separated by commas, over which it is striped"}, \
    {prefix "medium", OPTION_CHOICE, at(medium), "file", .choice = medium_choice, \
     .help = "A file or block device, or shared memory, which needs no path"}, \
    {prefix "format", OPTION_SWITCH, at(format), "no", \
     .help = "Overwrite it even if it holds someone else's data"}, \
    {prefix "io", OPTION_CHOICE, at(io), "auto", .choice = io_choice, \
     .help = "How to do I/O; auto is io_uring, or threads where that is forbidden"}, \
    {prefix "direct", OPTION_SWITCH, at(direct), "yes", \
     .help = "Bypass the page cache where the file system allows it"}, \
    {prefix "timeout", OPTION_DURATION, at(timeout_ms), "10s", 10, 3600000, \
     .help = "A device that takes longer over one request is taken out of service"}, \
    {prefix "write-buffer", OPTION_SIZE, at(write_buffer), NULL, 64 * KIB, 1024 * MIB, \
     .help = "Bounds each engine's memory for writes in flight (default: 32M)"}, \
    {prefix "region-size", OPTION_SIZE, at(region_size), NULL, 64 * KIB, 256 * MIB, \
     .help = "The unit in which BlockCache reclaims space (default: to suit the size)"}, \
    {prefix "index-items", OPTION_COUNT, at(index_items), NULL, 16, UINT64_C(1) << 36, \
     .help = "How many items BlockCache's index holds (default: to suit the size)"}, \
    {prefix "eviction", OPTION_CHOICE, at(eviction), "fifo", .choice = eviction_choice, \
     .help = "Which of BlockCache's regions goes first"}, \
    {prefix "segments", OPTION_COUNT, at(segments), NULL, 2, NAVY_MAX_SEGMENTS, \
     .help = "The number of segments of segmented-fifo (default: 3)"}, \
    {prefix "reinsertion-hits", OPTION_COUNT, at(reinsertion_hits), "0", 0, NAVY_MAX_REINSERTION_HITS, \
     .help = "An item with this many hits is written again when its region goes; 0 for none"}, \
    {prefix "small-engine", OPTION_CHOICE, at(small_engine), "auto", .choice = small_engine_choice, \
     .help = "The engine for small items; auto is Kangaroo, once BlockCache has had to evict"}, \
    {prefix "small-percent", OPTION_COUNT, at(small_percent), NULL, 1, 95, \
     .help = "That engine's share of the space (default: 25, or less with auto on a device under 6G)"}, \
    {prefix "small-item-size", OPTION_SIZE, at(small_item_size), "2K", 16, 4064, \
     .help = "A key and value of up to this size are a small item"}, \
    {prefix "small-typical-size", OPTION_SIZE, at(small_typical_size), "200", 16, 4 * KIB, \
     .help = "The usual size of a small item, for which the filters are sized"}, \
    {prefix "log-percent", OPTION_COUNT, at(log_percent), "5", 1, 30, \
     .help = "The share of Kangaroo's space that is its log"}, \
    {prefix "set-threshold", OPTION_COUNT, at(set_threshold), "2", 1, 16, \
     .help = "The fewest new items for which Kangaroo rewrites a full set"}, \
    {prefix "admit-probability", OPTION_DECIMAL, at(admit_probability), "1", 1, OPTION_ONE, \
     .help = "The chance that it takes an item"}, \
    {prefix "write-budget", OPTION_SIZE, at(write_budget), NULL, MIB, UINT64_C(1) << 60, \
     .help = "Items are turned away at random to keep its writes to this much a day (default: no limit)"}, \
    {prefix "drive-writes", OPTION_DECIMAL, at(drive_writes), NULL, 1, 1000000 * OPTION_ONE, \
     .help = "The same, as a multiple of its size"}
const struct option_row daemon_option_table[] = {
    {"name", OPTION_NAME, AT(name), PROTO_DEFAULT_NAME, .heading = "Instance",
     .help = "Names the shared memory, the state file and the default socket"},
    {"socket", OPTION_PATH, AT(socket),
     .help = "Where clients connect (default: NAME.sock in /run/hcd for root, else in $XDG_RUNTIME_DIR/hcd)"},
    {"state-dir", OPTION_PATH, AT(state_dir),
     .help = "Holds what must outlive a reboot (default: /var/lib/hcd for root, else ~/.local/state/hcd)"},
    {"log-level", OPTION_CHOICE, AT(log_level), "info", .choice = log_level_choice,
     .help = "How much to log"},

    {"memory", OPTION_SIZE, AT(memory), "256M", 4 * MIB, MAX_ARENA_SIZE, .heading = "DRAM",
     .help = "All that the DRAM tier takes, its index and eviction state included"},
    {"index-items", OPTION_COUNT, AT(index_items), NULL, 16, UINT32_MAX,
     .help = "How many items the index holds, at 13 bytes each (default: one for each 152 bytes of memory)"},
    {"slab-size", OPTION_SIZE, AT(slab_size), NULL, 1 << MIN_SLAB_SHIFT, 1 << MAX_SLAB_SHIFT,
     .help = "A power of two, which bounds the size of a value (default: a 256th of the memory)"},
    {"huge-pages", OPTION_SWITCH, AT(huge_pages), "yes",
     .help = "Ask the kernel for huge pages"},
    {"snapshot", OPTION_PATH, AT(snapshot),
     .help = "A file in which a clean stop saves DRAM, for after a reboot"},

    {"policy", OPTION_CHOICE, IN_DEFAULT_POOL(policy), DEFAULT_POLICY_NAME, .choice = policy_choice,
     .narrow = true,
     .heading = "The default pool",
     .help = "The eviction policy, also of the pools that do not choose their own"},
    POOL_ROWS(IN_DEFAULT_POOL, "default-pool-flash"),

    {"oom-protection", OPTION_SWITCH, AT(oom_protection), "yes", .heading = "Memory pressure",
     .help = "Give slabs back to the kernel while memory is short, and take them again afterwards"},
    {"min-available", OPTION_SIZE, AT(min_available), "32M", 0, UINT64_C(1) << 50,
     .help = "Memory is short when the host, or a cgroup of the daemon's, has less than this available"},
    {"max-pressure", OPTION_DECIMAL, AT(max_pressure), "20%", 1, OPTION_ONE,
     .help = "And when all tasks stall on memory for more than this share of the time"},
    {"max-shrink", OPTION_DECIMAL, AT(max_shrink), "75%", 0, OPTION_ONE * 95 / 100,
     .help = "The largest share of the slabs that is given back"},

    {"max-clients", OPTION_COUNT, AT(max_clients), "4096", 1, 65536, .heading = "Clients",
     .help = "How many clients can be attached at once"},
    {"reader-users", OPTION_USERS, AT(reader_users),
     .help = "Who may look items up and see statistics; * is everyone"},
    {"reader-groups", OPTION_GROUPS, AT(reader_groups), .help = "The same, by group"},
    {"writer-users", OPTION_USERS, AT(writer_users), .help = "Who may also write"},
    {"writer-groups", OPTION_GROUPS, AT(writer_groups), .help = "The same, by group"},
    {"admin-users", OPTION_USERS, AT(admin_users),
     .help = "Who may also manage the daemon, as root and its own user always may"},
    {"admin-groups", OPTION_GROUPS, AT(admin_groups), .help = "The same, by group"},

    {"flash", OPTION_PATH, IN_FIRST_TIER(path), .heading = "Flash",
     .help = "A file or block device that takes the items which DRAM evicts"},
    TIER_ROWS("flash-", IN_FIRST_TIER),

    {"flash-wait", OPTION_DURATION, AT(flash_wait_ms), "2s", 0, 3600000,
     .heading = "Between DRAM and the tiers below",
     .help = "How long a slow device may hold writers back before evicted items are dropped instead"},
    {"flash-reject-first", OPTION_COUNT, AT(reject_first), "0", 0, UINT32_MAX,
     .help = "Take an item that was never hit only if its key is among this many that were last turned "
             "away; 0 takes all"},
    {"flash-min-ttl", OPTION_DURATION, AT(min_ttl_ms), "0", 0, UINT64_C(1000) * UINT32_MAX,
     .help = "Turn away items with less than this left to live"},
    {"flash-promote", OPTION_CHOICE, AT(promote), "always", .choice = promotion_choice,
     .help = "Whether a hit below DRAM brings its item back into DRAM"},
    {"new-items", OPTION_NAME, AT(new_items), "dram",
     .help = "The tier that new items go straight to: dram, flash, or the name of a [tier]"},

    {"memcached-listen", OPTION_LIST, AT(memcached_listen), .heading = "Other protocols",
     .help = "Serve memcached's text protocol on unix:PATH, PORT (loopback) or HOST:PORT"},
    {"memcached-connections", OPTION_COUNT, AT(memcached_connections), "1024", 1, 65536,
     .help = "How many such connections can be open at once"},
    {"memcached-item-size", OPTION_SIZE, AT(memcached_item_size), "1M", KIB, 1024 * MIB,
     .help = "The largest value that they can store"},
    {"memcached-buffers", OPTION_SIZE, AT(memcached_buffers), "64M", MIB, 16384 * MIB,
     .help = "Bounds what they all have buffered"},
    {"memcached-pool", OPTION_NAME, AT(memcached_pool), "default", .help = "The pool that they write to"},
    {"metrics-listen", OPTION_LIST, AT(metrics_listen),
     .help = "Serve Prometheus metrics over HTTP on unix:PATH, PORT (loopback) or HOST:PORT"},
    {0},
};

const struct option_row tier_option_table[] = {
    {"path", OPTION_PATH, IN_TIER(path),
     .help = "A file or block device that takes what the tier above evicts"},
    TIER_ROWS("", IN_TIER),
    {0},
};

const struct option_row pool_option_table[] = {
    {"size", OPTION_SIZE, IN_POOL(size), NULL, 1, MAX_ARENA_SIZE,
     .help = "Its share of the memory, which the default pool gives up"},
    {"policy", OPTION_CHOICE, IN_POOL(policy), .choice = policy_choice, .narrow = true,
     .help = "Its eviction policy (default: the default pool's)"},
    POOL_ROWS(IN_POOL, "flash"),
    {"key-size", OPTION_SIZE, IN_POOL(shape.key_size), NULL, 1, COMPACT_MAX_KEY_SIZE, .narrow = true,
     .help = "Makes it a compact pool, whose keys all have this size"},
    {"value-size", OPTION_SIZE, IN_POOL(shape.value_size), NULL, 0, COMPACT_MAX_VALUE_SIZE, .narrow = true,
     .help = "The size of a compact pool's values (default: 0, for keys only)"},
    {0},
};
// clang-format on
