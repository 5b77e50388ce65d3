/* From an estimate to an input: the tracker proposes one, and the safety filter makes it safe. */
#include "tzc_internal.h"

#define SLOW (TZC_MEASURED + TZC_DISTURBANCES) /* the offset and d, which no input moves */
#define PROPOSAL_AT (TZC_WHOLE + TZC_SOURCES)  /* the filter's theta is [z; error; proposal] */
#define NO_BOUND 1e15                          /* short of overflow in a float */

#if TZC_SINGLE
#define SEARCHED_ROOM rounded_room
#else
#define SEARCHED_ROOM room
#endif
#define SPACE(warm) TZC_WORKSPACE(s->warm, s->scratch, s->room, s->SEARCHED_ROOM)

static void set_room(tzc_state *s, int side, double room)
{
    s->room[side] = room;
    s->SEARCHED_ROOM[side] = (tzc_real)room;
}

/* Set the right-hand side of one side of a row, of which so much is `taken` already. */
static void put_room(tzc_state *s, int problem, const double *bounds, int side, double taken)
{
    const double bound = bounds[(int)AT(rooms[problem].sides, side)];
    set_room(s, side, tzc_clip(bound - AT(rooms[problem].inset, side / 2) - taken, -NO_BOUND, NO_BOUND));
}

/* --- The tracker --- */

/* Move a set-point onto the limits that it passes, so that it cannot outweigh one. */
static void bring_inside(double *r, const double *bounds)
{
    for (int i = 0; i < TZC_MEASURED; i++) r[i] = tzc_clip(r[i], -TZC_FAR, TZC_FAR);
    for (int j = 0; j < TZC_OUTPUT_LIMITS; j++) {
        double normal[TZC_MEASURED] = {0.0};
        const double value = tzc_row_times(DATA.normals, j, r);
        const double excess = value - tzc_clip(value, -bounds[TZC_BOUNDS + j], bounds[j]);
        tzc_add_row(normal, 1.0, DATA.normals, j);
        tzc_add_scaled(r, -excess / tzc_row_times(DATA.normals, j, normal), normal, TZC_MEASURED);
    }
}

/* Set theta to [z; the set-points; the forecast]. With `stay`, the set-point is the present y. */
static void pose_tracker(tzc_state *s, const double *bounds, int stay)
{
    const double *z = s->estimate.z;
    double *r = s->theta + TZC_WHOLE, *d = r + TZC_HORIZON * TZC_MEASURED;
    tzc_copy(s->theta, z, TZC_WHOLE);
    for (int k = 0; k < TZC_HORIZON; k++, r += TZC_MEASURED) {
        if (k > (stay ? 0 : s->rows_left)) {
            tzc_copy(r, r - TZC_MEASURED, TZC_MEASURED);
            continue;
        }
        for (int i = 0; i < TZC_MEASURED; i++)
            r[i] = stay ? z[i] : tzc_normalised(tzc_set_point(s, k)[i], i);
        bring_inside(r, bounds);
    }
    for (int k = 0; k < TZC_HORIZON - 1; k++, d += TZC_DISTURBANCES) {
        const int row = k < s->forecast_rows ? k : s->forecast_rows - 1;
        tzc_copy(d, row < 0 ? z + D_AT : s->forecast + row * TZC_DISTURBANCES, TZC_DISTURBANCES);
    }
}

/* Write the tracker's input, or the last one if it finds none. To recover, it aims further inside. */
static int track(tzc_state *s, double *u, int recovering, int stay)
{
    const tzc_problem *p = &DATA.problems[TZC_TRACKER];
    double bounds[2 * TZC_BOUNDS + 2];
    tzc_copy(bounds, s->limits.bounds, 2 * TZC_BOUNDS + 2);
    for (int j = 0; j < TZC_OUTPUT_LIMITS; j++) {
        const double half = bounds[j] / 2 + bounds[TZC_BOUNDS + j] / 2;
        const double gap = fmin(AT(resting_gap, recovering * TZC_OUTPUT_LIMITS + j), half);
        bounds[j] -= gap;
        bounds[TZC_BOUNDS + j] -= gap;
    }
    for (int side = 0; side < 2 * p->value.rows; side++) put_room(s, TZC_TRACKER, bounds, side, 0.0);
    pose_tracker(s, bounds, stay);
    const int status = tzc_optimise(s, p, p->value.rows, SPACE(for_tracker));
    tzc_copy(u, status == TZC_OPTIMAL ? s->scratch.v : s->estimate.z + LAST_AT, TZC_INPUTS);
    return status;
}

