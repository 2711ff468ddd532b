/* A client process: it draws operations from the families' tables until it is killed. */
#ifndef HCBENCH_VERIFY_CLIENT_H
#define HCBENCH_VERIFY_CLIENT_H

#include "tools/hcbench/verify/oracle.h"
#include "tools/hcbench/workload/random.h"

#define HELD_HANDLES 4

struct held_handle {
    hc_handle *handle;
    struct attempt origin;
};

struct client {
    struct board *board;
    unsigned lane;
    hc_client *cache;
    int election_pool;
    struct random random;
    void *buffer; /* holds any value */
    struct held_handle held[HELD_HANDLES];
};

/* A table ends with a zeroed entry. */
struct operation {
    int (*run)(struct client *client); /* 0, or -EILSEQ having recorded a violation */
    unsigned weight;
};

/* One family a file, in operations/. A new one is also listed in client.c. */
extern const struct operation read_operations[];
extern const struct operation write_operations[];
extern const struct operation handle_operations[];
extern const struct operation election_operations[];

/* `serial` tells the processes of one run apart. Returns only on a violation, or having complained. */
int client_run(struct board *board, unsigned lane, uint64_t serial);

static inline bool client_one_in(struct client *client, unsigned count)
{
    return random_next(&client->random) % count == 0;
}

/* Chooses a key and begins an attempt on it. */
void client_begin(struct client *client, const char *call, struct attempt *out);

/* Ends the attempt with what a lookup gave. The handle stays the caller's. */
int client_judge_lookup(struct client *client, struct attempt *attempt, int result, hc_handle *handle);

#endif
