/* The start, the set-points and the count of iterations. */
#include "tzc_internal.h"

const double *tzc_set_point(const tzc_state *s, int ahead)
{
    if (ahead >= s->rows_left) return s->reference;
    if (s->schedule) return s->schedule + ahead * TZC_MEASURED;
    return tzc_numbers + DATA.schedule + (DATA.schedule_rows - 1 - s->rows_left + ahead) * TZC_MEASURED;
}

/* The last row is copied, and only those before it are left to point to. */
static void follow(tzc_state *s, const double *rows, int count, int saved)
{
    tzc_copy(s->reference, rows + (count - 1) * TZC_MEASURED, TZC_MEASURED);
    s->schedule = saved || count == 1 ? NULL : rows;
    s->rows_left = count - 1;
}

static int are_set_points(const double *rows, int count)
{
#if TZC_OUTPUTS && TZC_ONLY_LIMITED
    for (int k = 0; k < count && rows; k++, rows += TZC_MEASURED)
        for (int i = 0; i < TZC_MEASURED; i++)
            if (tzc_has_set_point(i) && !isfinite(rows[i])) return 0;
    return rows != NULL;
#else
    return tzc_finite(rows, TZC_MEASURED, count);
#endif
}

int tzc_set_schedule(tzc_state *s, const double *rows, int count)
{
    if (count < 1 || !are_set_points(rows, count)) return TZC_BAD_ARGUMENT;
    follow(s, rows, count, 0);
    return 0;
}

void tzc_set_reference(tzc_state *s, const double *r) { (void)tzc_set_schedule(s, r, 1); }

void tzc_move_schedule_on(tzc_state *s)
{
    if (s->rows_left == 0) return;
    s->rows_left--;
    if (s->schedule) s->schedule += TZC_MEASURED;
}

void tzc_begin(tzc_state *s, const double *u)
{
    double in_force[TZC_INPUTS] = {0.0};
    const int known = tzc_finite(u, TZC_INPUTS, 1);
    if (known) tzc_copy(in_force, u, TZC_INPUTS); /* u may point into s */
    memset(s, 0, sizeof *s);
    s->iteration_limit = TZC_MAX_ITERATIONS;
    s->has_input = known;
    tzc_copy(s->input, in_force, TZC_INPUTS);
    follow(s, tzc_numbers + DATA.schedule, (int)DATA.schedule_rows, 1);
}

int tzc_is_history(const double *measured, const double *d, const double *u, int count)
{
    return count >= 1 && count >= TZC_WARM_UP && tzc_finite(measured, TZC_MEASURED, count) &&
           tzc_finite(d, TZC_DISTURBANCES, count) && tzc_finite(u, TZC_INPUTS, count);
}

int tzc_optimise(tzc_state *s, const tzc_problem *p, int rows, tzc_workspace space)
{
    const int limit = s->iteration_limit < TZC_MAX_ITERATIONS ? s->iteration_limit : TZC_MAX_ITERATIONS;
    const int status = tzc_solve(p, s->theta, rows, space, limit);
    s->iterations += s->scratch.iterations;
    return status == TZC_SOLVED ? TZC_OPTIMAL : status == TZC_NO_SOLUTION ? TZC_INFEASIBLE : TZC_UNSOLVED;
}