/* --- The safety filter --- */

/* Set each row's room, less what the offset and d can still do to it. Each has a bound from where
 * it is, and one from the middle of its range, which is `gap` away. The smaller counts. */
static void find_room(tzc_state *s, const double *gap)
{
    const double *drift = &AT(drift, 0);
    for (int i = 0; i < DATA.problems[TZC_SAFETY].firm_rows; i++) {
        double up = 0.0, down = 0.0;
        for (int j = 0; j < SLOW; j++, drift += 3) {
            const double shift = drift[2] * gap[j];
            up += drift[0] < drift[1] + shift ? drift[0] : drift[1] + shift;
            down += drift[0] < drift[1] - shift ? drift[0] : drift[1] - shift;
        }
        put_room(s, TZC_SAFETY, s->limits.bounds, 2 * i, up);
        put_room(s, TZC_SAFETY, s->limits.bounds, 2 * i + 1, down);
    }
}

/* A plan that is `trusting` takes the memory as exact. Only an alarm moves a fixed offset. */
static void pose_filter(tzc_state *s, const double *proposal, int trusting)
{
    double gap[SLOW], *slow = s->theta + OFFSET_AT;
    tzc_copy(s->theta, s->estimate.z, TZC_WHOLE);
    for (int j = 0; j < TZC_SOURCES; j++) s->theta[TZC_WHOLE + j] = trusting ? 0.0 : s->estimate.error[j];
    tzc_copy(s->theta + PROPOSAL_AT, proposal, TZC_INPUTS);
    for (int j = 0; j < SLOW; j++) {
        const int i = j - TZC_MEASURED;
        const double half = i < 0 ? AT(offset_half, j) : AT(d_half, i);
        if (i < 0 && !TZC_DRIFTS && !s->alarm) slow[j] = AT(offset, j) + AT(load_middle, j);
        gap[j] = (i < 0 ? s->estimate.level[j] + AT(load_middle, j) : AT(d_middle, i)) - slow[j];
        if (trusting) gap[j] = tzc_clip(gap[j], -half, half);
    }
    find_room(s, gap);
}

/* Solve into x, which stays as it is on a failure. */
static int solve_filter(tzc_state *s, int rows, tzc_workspace space, double *x)
{
    const tzc_problem *p = &DATA.problems[TZC_SAFETY];
    const int status = tzc_optimise(s, p, rows, space);
    if (status == TZC_OPTIMAL) tzc_copy(x, s->scratch.v, p->variables);
    return status;
}

/* The same with the last rows too, which pin the first input to the proposal. Say if it succeeds. */
static int solve_pinned(tzc_state *s, double *x)
{
    const tzc_problem *p = &DATA.problems[TZC_SAFETY];
    for (int side = 2 * p->firm_rows; side < 2 * p->value.rows; side++) set_room(s, side, TZC_PIN);
    if (solve_filter(s, p->value.rows, SPACE(for_pinned), x) != TZC_OPTIMAL) return 0;
    s->pinned = s->for_pinned.set.active > TZC_INPUTS;
    return 1;
}

static double miss(const tzc_state *s, const double *x)
{
    double most = 0.0;
    for (int i = 0; i < TZC_INPUTS; i++) most = fmax(most, fabs(x[i] - s->theta[PROPOSAL_AT + i]));
    return most;
}

/* Find the safe plan x nearest to the proposal. The weight on later moves pulls the first a little,
 * so a near miss is solved again with the first input pinned. After such a step, that comes first. */
