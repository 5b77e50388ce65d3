/* The receding-horizon loop: measure, monitor, solve; else follow the stored plan; else recover. */
#include "tzc_internal.h"

#define DATA tzc_definition
#define D_AT TZC_STATES
#define LAST_AT (TZC_STATES + TZC_DISTURBANCES)
#define OLDEST 30000

/* The parts of s->last. */
#define NOMINAL_INPUT TZC_WHOLE
#define ERROR_AT (TZC_WHOLE + TZC_INPUTS)

/* theta is [1; nominal state - origin; the error or the drift; the set-points or the wish]. */
#define AIMS_AT (1 + 2 * TZC_WHOLE)

static int is_finite(const double *x, int count)
{
    for (int i = 0; i < count; i++)
        if (!x || !isfinite(x[i])) return 0;
    return 1;
}

static int are_finite(const double *rows, int size, int count)
{
    for (int k = 0; k < count && size > 0; k++)
        if (!rows || !is_finite(rows + k * size, size)) return 0;
    return 1;
}

/* --- Set-points --- */

/* Return the set-point so many steps ahead. */
static const double *set_point(const tzc_state *s, int ahead)
{
    if (ahead >= s->rows_left) return s->reference;
    if (s->schedule) return s->schedule + ahead * TZC_MEASURED;
    return tzc_numbers + DATA.schedule + (DATA.schedule_rows - 1 - s->rows_left + ahead) * TZC_MEASURED;
}

static void aim(const tzc_state *s, double *aims)
{
    for (int k = 0; k < TZC_HORIZON; k++)
        for (int j = 0; j < TZC_AIMS; j++) {
            const int i = (int)tzc_numbers[DATA.aimed_states + j];
            aims[k * TZC_AIMS + j] = set_point(s, k)[i] - tzc_numbers[DATA.origin + i];
        }
}

/* The last row is copied, and only those before it are left to point to. */
static void follow(tzc_state *s, const double *rows, int count, int saved)
{
    tzc_copy(s->reference, rows + (count - 1) * TZC_MEASURED, TZC_MEASURED);
    s->schedule = saved || count == 1 ? NULL : rows;
    s->rows_left = count - 1;
}

int tzc_set_schedule(tzc_state *s, const double *rows, int count)
{
    if (count < 1 || !are_finite(rows, TZC_MEASURED, count)) return TZC_BAD_ARGUMENT;
    follow(s, rows, count, 0);
    return 0;
}

void tzc_set_reference(tzc_state *s, const double *r) { (void)tzc_set_schedule(s, r, 1); }

static void move_schedule_on(tzc_state *s)
{
    if (s->rows_left == 0) return;
    s->rows_left--;
    if (s->schedule) s->schedule += TZC_MEASURED;
}

/* --- The input in force --- */

static void hold(tzc_state *s, const double *u)
{
    tzc_copy(s->input, u, TZC_INPUTS);
    tzc_copy(s->held, u, TZC_INPUTS);
    s->has_input = s->has_held = 1;
}

void tzc_reset(tzc_state *s, const double *u)
{
    double in_force[TZC_INPUTS];
    const int known = is_finite(u, TZC_INPUTS);
    if (known) tzc_copy(in_force, u, TZC_INPUTS); /* u may point into s */
    memset(s, 0, sizeof *s);
    s->iteration_limit = TZC_MAX_ITERATIONS;
    s->last[ERROR_AT + TZC_WHOLE] = 1.0;
    if (known) hold(s, in_force);
    follow(s, tzc_numbers + DATA.schedule, (int)DATA.schedule_rows, 1);
}

int tzc_reset_from(tzc_state *s, const double *measured, const double *d, const double *u, int count)
{
    if (count < 1 || count < TZC_WARM_UP || !are_finite(measured, TZC_MEASURED, count) ||
        !are_finite(d, TZC_DISTURBANCES, count) || !are_finite(u, TZC_INPUTS, count))
        return TZC_BAD_ARGUMENT;
    tzc_reset(s, u);
    if (TZC_OUTPUTS) tzc_replay(s, measured, d, u, count);
    hold(s, u + (count - 1) * TZC_INPUTS);
    return 0;
}

