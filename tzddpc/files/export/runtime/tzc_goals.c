/* Soft limits and prices, for a controller of outputs that was exported with them. The target is the
 * best steady state, the tracker plans the way there, and the look-ahead bends that way. All of it
 * only proposes an input, so nothing here can break a limit. */
#include "tzc_internal.h"

#if TZC_OUTPUTS && TZC_SOFT_LIMITS

#define SOFT (2 * TZC_SOFT_LIMITS)   /* the numbers of one step's soft limits */
#define HARD (2 * TZC_OUTPUT_LIMITS) /* and those of the hard ones */
#define RANKS 3                      /* of demands: hard limits, soft limits and set-points */

/* theta goes on after a plain tracker's. The look-ahead drops its set-points, and adds the last two. */
enum {
    SET_POINTS = TZC_HORIZON * TZC_MEASURED,
    PRICE_AT = TZC_WHOLE + SET_POINTS + (TZC_HORIZON - 1) * TZC_DISTURBANCES,
    TARGET_AT = PRICE_AT + TZC_INPUTS,
    MOVES_AT = TARGET_AT + TZC_COORDINATES - SET_POINTS,
    PRICES_AT = MOVES_AT + TZC_MOVES
};

/* --- The schedules --- */

/* The last row is copied, and only those before it are left to point to. */
static void follow(tzc_timetable *table, double *last, const double *rows, int count, int size)
{
    tzc_copy(last, rows + (count - 1) * size, size);
    table->rows = count > 1 ? rows : NULL;
    table->left = count - 1;
}

static void move_on(tzc_timetable *table, int size)
{
    if (table->left == 0) return;
    table->left--;
    table->rows += size;
}

static const double *soft_at(const tzc_state *s, int ahead)
{
    return ahead < s->soft.left ? s->soft.rows + ahead * SOFT : s->last_soft;
}

static const double *price_at(const tzc_state *s, int ahead)
{
    return ahead < s->price.left ? s->price.rows + ahead * TZC_INPUTS : s->last_price;
}

void tzc_begin_goals(tzc_state *s)
{
    follow(&s->soft, s->last_soft, &AT(soft, 0), (int)DATA.soft_rows, SOFT);
    follow(&s->price, s->last_price, &AT(price, 0), (int)DATA.price_rows, TZC_INPUTS);
}

void tzc_move_goals_on(tzc_state *s)
{
    move_on(&s->soft, SOFT);
    move_on(&s->price, TZC_INPUTS);
}

int tzc_set_soft(tzc_state *s, const double *rows, int count)
{
    if (count < 1 || !rows) return TZC_BAD_ARGUMENT;
    for (int k = 0; k < count; k++)
        if (!tzc_are_bounds(rows + k * SOFT, rows + k * SOFT + TZC_SOFT_LIMITS, TZC_SOFT_LIMITS))
            return TZC_BAD_ARGUMENT;
    follow(&s->soft, s->last_soft, rows, count, SOFT);
    return 0;
}

#if TZC_PRICED
int tzc_set_price(tzc_state *s, const double *rows, int count)
{
    if (count < 1 || !tzc_finite(rows, TZC_INPUTS, count)) return TZC_BAD_ARGUMENT;
    for (int k = 0; k < count && !DATA.slanted.rows; k++)
        for (int i = 0; i < TZC_INPUTS; i++) {
            const double price = rows[k * TZC_INPUTS + i];
            if (price != 0 && fabs(s->limits.inputs[(price > 0 ? LOWER : UPPER) + i]) >= DBL_MAX)
                return TZC_BAD_ARGUMENT;
        }
    follow(&s->price, s->last_price, rows, count, TZC_INPUTS);
    return 0;
}
#endif

/* A huge bound is none, and a band that is absurdly far away is drawn in. */
static double tamed(double bound) { return bound > NO_BOUND ? HUGE_VAL : fmax(bound, -TZC_FAR); }

/* Set the bounds of the soft rows, and then those of their negatives, to the tightest from step `first`
 * until just before `end`. Where the band moves by more than its width, both are its middle. */
