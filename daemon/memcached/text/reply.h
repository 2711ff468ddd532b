/* Replies in memcached's text protocol. */
#ifndef DAEMON_MEMCACHED_TEXT_REPLY_H
#define DAEMON_MEMCACHED_TEXT_REPLY_H

#include "daemon/memcached/buffer.h"
#include "daemon/memcached/items.h"

/* Adds the line and its end, unless the request said noreply. */
void text_reply_line(struct buffer *output, const struct text_request *request, const char *line);
void text_reply_failure(struct buffer *output, const struct text_request *request, int error);

/* One hit of a classic get. */
void text_reply_hit(struct buffer *output, const struct operation *operation);
/* For any other command on a key. */
void text_reply_result(struct buffer *output, const struct operation *operation, int result);

void text_reply_stats(struct buffer *output, struct service *service, struct span topic);

#endif