static int filter(tzc_state *s, tzc_workspace space, double *x)
{
    const int was_pinned = s->pinned;
    s->pinned = 0;
    if (was_pinned && solve_pinned(s, x)) return TZC_OPTIMAL;
    const int status = solve_filter(s, DATA.problems[TZC_SAFETY].firm_rows, space, x);
    if (status != TZC_OPTIMAL || was_pinned) return status;
    if (TZC_ROUNDING + TZC_PIN < miss(s, x) && miss(s, x) < TZC_NEAR) (void)solve_pinned(s, x);
    return status;
}

/* Floats only come near a wish. Put it in the place of the first input, if that passes the check. */
static void grant(tzc_state *s, tzc_workspace space, double *x)
{
    const tzc_problem *p = &DATA.problems[TZC_SAFETY];
    double *v = s->scratch.v;
    tzc_copy(v, x, p->variables);
    tzc_copy(v, s->theta + PROPOSAL_AT, TZC_INPUTS);
    if (miss(s, x) <= 2 * TZC_PIN && tzc_check(p, s->theta, p->firm_rows, v, space))
        tzc_copy(x, v, TZC_INPUTS);
}

/* --- The stored plan: u = K z + its move + its steady part, which is the last row --- */

static void store_plan(tzc_state *s, double *x)
{
    const tzc_problem *p = &DATA.problems[TZC_SAFETY];
    tzc_copy(x + p->variables, s->theta, PROPOSAL_AT + TZC_INPUTS);
    tzc_multiply(s->plan, DATA.plan, x);
    tzc_copy(s->plan_offset, s->theta + OFFSET_AT, TZC_MEASURED);
}

/* Take the plan a step on. Its offset takes in the surprise by the model's own rule. */
static int follow_plan(tzc_state *s, double *u, int status)
{
    double z[TZC_WHOLE], *steady = s->plan + TZC_HORIZON * TZC_INPUTS;
    tzc_copy(s->plan, s->plan + TZC_INPUTS, (TZC_HORIZON - 1) * TZC_INPUTS);
    tzc_clear(steady - TZC_INPUTS, TZC_INPUTS);
    tzc_copy(z, s->estimate.z, TZC_WHOLE);
    for (int i = 0; i < TZC_MEASURED; i++) {
        const double surprise = z[i] - tzc_row_times(DATA.response, i, z + TZC_MEASURED) - s->plan_offset[i];
        z[OFFSET_AT + i] = s->plan_offset[i] += TZC_FOLLOWING * surprise;
    }
    for (int i = 0; i < TZC_INPUTS; i++) u[i] = tzc_row_times(DATA.gain, i, z) + s->plan[i] + steady[i];
    return status == TZC_INFEASIBLE ? TZC_STORED_INFEASIBLE : TZC_STORED_UNSOLVED;
}

/* The input is from the first of these that there is:
 * 1. a new plan whose tube holds the error of the memory, which is guaranteed but for an alarm;
 * 2. the stored plan, which still is;
 * 3. a new plan that takes the memory as exact;
 * 4. the tracker, which heads for where there is a safe plan. */
int tzc_choose(tzc_state *s, const double *wish, double *u)
{
    double x[TZC_VARIABLES + PROPOSAL_AT + TZC_INPUTS] = {0.0};
    int status = wish ? TZC_OPTIMAL : track(s, u, 0, 0);
    if (status == TZC_UNSOLVED && s->has_plan) return follow_plan(s, u, status);
    /* An alarm refutes a fixed offset, so a plan that rests on it would rest beyond a limit. */
    for (int trusting = s->alarm && !TZC_DRIFTS; trusting < 2; trusting++) {
        const tzc_workspace space = trusting ? SPACE(for_trusting) : SPACE(for_safety);
        pose_filter(s, wish ? wish : u, trusting);
        status = filter(s, space, x);
        if (status == TZC_OPTIMAL) {
            if (TZC_SINGLE && wish) grant(s, space, x);
            tzc_copy(u, x, TZC_INPUTS);
            s->has_plan = !trusting && !s->alarm;
            if (s->has_plan) store_plan(s, x);
            return status;
        }
        if (s->has_plan) return follow_plan(s, u, status);
    }
    if (!(TZC_RECOVERS || s->has_stepped || wish)) return status;
    /* Under a wish there is no set-point, so the way back is the shortest one. */
    (void)track(s, u, 1, wish != NULL);
    return TZC_RECOVERING;
}
