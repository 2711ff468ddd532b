/* Every counter, declared once. They live in the state memory, so changing this list changes its layout. */
#ifndef NAVY_COUNTERS_H
#define NAVY_COUNTERS_H

#define NAVY_COUNTERS(X)                                \
    X(LOOKUPS, "lookups")                               \
    X(HITS, "hits")                                     \
    X(BUFFER_HITS, "buffer_hits")                       \
    X(MISSES, "misses")                                 \
    X(FALSE_POSITIVES, "index_false_positives")         \
    X(FILTER_FALSE_POSITIVES, "filter_false_positives") \
    X(INSERTS, "inserts")                               \
    X(INSERTS_DEFERRED, "inserts_deferred")             \
    X(REINSERTIONS, "reinsertions")                     \
    X(BYTES_ADMITTED, "bytes_admitted")                 \
    X(BYTES_WRITTEN, "bytes_written")                   \
    X(BYTES_READ, "bytes_read")                         \
    X(METADATA_BYTES_WRITTEN, "metadata_bytes_written") \
    X(REGIONS_EVICTED, "regions_evicted")               \
    X(READ_ERRORS, "errors.read")                       \
    X(WRITE_ERRORS, "errors.write")                     \
    X(TIMEOUTS, "errors.timeout")                       \
    X(REFUSED_PROBABILITY, "refused.probability")       \
    X(REFUSED_BUDGET, "refused.write_budget")           \
    X(REFUSED_TOO_LARGE, "refused.too_large")           \
    X(REFUSED_OUT_OF_SERVICE, "refused.out_of_service") \
    X(REFUSED_NO_MEMORY, "refused.no_memory")           \
    X(REFUSED_INDEX_OVERFLOW, "refused.index_overflow") \
    X(LOST_REPLACED, "lost.replaced")                   \
    X(LOST_INVALIDATED, "lost.invalidated")             \
    X(LOST_EXPIRED, "lost.expired")                     \
    X(LOST_EVICTED, "lost.evicted")                     \
    X(LOST_THRESHOLD, "lost.below_threshold")           \
    X(LOST_INDEX_FULL, "lost.index_full")               \
    X(LOST_WRITE_ERROR, "lost.write_error")             \
    X(LOST_READ_ERROR, "lost.read_error")               \
    X(LOST_CORRUPT, "lost.corrupt")                     \
    X(LOST_UNWRITTEN, "lost.unwritten")                 \
    X(LOST_OUT_OF_SERVICE, "lost.out_of_service")

enum navy_counter {
#define X(name, text) NAVY_##name,
    NAVY_COUNTERS(X)
#undef X
    NAVY_COUNTER_COUNT
};

#endif
