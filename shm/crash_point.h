/*
 * A crash point follows each write to shared memory that another process could act on. In test builds,
 * HCD_TEST_CRASH=NAME:COUNT:kill (or :stop) makes the process kill (or stop) itself the COUNT-th time that it
 * passes the point NAME. Other builds contain none of this.
 */
#ifndef SHM_CRASH_POINT_H
#define SHM_CRASH_POINT_H

#include <stdbool.h>

#ifdef HCD_TESTING
void crash_point(const char *name);
/* True if HCD_TEST_BUG names this bug. The tests plant bugs to show that their checks catch them. */
bool planted_bug(const char *name);
#else
#define crash_point(name) ((void)0)
#define planted_bug(name) false
#endif

#endif
