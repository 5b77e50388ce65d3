/* Control from measured outputs: observe, plan, keep the input within its limits, and predict. */
#include "tzc_internal.h"

#define SWEEPS 1000 /* over slanted limits, in search of an input within them */

void tzc_reset(tzc_state *s, const double *u)
{
    tzc_begin(s, u);
    double *rates = s->limits.bounds + TZC_OUTPUT_LIMITS + TZC_INPUT_LIMITS;
    tzc_copy(rates, &AT(rate_bounds, 0), TZC_RATE_LIMITS);
    tzc_copy(rates + TZC_BOUNDS, &AT(rate_bounds, 0), TZC_RATE_LIMITS);
    s->limits.bounds[2 * TZC_BOUNDS] = HUGE_VAL;
#if TZC_SOFT_LIMITS
    tzc_begin_goals(s);
#endif
    tzc_copy(s->limits.past, &AT(input_range, 0), 2 * TZC_INPUTS);
    (void)tzc_set_limits(s, &AT(y_lower, 0), &AT(y_upper, 0), &AT(u_lower, 0), &AT(u_upper, 0));
}

int tzc_reset_from(tzc_state *s, const double *measured, const double *d, const double *u, int count)
{
    if (!tzc_is_history(measured, d, u, count)) return TZC_BAD_ARGUMENT;
    tzc_reset(s, u);
    s->moving = 1;
    for (int k = 0; k < count; k++) {
        (void)tzc_observe(s, measured + k * TZC_MEASURED, TZC_DISTURBANCES ? d + k * TZC_DISTURBANCES : d);
        tzc_copy(s->input, u + k * TZC_INPUTS, TZC_INPUTS);
        tzc_predict(s);
    }
    return 0;
}

int tzc_set_applied(tzc_state *s, const double *u)
{
    double change[TZC_INPUTS];
    if (!tzc_finite(u, TZC_INPUTS, 1)) return TZC_BAD_ARGUMENT;
    for (int i = 0; i < TZC_INPUTS; i++) {
        if (u[i] != s->input[i]) s->has_plan = 0;
        change[i] = tzc_normalised(u[i], OF_U + i) - tzc_normalised(s->input[i], OF_U + i);
        s->input[i] = u[i];
        /* Before the first step, nothing says since when the new input has been in force. */
        if (s->has_estimate && !s->has_stepped)
            s->estimate.error[OF_U + i] += AT(news, OF_U + i) * fabs(change[i]);
        if (s->has_input && !s->has_estimate) s->doubt[i] += fabs(change[i]);
    }
    if (!s->has_input) s->moving = 1;
    for (int i = 0; i < TZC_WHOLE && s->has_estimate; i++)
        s->estimate.z[i] += tzc_row_times(DATA.B, i, change);
    s->has_input = 1;
    return 0;
}

int tzc_set_forecast(tzc_state *s, const double *rows, int count)
{
    if (count < 0 || !tzc_finite(rows, TZC_DISTURBANCES, count)) return TZC_BAD_ARGUMENT;
    s->forecast_rows = count < TZC_HORIZON ? count : TZC_HORIZON;
    for (int k = 0; k < s->forecast_rows; k++)
        for (int i = 0, at = k * TZC_DISTURBANCES; i < TZC_DISTURBANCES; i++)
            s->forecast[at + i] = tzc_normalised(rows[at + i], OF_D + i);
    return 0;
}

/* --- New limits --- */

static void put_bounds(tzc_state *s, int row, double lower, double upper)
{
    const double middle = AT(row_middle, row), rounding = AT(row_rounding, row);
    s->limits.bounds[row] = (upper - middle - rounding) / AT(row_unit, row);
    s->limits.bounds[TZC_BOUNDS + row] = (middle - lower - rounding) / AT(row_unit, row);
}

/* Project u onto each slanted row in turn, a little inside it, and say whether it comes to keep all. */
static int find_inside(double *u, const double *pairs)
{
    for (int k = 0; k < SWEEPS && !tzc_within(DATA.slanted, pairs, u, 0.0); k++)
        for (int j = 0; j < DATA.slanted.rows; j++) {
            const double lower = pairs[2 * j], upper = pairs[2 * j + 1];
            const double inset = fmin(1e-3 * AT(row_unit, TZC_OUTPUT_LIMITS + j), upper / 4 - lower / 4);
            const double value = tzc_row_times(DATA.slanted, j, u);
            const double excess = value - tzc_clip(value, lower + inset, upper - inset);
            double way[TZC_INPUTS] = {0.0};
            tzc_add_row(way, 1.0, DATA.slanted, j);
            for (int i = 0; i < TZC_INPUTS; i++) way[i] *= AT(scale, OF_U + i) * AT(scale, OF_U + i);
            tzc_add_scaled(u, -excess / tzc_row_times(DATA.slanted, j, way), way, TZC_INPUTS);
        }
    return tzc_within(DATA.slanted, pairs, u, 0.0);
}

