/* The memory of a controller of outputs: the filters that follow its outputs x[TZC_MEASURED]. */
#include "tzc_internal.h"

#define DATA tzc_definition
#define KNOWN (TZC_STATES + TZC_INPUTS + TZC_DISTURBANCES)

/* Move the memory on from the step before, under the input held since. Say whether it is usable. */
static int move_on(tzc_state *s, double *x)
{
    double known[KNOWN + 1], size = 0.0;
    tzc_copy(known, s->past, KNOWN);
    tzc_copy(known + TZC_STATES, s->held, TZC_INPUTS);
    known[KNOWN] = 1.0;
    tzc_multiply(x + TZC_MEASURED, DATA.update, known);
    for (int i = TZC_MEASURED; i < TZC_STATES; i++) {
        x[i] += s->correction[i - TZC_MEASURED];
        s->correction[i - TZC_MEASURED] = 0.0;
        size += fabs(x[i]);
    }
    return size < TZC_ABSURD;
}

/* Start it at rest: under the input in force, or else the one that explains the outputs. */
static void start_at_rest(tzc_state *s, double *x, const double *d)
{
    double known[KNOWN + 1], *u = known + TZC_MEASURED;
    const int exact = TZC_INPUTS_ONLY && !TZC_DISTURBANCES && s->has_held && !s->has_past;
    s->unsure = exact ? 0 : TZC_WARM_UP;
    s->has_last = 0;
    tzc_copy(known, x, TZC_MEASURED);
    if (!s->has_held) {
        tzc_copy(u, d, TZC_DISTURBANCES);
        u[TZC_DISTURBANCES] = 1.0;
        tzc_multiply(s->held, DATA.rest_input, known);
    }
    tzc_copy(u, s->held, TZC_INPUTS);
    tzc_copy(u + TZC_INPUTS, d, TZC_DISTURBANCES);
    u[TZC_INPUTS + TZC_DISTURBANCES] = 1.0;
    tzc_multiply(x + TZC_MEASURED, DATA.rest, known);
}

void tzc_recall(tzc_state *s, double *x, const double *d)
{
    if (!s->has_past || !move_on(s, x)) start_at_rest(s, x, d);
    tzc_copy(s->past, x, TZC_STATES);
    tzc_copy(s->past + TZC_STATES + TZC_INPUTS, d, TZC_DISTURBANCES);
    s->has_past = s->has_held = 1;
}

/* Return an entry of a matrix times [the filters of x; 1]. */
static double of_filters(tzc_matrix matrix, tzc_vector constants, int i, const double *x)
{
    return tzc_row_times(matrix, i, x + TZC_MEASURED) + tzc_numbers[constants + i];
}

double tzc_distance(const double *x)
{
    double radius[TZC_MEASURED], worst = 0.0;
    tzc_copy(radius, tzc_numbers + DATA.band_noise, TZC_MEASURED);
    for (int j = 0; j < DATA.band_axes.rows; j++) {
        const double along = of_filters(DATA.band_axes, DATA.band_axes_at_zero, j, x);
        tzc_add_row(radius, fabs(along), DATA.band_radius, j);
    }
    for (int i = 0; i < TZC_MEASURED; i++) {
        const double center = of_filters(DATA.band_center, DATA.band_center_at_zero, i, x);
        const double away = fabs(x[i] - center) / radius[i];
        if (away > worst || isnan(away)) worst = away;
    }
    return worst;
}

/* The filters start at rest on the first row. The errors during the warm-up then correct that. */
void tzc_replay(tzc_state *s, const double *measured, const double *d, const double *u, int count)
{
    double x[TZC_STATES], correction[TZC_STATES] = {0.0};
    for (int k = 0; k < count; k++) {
        tzc_copy(x, measured + k * TZC_MEASURED, TZC_MEASURED);
        tzc_recall(s, x, TZC_DISTURBANCES ? d + k * TZC_DISTURBANCES : d);
        tzc_copy(s->held, u + k * TZC_INPUTS, TZC_INPUTS);
        for (int i = 0; i < TZC_MEASURED && k < TZC_WARM_UP; i++) {
            const double error = x[i] - of_filters(DATA.band_center, DATA.band_center_at_zero, i, x);
            tzc_add_row(correction, error, DATA.start_weights, k * TZC_MEASURED + i);
        }
        if (k + 1 == TZC_WARM_UP) tzc_copy(s->correction, correction, TZC_STATES);
    }
    s->unsure = 0;
}
