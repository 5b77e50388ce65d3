/* The monitor, which watches the assumptions, and the estimate of a load. */
#include "tzc_internal.h"

/* Return the measurement's distance from its prediction, as a share of the predicted set. */
static double monitor(const double *last, const double *x, double *gap)
{
    double widths[TZC_WIDTHS + 1] = {0.0}, rounding[TZC_STATES], worst = 0.0;
    for (int j = 0; j < DATA.uncertain.rows; j++)
        tzc_add_row(widths, fabs(tzc_row_times(DATA.uncertain, j, last)), DATA.widths, j);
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

int tzc_observe(tzc_state *s, const double *x, double *load)
{
    double gap[TZC_STATES];
    tzc_copy(load, s->load, TZC_STATES);
    if (!s->has_last) return 1;
    const double share = monitor(s->last, x, gap);
    for (int i = 0; i < TZC_STATES && TZC_OFFSET_FREE; i++) {
        const double unit = tzc_numbers[DATA.unit + i];
        double news = gap[i] - load[i];
        if (share > 1.0) news = isnan(news) ? 0.0 : fmax(-unit, fmin(news, unit));
        load[i] += TZC_LOAD_GAIN * news;
    }
    return share <= 1.0;
}
