/* The compiler attributes that the whole library uses. */
#ifndef CLIENT_ATTRIBUTES_H
#define CLIENT_ATTRIBUTES_H

/* The library is compiled with hidden symbols. This exports one. */
#define PUBLIC __attribute__((visibility("default")))

/* A step of a hit or of an ordinary write, where even a function call would show in the timings. */
#define HOT_PATH static inline __attribute__((always_inline))

#endif