int tzc_set_applied(tzc_state *s, const double *u)
{
    int same = s->has_input && !s->missed;
    if (!is_finite(u, TZC_INPUTS)) return TZC_BAD_ARGUMENT;
    for (int i = 0; i < TZC_INPUTS; i++) same = same && u[i] == s->input[i];
    s->told = 1;
    if (same) return 0;
    /* The monitor is to predict from the state that was measured, and this input. */
    tzc_add_scaled(s->last, 1.0, s->last + ERROR_AT, TZC_WHOLE);
    tzc_clear(s->last + ERROR_AT, TZC_WHOLE);
    tzc_copy(s->last + NOMINAL_INPUT, u, TZC_INPUTS);
    s->has_last = s->has_last && !s->missed;
    s->has_nominal = s->has_plan = s->is_void = s->missed = 0;
    hold(s, u);
    return 0;
}

/* --- The whole state --- */

static void gather(tzc_state *s, double *state, const double *measured, const double *d)
{
    tzc_copy(state, measured, TZC_MEASURED);
    if (TZC_OUTPUTS) tzc_recall(s, state, d);
    tzc_copy(state + D_AT, d, TZC_DISTURBANCES);
    const double *last = s->has_input ? s->input : tzc_numbers + DATA.origin + TZC_WHOLE;
    tzc_copy(state + LAST_AT, last, TZC_WHOLE - LAST_AT);
}

/* Say whether x is as predicted, and filter what the central model leaves unexplained into `load`. */
static int observe(tzc_state *s, const double *x, double *load)
{
    double gap[TZC_STATES];
    tzc_copy(load, s->load, TZC_STATES);
    if (TZC_OUTPUTS && (s->unsure || !s->has_last)) {
        /* Filters that were started from one noisy measurement can be off by as much again. */
        const double away = tzc_distance(x), allowed = s->unsure ? TZC_DOUBT : 1.0;
        if (away > 1.0 && away <= allowed) return 1;
        if (!s->has_last && !(away <= allowed)) { /* the outputs contradict the start */
            s->unsure = TZC_WARM_UP;
            return 0;
        }
    }
    if (!s->has_last) return 1;
    const double share = tzc_monitor(s->last, x, gap);
    for (int i = 0; i < TZC_STATES && TZC_OFFSET_FREE; i++) {
        const double unit = tzc_numbers[DATA.unit + i];
        double news = gap[i] - load[i];
        if (share > 1.0) news = isnan(news) ? 0.0 : fmax(-unit, fmin(news, unit));
        load[i] += TZC_LOAD_GAIN * news;
    }
    return share <= 1.0;
}

/* --- Plans --- */

/* Fill in theta up to the aims. A plan that starts at the measurement has no error, and its place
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
    const int limit = s->iteration_limit < TZC_MAX_ITERATIONS ? s->iteration_limit : TZC_MAX_ITERATIONS;
    const int status = tzc_solve(p, s->theta, rows_of(s, p), space, limit);
    s->iterations += s->scratch.iterations;
    return status == TZC_SOLVED ? TZC_OPTIMAL : status == TZC_NO_SOLUTION ? TZC_INFEASIBLE : TZC_UNSOLVED;
}

static int solve_for_set_points(tzc_state *s)
{
    const int problem = change_is_free(s) ? TZC_FIRST : s->loaded ? TZC_LOADED : TZC_USUAL;
    aim(s, s->theta + AIMS_AT);
    return solve(s, problem, TZC_WORKSPACE(s->for_plans, s->scratch));
}

static int solve_for_wish(tzc_state *s, const double *wish)
{
    for (int i = 0; i < TZC_INPUTS; i++)
        s->theta[AIMS_AT + i] = wish[i] - tzc_numbers[DATA.origin + TZC_WHOLE + i];
    return solve(s, TZC_WISH, TZC_WORKSPACE(s->for_wishes, s->scratch));
}

/* Say whether the wish is near the new plan's first input, and passes the check in its place. */
static int grants(tzc_state *s)
{
    const tzc_problem *p = &DATA.problems[TZC_WISH];
    double *v = s->scratch.v;
    for (int i = 0; i < TZC_INPUTS; i++) {
        const double away = s->theta[AIMS_AT + i] / tzc_numbers[DATA.unit + TZC_WHOLE + i] - v[i];
        if (!(fabs(away) <= TZC_NEAR)) return 0;
        v[i] += away - fmax(-TZC_ROUNDING, fmin(away, TZC_ROUNDING));
    }
    return tzc_check(p, s->theta, rows_of(s, p), v, &s->scratch);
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
    if (s->plan_age < OLDEST) s->plan_age++;
    if (s->plan_age >= TZC_HORIZON) {
        settle_plan(s, z);
        return;
    }
    tzc_copy(z, s->nominal, TZC_WHOLE);
    decide(z, s->plan + s->plan_age * TZC_INPUTS, s->plan_start);
}

