#include "tools/hcbench/terminal/figures.h"

#include "tools/hcbench/clock.h"
#include "tools/hcbench/terminal/output.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#define GAP 2

void series_add(struct series *series, double value)
{
    if (series->count < MAX_ROUNDS)
        series->values[series->count++] = value;
}

static int compare_values(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

struct spread series_spread(const struct series *series)
{
    size_t count = series->count;
    if (count == 0)
        return (struct spread){0};
    double sorted[MAX_ROUNDS];
    memcpy(sorted, series->values, sizeof sorted);
    qsort(sorted, count, sizeof *sorted, compare_values);
    return (struct spread){sorted[0], (sorted[(count - 1) / 2] + sorted[count / 2]) / 2, sorted[count - 1]};
}

double series_ratio(const struct series *subject, const struct series *baseline)
{
    return series_spread(subject).median / series_spread(baseline).median;
}

json_t *series_json(const struct series *series)
{
    json_t *rounds = json_array();
    for (size_t i = 0; i < series->count; i++)
        json_array_append_new(rounds, json_real(series->values[i]));
    return rounds;
}

static bool is_met(const struct figure *figure)
{
    return figure->bound == FIGURE_AT_MOST ? figure->value <= figure->target
                                           : figure->value >= figure->target;
}

static struct shown show_value(enum figure_unit unit, double value)
{
    if (unit == FIGURE_BYTES)
        return show_size((uint64_t)value);
    if (unit == FIGURE_SECONDS)
        return show_nanoseconds((uint64_t)(value * SECOND));
    struct shown shown;
    (void)snprintf(shown.text, sizeof shown.text, "%.2f%c", value, unit == FIGURE_PERCENT ? '%' : 'x');
    return shown;
}

static void print_result(const struct figure *figure)
{
    if (figure->skipped) {
        printf("skipped: %s\n", figure->skipped);
        return;
    }
    printf("%10s", show_value(figure->unit, figure->value).text);
    if (figure->bound != FIGURE_REPORTED)
        printf("  %s %7s  %s",
               figure->bound == FIGURE_AT_MOST ? "<=" : ">=", show_value(figure->unit, figure->target).text,
               is_met(figure) ? "met" : "MISSED");
    putchar('\n');
}

static int widen(int width, const char *text)
{
    int needed = (int)strlen(text) + GAP;
    return needed > width ? needed : width;
}

void figures_print(const struct figure *figures, size_t count)
{
    int name_width = 0;
    int description_width = 0;
    for (size_t i = 0; i < count; i++) {
        name_width = widen(name_width, figures[i].name);
        description_width = widen(description_width, figures[i].description);
    }
    printf("\n%-*s%10s%12s\n", name_width + description_width, "Measure", "result", "target");
    for (size_t i = 0; i < count; i++) {
        printf("%-*s%-*s", name_width, figures[i].name, description_width, figures[i].description);
        print_result(&figures[i]);
    }
}

static json_t *figure_json(const struct figure *figure)
{
    static const char *const keys[] = {[FIGURE_RATIO] = "ratio",
                                       [FIGURE_PERCENT] = "percent",
                                       [FIGURE_BYTES] = "bytes",
                                       [FIGURE_SECONDS] = "seconds"};
    if (figure->skipped)
        return json_pack("{ss}", "skipped", figure->skipped);
    if (figure->bound == FIGURE_REPORTED)
        return json_pack("{sf}", keys[figure->unit], figure->value);
    return json_pack("{sf sf ss sb}", keys[figure->unit], figure->value, "target", figure->target, "bound",
                     figure->bound == FIGURE_AT_MOST ? "at most" : "at least", "met", is_met(figure));
}

json_t *figures_json(const struct figure *figures, size_t count)
{
    json_t *all = json_object();
    for (size_t i = 0; i < count; i++)
        json_object_set_new(all, figures[i].name, figure_json(&figures[i]));
    return all;
}