static void find_soft(const tzc_state *s, double *bounds, int first, int end)
{
    for (int j = 0; j < TZC_SOFT_LIMITS; j++) {
        double lower = -HUGE_VAL, upper = HUGE_VAL;
        for (int k = first; k < end && (k == first || k <= s->soft.left); k++) {
            lower = fmax(lower, soft_at(s, k)[j]);
            upper = fmin(upper, soft_at(s, k)[TZC_SOFT_LIMITS + j]);
        }
        if (lower > upper) lower = upper = lower / 2 + upper / 2;
        bounds[j] = tamed((upper - AT(soft_middle, j)) / AT(soft_unit, j));
        bounds[TZC_SOFT_LIMITS + j] = tamed((AT(soft_middle, j) - lower) / AT(soft_unit, j));
    }
}

void tzc_soft_now(const tzc_state *s, double *bounds)
{
    find_soft(s, bounds, (int)AT(checks, 0), (int)AT(checks, 0) + 1);
}

/* Divide by the largest entry, and multiply by a factor. Zeros stay as they are. */
static void rescale(double *values, int count, double factor)
{
    double largest = 0.0;
    for (int i = 0; i < count; i++) largest = fmax(largest, fabs(values[i]));
    for (int i = 0; i < count && largest > 0; i++) values[i] = values[i] / largest * factor;
}

/* Turn rows of prices into those of half-ranges, of which the largest is `size`. */
static void make_relative(double *prices, int count, double size)
{
    rescale(prices, count * TZC_INPUTS, 1.0);
    for (int i = 0; i < count * TZC_INPUTS; i++) prices[i] *= AT(scale, OF_U + i % TZC_INPUTS);
    rescale(prices, count * TZC_INPUTS, size);
}

/* --- The three stages --- */

/* Solve a stage. Only the iteration limit gives TZC_UNSOLVED, and any other failure TZC_INFEASIBLE. */
static int solve_stage(tzc_state *s, int problem, const double *bounds, tzc_workspace space)
{
    const int status = tzc_solve_within(s, problem, bounds, space);
    if (status == TZC_OPTIMAL) return status;
    return s->scratch.iterations >= s->iteration_limit ? TZC_UNSOLVED : TZC_INFEASIBLE;
}

/* Widen the bounds of some demands to what the coordinates x reach. */
static void widen(const tzc_state *s, double *demands, const double *x, int begin, int end)
{
    const tzc_problem *p = &DATA.problems[TZC_TARGET];
    for (int j = begin; j < end; j++) {
        const int row = TZC_INPUT_LIMITS + j;
        const double reached = tzc_row_times(p->value, row, x) + tzc_row_times(p->value_theta, row, s->theta);
        demands[j] = fmax(demands[j], reached + TZC_LEEWAY);
        demands[TZC_DEMANDS + j] = fmax(demands[TZC_DEMANDS + j], TZC_LEEWAY - reached);
    }
}

/* Put the target into theta. Each rank of demands in turn is missed by as little as can be, and its
 * bounds are then widened to that and made firm. Last of all, the price chooses. */
static int find_target(tzc_state *s, const double *hard, const double *soft)
{
    double bounds[FURTHER_AT + 4 * TZC_DEMANDS], demands[2 * TZC_DEMANDS] = {0.0};
    double *firm = bounds + FURTHER_AT, *yielding = firm + 2 * TZC_DEMANDS, *x = s->theta + TARGET_AT;
    tzc_copy(bounds, s->limits.bounds, FURTHER_AT);
    for (int side = 0; side < 2; side++) {
        double *of_soft = demands + side * TZC_DEMANDS + (int)AT(rank_ends, 0);
        tzc_copy(of_soft - TZC_OUTPUT_LIMITS, hard + side * TZC_OUTPUT_LIMITS, TZC_OUTPUT_LIMITS);
        tzc_copy(of_soft, soft + side * TZC_SOFT_LIMITS, TZC_SOFT_LIMITS);
    }
    tzc_clear(s->theta + PRICE_AT, TZC_INPUTS);
    for (int rank = 0, begin = 0; rank < RANKS + TZC_PRICED; rank++) {
        const int end = rank < RANKS ? (int)AT(rank_ends, rank) : TZC_DEMANDS;
        if (rank < RANKS && end == begin) continue;
        if (rank == RANKS) {
            tzc_copy(s->theta + PRICE_AT, price_at(s, 0), TZC_INPUTS);
            make_relative(s->theta + PRICE_AT, 1, TZC_STEEPNESS);
        }
        for (int k = 0; k < 2 * TZC_DEMANDS; k++) {
            const int j = k % TZC_DEMANDS;
            firm[k] = j < begin ? demands[k] : HUGE_VAL;
            yielding[k] = begin <= j && j < end ? demands[k] : HUGE_VAL;
        }
        s->for_target.set.problem = NULL; /* the last solve was of another rank */
        const int status = solve_stage(s, TZC_TARGET, bounds, SPACE(for_target));
        if (status == TZC_OPTIMAL) tzc_copy(x, s->scratch.v, TZC_COORDINATES);
        else if (status == TZC_UNSOLVED || rank == 0) return status;
        widen(s, demands, x, begin, end);
        begin = end;
    }
    return TZC_OPTIMAL;
}

