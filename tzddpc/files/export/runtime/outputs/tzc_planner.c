/* From an estimate to an input: the tracker proposes one, and the safety filter makes it safe. */
#include "tzc_internal.h"

#define SLOW (TZC_MEASURED + TZC_DISTURBANCES) /* the offset and d, which no input moves */
#define PROPOSAL_AT (TZC_WHOLE + TZC_SOURCES)  /* the filter's theta is [z; error; proposal] */
#define RESTING FURTHER_AT                     /* where the bounds on the tracker's steady state begin */
#define UNANSWERED (RESTING + 2 * TZC_BOUNDS)  /* the last: on the offset that it may leave out */

/* --- The tracker --- */

/* Set the tracker's bounds: those in force, and from RESTING on those within which its rows should
 * rest. Only the outputs have such, `margin` further in, or at most in their middle. */
static void aim_inside(const tzc_state *s, double *bounds, const double *margin)
{
    double *resting = bounds + RESTING;
    tzc_copy(bounds, s->limits.bounds, RESTING);
    for (int j = 0; j < 2 * TZC_BOUNDS; j++) resting[j] = HUGE_VAL;
    bounds[UNANSWERED] = HUGE_VAL;
    for (int j = 0; j < TZC_OUTPUT_LIMITS; j++) {
        const double gap = fmin(margin[j], bounds[j] / 2 + bounds[TZC_BOUNDS + j] / 2);
        resting[j] = bounds[j] - gap;
        resting[TZC_BOUNDS + j] = bounds[TZC_BOUNDS + j] - gap;
    }
}

/* Write a tracker's input for the theta that is posed, or the last input if it finds none. */
static int solve_tracker(tzc_state *s, int problem, const double *bounds, double *u)
{
    const int status = tzc_solve_within(s, problem, bounds, SPACE(for_tracker));
    tzc_copy(u, status == TZC_OPTIMAL ? s->scratch.v : s->estimate.z + LAST_AT, TZC_INPUTS);
    return status;
}

static void aim_and_pose(tzc_state *s, double *bounds, const double *margin, tzc_posing how)
{
    aim_inside(s, bounds, margin);
    how.upper = bounds + RESTING;
    how.lower = bounds + RESTING + TZC_BOUNDS;
    tzc_pose_tracker(s, how);
}

static int track(tzc_state *s, int problem, double *u, const double *margin, tzc_posing how)
{
    double bounds[UNANSWERED + 1];
    aim_and_pose(s, bounds, margin, how);
    return solve_tracker(s, problem, bounds, u);
}

/* Set the usual margin, or a growing one while a reading is lost. */
static void find_margin(const tzc_state *s, double *margin)
{
    for (int j = 0; j < TZC_OUTPUT_LIMITS; j++) {
        const double unseen = s->lost ? tzc_row_times(DATA.on_error, j, s->estimate.error) : 0.0;
        margin[j] = fmin(AT(near_inset, j) + unseen, AT(blind_inset, j));
    }
}

/* Write the input that the goals ask for, under the tracker's own estimate of the load. */
static int propose(tzc_state *s, double *u)
{
    const int problem = TZC_ONLY_LIMITED && !TZC_SOFT_LIMITS ? TZC_OWN_TRACKER : TZC_TRACKER;
    double margin[TZC_OUTPUT_LIMITS + 1] = {0.0};
    tzc_posing how = {.smooth = 1};
    find_margin(s, margin);
#if TZC_SOFT_LIMITS
    double soft[2 * TZC_SOFT_LIMITS];
    tzc_copy(u, s->estimate.z + LAST_AT, TZC_INPUTS);
    const int status = tzc_pursue(s, margin, u);
    if (status != TZC_INFEASIBLE) return status;
    tzc_soft_now(s, soft);
    how.soft = soft;
#endif
    return track(s, problem, u, margin, how);
}

/* --- The safety filter --- */

/* Where the offset and d are in their ranges. */
typedef struct {
    double way[SLOW];   /* to the middle */
    double wider[SLOW]; /* by how much each side is wider than the tube was built for */
} slow_ranges;

/* Set how far the offset and d can still move a row, up and down. Each has a bound from where it is,
 * and one from the middle of its range. The smaller counts. */
