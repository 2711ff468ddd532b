#include "daemon/memcached/text/request.h"

#include <string.h>

#define UNKNOWN "ERROR"
#define BAD_EXPIRY "CLIENT_ERROR invalid exptime argument"
#define MAX_ARGUMENTS 6

/* Splits the arguments, which are `least` to `most` and an optional noreply. Missing ones are empty. */
static bool split(struct text_request *request, struct span *words, size_t least, size_t most)
{
    size_t count = 0;

    for (struct span word; (word = span_take_word(&request->rest)).size > 0; words[count++] = word) {
        if (count > most)
            return false;
    }
    request->quiet = count > least && span_is(words[count - 1], "noreply");
    for (size_t i = count - request->quiet; i <= most; i++)
        words[i] = (struct span){"", 0};
    return count >= least;
}

static const char *take_key(struct text_request *request, struct span word)
{
    request->key = request->written_key = word;
    return word.size > TEXT_MAX_KEY ? TEXT_BAD_FORMAT : NULL;
}

static const char *parse_get(struct text_request *request)
{
    if (request->has_expiry) {
        struct span word = span_take_word(&request->rest);

        if (!span_to_expiry(word, &request->expiry))
            return word.size > 0 ? BAD_EXPIRY : UNKNOWN;
    }

    struct span keys = request->rest;

    if (span_take_word(&keys).size == 0)
        return UNKNOWN;
    if (request->rest.size <= TEXT_MAX_KEY)
        return NULL;
    for (keys = request->rest; keys.size > 0;) {
        if (span_take_word(&keys).size > TEXT_MAX_KEY)
            return TEXT_BAD_FORMAT;
    }
    return NULL;
}

/* The size comes first, so that the block of a faulty command is skipped and not taken for commands. */
static const char *parse_store(struct text_request *request)
{
    struct span words[MAX_ARGUMENTS];
    size_t count = request->has_version ? 5 : 4;

    if (!split(request, words, count, count))
        return UNKNOWN;
    if (!text_parse_block_size(words[3], request) || !span_to_tag(words[1], &request->tag) ||
        !span_to_expiry(words[2], &request->expiry) ||
        (request->has_version && !span_to_number(words[4], &request->version)))
        return TEXT_BAD_FORMAT;
    return take_key(request, words[0]);
}

/* Old clients send a hold time of 0. */
static const char *parse_delete(struct text_request *request)
{
    struct span words[MAX_ARGUMENTS] = {0};

    if (!split(request, words, 1, 2))
        return UNKNOWN;
    if (words[2].size > 0 || (words[1].size > 0 && !span_is(words[1], "0")))
        return TEXT_BAD_FORMAT ".  Usage: delete <key> [noreply]";
    return take_key(request, words[0]);
}

static const char *parse_count(struct text_request *request)
{
    struct span words[MAX_ARGUMENTS];

    if (!split(request, words, 2, 2))
        return UNKNOWN;
    if (!span_to_number(words[1], &request->amount))
        return "CLIENT_ERROR invalid numeric delta argument";
    return take_key(request, words[0]);
}

static const char *parse_touch(struct text_request *request)
{
    struct span words[MAX_ARGUMENTS];

    if (!split(request, words, 2, 2))
        return UNKNOWN;
    return span_to_expiry(words[1], &request->expiry) ? take_key(request, words[0]) : BAD_EXPIRY;
}

static const char *parse_flush(struct text_request *request)
{
    struct span words[MAX_ARGUMENTS];

    if (!split(request, words, 0, 1))
        return UNKNOWN;
    return words[0].size == 0 || span_to_expiry(words[0], &request->expiry) ? NULL : BAD_EXPIRY;
}

static const char *parse_verbosity(struct text_request *request)
{
    struct span words[MAX_ARGUMENTS];

    if (!split(request, words, 0, 1) || words[0].size == 0)
        return UNKNOWN;
    return span_to_number(words[0], &request->amount) ? NULL : TEXT_BAD_FORMAT;
}

/* The commonest come first. */
static const struct command {
    const char *name;
    const char *(*parse)(struct text_request *request);
    struct text_request start;
} commands[] = {
    {"get", parse_get, {.verb = VERB_GET}},
    {"set", parse_store, {.verb = VERB_STORE}},
    {"mg", NULL, {.verb = VERB_GET, .meta = true}},
    {"ms", NULL, {.verb = VERB_STORE, .meta = true}},
    {"gets", parse_get, {.verb = VERB_GET, .shows_version = true}},
    {"delete", parse_delete, {.verb = VERB_DELETE}},
    {"add", parse_store, {.verb = VERB_STORE, .mode = STORE_ADD}},
    {"cas", parse_store, {.verb = VERB_STORE, .has_version = true}},
    {"incr", parse_count, {.verb = VERB_COUNT}},
    {"decr", parse_count, {.verb = VERB_COUNT, .decrements = true}},
    {"md", NULL, {.verb = VERB_DELETE, .meta = true}},
    {"ma", NULL, {.verb = VERB_COUNT, .meta = true, .amount = 1}},
    {"mn", NULL, {.verb = VERB_NOTHING}},
    {"touch", parse_touch, {.verb = VERB_TOUCH, .has_expiry = true}},
    {"gat", parse_get, {.verb = VERB_GET, .has_expiry = true}},
    {"gats", parse_get, {.verb = VERB_GET, .has_expiry = true, .shows_version = true}},
    {"replace", parse_store, {.verb = VERB_STORE, .mode = STORE_REPLACE}},
    {"append", parse_store, {.verb = VERB_STORE, .mode = STORE_APPEND}},
    {"prepend", parse_store, {.verb = VERB_STORE, .mode = STORE_PREPEND}},
    {"me", NULL, {.verb = VERB_DEBUG, .meta = true, .peeks = true}},
    {"flush_all", parse_flush, {.verb = VERB_FLUSH}},
    {"stats", NULL, {.verb = VERB_STATS}},
    {"version", NULL, {.verb = VERB_VERSION}},
    {"verbosity", parse_verbosity, {.verb = VERB_VERBOSITY}},
    {"quit", NULL, {.verb = VERB_QUIT}},
};

/* A web page can make a browser post commands to a port on loopback, after lines like this one. */
static bool is_http(struct span line)
{
    return memmem(line.data, line.size, " HTTP/", strlen(" HTTP/")) != NULL;
}

const char *text_parse(struct span line, struct text_request *out, char *key_room)
{
    struct span name = span_take_word(&line);

    for (const struct command *row = commands; row < commands + sizeof(commands) / sizeof(*row); row++) {
        if (name.size == 0 || name.data[0] != row->name[0] || !span_is(name, row->name))
            continue;
        *out = row->start;
        out->rest = line;
        if (out->meta)
            return text_parse_meta(out, key_room);
        return row->parse ? row->parse(out) : NULL;
    }
    *out = (struct text_request){.verb = is_http(line) ? VERB_QUIT : VERB_NOTHING};
    return out->verb == VERB_QUIT ? NULL : UNKNOWN;
}