/* Say whether the price stays for as far as the look-ahead sees. */
static int price_stays(const tzc_state *s)
{
    for (int k = 1; k <= s->price.left && k < (int)AT(edges, TZC_BLOCKS); k++)
        for (int i = 0; i < TZC_INPUTS; i++)
            if (price_at(s, k)[i] != price_at(s, 0)[i]) return 0;
    return 1;
}

/* Put the mean price of each block into theta. With a set-point, the target has made all that can be
 * made of a price that stays. */
static void pose_prices(tzc_state *s)
{
    double *prices = s->theta + PRICES_AT;
    tzc_clear(prices, TZC_BLOCKS * TZC_INPUTS);
    if (!TZC_PRICED || (TZC_TRACKS && price_stays(s))) return;
    for (int block = 0; block < TZC_BLOCKS; block++) {
        const int first = (int)AT(edges, block), end = (int)AT(edges, block + 1);
        for (int k = first; k < end; k++)
            tzc_add_scaled(prices + block * TZC_INPUTS, 1.0 / (end - first), price_at(s, k), TZC_INPUTS);
    }
    make_relative(prices, TZC_BLOCKS, 1.0);
}

/* Add to u what keeps the soft limits on the way, and what moves work to where it is cheap. */
static int look_ahead(tzc_state *s, const double *hard, double *u)
{
    double bounds[FURTHER_AT + HARD + TZC_CHECKS * SOFT], *soft = bounds + FURTHER_AT + HARD;
    tzc_copy(bounds, s->limits.bounds, FURTHER_AT);
    tzc_copy(bounds + FURTHER_AT, hard, HARD);
    for (int k = 0; k < TZC_CHECKS; k++, soft += SOFT) {
        find_soft(s, soft, (int)AT(checks, k), (int)AT(checks, k + 1));
        for (int j = 0; j < TZC_OUTPUT_LIMITS; j++) { /* the soft rows begin with the hard ones */
            const double upper = hard[j], lower = hard[TZC_OUTPUT_LIMITS + j];
            soft[j] = tzc_clip(soft[j], -lower, upper);
            soft[TZC_SOFT_LIMITS + j] = tzc_clip(soft[TZC_SOFT_LIMITS + j], -upper, lower);
        }
    }
    pose_prices(s);
    const int status = solve_stage(s, TZC_LOOKAHEAD, bounds, SPACE(for_lookahead));
    if (status == TZC_OPTIMAL) tzc_add_scaled(u, 1.0, s->scratch.v + TZC_OUTPUT_LIMITS, TZC_INPUTS);
    return status == TZC_UNSOLVED ? status : TZC_OPTIMAL;
}

int tzc_pursue(tzc_state *s, const double *margin, double *u)
{
    double hard[HARD], soft[SOFT];
    for (int k = 0; k < HARD; k++) {
        const int j = k % TZC_OUTPUT_LIMITS;
        const double *bounds = s->limits.bounds + j, half = bounds[0] / 2 + bounds[TZC_BOUNDS] / 2;
        hard[k] = bounds[k == j ? 0 : TZC_BOUNDS] - fmin(fmax(margin[j], AT(target_inset, k)), half);
    }
    tzc_soft_now(s, soft);
    tzc_pose_tracker(s, (tzc_posing){hard, hard + TZC_OUTPUT_LIMITS, soft, 0, 1});
    int status = find_target(s, hard, soft);
    if (status == TZC_OPTIMAL) status = solve_stage(s, TZC_OWN_TRACKER, s->limits.bounds, SPACE(for_tracker));
    if (status != TZC_OPTIMAL) return status;
    tzc_copy(s->theta + TZC_WHOLE, s->theta + TZC_WHOLE + SET_POINTS, MOVES_AT - TZC_WHOLE);
    tzc_copy(s->theta + MOVES_AT, s->scratch.v, TZC_MOVES);
    tzc_copy(u, s->scratch.v, TZC_INPUTS);
    return look_ahead(s, hard, u);
}

#endif
