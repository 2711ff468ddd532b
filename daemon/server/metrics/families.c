#include "daemon/server/metrics/families.h"

#include <stdbool.h>
#include <string.h>

#include "daemon/state/counters.h"
#include "shm/segment.h"

#define MILLION 1000000
#define SECONDS_A_DAY 86400

// clang-format off
#define COUNTER(path, name, help) {path, name "_total", "counter", help, NULL, 0}
#define GAUGE(path, name, help) {path, name, "gauge", help, NULL, 0}
#define DECLARED(name, help) COUNTER(#name, #name, help),

static const struct family of_cache[] = {
    GAUGE("uptime_seconds", "uptime_seconds", "Time since the last start or upgrade"),
    GAUGE("items", "items", "Items in DRAM"),
    GAUGE("clients", "clients", "Clients that are attached"),
    GAUGE("pinned_items", "pinned_items", "Items that a handle holds"),
    COUNTER("hits", "hits", "Lookups that found a value, in any tier"),
    CLIENT_COUNTERS(DECLARED)
    DAEMON_COUNTERS(DECLARED)
    GAUGE("memory.bytes", "memory_bytes", "Size of the DRAM tier, with its index and eviction state"),
    GAUGE("memory.item_bytes", "memory_item_bytes", "Size of the chunks that hold items"),
    GAUGE("memory.huge_page_bytes", "memory_huge_page_bytes", "Memory that got huge pages"),
    GAUGE("memory.index_capacity", "memory_index_capacity_items", "Items that the index has room for"),
    GAUGE("memory.slab_bytes", "memory_slab_bytes", "Size of one slab"),
    GAUGE("memory.slabs", "memory_slabs", "Slabs in the arena"),
    GAUGE("memory.free_slabs", "memory_free_slabs", "Slabs that no pool has"),
    GAUGE("memory.given_back_slabs", "memory_given_back_slabs", "Slabs that the kernel has for now"),
    {0},
};

static const struct family of_pools[] = {
    GAUGE("size", "size_bytes", "The most memory that it may take"),
    GAUGE("item_limit", "limit_items", "Its share of the index"),
    GAUGE("slabs", "slabs", "Slabs that it has"),
    GAUGE("allotted", "allotted_bytes", "Memory that has been cut into chunks for it"),
    GAUGE("used", "used_bytes", "Size of the chunks that hold its items"),
    GAUGE("fragmentation_bytes", "fragmentation_bytes",
     "Room that items leave unused in their chunks, by sampling"),
    GAUGE("items", "items", "Its items in DRAM"),
    GAUGE("eviction_age_seconds", "eviction_age_seconds", "Age of the items that it has been evicting"),
    COUNTER("hits", "hits", "Hits on its items, by sampling"),
    COUNTER("evictions", "evictions", "Items that it has evicted"),
    COUNTER("failures", "failures", "Writes refused because it could evict nothing"),
    {0},
};

