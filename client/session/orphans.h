/*
 * A program may close its client while it still holds handles. Those handles become orphans: they stay valid,
 * and keep their session mapped until the last of them is released.
 */
#ifndef CLIENT_SESSION_ORPHANS_H
#define CLIENT_SESSION_ORPHANS_H

#include "client/session/session.h"

/* No call may be running but hc_handle_release(). The last handle to go frees the session. */
void session_close(struct session *session);

/* Drops the pin of a handle whose status has STATUS_ORPHAN. */
void orphan_release(struct hc_handle *handle);

#endif
