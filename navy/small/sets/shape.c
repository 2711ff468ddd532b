#include "navy/small/sets/shape.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/param.h>

#include "navy/report.h"
#include "navy/small/sets/page.h"

#define MIN_ITEM_SIZE 16
#define MAX_SMALL_PERCENT 95
#define MAX_LOG_PERCENT 30
#define MAX_SET_THRESHOLD 16
#define MIN_PARTITION_PAGES 4
#define MIN_BUCKET_SLOTS 40 /* over BUCKET_SETS, so that a full bucket has a set with several records */

/*
 * For each record of the typical size. Kangaroo has 16 bits in all: 10 of filter, 3.3 of set word, 0.8 of hit
 * bytes and 2.2 of log index.
 */
#define BIGHASH_FILTER_BITS 13
#define KANGAROO_FILTER_BITS 10
/* A BlockCache that takes small records has an index that dwarfs this, and false positives of its own. */
#define AUTO_FILTER_BITS 13
#define SLOTS_PER_HUNDRED_LOG_RECORDS 138

static int check_range(const char *what, uint32_t value, uint32_t least, uint32_t most, char *reason)
{
    if (value >= least && value <= most)
        return 0;
    return navy_explain(reason, -EINVAL, "%s must be from %" PRIu32 " to %" PRIu32 ", not %" PRIu32 ".", what,
                        least, most, value);
}

int shape_check_config(const struct navy_config *config, char *reason)
{
    if ((unsigned)config->small_engine > NAVY_SMALL_KANGAROO)
        return navy_explain(reason, -EINVAL, "there is no small-item engine %d.", (int)config->small_engine);
    if (check_range("the percentage of flash for small items", config->small_percent, 1, MAX_SMALL_PERCENT,
                    reason) ||
        check_range("the largest small item's size in bytes", config->small_item_size, MIN_ITEM_SIZE,
                    PAGE_MAX_ITEM_SIZE, reason) ||
        check_range("the typical small item's size in bytes", config->small_typical_size, MIN_ITEM_SIZE,
                    config->small_item_size, reason) ||
        check_range("the percentage for Kangaroo's log", config->log_percent, 1, MAX_LOG_PERCENT, reason) ||
        check_range("Kangaroo's set threshold", config->set_threshold, 1, MAX_SET_THRESHOLD, reason))
        return -EINVAL;
    return 0;
}

/* Returns the pages taken. */
static uint64_t shape_log(const struct navy_config *config, uint64_t pages, uint64_t records,
                          struct shape *shape)
{
    uint64_t log_pages = MAX(pages * config->log_percent / 100, MIN_PARTITION_PAGES);
    uint64_t slots = BUCKET_SETS * records * config->log_percent * SLOTS_PER_HUNDRED_LOG_RECORDS /
                     (100 - config->log_percent) / 100;

    shape->partition_count = howmany(log_pages, MAX_PARTITION_PAGES);
    shape->partition_pages = log_pages / shape->partition_count;
    shape->bucket_slots = MAX(slots, MIN_BUCKET_SLOTS);
    shape->hit_bytes = (records - 1) / WORD_HIT_BITS;
    return shape->partition_count * shape->partition_pages;
}

int shape_compute(const struct navy_config *config, uint64_t device_size, struct shape *out, char *reason)
{
    bool logged = config->small_engine == NAVY_SMALL_KANGAROO;
    uint64_t records =
        MIN(PAGE_CAPACITY / (config->small_typical_size + PAGE_RECORD_HEADER_SIZE), PAGE_MAX_RECORDS);
    uint64_t pages = device_size / DEVICE_BLOCK;
    uint64_t kangaroo_bits = config->small_last ? AUTO_FILTER_BITS : KANGAROO_FILTER_BITS;
    struct shape shape = {
        .filter_words = howmany(records * (logged ? kangaroo_bits : BIGHASH_FILTER_BITS), 64),
        .fingerprint_bits = logged ? TAG_BITS : 16,
    };
    uint64_t taken = howmany(pages * shape.filter_words * sizeof(uint64_t), DEVICE_BLOCK);

    if (logged)
        taken += shape_log(config, pages, records, &shape);
    if (pages < taken + BUCKET_SETS)
        return navy_explain(reason, -EINVAL,
                            "%" PRIu64
                            " KiB of flash is too little for small items. Give them a larger percentage.",
                            device_size / KIB);
    shape.set_count = round_down(pages - taken, BUCKET_SETS * MAX(shape.partition_count, 1));
    if (logged)
        shape.partition_buckets = shape.set_count / BUCKET_SETS / shape.partition_count;
    *out = shape;
    return 0;
}
