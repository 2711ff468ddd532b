/* A client process's state, and the steps that its operations share. */
#ifndef HCBENCH_VERIFY_CLIENT_CLIENT_H
#define HCBENCH_VERIFY_CLIENT_CLIENT_H

#include "tools/hcbench/verify/oracle/oracle.h"
#include "tools/hcbench/workload/random.h"

#include <errno.h>

#define HELD_HANDLES 4

struct held_handle {
    hc_handle *handle;
    struct attempt origin;
};

struct client {
    struct board *board;
    unsigned writer;
    hc_client *cache;
    hc_queue *queue;            /* opened at first use */
    struct hc_objects *objects; /* likewise */
    struct listener *listener;  /* likewise, if it `listens` */
    bool listens;
    int election_pool, compact_pool;
    struct random random;
    void *buffer; /* holds any value */
    struct held_handle held[HELD_HANDLES];
};

/* A table ends with a zeroed entry. */
struct operation {
    int (*run)(struct client *client); /* 0, or -EILSEQ having recorded a violation */
    unsigned weight;
};

/* One table a file, in operations/. A new one is also listed in loop.c. */
extern const struct operation read_operations[];
extern const struct operation write_operations[];
extern const struct operation handle_operations[];
extern const struct operation election_operations[];
extern const struct operation conditional_operations[];
extern const struct operation counter_operations[];
extern const struct operation link_operations[];
extern const struct operation load_operations[];
extern const struct operation ttl_operations[];
extern const struct operation map_operations[];
extern const struct operation compact_operations[];
extern const struct operation object_operations[];
extern const struct operation sweep_operations[];
extern const struct operation event_operations[];

static inline bool client_one_in(struct client *client, unsigned count)
{
    return random_next(&client->random) % count == 0;
}

/* Chooses a key and begins an attempt on it. */
void client_begin(struct client *client, const char *call, struct attempt *out);

/* The same for a write, whose value it puts in the buffer. Returns its size. Some values are chains. */
size_t client_begin_write(struct client *client, const char *call, struct attempt *out);
size_t client_compose(struct client *client, struct attempt *attempt);

/* A few keys of a kind are raced for, and the rest are left alone for long enough to reach flash. */
uint32_t client_choose_index(struct client *client);

void client_begin_in(struct client *client, enum key_kind kind, uint32_t index, const char *call,
                     struct attempt *out);

static inline uint32_t client_choose_ttl(struct client *client)
{
    return client_one_in(client, 8) ? TTL_SECONDS : 0;
}

/* The other ordinary keys are always in the default pool. */
static inline bool may_join_passing_pool(uint32_t key)
{
    return key % 3 == 0;
}

/* A copy of an item goes in that item's pool, which refuses it once its deletion has begun. */
static inline int allow_deleted_pool(uint32_t key, int result)
{
    return result == -EINVAL && may_join_passing_pool(key) ? -ENOMEM : result;
}

static inline size_t client_buffer_size(const struct client *client)
{
    return LONGEST_CHAIN * client->board->largest_value;
}

/* A tagged value has its key's tag, and this bit too if it was written with HC_NEVER_TO_FLASH. */
#define TAG_NEVER_TO_FLASH 1U
static inline uint32_t tag_of(uint32_t key)
{
    return (key + 1) << 1;
}

/* Looks the key up and judges the result. `*out` is NULL after a miss, else the caller's to release. */
int client_find(struct client *client, struct attempt *attempt, hc_handle **out);
/* Ends an attempt that found no value: it was wrong if one that was written before it is found after it. */
int client_confirm_absent(struct client *client, const struct attempt *denial, const char *fault);
void client_count_tier(struct client *client, const hc_handle *handle);

/* Ends the attempt with what a lookup gave. The handle stays the caller's. */
int client_judge_lookup(struct client *client, struct attempt *attempt, int result, hc_handle *handle);

#endif
