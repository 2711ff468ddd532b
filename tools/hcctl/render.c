#include "tools/hcctl/render.h"

#include <inttypes.h>
#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAX_COLUMNS 16
#define LABEL_WIDTH 32
#define VALUE_WIDTH 14

static bool names_bytes(const char *name)
{
    return strstr(name, "bytes") || strcmp(name, "size") == 0 || strcmp(name, "used") == 0;
}

static void format_seconds(uint64_t seconds, struct cell *cell)
{
    static const struct {
        uint64_t large, small;
        char large_name, small_name;
    } units[] = {{86400, 3600, 'd', 'h'}, {3600, 60, 'h', 'm'}, {60, 1, 'm', 's'}};

    (void)snprintf(cell->text, sizeof(cell->text), "%" PRIu64 "s", seconds);
    for (size_t i = sizeof(units) / sizeof(units[0]); i-- > 0 && seconds >= units[i].large;)
        (void)snprintf(cell->text, sizeof(cell->text), "%" PRIu64 "%c %" PRIu64 "%c",
                       seconds / units[i].large, units[i].large_name,
                       seconds % units[i].large / units[i].small, units[i].small_name);
}

static void format_count(uint64_t count, bool grouped, struct cell *cell)
{
    char digits[24];
    int length = snprintf(digits, sizeof(digits), "%" PRIu64, count);
    char *out = cell->text;

    for (int i = 0; i < length; i++) {
        if (grouped && i > 0 && (length - i) % 3 == 0)
            *out++ = ',';
        *out++ = digits[i];
    }
    *out = '\0';
}

static struct cell render_value(const msgpack_object *value, const char *name)
{
    struct cell cell = {"-"};
    size_t length = strlen(name);

    if (value->type == MSGPACK_OBJECT_STR)
        proto_escape(value->via.str.ptr, value->via.str.size, cell.text, sizeof(cell.text));
    else if (value->type == MSGPACK_OBJECT_BIN)
        proto_escape(value->via.bin.ptr, value->via.bin.size, cell.text, sizeof(cell.text));
    else if (value->type == MSGPACK_OBJECT_BOOLEAN)
        (void)snprintf(cell.text, sizeof(cell.text), "%s", value->via.boolean ? "yes" : "no");
    else if (value->type == MSGPACK_OBJECT_POSITIVE_INTEGER && names_bytes(name))
        proto_format_size(value->via.u64, cell.text);
    else if (value->type == MSGPACK_OBJECT_POSITIVE_INTEGER && strstr(name, "_seconds"))
        format_seconds(value->via.u64, &cell);
    else if (value->type == MSGPACK_OBJECT_POSITIVE_INTEGER)
        format_count(value->via.u64, length < 2 || length > 3 || strcmp(name + length - 2, "id") != 0, &cell);
    return cell;
}

struct cell render_field(const msgpack_object *map, const char *name)
{
    const msgpack_object *value = proto_field(&(struct proto_message){*map}, name);

    return value ? render_value(value, name) : (struct cell){"-"};
}

static json_t *escaped_string(const char *bytes, size_t size)
{
    char *text = malloc(PROTO_ESCAPED_SIZE(size));
    json_t *string = text ? json_string(proto_escape(bytes, size, text, PROTO_ESCAPED_SIZE(size))) : NULL;

    free(text);
    return string;
}

