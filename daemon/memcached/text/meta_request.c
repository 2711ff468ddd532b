/* Parsing the key and the flags of a meta command. */
#include <string.h>

#include "daemon/memcached/text/request.h"

#define BAD_TOKEN "CLIENT_ERROR bad token in command line format"
#define UNSUPPORTED(flag) "CLIENT_ERROR hcd does not support the flag " flag

/* P and L are hints for proxies. */
static const char *const flags_of_verb[] = {
    [VERB_GET] = "bcfkOqstuvTPL",     [VERB_STORE] = "bcCFkOqTMPL", [VERB_DELETE] = "bCkOqTPL",
    [VERB_COUNT] = "bCNJDTMOqtcvkPL", [VERB_DEBUG] = "b",
};

static bool decode_key(struct text_request *request, char *room)
{
    static const char alphabet[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    struct span text = request->written_key;
    size_t size = 0;
    unsigned bits = 0;
    unsigned bit_count = 0;

    if (text.size % 4 != 0)
        return false;
    for (unsigned padding = 0; padding < 2 && text.data[text.size - 1] == '='; padding++)
        text.size--;
    for (size_t i = 0; i < text.size; i++) {
        const char *digit = memchr(alphabet, text.data[i], sizeof(alphabet) - 1);

        if (!digit)
            return false;
        bits = (bits << 6 | (unsigned)(digit - alphabet)) & UINT16_MAX;
        bit_count += 6;
        if (bit_count >= 8) {
            bit_count -= 8;
            room[size++] = (char)(bits >> bit_count);
        }
    }
    request->key = (struct span){room, size};
    return true;
}

static const char *parse_mode(struct text_request *request, struct span token)
{
    static const char store_modes[] = {[STORE_SET] = 'S',
                                       [STORE_ADD] = 'E',
                                       [STORE_REPLACE] = 'R',
                                       [STORE_APPEND] = 'A',
                                       [STORE_PREPEND] = 'P'};

    if (token.size != 1)
        return "CLIENT_ERROR incorrect length for M token";
    if (request->verb == VERB_COUNT) {
        request->decrements = token.data[0] == 'D' || token.data[0] == '-';
        return request->decrements || token.data[0] == 'I' || token.data[0] == '+'
                   ? NULL
                   : "CLIENT_ERROR invalid mode for ma M token";
    }

    const char *mode = memchr(store_modes, token.data[0], sizeof(store_modes));

    if (!mode)
        return "CLIENT_ERROR invalid mode for ms M token";
    request->mode = (enum store_mode)(mode - store_modes);
    return NULL;
}

static const char *parse_token(struct text_request *request, char flag, struct span token)
{
    switch (flag) {
    case 'C':
        return span_to_number(token, &request->version) ? NULL : BAD_TOKEN;
    case 'D':
        return span_to_number(token, &request->amount) ? NULL : BAD_TOKEN;
    case 'J':
        return span_to_number(token, &request->initial) ? NULL : BAD_TOKEN;
    case 'F':
        return span_to_tag(token, &request->tag) ? NULL : BAD_TOKEN;
    case 'N':
        return span_to_expiry(token, &request->creation_expiry) ? NULL : BAD_TOKEN;
    case 'T':
        return span_to_expiry(token, &request->expiry) ? NULL : BAD_TOKEN;
    case 'M':
        return parse_mode(request, token);
    case 'O':
        return token.size < TEXT_MAX_OPAQUE ? NULL : "CLIENT_ERROR opaque token too long";
    default:
        return NULL;
    }
}

/* These need state in an item that changes, and a published item never does. */
static const char *refuse_flag(char flag)
{
    switch (flag) {
    case 'h':
        return UNSUPPORTED("h");
    case 'l':
        return UNSUPPORTED("l");
    case 'E':
        return UNSUPPORTED("E");
    case 'I':
        return UNSUPPORTED("I");
    case 'N':
        return UNSUPPORTED("N here");
    case 'R':
        return UNSUPPORTED("R");
    default:
        return "CLIENT_ERROR invalid flag";
    }
}

static uint64_t bit_of(char letter)
{
    return UINT64_C(1) << (letter - 'A');
}

static const char *parse_flags(struct text_request *request)
{
    struct span flags = request->rest;
    uint64_t seen = 0;

    for (struct span word; (word = span_take_word(&flags)).size > 0;) {
        char flag = word.data[0];

        if (!flag || !strchr(flags_of_verb[request->verb], flag))
            return refuse_flag(flag);
        if (seen & bit_of(flag))
            return "CLIENT_ERROR duplicate flag";
        seen |= bit_of(flag);

        const char *error = parse_token(request, flag, (struct span){word.data + 1, word.size - 1});

        if (error)
            return error;
    }
    request->encoded = seen & bit_of('b');
    request->quiet = seen & bit_of('q');
    request->peeks |= (seen & bit_of('u')) != 0;
    request->shows_value = seen & bit_of('v');
    request->has_version = seen & bit_of('C');
    request->creates = seen & bit_of('N');
    request->has_expiry = seen & bit_of('T');
    return NULL;
}

const char *text_parse_meta(struct text_request *request, char *key_room)
{
    request->key = request->written_key = span_take_word(&request->rest);
    if (request->key.size == 0)
        return "ERROR";
    if (request->verb == VERB_STORE && !text_parse_block_size(span_take_word(&request->rest), request))
        return TEXT_BAD_FORMAT;
    if (request->key.size > TEXT_MAX_KEY)
        return TEXT_BAD_FORMAT;

    const char *error = parse_flags(request);

    if (!error && request->encoded && !decode_key(request, key_room))
        return "CLIENT_ERROR error decoding key";
    return error;
}
