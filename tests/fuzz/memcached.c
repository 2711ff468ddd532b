/* One command line of the memcached protocol. */
#include <string.h>

#include "daemon/memcached/text/request.h"
#include "tests/fuzz/harness.h"

static bool is_within(struct span part, struct span whole)
{
    return part.size == 0 || (part.data >= whole.data && part.data + part.size <= whole.data + whole.size);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct span line = {(const char *)data, size};
    struct text_request request;
    char key_room[TEXT_MAX_KEY];
    const char *error = text_parse(line, &request, key_room);

    require(!request.has_block || (request.verb == VERB_STORE && request.block_size < INT32_MAX));
    if (error) {
        require(strstr(error, "ERROR") && is_printable(error));
        return 0;
    }
    require(request.has_block == (request.verb == VERB_STORE));
    require(request.key.size <= TEXT_MAX_KEY &&
            (request.key.size > 0 || !(request.meta || request.has_block)));
    require(is_within(request.key, request.encoded ? (struct span){key_room, sizeof(key_room)} : line));
    require(is_within(request.written_key, line) && is_within(request.rest, line));
    while (request.verb == VERB_GET && !request.meta && request.rest.size > 0)
        require(span_take_word(&request.rest).size <= TEXT_MAX_KEY);
    return 0;
}

void write_seeds(void)
{
    static const char *const lines[] = {"gats 10 a b",       "cas k 1 -1 5 77 noreply",
                                        "delete k 0",        "incr k 18446744073709551615",
                                        "touch k 1",         "flush_all 5 noreply",
                                        "verbosity 1",       "mg YQ== b k v t Ox T5",
                                        "ms k 2 C1 F2 MA q", "md k C1",
                                        "ma k N0 J1 D2 M-",  "me k",
                                        "GET / HTTP/1.1"};

    for (size_t i = 0; i < sizeof(lines) / sizeof(*lines); i++)
        add_text_seed(lines[i]);
}
