/* cachebench's JSON, and the requests that an accepted file leads to. */
#include "tools/hcbench/workload/cachebench.h"
#include "tests/fuzz/harness.h"

#define REQUESTS 16

/*
 * A configuration names other files. With no slash in a string, escaped or not, they are all in our folder.
 */
static bool may_name_another_folder(const uint8_t *data, size_t size)
{
    bool after_quote = false;
    bool after_backslash = false;

    for (size_t i = 0; i < size; i++) {
        if ((after_quote && data[i] == '/') || (after_backslash && data[i] == 'u'))
            return true;
        after_quote = data[i] == '"' || (after_quote && data[i] != '\n');
        after_backslash = data[i] == '\\' || (after_backslash && data[i] == '\0');
    }
    return false;
}

static void generate(const struct workload *workload)
{
    struct generator generator;

    generator_init(&generator, workload, 0, 1);
    for (unsigned i = 0; i < REQUESTS; i++) {
        struct trace_request request = generator_next(&generator);

        require(request.key_size > 0 && request.key_size <= HC_MAX_KEY_SIZE);
        require(request.operation <= TRACE_REMOVE);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct cachebench config;

    if (may_name_another_folder(data, size))
        return 0;
    if (cachebench_load(scratch_file("self", data, size), size % 2 ? 1 : 0.01, &config) == 0) {
        require(config.workload.keys > 0 && config.operations > 0 && config.threads > 0);
        generate(&config.workload);
    } else {
        require(config.error[0] != '\0');
    }
    cachebench_free(&config);
    return 0;
}

void write_seeds(void)
{
    add_text_seed(
        "// a comment\n{\"cache_config\": {\"cacheSizeMB\": 64, \"nvmCacheSizeMB\": 9, \"allocator\": "
        "\"LRU\"},\n"
        "\"test_config\": {\"numKeys\": 1000, \"numOps\": 50, \"numThreads\": 2, \"getRatio\": 0.9,\n"
        "\"setRatio\": 0.1, \"loneGetRatio\": 0.1, \"enableLookaside\": true, \"generator\": \"online\",\n"
        "\"keySizeRange\": [8, 16], \"keySizeRangeProbability\": [1],\n"
        "\"valSizeRange\": [1, 99, 999], \"valSizeRangeProbability\": [0.5, 0.5]}}");
    add_text_seed("[{\"test_config\": {\"numKeys\": 9, \"numOps\": 9, \"delRatio\": 1,\n"
                  "\"popularityBuckets\": [1, 8], \"popularityWeights\": [3, 1],\n"
                  "\"ttlSecsRange\": [60], \"ttlSecsRangeProbability\": [1],\n"
                  "\"valSizeRange\": [100], \"valSizeRangeProbability\": [1]}}]");
    add_text_seed("{\"test_config\": {\"numKeys\": 9, \"numOps\": 9, \"getRatio\": 1,\n"
                  "\"popDistFile\": \"self\", \"valSizeDistFile\": \"self\"},\n"
                  "\"popularityBuckets\": [1, 8], \"popularityWeights\": [3, 1],\n"
                  "\"valSizeRange\": [100], \"valSizeRangeProbability\": [1]}");
}
