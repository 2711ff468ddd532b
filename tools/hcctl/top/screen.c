#include "tools/hcctl/top/screen.h"

#include <curses.h>
#include <errno.h>
#include <langinfo.h>
#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "tools/hcctl/render.h"

#define NAME_WIDTH 14
#define FIGURE_WIDTH 9
#define LEVELS 8
#define TABLE_OVERHEAD 2 /* a blank line and the headings */
#define QUIT_HINT "q quits"

enum colour {
    COLOUR_GRAPH = 1,
    COLOUR_ALARM,
};

/* Where the next cell goes. Curses itself would wrap, or stay put if told to move off the screen. */
struct pen {
    int row;
    int column;
};

struct client_row {
    const msgpack_object *client;
    double hits;
    double misses;
};

void screen_prepare(void)
{
    if (!has_colors() || getenv("NO_COLOR") || start_color() == ERR || use_default_colors() == ERR)
        return;
    init_pair(COLOUR_GRAPH, COLOR_CYAN, -1);
    init_pair(COLOUR_ALARM, COLOR_RED, -1);
}

__attribute__((format(printf, 3, 4))) static void put_text(struct pen *pen, attr_t style, const char *format,
                                                           ...)
{
    char text[512];
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    attrset(style);
    if (pen->column < COLS)
        mvaddnstr(pen->row, pen->column, text, COLS - pen->column);
    pen->column += (int)strlen(text);
}

static void put_name(struct pen *pen, attr_t style, const char *name)
{
    bool cut = strlen(name) >= NAME_WIDTH;

    put_text(pen, style, " %-*.*s%s", NAME_WIDTH - 1 - cut, NAME_WIDTH - 1 - cut, name, cut ? "+" : "");
}

/* Half a number would mislead, so it is whole or absent. */
static void put_figure(struct pen *pen, attr_t style, const char *text)
{
    put_text(pen, style, "%*s", FIGURE_WIDTH, pen->column + FIGURE_WIDTH <= COLS ? text : "");
}

/* Three digits and a suffix. `step` is 1000 for counts and 1024 for bytes. */
static void put_scaled(struct pen *pen, double value, double step)
{
    static const char *const suffixes[2][6] = {{"", "k", "M", "G", "T", "P"},
                                               {" B", " KiB", " MiB", " GiB", " TiB", " PiB"}};
    char text[32] = "-";
    unsigned power = 0;

    for (; value >= 999.5 && power < 5; power++)
        value /= step;
    if (!isnan(value))
        (void)snprintf(text, sizeof(text), "%.*f%s", power > 0 && value < 99.95, value,
                       suffixes[step > 1000][power]);
    put_figure(pen, A_NORMAL, text);
}

static void put_count(struct pen *pen, double count)
{
    put_scaled(pen, count, 1000);
}

static void put_bytes(struct pen *pen, double bytes)
{
    put_scaled(pen, bytes, 1024);
}

static void put_percentage(struct pen *pen, double ratio)
{
    char text[32] = "-";

    if (isfinite(ratio))
        (void)snprintf(text, sizeof(text), "%.1f%%", 100 * ratio);
    put_figure(pen, A_NORMAL, text);
}

static void end_line(struct pen *pen)
{
    *pen = (struct pen){pen->row + 1, 0};
}

/* The values that fit in a sparkline at this column. */
static int graph_width(int column)
{
    int width = COLS - column - 3;

    return width < 0 ? 0 : width > HISTORY ? HISTORY : width;
}

static double series_peak(const struct series *series, int count)
{
    double peak = NAN;

    for (int i = HISTORY - count; i < HISTORY; i++)
        peak = fmax(peak, series->values[i]);
    return fmax(peak, series_last(series));
}

/* Fills the line. The lowest level is kept for zero, and a gap is a time with no value. */
static void put_graph(struct pen *pen, const struct series *series, bool is_ratio)
{
    static const char *const blocks[LEVELS] = {"\u2581", "\u2582", "\u2583", "\u2584",
                                               "\u2585", "\u2586", "\u2587", "\u2588"};
    static const char *const letters[LEVELS] = {"_", ".", ":", "-", "=", "+", "*", "#"};
    const char *const *levels = strcmp(nl_langinfo(CODESET), "UTF-8") == 0 ? blocks : letters;
    int width = graph_width(pen->column);
    double full = is_ratio ? 1 : series_peak(series, width);

    attrset(COLOR_PAIR(COLOUR_GRAPH));
    for (int i = 0; i < width; i++) {
        double value = series->values[HISTORY - width + i];

        if (!isnan(value))
            mvaddstr(pen->row, pen->column + 2 + i,
                     levels[value > 0 ? 1 + lround(value / full * (LEVELS - 2)) : 0]);
    }
    end_line(pen);
}

