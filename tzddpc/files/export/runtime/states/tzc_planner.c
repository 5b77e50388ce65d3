/* From a state to an input: a new plan, or else the stored one, or else a recovery. */
#include "tzc_internal.h"

/* theta is [1; nominal state - origin; the error or the drift; the set-points or the wish]. */
#define TARGETS_AT (1 + 2 * TZC_WHOLE)

static void put_set_points(const tzc_state *s, double *targets)
{
    for (int k = 0; k < TZC_HORIZON; k++)
        for (int j = 0; j < TZC_AIMS; j++) {
            const int i = (int)tzc_numbers[DATA.tracked_states + j];
            targets[k * TZC_AIMS + j] = tzc_set_point(s, k)[i] - tzc_numbers[DATA.origin + i];
        }
}

/* Fill in theta up to the targets. A plan that starts at the measurement has no error, and its place
 * holds what moves the state each step if the load and d keep their values. */
static void pose(tzc_state *s, const double *nominal, const double *state, const double *load)
{
    double *moved = s->theta + 1, *second = moved + TZC_WHOLE;
    s->theta[0] = 1.0;
    for (int i = 0; i < TZC_WHOLE; i++) {
        moved[i] = nominal[i] - tzc_numbers[DATA.origin + i];
        second[i] = state[i] - nominal[i];
    }
    if (!TZC_RESTARTS) return;
    tzc_copy(second, load, TZC_STATES);
    for (int i = 0; i < TZC_DISTURBANCES; i++)
        second[D_AT + i] = state[D_AT + i] - tzc_numbers[DATA.range_middle + i];
}

static int change_is_free(const tzc_state *s) { return TZC_WHOLE > LAST_AT && !s->has_input; }

/* The rows on the first change of input come last, and go if no input is in force. */
static int rows_of(const tzc_state *s, const tzc_problem *p)
{
    return change_is_free(s) ? p->firm_rows : p->value.rows;
}

static int solve(tzc_state *s, int problem, tzc_workspace space)
{
    const tzc_problem *p = &DATA.problems[problem];
    return tzc_optimise(s, p, rows_of(s, p), space);
}

static int solve_for_set_points(tzc_state *s)
{
    const int problem = change_is_free(s) ? TZC_FIRST : s->loaded ? TZC_LOADED : TZC_USUAL;
    put_set_points(s, s->theta + TARGETS_AT);
    return solve(s, problem, TZC_WORKSPACE(s->for_plans, s->scratch, NULL, NULL));
}

static int solve_for_wish(tzc_state *s, const double *wish)
{
    for (int i = 0; i < TZC_INPUTS; i++)
        s->theta[TARGETS_AT + i] = wish[i] - tzc_numbers[DATA.origin + TZC_WHOLE + i];
    return solve(s, TZC_WISH, TZC_WORKSPACE(s->for_wishes, s->scratch, NULL, NULL));
}

/* Say whether the wish is near the new plan's first input, and passes the check in its place. */
static int grants(tzc_state *s)
{
    const tzc_problem *p = &DATA.problems[TZC_WISH];
    double *v = s->scratch.v;
    for (int i = 0; i < TZC_INPUTS; i++) {
        const double away = s->theta[TARGETS_AT + i] / tzc_numbers[DATA.unit + TZC_WHOLE + i] - v[i];
        if (!(fabs(away) <= TZC_NEAR)) return 0;
        v[i] += away - fmax(-TZC_ROUNDING, fmin(away, TZC_ROUNDING));
    }
    return tzc_check(p, s->theta, rows_of(s, p), v, TZC_WORKSPACE(s->for_wishes, s->scratch, NULL, NULL));
}

/* Complete z = [nominal state; nominal input] from the decisions of one step of a plan. */
static void decide(double *z, const double *decisions, const double *start)
{
    double moved[TZC_WHOLE];
    for (int i = 0; i < TZC_WHOLE; i++) moved[i] = z[i] - start[i];
    for (int i = TZC_WHOLE; i < TZC_WHOLE + TZC_INPUTS; i++) {
        const double own = tzc_numbers[DATA.unit + i] * decisions[i - TZC_WHOLE];
        z[i] = tzc_numbers[DATA.origin + i] + own + tzc_row_times(DATA.gain, i - TZC_WHOLE, moved);
    }
}

/* Set z to the steady state that the stored plan ends in. */
static void settle_plan(const tzc_state *s, double *z)
{
    double known[TZC_INPUTS + TZC_WHOLE + 1];
    tzc_copy(known, s->plan + TZC_HORIZON * TZC_INPUTS, TZC_INPUTS);
    for (int i = 0; i < TZC_WHOLE; i++)
        known[TZC_INPUTS + i] = s->plan_start[i] - tzc_numbers[DATA.origin + i];
    known[TZC_INPUTS + TZC_WHOLE] = 1.0;
    tzc_multiply(z, DATA.steady, known);
}

