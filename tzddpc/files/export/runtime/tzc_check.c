/* The guarantee rests on this. Every row is evaluated from the problem's own numbers, with the true
 * absolute values, and none of the solver's factors, cuts or tolerances enter. NaN fails. */
#include "tzc_algebra.h"

/* Set the injections at v, and return the largest. */
static double inject(const tzc_problem *p, const double *theta, const double *v, tzc_scratch *w)
{
    double largest = 0.0, *size = w->term_size;
    for (int j = 0; j < p->fixed.rows; j++) size[j] = fabs(tzc_row_times(p->fixed, j, theta));
    tzc_multiply(w->checked_injection, p->spread_fixed, size);
    for (int j = 0; j < p->terms.rows; j++)
        size[j] = fabs(tzc_row_times(p->terms_theta, j, theta) + tzc_row_times(p->terms, j, v));
    for (int k = 0; k < p->spread.rows; k++) {
        const double b = w->checked_injection[k] += tzc_row_times(p->spread, k, size);
        if (b > largest || isnan(b)) largest = b;
    }
    return largest;
}

int tzc_check(const tzc_problem *p, const double *theta, int rows, const double *v, tzc_workspace space)
{
    tzc_scratch *w = space.scratch;
    const double *bounds = space.bounds ? space.bounds : tzc_numbers + p->bounds;
    const double largest = inject(p, theta, v, w);
    for (int j = 0; j < p->variables; j++)
        if (!isfinite(v[j])) return 0;
    for (int i = 0; i < rows; i++) {
        const double *margins = tzc_numbers + p->margins + 2 * i;
        const double value = tzc_row_times(p->value_theta, i, theta) + tzc_row_times(p->value, i, v);
        const double upper = bounds[2 * i] - value, lower = bounds[2 * i + 1] + value;
        /* Most rows have so much room that a bound on their radius will do. */
        double radius = tzc_numbers[p->reach + i] * largest;
        if (radius <= upper && radius <= lower) continue;
        radius = tzc_row_times(p->radius, i, w->checked_injection);
        if (!(radius - upper <= margins[0] && radius - lower <= margins[1])) return 0;
    }
    return 1;
}
