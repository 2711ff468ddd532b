/* hcctl explain. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "tools/hcctl/answer.h"
#include "tools/hcctl/commands.h"
#include "tools/hcctl/render.h"

#define LABEL "%-12s"

static void show_field(const char *label, const msgpack_object *item, const char *field)
{
    if (value_at(item, field))
        printf(LABEL "%s\n", label, render_field(item, field).text);
}

/* Each run of links in one tier gets a line. */
static void show_links(const msgpack_object *links)
{
    uint32_t first = 0;
    uint64_t bytes = 0;
    char size[PROTO_SIZE_TEXT];

    for (uint32_t i = 0; element_at(links, i); i++) {
        struct short_text tier = text_at(element_at(links, i), "tier");

        bytes += number_at(element_at(links, i), "size");
        if (strcmp(tier.text, text_at(element_at(links, i + 1), "tier").text) == 0)
            continue;
        printf(LABEL "%" PRIu32, first == 0 ? "links" : "", first);
        if (i > first)
            printf(" to %" PRIu32, i);
        printf(": %s, %s\n", tier.text, proto_format_size(bytes, size));
        first = i + 1;
        bytes = 0;
    }
}

static void show_item(const msgpack_object *item)
{
    printf(LABEL "%s%s\n", "tier", text_at(item, "tier").text,
           flag_at(item, "dram_only") ? ", and never below" : "");
    show_field("kind", item, "kind");
    show_field("loader pid", item, "loader_pid");
    show_field("pool", item, "pool");
    printf(LABEL "%" PRIu64 ", with chunks of %" PRIu64 " bytes\n", "size class", number_at(item, "class"),
           number_at(item, "chunk_bytes"));
    if (value_at(item, "size"))
        printf(LABEL "%" PRIu64 " bytes\n", "size", number_at(item, "size"));
    show_field("fields", item, "fields");
    show_links(value_at(item, "links"));
    printf(LABEL "%s\n", "ttl",
           value_at(item, "ttl_seconds") ? render_field(item, "ttl_seconds").text : "none");
    printf(LABEL "%" PRIu64 "\n", "version", number_at(item, "version"));
    if (value_at(item, "tag"))
        printf(LABEL "%" PRIu64 "\n", "tag", number_at(item, "tag"));
}

static void show_holders(const msgpack_object *item)
{
    const msgpack_object *holder;
    uint32_t shown = 0;

    for (; (holder = element_at(value_at(item, "holders"), shown)); shown++)
        printf(LABEL "pid %" PRIu64 " (uid %" PRIu64 ") for %s%s\n", shown ? "" : "held by",
               number_at(holder, "pid"), number_at(holder, "uid"), render_field(holder, "held_seconds").text,
               number_at(holder, "version") == number_at(item, "version") ? "" : ", another version");
    if (number_at(item, "handles") > shown)
        printf(LABEL "%" PRIu64 " handles in all\n", shown ? "" : "held by", number_at(item, "handles"));
    else if (shown == 0)
        printf(LABEL "nobody\n", "held by");
}

static enum status show(const msgpack_object *item)
{
    show_field("key", item, "key");
    if (value_at(item, "tier"))
        show_item(item);
    else
        printf(LABEL "none: it is not in the cache\n", "tier");
    show_holders(item);
    return STATUS_OK;
}

enum status command_explain(struct session *session)
{
    size_t size = strlen(session->words[0]);
    struct proto_builder *request;
    struct proto_message reply;

    if (size == 0 || size > HC_MAX_KEY_SIZE)
        return complain(STATUS_USAGE, "a key is 1 to %d bytes, and this one is %zu", HC_MAX_KEY_SIZE, size);

    enum status status = session_begin(session, "explain", &request);

    if (status != STATUS_OK)
        return status;
    proto_put_binary(request, "key", session->words[0], size);
    status = session_finish(session, &reply);
    if (status == STATUS_OK)
        status = session->options[OPTION_JSON] ? render_json_reply(&reply) : show(&reply.root);
    return status == STATUS_OK && !flag_at(&reply.root, "hit") ? STATUS_NEGATIVE : status;
}
