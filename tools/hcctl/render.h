/* Showing the daemon's replies, as JSON or for people. Text from the cache is always escaped. */
#ifndef TOOLS_HCCTL_RENDER_H
#define TOOLS_HCCTL_RENDER_H

#include "proto/units.h"
#include "tools/hcctl/session.h"

struct cell {
    char text[PROTO_ESCAPED_SIZE(HC_MAX_KEY_SIZE)];
};

/* A map's field, or "-". Its name decides how a number reads: bytes and seconds get units. */
struct cell render_field(const msgpack_object *map, const char *name);

/* Binary data becomes a string, escaped as by proto_escape(). */
enum status render_json(const msgpack_object *value);
/* A whole reply, but for its id. */
enum status render_json_reply(const struct proto_message *reply);

/* A map, one field a line, with nested maps under headings. */
void render_list(const msgpack_object *map);

/* A map, as " NAME=VALUE" for each field, and the end of the line. */
void render_pairs(const msgpack_object *map);

struct column {
    const char *heading;
    const char *field;
    bool is_text; /* and so aligned left */
};

/* An array of maps. The columns end with one that has no heading. */
void render_table(const msgpack_object *rows, const struct column *columns);

#endif
