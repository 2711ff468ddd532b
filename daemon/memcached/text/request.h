/* Parsing one command line of memcached's text protocol. It allocates nothing and keeps no state. */
#ifndef DAEMON_MEMCACHED_TEXT_REQUEST_H
#define DAEMON_MEMCACHED_TEXT_REQUEST_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define TEXT_MAX_KEY 250
#define TEXT_MAX_OPAQUE 32 /* with its letter */
#define TEXT_BAD_FORMAT "CLIENT_ERROR bad command line format"

struct span {
    const char *data;
    size_t size;
};

enum verb {
    VERB_GET, /* and gets, gat, gats */
    VERB_STORE,
    VERB_DELETE,
    VERB_COUNT,
    VERB_TOUCH,
    VERB_DEBUG,
    VERB_FLUSH,
    VERB_STATS,
    VERB_VERSION,
    VERB_VERBOSITY,
    VERB_NOTHING,
    VERB_QUIT,
};

enum store_mode {
    STORE_SET,
    STORE_ADD,
    STORE_REPLACE,
    STORE_APPEND,
    STORE_PREPEND,
};

/* The classic and the meta form of a command fill the same fields. Spans point into the line. */
struct text_request {
    enum verb verb;
    enum store_mode mode;
    bool meta;
    bool quiet; /* noreply, or q */
    bool has_block, has_expiry, has_version;
    bool shows_version, shows_value, peeks;
    bool decrements, creates, encoded;

    struct span key;         /* decoded */
    struct span written_key; /* as it came */
    struct span rest;        /* the keys of a get, the flags of a meta command, the topic of stats */
    uint32_t block_size;     /* without its line end */
    uint32_t tag;
    int64_t expiry, creation_expiry;
    uint64_t version, amount, initial;
};

/*
 * `line` is without its end. Returns NULL, or the error to reply with; `has_block` and `quiet` count even
 * then. `key_room` (TEXT_MAX_KEY) receives a key that came in base64.
 */
const char *text_parse(struct span line, struct text_request *out, char *key_room);

/* Takes the next word off `text`. It is empty if there is none. */
struct span span_take_word(struct span *text);
bool span_is(struct span span, const char *text);
bool span_to_number(struct span span, uint64_t *out);
/* For the two halves of the parser. */
bool span_to_expiry(struct span span, int64_t *out);
bool span_to_tag(struct span span, uint32_t *out);
bool text_parse_block_size(struct span word, struct text_request *request);
const char *text_parse_meta(struct text_request *request, char *key_room);

#endif