/* `headings` ends with NULL. `graph` names the sparkline. */
static void put_headings(struct pen *pen, const char *title, const char *const *headings, const char *graph)
{
    end_line(pen);
    put_name(pen, A_REVERSE, title);
    for (; *headings; headings++)
        put_figure(pen, A_REVERSE, *headings);
    if (graph_width(pen->column) >= (int)strlen(graph))
        put_text(pen, A_REVERSE, "  %s", graph);
    while (pen->column < COLS)
        put_text(pen, A_REVERSE, " ");
    end_line(pen);
}

static void put_fact(struct pen *pen, const char *label, const char *value)
{
    if (pen->column + (int)(strlen(label) + strlen(value)) + 3 <= COLS)
        put_text(pen, A_NORMAL, "  %s %s", label, value);
}

static void put_summary(struct pen *pen, const msgpack_object *ping, const msgpack_object *stats)
{
    put_fact(pen, "up", render_field(stats, "uptime_seconds").text);
    put_fact(pen, "clients", render_field(stats, "clients").text);
    put_fact(pen, "items held", render_field(stats, "pinned_items").text);
    put_fact(pen, "version", text_at(ping, "version").text);
}

static void draw_title(struct pen *pen, const struct monitor *monitor)
{
    const msgpack_object *ping = &monitor->now->ping.reply.root;
    attr_t alarm = A_BOLD | COLOR_PAIR(COLOUR_ALARM);

    put_text(pen, A_BOLD, " hcd %s", text_at(ping, "name").text);
    if (monitor->error == -ECONNREFUSED)
        put_text(pen, alarm, "  not running; waiting for it");
    else if (monitor->error < 0)
        put_text(pen, alarm, "  not answering: %s",
                 monitor->problem[0] ? monitor->problem : strerror(-monitor->error));
    else
        put_summary(pen, ping, reading_stats(monitor->now));
    if (pen->column + (int)sizeof(QUIT_HINT) < COLS)
        put_text(&(struct pen){pen->row, COLS - (int)sizeof(QUIT_HINT)}, A_DIM, QUIT_HINT);
}

static void draw_rates(struct pen *pen, const struct monitor *monitor)
{
    static const char *const names[RATE_COUNT] = {"lookups/s", "hit ratio", "writes/s", "evictions/s",
                                                  "expirations/s"};

    put_headings(pen, "ACTIVITY", (const char *[]){"NOW", "PEAK", NULL}, "HISTORY");
    for (unsigned i = 0; i < RATE_COUNT; i++) {
        void (*put)(struct pen *, double) = i == RATE_HIT_RATIO ? put_percentage : put_count;

        put_name(pen, A_NORMAL, names[i]);
        put(pen, series_last(&monitor->rates[i]));
        put(pen, series_peak(&monitor->rates[i], graph_width(pen->column + FIGURE_WIDTH)));
        put_graph(pen, &monitor->rates[i], i == RATE_HIT_RATIO);
    }
}

static void draw_tier(struct pen *pen, const struct monitor *monitor, const msgpack_object *tier,
                      uint32_t index)
{
    struct short_text name;
    const msgpack_object *before = tier_at(reading_stats(monitor->before), index, &name);

    put_percentage(pen, series_last(&monitor->tier_shares[index + 1]));
    put_count(pen, (double)number_at(tier, "items"));
    put_bytes(pen, (double)number_at(tier, "size"));
    if (strcmp(text_at(tier, "state").text, "in_service") != 0) {
        put_text(pen, A_BOLD | COLOR_PAIR(COLOUR_ALARM), "  out of service");
        end_line(pen);
        return;
    }
    put_bytes(pen, monitor_rate(monitor, tier, before, "bytes_read"));
    put_bytes(pen, monitor_rate(monitor, tier, before, "bytes_written"));
    put_graph(pen, &monitor->tier_shares[index + 1], true);
}

static void draw_tiers(struct pen *pen, const struct monitor *monitor)
{
    const msgpack_object *stats = reading_stats(monitor->now);
    const msgpack_object *tier;
    struct short_text name;

    put_headings(pen, "TIER", (const char *[]){"HITS", "ITEMS", "SIZE", "READ/S", "WRITE/S", NULL}, "HITS");
    put_name(pen, A_NORMAL, "dram");
    put_percentage(pen, series_last(&monitor->tier_shares[0]));
    put_count(pen, (double)number_at(stats, "items"));
    put_bytes(pen, (double)number_at(stats, "memory.bytes"));
    pen->column += 2 * FIGURE_WIDTH;
    put_graph(pen, &monitor->tier_shares[0], true);
    for (uint32_t i = 0; i + 1 < MAX_SHOWN_TIERS && (tier = tier_at(stats, i, &name)); i++) {
        put_name(pen, A_NORMAL, name.text);
        draw_tier(pen, monitor, tier, i);
    }
}

static int length_of(const msgpack_object *array)
{
    return element_at(array, 0) ? (int)array->via.array.size : 0;
}

/* A table's title says so if it is cut short. */
static struct short_text title_of(const char *title, int shown, int count)
{
    struct short_text text;

