/*
 * What each key must hold. It has one writer, so a lookup may give only the last value written, or a miss.
 * Nothing here fails a test by itself, so any one thread at a time may use a model.
 */
#ifndef TESTS_SYSTEM_MODEL_H
#define TESTS_SYSTEM_MODEL_H

#include <pthread.h>
#include <stdatomic.h>

#include "tests/support/values.h"

/* Half as much again as a cache of 4 MiB holds. */
#define MODEL_KEYS 640
#define MODEL_VALUE_SIZE 8000

struct model {
    uint32_t last_generation;
    struct {
        uint32_t generation; /* 0: absent */
        uint32_t size;
    } keys[MODEL_KEYS];
};

/* These return 0, or the first error. */
int model_set(struct model *model, hc_client *client, uint32_t key, uint32_t size);
int model_remove(struct model *model, hc_client *client, uint32_t key);
int model_fill(struct model *model, hc_client *client);
/* Rewrites some keys and removes others, old and recent alike, so that both tiers have outdated copies. */
int model_change(struct model *model, hc_client *client);

/* 1 for a hit and 0 for a miss. -EBADMSG for a stale, torn or foreign value. */
int model_check(const struct model *model, hc_client *client, uint32_t key);
/* The number of hits, or the first error. */
int model_check_all(const struct model *model, hc_client *client);
int model_live_count(const struct model *model);

/* Traffic leaves the keys below this alone, for other threads to check. */
#define TRAFFIC_FIRST_KEY 32

/* A thread that writes, removes and checks keys until it is stopped or a call fails. */
struct traffic {
    struct model *model;
    hc_client *client;
    bool shifts_sizes; /* which makes the daemon move slabs, and may overflow flash */
    pthread_t thread;
    bool running;
    atomic_bool stopping;
    atomic_uint calls;
    atomic_int error;
};

int traffic_start(struct traffic *traffic);
/* Waits until it has made this many more calls. This and the next return 0, or its error. */
int traffic_await(struct traffic *traffic, unsigned calls);
int traffic_stop(struct traffic *traffic);

#endif