static void find_extent(double *extent, int row, const slow_ranges *gap)
{
    const double *drift = &AT(drift, 3 * SLOW * row);
    extent[0] = extent[1] = 0.0;
    for (int j = 0; j < SLOW; j++, drift += 3) {
        const double ranged = drift[1] + fabs(drift[2]) * gap->wider[j], shift = drift[2] * gap->way[j];
        extent[0] += drift[0] < ranged + shift ? drift[0] : ranged + shift;
        extent[1] += drift[0] < ranged - shift ? drift[0] : ranged - shift;
    }
}

/* Set the gap of slow = [offset; d]. If `trusting`, one that has left its range takes that along. */
static void find_gap(const tzc_state *s, slow_ranges *gap, const double *slow, int trusting)
{
    tzc_clear(gap->wider, SLOW);
    for (int i = 0; i < TZC_MEASURED; i++) {
        const double low = s->estimate.levels[i], high = s->estimate.levels[TZC_MEASURED + i];
        gap->way[i] = (trusting ? AT(offset_middle, i) : (low + high) / 2) - slow[i];
        if (!trusting) gap->wider[i] = (high - low) / 2;
        if (trusting && fabs(gap->way[i]) > AT(offset_half, i))
            gap->way[i] = tzc_clip(gap->way[i], -AT(load_half, i), AT(load_half, i));
    }
    for (int i = 0; i < TZC_DISTURBANCES; i++) {
        const double way = AT(d_middle, i) - slow[TZC_MEASURED + i];
        gap->way[TZC_MEASURED + i] = trusting ? tzc_clip(way, -AT(d_half, i), AT(d_half, i)) : way;
    }
}