    if (shown < count)
        (void)snprintf(text.text, sizeof(text.text), "%s %d/%d", title, shown, count);
    else
        (void)snprintf(text.text, sizeof(text.text), "%s", title);
    return text;
}

static void draw_pools(struct pen *pen, const struct monitor *monitor, int room)
{
    const msgpack_object *pools = reading_pools(monitor->now);
    const msgpack_object *pool;

    put_headings(pen, title_of("POOL", room, length_of(pools)).text,
                 (const char *[]){"HITS/S", "ITEMS", "SIZE", "USED", "EVICT/S", NULL}, "HITS/S");
    for (int i = 0; i < room && (pool = element_at(pools, (uint32_t)i)); i++) {
        const struct series *hits = &monitor->pool_hits[number_at(pool, "id") % MAX_SHOWN_POOLS];

        put_name(pen, A_NORMAL, text_at(pool, "name").text);
        put_count(pen, series_last(hits));
        put_count(pen, (double)number_at(pool, "items"));
        put_bytes(pen, (double)number_at(pool, "size"));
        put_percentage(pen, (double)number_at(pool, "used") / (double)number_at(pool, "size"));
        put_count(pen, monitor_rate(monitor, pool, find_earlier(reading_pools(monitor->before), pool),
                                    "evictions"));
        put_graph(pen, hits, false);
    }
}

/* The busiest first, and among the idle those that hold the most. */
static int compare_clients(const void *left_row, const void *right_row)
{
    const struct client_row *left = left_row;
    const struct client_row *right = right_row;
    double busier = fmax(0, right->hits + right->misses) - fmax(0, left->hits + left->misses);

    if (busier == 0)
        busier = (double)number_at(right->client, "pins") - (double)number_at(left->client, "pins");
    if (busier == 0)
        busier = (double)(left->client - right->client);
    return (busier > 0) - (busier < 0);
}

static void draw_client(struct pen *pen, const struct client_row *row)
{
    const msgpack_object *oldest = element_at(value_at(row->client, "oldest_pins"), 0);

    put_name(pen, A_NORMAL, render_field(row->client, "pid").text);
    put_count(pen, row->hits + row->misses);
    put_percentage(pen, row->hits + row->misses > 0 ? row->hits / (row->hits + row->misses) : NAN);
    put_count(pen, (double)number_at(row->client, "pins"));
    put_figure(pen, A_NORMAL, oldest ? render_field(oldest, "held_seconds").text : "-");
    put_figure(pen, A_NORMAL, render_field(row->client, "attached_seconds").text);
    put_figure(pen, A_NORMAL, render_field(row->client, "uid").text);
    put_figure(pen, A_NORMAL, flag_at(row->client, "writer") ? "writer" : "reader");
    end_line(pen);
}

static void draw_clients(struct pen *pen, const struct monitor *monitor, int room)
{
    const msgpack_object *clients = reading_clients(monitor->now);
    int count = length_of(clients);
    struct client_row *rows = count > 0 ? calloc((size_t)count, sizeof(*rows)) : NULL;

    put_headings(pen, title_of(room < count ? "PID" : "CLIENT PID", room, count).text,
                 (const char *[]){"LOOKUP/S", "HITS", "HANDLES", "OLDEST", "ATTACHED", "UID", "ROLE", NULL},
                 "");
    if (!rows) {
        put_text(pen, A_DIM,
                 monitor->now->clients.error == -EACCES ? " Only admins can see them." : " None.");
        return;
    }
    for (int i = 0; i < count; i++) {
        const msgpack_object *client = &clients->via.array.ptr[i];
        const msgpack_object *before = find_earlier(reading_clients(monitor->before), client);

        rows[i] = (struct client_row){client, monitor_rate(monitor, client, before, "hits"),
                                      monitor_rate(monitor, client, before, "misses")};
    }
    qsort(rows, (size_t)count, sizeof(*rows), compare_clients);
    for (int i = 0; i < count && i < room; i++)
        draw_client(pen, &rows[i]);
    free(rows);
}

/* Pools get half of the rows that are left, and whatever the clients do not need. */
static int rows_for_pools(const struct monitor *monitor, int rows)
{
    int shared = rows - 2 * TABLE_OVERHEAD;
    int clients = length_of(reading_clients(monitor->now));
    int spare = shared - (clients > 0 ? clients : 1);

    if (shared < 2)
        return rows - TABLE_OVERHEAD;
    return spare > shared / 2 ? spare : shared / 2;
}

void screen_draw(const struct monitor *monitor)
{
    struct pen pen = {0};

    erase();
    draw_title(&pen, monitor);
    draw_rates(&pen, monitor);
    if (LINES - pen.row > TABLE_OVERHEAD)
        draw_tiers(&pen, monitor);
    if (LINES - pen.row > TABLE_OVERHEAD)
        draw_pools(&pen, monitor, rows_for_pools(monitor, LINES - pen.row));
    if (LINES - pen.row > TABLE_OVERHEAD)
        draw_clients(&pen, monitor, LINES - pen.row - TABLE_OVERHEAD);
    refresh();
}
