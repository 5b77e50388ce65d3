/* The monitor, which watches the assumptions, and the last word on u. */
#include "tzc_internal.h"

#define DATA tzc_definition
#define HALVINGS 60

double tzc_monitor(const double *last, const double *x, double *gap)
{
    double widths[TZC_WIDTHS + 1] = {0.0}, rounding[TZC_STATES], worst = 0.0;
    for (int j = 0; j < DATA.doubts.rows; j++)
        tzc_add_row(widths, fabs(tzc_row_times(DATA.doubts, j, last)), DATA.widths, j);
    for (int i = 0; i < TZC_STATES; i++) gap[i] = x[i] - tzc_row_times(DATA.predicted, i, last);
    for (int i = 0, rounded = 0; i < DATA.facets.rows; i++) {
        const double away = fabs(tzc_row_times(DATA.facets, i, gap));
        double radius = tzc_numbers[DATA.base + i] + tzc_row_times(DATA.growth, i, widths);
        if (!(away <= radius)) { /* which rounding in the prediction may explain */
            for (; rounded < TZC_STATES; rounded++) {
                const double sizes = fabs(x[rounded]) + tzc_numbers[DATA.rounding + rounded];
                rounding[rounded] = sizes + tzc_row_size(DATA.predicted, rounded, last);
            }
            radius += 64 * DBL_EPSILON * tzc_row_size(DATA.facets, i, rounding);
        }
        if (!isfinite(away + radius)) return HUGE_VAL;
        if (away > worst * radius) worst = away / radius;
    }
    return worst;
}

int tzc_within(tzc_matrix matrix, tzc_vector bounds, const double *x, double slack)
{
    for (int i = 0; i < matrix.rows; i++) {
        const double value = tzc_row_times(matrix, i, x), *pair = tzc_numbers + bounds + 2 * i;
        const double rounding = slack > 0.0 ? slack * tzc_row_size(matrix, i, x) : 0.0;
        if (!(pair[0] - rounding <= value && value <= pair[1] + rounding)) return 0;
    }
    return 1;
}

static double clip(double value, double lower, double upper)
{
    return value < lower ? lower : value > upper ? upper : value;
}

/* Clip to the rate, and then to the box of the limits, which comes first if the two conflict. */
static void clip_input(double *u, const double *last)
{
    for (int i = 0; i < TZC_INPUTS; i++) {
        const double rate = tzc_numbers[DATA.rate + i];
        if (!isfinite(u[i])) u[i] = last ? last[i] : tzc_numbers[DATA.inside + i];
        if (last && fabs(u[i] - last[i]) > rate) {
            u[i] = u[i] > last[i] ? last[i] + rate : last[i] - rate;
            if (fabs(u[i] - last[i]) > rate) u[i] = nextafter(u[i], last[i]);
        }
        u[i] = clip(u[i], tzc_numbers[DATA.input_lower + i], tzc_numbers[DATA.input_upper + i]);
    }
}

static int keeps_slanted(const double *u)
{
    return tzc_within(DATA.slanted, DATA.slanted_bounds, u, 0.0);
}

void tzc_admit(double *u, const double *last)
{
    double good[TZC_INPUTS], bad[TZC_INPUTS];
    clip_input(u, last);
    if (keeps_slanted(u)) return;
    /* Only broken assumptions lead here. Go as far towards u as slanted limits allow: from the
     * input in force, or from one well inside if that is outside itself. */
    tzc_copy(bad, u, TZC_INPUTS);
    tzc_copy(good, last ? last : tzc_numbers + DATA.inside, TZC_INPUTS);
    clip_input(good, NULL);
    if (!keeps_slanted(good)) {
        tzc_copy(good, tzc_numbers + DATA.inside, TZC_INPUTS);
        last = NULL;
    }
    for (int k = 0; k < HALVINGS; k++) {
        for (int i = 0; i < TZC_INPUTS; i++) u[i] = good[i] / 2 + bad[i] / 2;
        clip_input(u, last);
        tzc_copy(keeps_slanted(u) ? good : bad, u, TZC_INPUTS);
    }
    tzc_copy(u, good, TZC_INPUTS);
}