// NOLINTNEXTLINE(misc-no-recursion): a message is at most PROTO_MAX_DEPTH deep
static json_t *to_json(const msgpack_object *value)
{
    json_t *result;

    switch (value->type) {
    case MSGPACK_OBJECT_BOOLEAN:
        return json_boolean(value->via.boolean);
    case MSGPACK_OBJECT_POSITIVE_INTEGER:
        return json_integer(value->via.u64 > INT64_MAX ? INT64_MAX : value->via.i64);
    case MSGPACK_OBJECT_NEGATIVE_INTEGER:
        return json_integer(value->via.i64);
    case MSGPACK_OBJECT_STR:
        result = json_stringn(value->via.str.size ? value->via.str.ptr : "", value->via.str.size);
        return result ? result : escaped_string(value->via.str.ptr, value->via.str.size);
    case MSGPACK_OBJECT_BIN:
        return escaped_string(value->via.bin.ptr, value->via.bin.size);
    case MSGPACK_OBJECT_ARRAY:
        result = json_array();
        for (uint32_t i = 0; i < value->via.array.size; i++)
            json_array_append_new(result, to_json(&value->via.array.ptr[i]));
        return result;
    case MSGPACK_OBJECT_MAP:
        result = json_object();
        for (uint32_t i = 0; i < value->via.map.size; i++)
            json_object_set_new(result, render_value(&value->via.map.ptr[i].key, "").text,
                                to_json(&value->via.map.ptr[i].val));
        return result;
    default:
        return json_null();
    }
}

static enum status print_json(json_t *json)
{
    int error = json_dumpf(json, stdout, JSON_INDENT(2) | JSON_ENSURE_ASCII | JSON_ENCODE_ANY);

    json_decref(json);
    putchar('\n');
    return error < 0 ? complain(STATUS_FAILED, "cannot write the JSON") : STATUS_OK;
}

enum status render_json(const msgpack_object *value)
{
    return print_json(to_json(value));
}

enum status render_json_reply(const struct proto_message *reply)
{
    json_t *json = to_json(&reply->root);

    json_object_del(json, "id");
    return print_json(json);
}

// NOLINTNEXTLINE(misc-no-recursion): as above
static void list_at(const msgpack_object *map, int indent)
{
    for (uint32_t i = 0; map->type == MSGPACK_OBJECT_MAP && i < map->via.map.size; i++) {
        const msgpack_object *value = &map->via.map.ptr[i].val;
        struct cell name = render_value(&map->via.map.ptr[i].key, "");
        struct cell shown = render_value(value, name.text);
        char *unit = strstr(name.text, "_seconds");

        if (unit)
            *unit = '\0';
        for (char *at = name.text; (at = strchr(at, '_'));)
            *at = ' ';
        if (value->type == MSGPACK_OBJECT_MAP) {
            printf("%s%*s%s\n", indent == 0 ? "\n" : "", indent, "", name.text);
            list_at(value, indent + 2);
        } else {
            printf("%*s%-*s %*s\n", indent, "", LABEL_WIDTH - indent, name.text, VALUE_WIDTH, shown.text);
        }
    }
}

void render_list(const msgpack_object *map)
{
    list_at(map, 0);
}

void render_pairs(const msgpack_object *map)
{
    for (uint32_t i = 0; map->type == MSGPACK_OBJECT_MAP && i < map->via.map.size; i++)
        printf(" %s=%s", render_value(&map->via.map.ptr[i].key, "").text,
               render_value(&map->via.map.ptr[i].val, "").text);
    putchar('\n');
}

/* `row` NULL: the headings. */
static void print_row(const msgpack_object *row, const struct column *columns, const int *widths)
{
    for (unsigned i = 0; columns[i].heading; i++) {
        int width = !columns[i].is_text ? widths[i] : columns[i + 1].heading ? -widths[i] : 0;

        printf("%s%*s", i ? "  " : "", width,
               row ? render_field(row, columns[i].field).text : columns[i].heading);
    }
    putchar('\n');
}

void render_table(const msgpack_object *rows, const struct column *columns)
{
    uint32_t count = rows->type == MSGPACK_OBJECT_ARRAY ? rows->via.array.size : 0;
    int widths[MAX_COLUMNS] = {0};

    for (unsigned i = 0; columns[i].heading; i++) {
        widths[i] = (int)strlen(columns[i].heading);
        for (uint32_t row = 0; row < count; row++) {
            int width = (int)strlen(render_field(&rows->via.array.ptr[row], columns[i].field).text);

            widths[i] = width > widths[i] ? width : widths[i];
        }
    }
    print_row(NULL, columns, widths);
    for (uint32_t row = 0; row < count; row++)
        print_row(&rows->via.array.ptr[row], columns, widths);
}
