/* Posing the problems of a controller of outputs: their right-hand sides, and the tracker's theta. */
#include "tzc_internal.h"

#if TZC_OUTPUTS

void tzc_set_room(tzc_state *s, int side, double room)
{
    s->room[side] = room;
    s->SEARCHED_ROOM[side] = (tzc_real)room;
}

void tzc_put_room(tzc_state *s, int problem, const double *bounds, int side, double taken)
{
    const double bound = bounds[(int)AT(rooms[problem].sides, side)];
    tzc_set_room(s, side, tzc_clip(bound - AT(rooms[problem].inset, side / 2) - taken, -NO_BOUND, NO_BOUND));
}

int tzc_solve_within(tzc_state *s, int problem, const double *bounds, tzc_workspace space)
{
    const tzc_problem *p = &DATA.problems[problem];
    for (int side = 0; side < 2 * p->value.rows; side++) tzc_put_room(s, problem, bounds, side, 0.0);
    return tzc_optimise(s, p, p->value.rows, space);
}

/* Move a set-point along `ways` onto the limits that it passes, so that it cannot outweigh one. */
static void bring_inside(double *r, tzc_matrix normals, tzc_matrix ways, const double *upper, const double *lower)
{
    for (int i = 0; i < TZC_MEASURED; i++) r[i] = tzc_clip(r[i], -TZC_FAR, TZC_FAR);
    for (int j = 0; j < normals.rows; j++) {
        double way[TZC_MEASURED] = {0.0};
        const double value = tzc_row_times(normals, j, r);
        const double excess = value - tzc_clip(value, -lower[j], upper[j]);
        tzc_add_row(way, 1.0, ways, j);
        tzc_add_scaled(r, -excess / tzc_row_times(normals, j, way), way, TZC_MEASURED);
    }
}

void tzc_pose_tracker(tzc_state *s, tzc_posing how)
{
    const double *z = s->estimate.z;
    double *r = s->theta + TZC_WHOLE, *d = r + TZC_HORIZON * TZC_MEASURED;
    tzc_copy(s->theta, z, TZC_WHOLE);
    for (int i = 0; i < TZC_MEASURED && how.smooth; i++) s->theta[OFFSET_AT + i] = s->averages[i].offset;
    for (int k = 0; k < TZC_HORIZON; k++, r += TZC_MEASURED) {
        if (k > (how.stay ? 0 : s->rows_left)) {
            tzc_copy(r, r - TZC_MEASURED, TZC_MEASURED);
            continue;
        }
        for (int i = 0; i < TZC_MEASURED; i++)
            r[i] = how.stay || !tzc_has_set_point(i) ? z[i] : tzc_normalised(tzc_set_point(s, k)[i], i);
        if (how.soft) bring_inside(r, DATA.soft_normals, DATA.soft_ways, how.soft, how.soft + TZC_SOFT_LIMITS);
        bring_inside(r, DATA.normals, DATA.normals, how.upper, how.lower);
    }
    for (int k = 0; k < TZC_HORIZON - 1; k++, d += TZC_DISTURBANCES) {
        const int row = k < s->forecast_rows ? k : s->forecast_rows - 1;
        tzc_copy(d, row < 0 ? z + D_AT : s->forecast + row * TZC_DISTURBANCES, TZC_DISTURBANCES);
    }
}

#endif