/* Move the stored plan on a step, and set z to it. From step N on it is the terminal law. */
static void unroll(tzc_state *s, double *z)
{
    if (s->plan_age < MOST_COUNTED) s->plan_age++;
    if (s->plan_age >= TZC_HORIZON) {
        settle_plan(s, z);
        return;
    }
    tzc_copy(z, s->nominal, TZC_WHOLE);
    decide(z, s->plan + s->plan_age * TZC_INPUTS, s->plan_start);
}

/* Set z to the first step back towards a steady state; if the solver fails, by the feedback alone. */
static void recover(tzc_state *s, double *z, const double *state, const double *load)
{
    tzc_copy(z, state, TZC_WHOLE);
    pose(s, state, state, load);
    if (solve(s, TZC_RECOVERY, TZC_WORKSPACE(s->for_recovery, s->scratch, NULL, NULL)) == TZC_OPTIMAL) {
        decide(z, s->scratch.v, state);
        return;
    }
    double away[TZC_WHOLE];
    for (int i = 0; i < TZC_WHOLE; i++) away[i] = state[i] - tzc_numbers[DATA.recovery_target + i];
    for (int i = 0; i < TZC_INPUTS; i++)
        z[TZC_WHOLE + i] = tzc_numbers[DATA.recovery_target + TZC_WHOLE + i] + tzc_row_times(DATA.gain, i, away);
}

/* Store the solver's answer as the plan from z, and complete z with its first input. */
static void adopt(tzc_state *s, double *z, const double *wish)
{
    tzc_copy(s->plan, s->scratch.v, TZC_INPUTS * (TZC_HORIZON + TZC_TERMINAL));
    tzc_copy(s->plan_start, z, TZC_WHOLE);
    if (wish && grants(s)) tzc_copy(z + TZC_WHOLE, wish, TZC_INPUTS);
    else decide(z, s->plan, s->plan_start);
    s->has_plan = TZC_TERMINAL;
    s->has_nominal = 1;
    s->plan_age = s->is_void = 0;
}

int tzc_choose(tzc_state *s, double *z, const double *state, const double *load, const double *wish)
{
    const int anew = TZC_RESTARTS || wish || !s->has_nominal || (s->is_void && TZC_RECOVERS);
    tzc_copy(z, anew ? state : s->nominal, TZC_WHOLE);
    pose(s, z, state, load);
    const int status = wish ? solve_for_wish(s, wish) : solve_for_set_points(s);
    if (status == TZC_OPTIMAL) {
        adopt(s, z, wish);
        return TZC_OPTIMAL;
    }
    if (status == TZC_INFEASIBLE && (s->has_plan || TZC_RECOVERS)) s->loaded = TZC_TERMINAL;
    if (s->has_plan) {
        unroll(s, z);
        return status == TZC_INFEASIBLE ? TZC_STORED_INFEASIBLE : TZC_STORED_UNSOLVED;
    }
    if (!TZC_RECOVERS) return status;
    recover(s, z, state, load);
    s->has_nominal = s->plan_age = 0;
    s->is_void = 1;
    return TZC_RECOVERING;
}

void tzc_apply(tzc_state *s, double *z, const double *state, double *u)
{
    double *error = s->last + ERROR_AT, feedback[TZC_INPUTS], input[TZC_INPUTS];
    for (int i = 0; i < TZC_WHOLE; i++) error[i] = state[i] - z[i];
    tzc_multiply(feedback, DATA.gain, error);
    for (int i = 0; i < TZC_INPUTS; i++) input[i] = z[TZC_WHOLE + i] + feedback[i];
    tzc_admit(input, s->has_input ? s->input : NULL, tzc_numbers + DATA.input_limits);
    tzc_copy(s->last, z, TZC_WHOLE);
    for (int i = 0; i < TZC_INPUTS; i++) s->last[NOMINAL_INPUT + i] = input[i] - feedback[i];
    z[TZC_WHOLE + TZC_INPUTS] = 1.0;
    tzc_multiply(s->nominal, DATA.nominal, z);
    if (s->plan_age > 0 && s->plan_age + 1 >= TZC_HORIZON) {
        settle_plan(s, z);
        tzc_copy(s->nominal, z, TZC_WHOLE);
    }
    s->has_last = s->has_input = 1;
    tzc_copy(s->input, input, TZC_INPUTS);
    tzc_copy(u, input, TZC_INPUTS);
}
