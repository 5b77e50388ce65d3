/* The receding-horizon loop: measure, monitor, solve; else follow the stored plan; else recover. */
#include "tzc_internal.h"

void tzc_reset(tzc_state *s, const double *u)
{
    tzc_begin(s, u);
    s->last[ERROR_AT + TZC_WHOLE] = 1.0;
}

int tzc_reset_from(tzc_state *s, const double *measured, const double *d, const double *u, int count)
{
    if (!tzc_is_history(measured, d, u, count)) return TZC_BAD_ARGUMENT;
    tzc_reset(s, u + (count - 1) * TZC_INPUTS);
    return 0;
}

int tzc_set_applied(tzc_state *s, const double *u)
{
    int same = s->has_input && !s->missed;
    if (!tzc_finite(u, TZC_INPUTS, 1)) return TZC_BAD_ARGUMENT;
    for (int i = 0; i < TZC_INPUTS; i++) same = same && u[i] == s->input[i];
    s->told = 1;
    if (same) return 0;
    /* The monitor is to predict from the state that was measured, and this input. */
    tzc_add_scaled(s->last, 1.0, s->last + ERROR_AT, TZC_WHOLE);
    tzc_clear(s->last + ERROR_AT, TZC_WHOLE);
    tzc_copy(s->last + NOMINAL_INPUT, u, TZC_INPUTS);
    s->has_last = s->has_last && !s->missed;
    s->has_nominal = s->has_plan = s->is_void = s->missed = 0;
    s->has_input = 1;
    tzc_copy(s->input, u, TZC_INPUTS);
    return 0;
}

static void gather(const tzc_state *s, double *state, const double *measured, const double *d)
{
    tzc_copy(state, measured, TZC_MEASURED);
    tzc_copy(state + D_AT, d, TZC_DISTURBANCES);
    const double *last = s->has_input ? s->input : tzc_numbers + DATA.origin + TZC_WHOLE;
    tzc_copy(state + LAST_AT, last, TZC_WHOLE - LAST_AT);
}

static int take_turn(tzc_state *s, const double *measured, const double *d, const double *wish, double *u)
{
    double state[TZC_WHOLE], load[TZC_STATES], z[TZC_WHOLE + TZC_INPUTS + 1];
    if (!u || !tzc_finite(measured, TZC_MEASURED, 1) || !tzc_finite(d, TZC_DISTURBANCES, 1))
        return TZC_BAD_ARGUMENT;
    gather(s, state, measured, d);
    s->d_in_range = tzc_within(DATA.range, tzc_numbers + DATA.range_bounds, state + D_AT, 8 * DBL_EPSILON);
    s->as_predicted = tzc_observe(s, state, load) && s->d_in_range;
    if (!s->as_predicted) {
        s->is_void = 1;
        if (TZC_RECOVERS) s->has_plan = 0;
    }
    s->iterations = 0;
    const int status = tzc_choose(s, z, state, load, wish);
    s->guaranteed = status >= 0 && s->as_predicted && !s->is_void && TZC_LOOKS_AHEAD;
    if (status >= 0) {
        tzc_apply(s, z, state, u);
        tzc_copy(s->load, load, TZC_STATES);
    } else if (s->told) { /* time has moved on, with no prediction for it */
        s->has_last = 0;
    }
    tzc_move_schedule_on(s);
    s->lasting_fallback = s->has_plan && s->plan_age > TZC_HORIZON + TZC_PATIENCE;
    s->overridden = 0;
    s->missed = status < 0;
    s->told = 0;
    return status;
}

int tzc_step(tzc_state *s, const double *measured, const double *d, double *u)
{
    return take_turn(s, measured, d, NULL, u);
}

int tzc_guard(tzc_state *s, const double *measured, const double *d, const double *wanted, double *u)
{
    const double *held = s->has_input ? s->input : tzc_numbers + DATA.origin + TZC_WHOLE;
    double asked[TZC_INPUTS], wish[TZC_INPUTS];
    if (!wanted) return TZC_BAD_ARGUMENT;
    for (int i = 0; i < TZC_INPUTS; i++) {
        const double lower = tzc_numbers[DATA.wish_lower + i], upper = tzc_numbers[DATA.wish_upper + i];
        asked[i] = wanted[i];
        wish[i] = fmax(lower, fmin(isnan(asked[i]) ? held[i] : asked[i], upper));
    }
    const int status = take_turn(s, measured, d, wish, u);
    for (int i = 0; i < TZC_INPUTS && status >= 0; i++) s->overridden |= u[i] != asked[i];
    return status;
}