/* A plan that is `trusting` takes the memory as exact. Only an alarm moves a fixed offset. */
static void pose_filter(tzc_state *s, const double *proposal, int trusting)
{
    double *slow = s->theta + OFFSET_AT, extent[2];
    slow_ranges gap;
    tzc_copy(s->theta, s->estimate.z, TZC_WHOLE);
    for (int j = 0; j < TZC_SOURCES; j++) s->theta[TZC_WHOLE + j] = trusting ? 0.0 : s->estimate.error[j];
    tzc_copy(s->theta + PROPOSAL_AT, proposal, TZC_INPUTS);
    if (!TZC_DRIFTS && !s->alarm) tzc_copy(slow, &AT(offset_middle, 0), TZC_MEASURED);
    find_gap(s, &gap, slow, trusting);
    for (int i = 0; i < DATA.problems[TZC_SAFETY].firm_rows; i++) {
        find_extent(extent, i, &gap);
        tzc_put_room(s, TZC_SAFETY, s->limits.bounds, 2 * i, extent[0]);
        tzc_put_room(s, TZC_SAFETY, s->limits.bounds, 2 * i + 1, extent[1]);
    }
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
    for (int side = 2 * p->firm_rows; side < 2 * p->value.rows; side++) tzc_set_room(s, side, TZC_PIN);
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

/* Say whether a plan without a reading gives way further than any load could ask for. The bound on
 * the errors of filtered outputs can grow without end, and would drive the input to its limit. */
static int backs_off(const tzc_state *s, const double *x)
{
    int past_blind = 0;
    for (int j = 0; j < TZC_OUTPUT_LIMITS && s->lost; j++)
        past_blind |= AT(near_inset, j) + tzc_row_times(DATA.on_error, j, s->estimate.error) > AT(blind_inset, j);
    return past_blind && miss(s, x) > TZC_NEAR;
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

/* --- Without a plan --- */

/* Set the bounds within which a steady state has room for its whole tube, and some to spare. */
static void leave_room(const tzc_state *s, double *resting)
{
    double extent[2], sizes[TZC_WIDTHS + 1];
    slow_ranges gap;
    find_gap(s, &gap, s->estimate.z + OFFSET_AT, 1);
    tzc_copy(resting, s->limits.bounds, 2 * TZC_BOUNDS);
    for (int i = 0; i < DATA.problems[TZC_SAFETY].firm_rows; i++) {
        find_extent(extent, i, &gap);
        for (int side = 0; side < 2; side++) {
            const int j = (int)AT(rooms[TZC_SAFETY].sides, 2 * i + side);
            resting[j] = fmin(resting[j], s->limits.bounds[j] - extent[side]);
        }
    }
    tzc_motion(sizes, s->estimate.z);
    for (int j = 0; j < TZC_BOUNDS; j++) {
        const double more = tzc_row_times(DATA.on_band, j, sizes) + AT(spare, j);
        resting[j] -= more;
        resting[TZC_BOUNDS + j] -= more;
    }
}

/* Write the tracker's input towards the first of these steady states that applies:
 * 1. with a reading lost, one that keeps the outputs' limits whatever the unseen offset is;
 * 2. one round which the whole tube fits, the inputs' too, so that a plan exists from there;
 * 3. one that keeps the outputs as far within their limits as the inputs can. */
static void head_back(tzc_state *s, double *u, int stay)
{
    tzc_posing how = {.stay = stay};
    double bounds[UNANSWERED + 1], margin[TZC_OUTPUT_LIMITS + 1] = {0.0};
#if TZC_SOFT_LIMITS
    double soft[2 * TZC_SOFT_LIMITS];
    tzc_soft_now(s, soft);
    how.soft = stay ? NULL : soft;
#endif
    if (s->lost) {
        find_margin(s, margin);
        (void)track(s, TZC_TRACKER, u, margin, how);
        return;
    }
    aim_and_pose(s, bounds, &AT(clear_inset, 0), how);
    leave_room(s, bounds + RESTING);
    bounds[UNANSWERED] = TZC_BACKOFF_AT_REST;
    const int status = solve_tracker(s, TZC_TRACKER, bounds, u);
    if (status == TZC_OPTIMAL && s->scratch.v[TZC_SLACK_AT] <= TZC_SPARE) return;
    (void)track(s, TZC_TRACKER, u, &AT(clear_inset, 0), how);
}

/* The input is from the first of these that there is:
 * 1. a new plan whose tube holds the error of the memory, which is guaranteed but for an alarm;
 * 2. the stored plan, which still is;
 * 3. a new plan that takes the memory as exact, unless a reading is lost;
 * 4. the tracker, which heads for where there is a safe plan. */
int tzc_choose(tzc_state *s, const double *wish, double *u, double *answer)
{
    double x[TZC_VARIABLES + PROPOSAL_AT + TZC_INPUTS] = {0.0};
    int status = wish ? TZC_OPTIMAL : propose(s, u);
    if (status == TZC_UNSOLVED && s->has_plan) return follow_plan(s, u, status);
    /* An alarm refutes a fixed offset, so a plan that rests on it would rest beyond a limit. */
    for (int trusting = s->alarm && !TZC_DRIFTS; trusting <= !s->lost; trusting++) {
        const tzc_workspace space = trusting ? SPACE(for_trusting) : SPACE(for_safety);
        pose_filter(s, wish ? wish : u, trusting);
        status = filter(s, space, x);
        if (status == TZC_OPTIMAL && backs_off(s, x)) break;
        if (status == TZC_OPTIMAL) {
            if (TZC_SINGLE && wish) grant(s, space, x);
            tzc_copy(u, x, TZC_INPUTS);
            tzc_copy(answer, x, DATA.problems[TZC_SAFETY].variables);
            s->has_plan = !trusting && !s->alarm;
            if (s->has_plan) store_plan(s, x);
            return status;
        }
        if (s->has_plan) return follow_plan(s, u, status);
    }
    s->reason = status == TZC_UNSOLVED ? TZC_REASON_UNSOLVED : TZC_REASON_NO_PLAN;
    if (status == TZC_INFEASIBLE && !s->lost) tzc_blame_limit(s, NULL); /* while the filter is posed */
    if (!(TZC_RECOVERS || s->has_stepped || wish || s->lost)) return status;
    /* Under a wish there is no set-point, so the way back is the shortest one. */
    head_back(s, u, wish != NULL);
    if (s->lost) { /* The tracker checks only where it comes to rest. A trusting plan checks the way too. */
        pose_filter(s, u, 1);
        if (filter(s, SPACE(for_trusting), x) == TZC_OPTIMAL) tzc_copy(u, x, TZC_INPUTS);
    }
    return TZC_RECOVERING;
}
