#include "tools/hcbench/simulate/curves.h"

#include "tools/hcbench/terminal/console.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#define WIDTH 860
#define HEIGHT 520
#define LEFT 70
#define RIGHT 700
#define TOP 50
#define BOTTOM 460
#define LABEL_WIDTH 64
#define LEGEND_ROW 22

/* Dashes tell the curves apart where colours cannot. */
static const struct {
    const char *colour, *dashes;
} styles[POLICY_KIND_COUNT + 1] = {
    [POLICY_LRU] = {"#0072b2", "none"},
    [POLICY_FIFO] = {"#999999", "none"},
    [POLICY_2Q] = {"#56b4e9", "8 3"},
    [POLICY_TINYLFU] = {"#e69f00", "2 3"},
    [POLICY_W_TINYLFU] = {"#e69f00", "none"},
    [POLICY_S3_FIFO] = {"#009e73", "8 3"},
    [POLICY_SIEVE] = {"#cc79a7", "none"},
    [POLICY_ADAPTIVE] = {"#d52b00", "none"},
    [BELADY] = {"#000000", "5 4"},
};

struct plot {
    FILE *file;
    const struct curves *curves;
    double least, most, step; /* of the vertical axis, in percent */
};

#define DRAW(plot, ...) (void)fprintf((plot)->file, __VA_ARGS__)

static void choose_axis(struct plot *plot)
{
    static const double steps[] = {0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10};
    const struct curves *curves = plot->curves;
    double least = 100;
    double most = 0;
    for (size_t i = 0; i < curves->count * curves->size_count; i++) {
        double percent = curve_percent(curves, &curves->curves[i % curves->count], i / curves->count);
        least = fmin(least, percent);
        most = fmax(most, percent);
    }
    size_t choice = 0;
    while (most - least > 10 * steps[choice] && choice + 1 < sizeof steps / sizeof *steps)
        choice++;
    plot->step = steps[choice];
    plot->least = floor(least / plot->step) * plot->step;
    plot->most = fmax(ceil(most / plot->step) * plot->step, plot->least + plot->step);
}

static double x_of(const struct curves *curves, size_t point)
{
    double first = (double)curves->sizes[0];
    double span = log((double)curves->sizes[curves->size_count - 1] / first);
    return LEFT + (RIGHT - LEFT) * (span > 0 ? log((double)curves->sizes[point] / first) / span : 0.5);
}

static double y_of(const struct plot *plot, double percent)
{
    return BOTTOM - (BOTTOM - TOP) * (percent - plot->least) / (plot->most - plot->least);
}

static void draw_title(const struct plot *plot)
{
    const char *slash = strrchr(plot->curves->trace, '/');
    struct shown name = show_text(slash ? slash + 1 : plot->curves->trace);
    DRAW(plot, "<text x='%d' y='30' font-size='16'>Miss ratio on ", LEFT);
    for (const char *at = name.text; *at; at++)
        DRAW(plot, *at == '<' || *at == '>' || *at == '&' ? "&#%d;" : "%c", *at);
    DRAW(plot, " (%s lookups)</text>\n", show_count(plot->curves->lookups).text);
}

static void draw_axes(const struct plot *plot)
{
    const struct curves *curves = plot->curves;
    for (long line = 0; line <= lround((plot->most - plot->least) / plot->step); line++) {
        double percent = plot->least + (double)line * plot->step;
        double y = y_of(plot, percent);
        DRAW(plot, "<path d='M%d %.1fH%d' stroke='#e4e4e4'/>\n", LEFT, y, RIGHT);
        DRAW(plot, "<text x='%d' y='%.1f' text-anchor='end'>%g%%</text>\n", LEFT - 8, y + 4, percent);
    }
    double free_from = 0;
    for (size_t point = 0; point < curves->size_count; point++) {
        double x = x_of(curves, point);
        if (x < free_from)
            continue;
        free_from = x + LABEL_WIDTH;
        DRAW(plot, "<path d='M%.1f %dV%d' stroke='#e4e4e4'/>\n", x, TOP, BOTTOM);
        DRAW(plot, "<text x='%.1f' y='%d' text-anchor='middle'>%s</text>\n", x, BOTTOM + 20,
             curves_show_size(curves, point).text);
    }
    DRAW(plot, "<text x='%d' y='%d' text-anchor='middle'>Cache size%s, on a logarithmic scale</text>\n",
         (LEFT + RIGHT) / 2, BOTTOM + 44, curves->counts_items ? " in items" : "");
}

static void draw_curve(const struct plot *plot, const struct curve *curve, int legend_y)
{
    const struct curves *curves = plot->curves;
    DRAW(plot, "<path fill='none' stroke='%s' stroke-dasharray='%s' stroke-width='1.8' d='M%d %dh30",
         styles[curve->kind].colour, styles[curve->kind].dashes, RIGHT + 24, legend_y);
    for (size_t point = 0; point < curves->size_count; point++)
        DRAW(plot, "%c%.1f %.1f", point ? 'L' : 'M', x_of(curves, point),
             y_of(plot, curve_percent(curves, curve, point)));
    DRAW(plot, "'/>\n<text x='%d' y='%d'>%s</text>\n", RIGHT + 62, legend_y + 4, curve_name(curve));
    for (size_t point = 0; point < curves->size_count; point++)
        DRAW(plot, "<circle cx='%.1f' cy='%.1f' r='2.2' fill='%s'/>\n", x_of(curves, point),
             y_of(plot, curve_percent(curves, curve, point)), styles[curve->kind].colour);
}

int curves_plot(const struct curves *curves, const char *path)
{
    struct plot plot = {.file = fopen(path, "we"), .curves = curves};
    if (!plot.file)
        return complain(-errno, "cannot create %s: %s", path, strerror(errno));
    choose_axis(&plot);
    DRAW(&plot,
         "<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' font-family='sans-serif' "
         "font-size='12'>\n<rect width='100%%' height='100%%' fill='white'/>\n",
         WIDTH, HEIGHT);
    draw_title(&plot);
    draw_axes(&plot);
    for (size_t i = 0; i < curves->count; i++)
        draw_curve(&plot, &curves->curves[i], TOP + 10 + (int)i * LEGEND_ROW);
    DRAW(&plot, "</svg>\n");
    bool failed = ferror(plot.file);
    if (fclose(plot.file) != 0 || failed)
        return complain(-EIO, "cannot write %s: %s", path, strerror(errno));
    return 0;
}