static const struct family of_tiers[] = {
    GAUGE("size", "size_bytes", "Its room on the device"),
    GAUGE("stripes", "stripes", "Members of the device"),
    GAUGE("memory_bytes", "memory_bytes", "Shared memory for its index and filter"),
    GAUGE("items", "items", "Records in its index"),
    {"admission.write_budget", "write_budget_bytes_per_second", "gauge", "The limit on writes, or 0",
     NULL, SECONDS_A_DAY},
    {"admission.per_million", "admission_ratio", "gauge", "The chance that a 4 KiB record is admitted",
     NULL, MILLION},
    COUNTER("lookups", "lookups", "Lookups that reached it"),
    COUNTER("hits", "hits", "Lookups that found a record"),
    COUNTER("buffer_hits", "buffer_hits", "Hits served from a write buffer"),
    COUNTER("misses", "misses", "Lookups that found no record"),
    COUNTER("index_false_positives", "index_false_positives", "Misses that read another key's record"),
    COUNTER("filter_false_positives", "filter_false_positives", "Misses that the filter let through"),
    COUNTER("inserts", "inserts", "Inserts accepted"),
    COUNTER("inserts_deferred", "inserts_deferred", "Inserts told to try again"),
    COUNTER("reinsertions", "reinsertions", "Records copied out of an evicted region"),
    COUNTER("bytes_admitted", "admitted_bytes", "Keys and values accepted"),
    COUNTER("bytes_written", "written_bytes", "Writes to the device, with headers and padding"),
    COUNTER("bytes_read", "read_bytes", "Reads from the device, with headers and padding"),
    COUNTER("metadata_bytes_written", "metadata_written_bytes", "Writes of the saved index"),
    COUNTER("regions_evicted", "regions_evicted", "Regions freed for reuse"),
    {"errors.", "errors_total", "counter", "Device requests that failed", "reason", 0},
    {"refused.", "refused_total", "counter", "Inserts refused", "reason", 0},
    {"lost.", "lost_total", "counter", "Records that have left", "reason", 0},
    {"write_amplification_thousandths", "write_amplification_ratio", "gauge",
     "Bytes written for each byte admitted", NULL, 1000},
    {"read_latency_us.", "read_latency_seconds", "summary", "Device reads since the last start",
     "quantile", MILLION},
    {"write_latency_us.", "write_latency_seconds", "summary", "Device writes since the last start",
     "quantile", MILLION},

    GAUGE("write_buffer_bytes", "write_buffer_bytes", "Write buffers in use"),
    GAUGE("index_items", "index_capacity_items", "Records that its index has room for"),
    GAUGE("region_size", "region_size_bytes", "Size of one region"),
    GAUGE("regions", "regions", "Regions on the device"),
    GAUGE("free_regions", "free_regions", "Regions that hold nothing"),
    GAUGE("sets", "sets", "Sets on the device"),
    GAUGE("full_sets", "full_sets", "Sets with less than 512 bytes free"),
    GAUGE("state_bytes", "state_bytes", "Shared memory for its state"),
    GAUGE("filter_bytes", "filter_bytes", "Shared memory for its filter"),
    GAUGE("log_size", "log_size_bytes", "The log's room on the device"),
    GAUGE("log_partitions", "log_partitions", "Partitions of the log"),
    GAUGE("log_items", "log_items", "Records in the log"),
    COUNTER("set_writes", "set_writes", "Rewrites of sets"),
    COUNTER("set_checks", "set_checks", "Sets that were read for a rewrite or a scan, and not written"),
    COUNTER("records_moved", "records_moved", "Records that rewrites brought into sets"),
    COUNTER("log_bytes_written", "log_written_bytes", "Writes to the log"),
    COUNTER("records_carried", "records_carried", "Records that went round the log again to wait for others"),
    COUNTER("readmissions", "readmissions", "Records that went round the log again because they were hit"),
    {0},
};
// clang-format on

/* A part has a prefix of its own, so that summing a metric never counts anything twice. */
static const struct {
    const char *prefix;
    const struct family *families;
} scopes[] = {
    [SCOPE_CACHE] = {"hcd_", of_cache},         [SCOPE_POOL] = {"hcd_pool_", of_pools},
    [SCOPE_CLASS] = {"hcd_class_", of_pools},   [SCOPE_TIER] = {"hcd_tier_", of_tiers},
    [SCOPE_ENGINE] = {"hcd_engine_", of_tiers},
};

const char *scope_prefix(enum metric_scope scope)
{
    return scopes[scope].prefix;
}

static bool covers(const struct family *family, const char *path)
{
    return family->label ? strncmp(path, family->path, strlen(family->path)) == 0
                         : strcmp(path, family->path) == 0;
}

const struct family *family_find(enum metric_scope scope, const char *path)
{
    for (const struct family *family = scopes[scope].families; family->path; family++) {
        if (covers(family, path))
            return family;
    }
    return NULL;
}