/* Work out the limits as tzc_admit takes them, and say whether any input keeps them. */
static int find_input_limits(double *limits, const double *lower, const double *upper)
{
    for (int i = 0; i < TZC_INPUTS; i++) {
        limits[LOWER + i] = -DBL_MAX;
        limits[UPPER + i] = DBL_MAX;
    }
    for (int j = 0; j < TZC_INPUT_LIMITS; j++) {
        const tzc_row row = tzc_rows[DATA.input_rows.first + j];
        const double factor = tzc_numbers[row.at], sliver = TZC_SLIVER * AT(row_unit, TZC_OUTPUT_LIMITS + j);
        const int plain = row.count == 1 && fabs(factor) == 1.0;
        /* No floating-point vector need lie on a slanted equality. */
        const double slack = !plain && upper[j] - lower[j] < 2 * sliver ? sliver : 0.0;
        double *box = limits + row.column;
        limits[SLANTED + 2 * j] = lower[j] - slack;
        limits[SLANTED + 2 * j + 1] = upper[j] + slack;
        if (!plain) continue;
        box[LOWER] = fmax(box[LOWER], factor > 0 ? lower[j] : -upper[j]);
        box[UPPER] = fmin(box[UPPER], factor > 0 ? upper[j] : -lower[j]);
        if (box[LOWER] > box[UPPER]) return 0;
    }
    for (int i = 0; i < TZC_INPUTS; i++)
        limits[INSIDE + i] = tzc_clip(AT(inside, i), limits[LOWER + i], limits[UPPER + i]);
    return find_inside(limits + INSIDE, limits + SLANTED);
}

int tzc_set_limits(tzc_state *s, const double *y_lower, const double *y_upper, const double *u_lower,
                   const double *u_upper)
{
    double limits[SLANTED + 2 * TZC_INPUT_LIMITS];
    if (!tzc_are_bounds(y_lower, y_upper, TZC_OUTPUT_LIMITS) || !tzc_are_bounds(u_lower, u_upper, TZC_INPUT_LIMITS))
        return TZC_BAD_ARGUMENT;
    if (u_lower) {
        if (!find_input_limits(limits, u_lower, u_upper)) return TZC_BAD_ARGUMENT;
        tzc_copy(s->limits.inputs, limits, SLANTED + 2 * TZC_INPUT_LIMITS);
        for (int j = 0; j < TZC_INPUT_LIMITS; j++)
            put_bounds(s, TZC_OUTPUT_LIMITS + j, limits[SLANTED + 2 * j], limits[SLANTED + 2 * j + 1]);
        for (int i = 0; i < TZC_INPUTS; i++) { /* an unknown past input may have been within these */
            const double low = limits[LOWER + i], high = limits[UPPER + i];
            double *range = s->limits.past + i;
            if (low > -1e100) range[LOWER] = fmin(range[LOWER], tzc_normalised(low, OF_U + i));
            if (high < 1e100) range[UPPER] = fmax(range[UPPER], tzc_normalised(high, OF_U + i));
        }
    }
    for (int j = 0; j < TZC_OUTPUT_LIMITS && y_lower; j++) put_bounds(s, j, y_lower[j], y_upper[j]);
    s->has_plan = 0;
    return 0;
}

/* --- A step --- */

static double in_units(double u, int i) { return AT(mean, OF_U + i) + AT(scale, OF_U + i) * u; }

/* The input in force may be outside its limits. They come before the rate, so count from nearer. */
static void limit_last(tzc_state *s)
{
    double *last = s->estimate.z + LAST_AT, in_force[TZC_INPUTS], within[TZC_INPUTS];
    for (int i = 0; i < TZC_INPUTS; i++)
        within[i] = in_force[i] = s->has_input ? s->input[i] : in_units(last[i], i);
    tzc_admit(within, NULL, s->limits.inputs);
    for (int i = 0; i < TZC_INPUTS; i++) {
        const double most = AT(rate, i) < DBL_MAX ? AT(rate, i) : 0.0;
        last[i] = tzc_normalised(within[i] + tzc_clip(in_force[i] - within[i], -most, most), OF_U + i);
    }
}

/* Where a wish is no number, it is to hold. */
static void put_wish(const tzc_state *s, const double *wanted, double *wish)
{
    for (int i = 0; i < TZC_INPUTS; i++) {
        const double last = s->estimate.z[LAST_AT + i], asked = tzc_normalised(wanted[i], OF_U + i);
        wish[i] = isnan(asked) ? last : tzc_clip(asked, last - TZC_FAR, last + TZC_FAR);
    }
}

