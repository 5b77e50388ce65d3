/* The last word on u: it keeps its limits and its rate to the last bit. */
#include "tzc_internal.h"

#define HALVINGS 60

/* Clip to the rate, and then to the box of the limits, which comes first if the two conflict. */
static void clip_input(double *u, const double *last, const double *limits)
{
    for (int i = 0; i < TZC_INPUTS; i++) {
        const double rate = tzc_numbers[DATA.rate + i];
        if (!isfinite(u[i])) u[i] = last ? last[i] : limits[INSIDE + i];
        if (last && fabs(u[i] - last[i]) > rate) {
            u[i] = u[i] > last[i] ? last[i] + rate : last[i] - rate;
            if (fabs(u[i] - last[i]) > rate) u[i] = nextafter(u[i], last[i]);
        }
        u[i] = tzc_clip(u[i], limits[LOWER + i], limits[UPPER + i]);
    }
}

static int keeps_slanted(const double *u, const double *limits)
{
    return tzc_within(DATA.slanted, limits + SLANTED, u, 0.0);
}

void tzc_admit(double *u, const double *last, const double *limits)
{
    double good[TZC_INPUTS], bad[TZC_INPUTS];
    clip_input(u, last, limits);
    if (keeps_slanted(u, limits)) return;
    /* Only broken assumptions lead here. Go as far towards u as slanted limits allow: from the
     * input in force, or from one well inside if that is outside itself. */
    tzc_copy(bad, u, TZC_INPUTS);
    tzc_copy(good, last ? last : limits + INSIDE, TZC_INPUTS);
    clip_input(good, NULL, limits);
    if (!keeps_slanted(good, limits)) {
        tzc_copy(good, limits + INSIDE, TZC_INPUTS);
        last = NULL;
    }
    for (int k = 0; k < HALVINGS; k++) {
        for (int i = 0; i < TZC_INPUTS; i++) u[i] = good[i] / 2 + bad[i] / 2;
        clip_input(u, last, limits);
        tzc_copy(keeps_slanted(u, limits) ? good : bad, u, TZC_INPUTS);
    }
    tzc_copy(u, good, TZC_INPUTS);
}
