#include "daemon/memcached/dialogue.h"

#include <errno.h>

#include "daemon/memcached/text/reply.h"

#define ENOUGH_OUTPUT ((size_t)128 << 10)
#define MOST_ATTEMPTS 1000
#define BINARY_MAGIC '\x80'

static void consume(struct dialogue *dialogue, size_t size)
{
    dialogue->input.start += size;
    dialogue->scanned = dialogue->scanned > size ? dialogue->scanned - size : 0;
}

static void count_store(struct service_counters *counters, const struct text_request *request, int result)
{
    counters->cmd_set++;
    counters->total_items += result == 0;
    if (request->has_version) {
        counters->cas_hits += result == 0;
        counters->cas_misses += result == -ENOENT;
        counters->cas_badval += result == -ECANCELED;
    }
}

static void count(struct service_counters *counters, const struct text_request *request, int result)
{
    if (request->verb == VERB_STORE) {
        count_store(counters, request, result);
    } else if (request->verb == VERB_DELETE) {
        ++*(result == 0 ? &counters->delete_hits : &counters->delete_misses);
    } else if (request->verb == VERB_COUNT && request->decrements) {
        ++*(result == 0 ? &counters->decr_hits : &counters->decr_misses);
    } else if (request->verb == VERB_COUNT) {
        ++*(result == 0 ? &counters->incr_hits : &counters->incr_misses);
    } else if (request->has_expiry) {
        counters->cmd_touch++;
        ++*(result == 0 ? &counters->touch_hits : &counters->touch_misses);
    } else if (request->verb == VERB_GET) {
        counters->cmd_get++;
        ++*(result == 0 ? &counters->get_hits : &counters->get_misses);
    }
}

static int attempt(struct operation *operation)
{
    switch (operation->request->verb) {
    case VERB_STORE:
        return items_store(operation);
    case VERB_DELETE:
        return items_delete(operation);
    case VERB_COUNT:
        return items_count(operation);
    default:
        return items_get(operation);
    }
}

static int perform(struct operation *operation)
{
    const struct text_request *request = operation->request;
    int result = attempt(operation);

    for (unsigned attempts = 1; result == -EAGAIN && attempts < MOST_ATTEMPTS; attempts++) {
        hc_handle_release(operation->item);
        operation->item = NULL;
        result = attempt(operation);
    }
    /* The library can store a value that is too large to be buffered. */
    if (result == 0 && request->verb == VERB_GET && (!request->meta || request->shows_value) &&
        hc_handle_size(operation->item) > operation->service->settings.buffers / DIALOGUE_BUFFER_SHARE)
        result = -EMSGSIZE;
    if (result != -EINPROGRESS)
        count(&operation->service->counters, request, result);
    return result;
}

static int get_one(struct dialogue *dialogue, struct service *service, struct span key)
{
    struct operation operation = {
        .service = service, .fetch = &dialogue->fetch, .request = &dialogue->get, .key = key};
    int result = perform(&operation);

    if (result == 0)
        text_reply_hit(&dialogue->output, &operation);
    hc_handle_release(operation.item);
    return result == -ENOENT ? 0 : result;
}

/* `keys` is all that is left of the line, which takes `line_size` bytes of the input with its end. */
static enum dialogue_state continue_get(struct dialogue *dialogue, struct service *service, struct span keys,
                                        size_t line_size)
{
    const char *start = dialogue->input.data + dialogue->input.start;
    int result = 0;

    for (struct span key; result == 0 && (key = span_take_word(&keys)).size > 0;) {
        bool is_full = buffer_size(&dialogue->output) >= ENOUGH_OUTPUT;

        result = is_full ? -EINPROGRESS : get_one(dialogue, service, key);
        if (result == -EINPROGRESS) {
            dialogue->is_getting = true;
            consume(dialogue, (size_t)(key.data - start));
            return is_full ? DIALOGUE_WANTS_ROOM : DIALOGUE_WANTS_FLASH;
        }
    }
    if (result < 0)
        text_reply_failure(&dialogue->output, &dialogue->get, result);
    else
        buffer_add_text(&dialogue->output, "END\r\n");
    dialogue->is_getting = false;
    consume(dialogue, line_size);
    return DIALOGUE_READY;
}

static enum dialogue_state run_on_key(struct dialogue *dialogue, struct service *service,
                                      const struct text_request *request, struct span block)
{
    struct operation operation = {.service = service,
                                  .fetch = &dialogue->fetch,
                                  .request = request,
                                  .key = request->key,
                                  .block = block};
    int result = perform(&operation);

    if (result != -EINPROGRESS)
        text_reply_result(&dialogue->output, &operation, result);
    hc_handle_release(operation.item);
    return result == -EINPROGRESS ? DIALOGUE_WANTS_FLASH : DIALOGUE_READY;
}

