/* ThreadSanitizer sees one process, so it has to be told of the orderings that pass through another. */
#ifndef SHM_THREAD_SANITIZER_H
#define SHM_THREAD_SANITIZER_H

#if defined(__SANITIZE_THREAD__)
#define THREAD_SANITIZER 1
#elif defined(__has_feature)
#define THREAD_SANITIZER __has_feature(thread_sanitizer)
#else
#define THREAD_SANITIZER 0
#endif

#if THREAD_SANITIZER
#include <sanitizer/tsan_interface.h>
#define sanitizer_release(address) __tsan_release(address)
#define sanitizer_acquire(address) __tsan_acquire(address)
#else
#define sanitizer_release(address) ((void)0)
#define sanitizer_acquire(address) ((void)0)
#endif

#endif