static int is_same(const double *u, const double *planned)
{
    for (int i = 0; i < TZC_INPUTS; i++)
        if (!(fabs(u[i] - planned[i]) <= AT(same, i))) return 0;
    return 1;
}

/* Put the planned input in force. If its limits move it by more than rounding, the plan is void. */
static void apply(tzc_state *s, const double *planned, const double *wanted)
{
    double u[TZC_INPUTS];
    const int granted = wanted && is_same(wanted, planned) &&
                        tzc_within(DATA.slanted, s->limits.inputs + SLANTED, wanted, 0.0);
    tzc_copy(u, granted ? wanted : planned, TZC_INPUTS);
    tzc_admit(u, s->has_input ? s->input : NULL, s->limits.inputs);
    if (!is_same(u, planned)) s->has_plan = 0;
    for (int i = 0; i < TZC_INPUTS && wanted; i++) s->overridden |= u[i] != wanted[i];
    tzc_copy(s->input, u, TZC_INPUTS);
    s->has_input = s->has_stepped = 1;
}

static void report(tzc_state *s, int status, const double *measured, const double *d)
{
    const int stored = status == TZC_STORED_INFEASIBLE || status == TZC_STORED_UNSOLVED;
    s->as_predicted = !s->alarm;
    s->alarms += s->alarm && s->has_input && s->alarms < MOST_COUNTED;
    s->d_in_range = !s->alarm || tzc_within(DATA.range, &AT(range_bounds, 0), d, 8 * DBL_EPSILON);
    s->guaranteed = s->has_plan;
    s->blind = s->lost && !s->alarm && !s->has_plan;
    s->plan_age = stored ? s->plan_age + (s->plan_age < MOST_COUNTED) : 0;
    s->lasting_fallback = s->plan_age >= TZC_HORIZON + TZC_PATIENCE;
    s->extrapolating = 0;
    for (int i = 0; i < (status < 0 ? OF_U : OF_D); i++) {
        const double value = i < OF_U ? measured[i] : s->input[i - OF_U];
        s->extrapolating |= value < AT(usual, 2 * i) || value > AT(usual, 2 * i + 1);
    }
    for (int i = 0; i < TZC_MEASURED; i++)
        s->load[i] = AT(scale, i) * (s->estimate.z[OFFSET_AT + i] - AT(offset, i));
}

static int take_turn(tzc_state *s, const double *measured, const double *d, const double *wanted, double *u)
{
    double wish[TZC_INPUTS], chosen[TZC_INPUTS], given[TZC_DISTURBANCES + 1] = {0.0};
    double answer[TZC_VARIABLES];
    if (!u || !measured || !tzc_finite(measured, TZC_MEASURED, !TZC_ALLOWS_MISSING) ||
        !tzc_finite(d, TZC_DISTURBANCES, 1))
        return TZC_BAD_ARGUMENT;
    tzc_copy(given, d, TZC_DISTURBANCES);
    s->iterations = s->overridden = s->reason = s->reason_index = s->reason_lower = 0;
    s->alarm = tzc_observe(s, measured, given);
    tzc_smooth(s);
    if (!s->has_plan) limit_last(s);
    if (wanted) put_wish(s, wanted, wish);
    const int status = tzc_choose(s, wanted ? wish : NULL, chosen, answer);
    const int had_plan = s->has_plan;
    for (int i = 0; i < TZC_INPUTS && status >= 0; i++) chosen[i] = in_units(chosen[i], i);
    if (status >= 0) apply(s, chosen, wanted);
    report(s, status, measured, given);
    if (!s->guaranteed || s->overridden)
        tzc_find_reason(s, status, measured, wanted, had_plan ? chosen : NULL, answer);
    s->has_averages = s->has_input;
    if (s->has_input) tzc_predict(s); /* without one, the plant still rests under an unknown input */
    if (status >= 0) tzc_copy(u, s->input, TZC_INPUTS);
    tzc_move_schedule_on(s);
#if TZC_SOFT_LIMITS
    tzc_move_goals_on(s);
#endif
    s->forecast_rows = 0;
    return status;
}

int tzc_step(tzc_state *s, const double *measured, const double *d, double *u)
{
    return take_turn(s, measured, d, NULL, u);
}

int tzc_guard(tzc_state *s, const double *measured, const double *d, const double *wanted, double *u)
{
    return wanted ? take_turn(s, measured, d, wanted, u) : TZC_BAD_ARGUMENT;
}
