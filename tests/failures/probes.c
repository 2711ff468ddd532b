#include "tests/failures/probes.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "tests/failures/peer.h"

void probe_assert_contains(const char *text, const char *part, const char *file, int line)
{
    if (!strstr(text, part))
        fail_msg("%s:%d: \"%s\" is not in \"%s\"", file, line, part, text);
}

static struct proto_message part_of(struct proto_message message, const char *field)
{
    const msgpack_object *part = proto_field(&message, field);

    return part ? (struct proto_message){*part} : (struct proto_message){0};
}

bool probe_flash_says(const struct testbed *bed, const char *field, const char *expected)
{
    struct peer peer;
    char text[64] = "";

    assert_int_equal(peer_connect(&peer, bed), 0);
    assert_int_equal(peer_ask(&peer, "stats"), 0);

    struct proto_message flash = part_of(part_of(peer.reply, "stats"), "flash");

    assert_int_equal(proto_get_text(&flash, field, text, sizeof(text)), 0);
    peer_close(&peer);
    return strcmp(text, expected) == 0;
}

uint64_t probe_private_bytes(const struct testbed *bed)
{
    static const char label[] = "RssAnon:";
    char line[256];
    uint64_t bytes = 0;

    (void)snprintf(line, sizeof(line), "/proc/%d/status", bed->pid);

    FILE *status = fopen(line, "re");

    assert_non_null(status);
    while (fgets(line, sizeof(line), status)) {
        if (strncmp(line, label, strlen(label)) == 0)
            bytes = strtoull(line + strlen(label), NULL, 10) << 10;
    }
    (void)fclose(status);
    assert_true(bytes > 0);
    return bytes;
}

uint64_t probe_busy_ms(const struct testbed *bed)
{
    struct timespec used = {0};
    clockid_t clock = 0;

    assert_int_equal(clock_getcpuclockid(bed->pid, &clock), 0);
    assert_int_equal(clock_gettime(clock, &used), 0);
    return (uint64_t)used.tv_sec * 1000 + (uint64_t)used.tv_nsec / 1000000;
}

int probe_open(const struct testbed *bed, unsigned flags, char reason[PROBE_REASON_SIZE])
{
    hc_options options = {sizeof(options), bed->socket, flags, PEER_PATIENCE_MS};
    hc_client *client = NULL;
    int result = hc_open_with(&options, &client, reason, PROBE_REASON_SIZE);

    hc_close(client);
    return result;
}