/* Set z to the first step back towards the haven; if the solver fails, by the feedback alone. */
static void recover(tzc_state *s, double *z, const double *state, const double *load)
{
    tzc_copy(z, state, TZC_WHOLE);
    pose(s, state, state, load);
    if (solve(s, TZC_RECOVERY, TZC_WORKSPACE(s->for_recovery, s->scratch)) == TZC_OPTIMAL) {
        decide(z, s->scratch.v, state);
        return;
    }
    double away[TZC_WHOLE];
    for (int i = 0; i < TZC_WHOLE; i++) away[i] = state[i] - tzc_numbers[DATA.haven + i];
    for (int i = 0; i < TZC_INPUTS; i++)
        z[TZC_WHOLE + i] = tzc_numbers[DATA.haven + TZC_WHOLE + i] + tzc_row_times(DATA.gain, i, away);
}

/* Apply u = nominal input + K error, and remember what the next step needs. */
static void apply(tzc_state *s, double *z, const double *state, double *u)
{
    double *error = s->last + ERROR_AT, feedback[TZC_INPUTS], input[TZC_INPUTS];
    for (int i = 0; i < TZC_WHOLE; i++) error[i] = state[i] - z[i];
    tzc_multiply(feedback, DATA.gain, error);
    for (int i = 0; i < TZC_INPUTS; i++) input[i] = z[TZC_WHOLE + i] + feedback[i];
    tzc_admit(input, s->has_input ? s->input : NULL);
    tzc_copy(s->last, z, TZC_WHOLE);
    for (int i = 0; i < TZC_INPUTS; i++) s->last[NOMINAL_INPUT + i] = input[i] - feedback[i];
    z[TZC_WHOLE + TZC_INPUTS] = 1.0;
    tzc_multiply(s->nominal, DATA.nominal, z);
    if (s->plan_age > 0 && s->plan_age + 1 >= TZC_HORIZON) {
        settle_plan(s, z);
        tzc_copy(s->nominal, z, TZC_WHOLE);
    }
    s->has_last = 1;
    hold(s, input);
    tzc_copy(u, input, TZC_INPUTS);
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

/* Choose z from a new plan, the stored one, or a recovery; and return which. */
static int choose(tzc_state *s, double *z, const double *state, const double *load, const double *wish)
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

static int take_turn(tzc_state *s, const double *measured, const double *d, const double *wish, double *u)
{
    double state[TZC_WHOLE], load[TZC_STATES], z[TZC_WHOLE + TZC_INPUTS + 1];
    if (!u || !is_finite(measured, TZC_MEASURED) || !is_finite(d, TZC_DISTURBANCES))
        return TZC_BAD_ARGUMENT;
    gather(s, state, measured, d);
    s->d_in_range = tzc_within(DATA.range, DATA.range_bounds, state + D_AT, 8 * DBL_EPSILON);
    s->as_predicted = observe(s, state, load) && s->d_in_range;
    if (!s->as_predicted) {
        s->is_void = 1;
        if (TZC_RECOVERS) s->has_plan = 0;
    }
    s->iterations = 0;
    const int status = choose(s, z, state, load, wish);
    s->guaranteed = status >= 0 && s->as_predicted && !s->is_void && !s->unsure && TZC_LOOKS_AHEAD;
    if (status >= 0) {
        apply(s, z, state, u);
        tzc_copy(s->load, load, TZC_STATES);
    } else if (s->told || TZC_OUTPUTS) { /* time has moved on, with no prediction for it */
        s->has_last = 0;
        s->has_nominal = s->has_nominal && !TZC_OUTPUTS;
    }
    move_schedule_on(s);
    s->lasting_fallback = s->has_plan && s->plan_age > TZC_HORIZON + TZC_PATIENCE;
    s->overridden = 0;
    s->missed = status < 0;
    s->told = 0;
    if (s->unsure) s->unsure--;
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