static enum dialogue_state run_store(struct dialogue *dialogue, struct service *service,
                                     const struct text_request *request, size_t line_size)
{
    struct span block = {dialogue->input.data + dialogue->input.start + line_size, request->block_size};

    if (block.size > service->settings.item_size) {
        items_abandon_store(service, request);
        text_reply_failure(&dialogue->output, request, -E2BIG);
        return DIALOGUE_READY;
    }
    if (buffer_size(&dialogue->input) < line_size + block.size + 2)
        return DIALOGUE_WANTS_INPUT;
    if (memcmp(block.data + block.size, "\r\n", 2) == 0)
        return run_on_key(dialogue, service, request, block);
    text_reply_line(&dialogue->output, request, "CLIENT_ERROR bad data chunk");
    return DIALOGUE_READY;
}

static void run_flush(struct buffer *output, struct service *service, const struct text_request *request)
{
    int error = service_flush(service, request->expiry > 0 ? items_ttl(request->expiry) : 0);

    service->counters.cmd_flush++;
    if (error < 0)
        text_reply_failure(output, request, error);
    else
        text_reply_line(output, request, "OK");
}

static enum dialogue_state run(struct dialogue *dialogue, struct service *service,
                               struct text_request *request, size_t line_size)
{
    static const char *const fixed_replies[] = {
        [VERB_VERSION] = ("VERSION " SERVICE_VERSION), [VERB_VERBOSITY] = "OK", [VERB_NOTHING] = "MN"};

    switch (request->verb) {
    case VERB_STORE:
        return run_store(dialogue, service, request, line_size);
    case VERB_FLUSH:
        run_flush(&dialogue->output, service, request);
        return DIALOGUE_READY;
    case VERB_STATS:
        text_reply_stats(&dialogue->output, service, span_take_word(&request->rest));
        return DIALOGUE_READY;
    case VERB_VERSION:
    case VERB_VERBOSITY:
    case VERB_NOTHING:
        text_reply_line(&dialogue->output, request, fixed_replies[request->verb]);
        return DIALOGUE_READY;
    case VERB_QUIT:
        return DIALOGUE_OVER;
    default:
        return run_on_key(dialogue, service, request, (struct span){"", 0});
    }
}

static enum dialogue_state run_line(struct dialogue *dialogue, struct service *service, struct span line,
                                    size_t line_size)
{
    struct text_request request;
    char key_room[TEXT_MAX_KEY];
    const char *error = text_parse(line, &request, key_room);
    enum dialogue_state state = DIALOGUE_READY;

    if (!error && request.verb == VERB_GET && !request.meta) {
        dialogue->get = request;
        return continue_get(dialogue, service, request.rest, line_size);
    }
    if (error)
        text_reply_line(&dialogue->output, &request, error);
    else
        state = run(dialogue, service, &request, line_size);
    if (state == DIALOGUE_READY) {
        consume(dialogue, line_size);
        dialogue->skipping = request.has_block ? (size_t)request.block_size + 2 : 0;
    }
    return state;
}

static enum dialogue_state hang_up(struct dialogue *dialogue, const char *reason)
{
    buffer_add_text(&dialogue->output, reason);
    return DIALOGUE_OVER;
}

static enum dialogue_state run_next(struct dialogue *dialogue, struct service *service)
{
    const char *start = dialogue->input.data + dialogue->input.start;
    size_t size = buffer_size(&dialogue->input);
    const char *end = memchr(start + dialogue->scanned, '\n', size - dialogue->scanned);

    dialogue->scanned = end ? (size_t)(end - start) : size;
    if (*start == BINARY_MAGIC && !dialogue->is_getting)
        return hang_up(dialogue, "CLIENT_ERROR hcd does not support the binary protocol\r\n");
    if (dialogue->scanned >= DIALOGUE_MAX_LINE)
        return hang_up(dialogue, "CLIENT_ERROR line too long\r\n");
    if (!end)
        return DIALOGUE_WANTS_INPUT;

    struct span line = {start, dialogue->scanned - (end > start && end[-1] == '\r')};

    if (dialogue->is_getting)
        return continue_get(dialogue, service, line, dialogue->scanned + 1);
    return run_line(dialogue, service, line, dialogue->scanned + 1);
}

enum dialogue_state dialogue_advance(struct dialogue *dialogue, struct service *service)
{
    enum dialogue_state state = dialogue->fetch.waiting ? DIALOGUE_WANTS_FLASH : DIALOGUE_READY;

    while (state == DIALOGUE_READY) {
        size_t size = buffer_size(&dialogue->input);
        size_t skipped = dialogue->skipping < size ? dialogue->skipping : size;

        dialogue->skipping -= skipped;
        consume(dialogue, skipped);
        if (skipped == size)
            return DIALOGUE_WANTS_INPUT;
        if (buffer_size(&dialogue->output) >= ENOUGH_OUTPUT)
            return DIALOGUE_WANTS_ROOM;
        state = run_next(dialogue, service);
    }
    return state;
}
