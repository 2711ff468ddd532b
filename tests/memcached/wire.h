/* A plain client of memcached's text protocol, and the servers that it talks to. Failures fail the test. */
#ifndef TESTS_MEMCACHED_WIRE_H
#define TESTS_MEMCACHED_WIRE_H

#include "tests/support/testbed.h"

#define ADDRESS_SIZE 112
#define WIRE_PATIENCE_SECONDS 60

/* Repeats the test of a condition until it holds. */
#define await(condition) for (unsigned naps = 0; !(condition); wire_nap(&naps))
void wire_nap(unsigned *naps);

/*
 * A port on loopback that stays bound, and so nobody else's, until the process ends. Servers can still use
 * it.
 */
int wire_reserve_port(void);

/* Starts the daemon with its listener on `address` and these further arguments. */
#define wire_start_at(bed, address, ...) \
    wire_start_with((bed), (address), (const char *[]){__VA_ARGS__, NULL})
void wire_start_with(struct testbed *bed, const char *address, const char *const *arguments);
/* The same on a Unix socket. Returns its address, which lasts until the next call. */
#define wire_start(bed, ...) \
    (wire_start_at((bed), wire_local_address(bed), __VA_ARGS__), wire_local_address(bed))
const char *wire_local_address(const struct testbed *bed);

/* Negative if it is refused. */
int wire_try_connect(const char *address);
int wire_connect(const char *address);

void wire_send_bytes(int peer, const void *bytes, size_t size);
void wire_send(int peer, const char *format, ...) __attribute__((format(printf, 2, 3)));
void wire_receive(int peer, void *bytes, size_t size);
/* Without its end. It lasts until the next call. */
const char *wire_line(int peer);
void wire_expect(int peer, const char *reply);
void wire_exchange(int peer, const char *request, const char *reply);
/* Discards whatever comes before the end. */
void wire_expect_end(int peer);
uint64_t wire_stat(int peer, const char *name);

/* Another program, which dies with the test, and logs to the folder. 0 if it is not installed. */
#define wire_spawn(bed, ...) wire_spawn_with((bed), (const char *[]){__VA_ARGS__, NULL})
pid_t wire_spawn_with(const struct testbed *bed, const char *const *arguments);
/* Waits for it, and shows its output unless it succeeded. Returns its exit status; skips the test for 0. */
int wire_finish(const struct testbed *bed, pid_t process);
void wire_kill(pid_t process);

#endif
