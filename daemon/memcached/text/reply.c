#include "daemon/memcached/text/reply.h"

#include <errno.h>

#define LINE_END "\r\n"

/* A classic client that said noreply reads nothing, so even an error would put it out of step. */
static bool is_silenced(const struct text_request *request)
{
    return request->quiet && !request->meta;
}

void text_reply_line(struct buffer *output, const struct text_request *request, const char *line)
{
    if (is_silenced(request))
        return;
    buffer_add_text(output, line);
    buffer_add_text(output, LINE_END);
}

void text_reply_failure(struct buffer *output, const struct text_request *request, int error)
{
    if (error == -EDOM) {
        text_reply_line(output, request, "CLIENT_ERROR cannot increment or decrement non-numeric value");
    } else if (error == -E2BIG) {
        text_reply_line(output, request, "SERVER_ERROR object too large for cache");
    } else if (error == -ENOMEM) {
        text_reply_line(output, request, "SERVER_ERROR out of memory storing object");
    } else if (error == -EMSGSIZE) {
        text_reply_line(output, request, "SERVER_ERROR object too large for memcached-buffers");
    } else if (!is_silenced(request)) {
        buffer_add_text(output, "SERVER_ERROR ");
        text_reply_line(output, request, hc_strerror(error));
    }
}

static void add_value(struct buffer *output, hc_handle *item)
{
    struct iovec pieces[HC_MAX_LINKS];
    int count = hc_handle_iovec(item, pieces, HC_MAX_LINKS);

    output->failed |= count < 0 || count > HC_MAX_LINKS;
    if (output->failed)
        return;
    for (int i = 0; i < count; i++)
        buffer_add(output, pieces[i].iov_base, pieces[i].iov_len);
    buffer_add_text(output, LINE_END);
}

void text_reply_hit(struct buffer *output, const struct operation *operation)
{
    buffer_add_text(output, "VALUE ");
    buffer_add(output, operation->key.data, operation->key.size);
    buffer_add_number(output, " ", hc_handle_tag(operation->item));
    buffer_add_number(output, " ", hc_handle_size(operation->item));
    if (operation->request->shows_version)
        buffer_add_number(output, " ", operation->version);
    buffer_add_text(output, LINE_END);
    add_value(output, operation->item);
}

static void reply_classic(struct buffer *output, const struct operation *operation, int result)
{
    static const char *const successes[] = {
        [VERB_STORE] = "STORED", [VERB_DELETE] = "DELETED", [VERB_COUNT] = "", [VERB_TOUCH] = "TOUCHED"};
    const struct text_request *request = operation->request;

    if (result == 0 && request->verb == VERB_COUNT && !request->quiet)
        buffer_add_number(output, "", operation->number);
    text_reply_line(output, request,
                    result == 0         ? successes[request->verb]
                    : result == -ENOENT ? "NOT_FOUND"
                    : result == -EEXIST ? "NOT_STORED"
                                        : "EXISTS");
}

static void add_ttl(struct buffer *output, const char *prefix, uint32_t ttl)
{
    buffer_add_text(output, prefix);
    if (ttl == HC_NO_EXPIRY)
        buffer_add_text(output, "-1");
    else
        buffer_add_number(output, "", ttl);
}

/* `ttl_is_new`: flags take effect in order, so t before T shows the old TTL. */
static void add_item_flag(struct buffer *output, const struct operation *operation, char flag,
                          bool ttl_is_new)
{
    if (flag == 'c')
        buffer_add_number(output, " c", operation->version);
    else if (flag == 'f')
        buffer_add_number(output, " f", hc_handle_tag(operation->item));
    else if (flag == 's')
        buffer_add_number(output, " s", hc_handle_size(operation->item));
    else if (flag == 't')
        add_ttl(output, " t",
                ttl_is_new || !operation->item ? operation->ttl : hc_handle_ttl(operation->item));
}

static void add_flags(struct buffer *output, const struct operation *operation, bool succeeded)
{
    const struct text_request *request = operation->request;
    struct span flags = request->rest;
    bool ttl_is_new = false;

    for (struct span word; (word = span_take_word(&flags)).size > 0;) {
        ttl_is_new |= word.data[0] == 'T';
        if (word.data[0] == 'O') {
            buffer_add_text(output, " ");
            buffer_add(output, word.data, word.size);
        } else if (word.data[0] == 'k') {
            buffer_add_text(output, " k");
            buffer_add(output, request->written_key.data, request->written_key.size);
            buffer_add_text(output, request->encoded ? " b" : "");
        } else if (succeeded) {
            add_item_flag(output, operation, word.data[0], ttl_is_new);
        } else if (word.data[0] == 'c' && request->verb == VERB_STORE) {
            buffer_add_text(output, " c0");
        }
    }
    buffer_add_text(output, LINE_END);
}

static void reply_meta_value(struct buffer *output, const struct operation *operation)
{
    char digits[DIGITS_SIZE];
    bool is_number = operation->request->verb == VERB_COUNT;
    size_t size =
        is_number ? (size_t)(digits + DIGITS_SIZE - format_digits(operation->number, digits + DIGITS_SIZE))
                  : hc_handle_size(operation->item);

    buffer_add_number(output, "VA ", size);
    add_flags(output, operation, true);
    if (is_number) {
        buffer_add(output, digits + DIGITS_SIZE - size, size);
        buffer_add_text(output, LINE_END);
    } else {
        add_value(output, operation->item);
    }
}

static void reply_debug(struct buffer *output, const struct operation *operation)
{
    buffer_add_text(output, "ME ");
    buffer_add(output, operation->request->written_key.data, operation->request->written_key.size);
    add_ttl(output, " exp=", hc_handle_ttl(operation->item));
    buffer_add_number(output, " cas=", operation->version);
    buffer_add_number(output, " size=", hc_handle_size(operation->item));
    buffer_add_number(output, " pool=", (uint64_t)hc_handle_pool(operation->item));
    buffer_add_number(output, " tier=", (uint64_t)hc_handle_tier(operation->item));
    buffer_add_text(output, LINE_END);
}

static void reply_meta(struct buffer *output, const struct operation *operation, int result)
{
    const struct text_request *request = operation->request;
    bool reads = request->verb == VERB_GET || request->verb == VERB_DEBUG;
    bool created_counter = request->creates && !operation->item;

    if (request->quiet && result == (reads ? -ENOENT : 0) && !created_counter)
        return;
    if (result == 0 && request->verb == VERB_DEBUG) {
        reply_debug(output, operation);
    } else if (result == 0 && request->shows_value) {
        reply_meta_value(output, operation);
    } else {
        buffer_add_text(output, result == 0         ? "HD"
                                : reads             ? "EN"
                                : result == -ENOENT ? "NF"
                                : result == -EEXIST ? "NS"
                                                    : "EX");
        add_flags(output, operation, result == 0);
    }
}

void text_reply_result(struct buffer *output, const struct operation *operation, int result)
{
    if (result != 0 && result != -ENOENT && result != -EEXIST && result != -ECANCELED)
        text_reply_failure(output, operation->request, result);
    else if (operation->request->meta)
        reply_meta(output, operation, result);
    else
        reply_classic(output, operation, result);
}
