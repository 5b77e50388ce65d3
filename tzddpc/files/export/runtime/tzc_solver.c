/* A dual active-set method (Goldfarb and Idnani, 1983), with two additions.
 *
 * Cuts. A row  value + radius b <= bound  holds absolute values. Each choice of their signs gives
 * a linear constraint that every solution keeps. The method takes in one broken constraint at a
 * time anyway, so it is given the one with the signs of the current point.
 *
 * The 1-norm. A term  weight |t|  counts as  weight sign t, with the constraint  sign t >= 0 whose
 * multiplier stops at twice the weight. There the sign flips.
 *
 * Neither needs a variable. No normal depends on the state, so the factors of one step's active
 * set are the warm start of the next. With N holding the active normals as columns,
 * basis N = [triangle; 0], and basis G basis' = I.
 */
#include "tzc_internal.h"

#define DEPENDENT 1e-20    /* a normal with less of its squared length outside the active ones */
#define NORM_TOLERANCE 1e-11
#define MOST_UPDATES 4000 /* after which the factors are made anew, so no rounding builds up */
#define NONE INT16_MAX

typedef const tzc_problem *problem;

static double *basis_at(tzc_solver *w, problem p, int i) { return w->basis + i * p->variables; }

static double *column(tzc_solver *w, int k) { return w->triangle + k * (k + 1) / 2; }

/* The largest multiplier that a constraint can have. */
static double cap(problem p, int constraint)
{
    return constraint < 0 ? 2.0 * tzc_numbers[p->weights - 1 - constraint] : INFINITY;
}

static void flip(tzc_solver *w, problem p, int constraint)
{
    const int j = -1 - constraint;
    w->norm_sign[j] = (signed char)-w->norm_sign[j];
    tzc_add_row(w->gradient, w->norm_sign[j] * cap(p, constraint), p->norms, j);
}

static void start_cold(tzc_solver *w, int index)
{
    problem p = &tzc_definition.problems[index];
    w->problem = index;
    w->active = w->updates = 0;
    tzc_clear(w->basis, p->variables * p->variables);
    for (int i = 0; i < p->variables; i++) tzc_add_row(basis_at(w, p, i), 1.0, p->factor, i);
    for (int j = 0; j < p->norms.rows; j++) {
        w->norm_sign[j] = 1;
        w->norm_active[j] = 0;
    }
}

/* Work out all that depends on theta and the set-points, and not on v. */
static void load(tzc_solver *w, problem p, const double *aims)
{
    const double *theta = w->theta;
    if (w->aimed != w->problem) {
        tzc_multiply(w->aim_gradient, p->pull_aims, aims);
        tzc_multiply(w->aim_norm, p->norms_aims, aims);
        w->aimed = w->problem;
    }
    for (int i = 0; i < p->variables; i++)
        w->gradient[i] = w->aim_gradient[i] + tzc_row_times(p->pull, i, theta);
    for (int j = 0; j < p->norms.rows; j++) {
        w->given_norm[j] = w->aim_norm[j] + tzc_row_times(p->norms_theta, j, theta);
        tzc_add_row(w->gradient, w->norm_sign[j] * tzc_numbers[p->weights + j], p->norms, j);
    }
    tzc_multiply(w->given_value, p->value_theta, theta);
    tzc_multiply(w->given_term, p->terms_theta, theta);
    for (int j = 0; j < p->fixed.rows; j++) w->size[j] = fabs(tzc_row_times(p->fixed, j, theta));
    tzc_multiply(w->given_injection, p->spread_fixed, w->size);
}

/* Return the right-hand side of active constraint k. */
static double right_side(tzc_solver *w, problem p, int k)
{
    const int constraint = w->constraint[k], i = constraint / 2;
    if (constraint < 0) return w->norm_sign[-1 - constraint] * w->given_norm[-1 - constraint];
    const double value = constraint % 2 ? -w->given_value[i] : w->given_value[i];
    const double fixed = tzc_row_times(p->radius, i, w->given_injection);
    return tzc_numbers[p->bounds + constraint] - value - fixed - tzc_dot(w->cut[k], w->theta, TZC_THETA);
}

/* Set w->normal and the spare cut to those of a constraint, with the current terms' signs. */
static void form_normal(tzc_solver *w, problem p, int constraint)
{
    tzc_clear(w->normal, p->variables);
    if (constraint < 0) {
        tzc_add_row(w->normal, -w->norm_sign[-1 - constraint], p->norms, -1 - constraint);
        return;
    }
    const tzc_row row = tzc_rows[p->radius.first + constraint / 2];
    tzc_add_row(w->normal, constraint % 2 ? -1.0 : 1.0, p->value, constraint / 2);
    tzc_clear(w->size, p->terms.rows);
    tzc_clear(w->cut[TZC_VARIABLES], TZC_THETA);
    for (int k = 0; k < row.count; k++)
        tzc_add_row(w->size, tzc_numbers[row.at + k], p->spread, row.column + k);
    for (int j = 0; j < p->terms.rows; j++) {
        if (w->size[j] == 0.0) continue;
        const double weight = w->term[j] < 0.0 ? -w->size[j] : w->size[j];
        tzc_add_row(w->normal, weight, p->terms, j);
        tzc_add_row(w->cut[TZC_VARIABLES], weight, p->terms_theta, j);
    }
}

/* Solve triangle x = x in place. */
static void back_substitute(tzc_solver *w, double *x)
{
    for (int k = w->active - 1; k >= 0; k--) {
        x[k] /= column(w, k)[k];
        tzc_add_scaled(x, -x[k], column(w, k), k);
    }
}

/* Set v and the multipliers to the minimum with the active constraints as equalities. */
static void settle(tzc_solver *w, problem p)
{
    const int n = p->variables;
    double *y = w->along;
    tzc_clear(w->v, n);
    for (int k = 0; k < n; k++) {
        const double slope = tzc_dot(basis_at(w, p, k), w->gradient, n);
        y[k] = -slope;
        if (k < w->active) {
            y[k] = (w->bound[k] - tzc_dot(column(w, k), y, k)) / column(w, k)[k];
            w->multiplier[k] = -slope - y[k];
        }
        tzc_add_scaled(w->v, y[k], basis_at(w, p, k), n);
    }
    back_substitute(w, w->multiplier);
}

static void rotate(double *a, double *b, double cosine, double sine)
{
    const double first = cosine * *a + sine * *b;
    *b = cosine * *b - sine * *a;
    *a = first;
}

/* Take constraint k out of the active set. With `capped`, it is a norm's and its sign flips. */
static void drop(tzc_solver *w, problem p, int k, int capped)
{
    const int constraint = w->constraint[k];
    if (constraint < 0) w->norm_active[-1 - constraint] = 0;
    if (constraint < 0 && capped) flip(w, p, constraint);
    for (int j = k; j < w->active - 1; j++) {
        double *next = column(w, j + 1), *upper = basis_at(w, p, j), *lower = upper + p->variables;
        for (int i = k; i < j; i++) rotate(next + i, next + i + 1, w->cosine[i], w->sine[i]);
        const double length = sqrt(next[j] * next[j] + next[j + 1] * next[j + 1]);
        const double cosine = w->cosine[j] = next[j] / length;
        const double sine = w->sine[j] = next[j + 1] / length;
        next[j] = length;
        tzc_copy(column(w, j), next, j + 1);
        for (int i = 0; i < p->variables; i++) rotate(upper + i, lower + i, cosine, sine);
        w->constraint[j] = w->constraint[j + 1];
        w->bound[j] = w->bound[j + 1];
        w->multiplier[j] = w->multiplier[j + 1];
        tzc_copy(w->cut[j], w->cut[j + 1], TZC_THETA);
    }
    w->active--;
    w->updates++;
}

/* Append the normal whose coordinates are w->along, by a Householder reflection of the free rows
 * of the basis. `outside` is its squared length along those. */
static void append(tzc_solver *w, problem p, int constraint, double outside)
{
    const int n = p->variables, q = w->active;
    double *d = w->along, *mixed = w->change;
    const double length = d[q] > 0.0 ? -sqrt(outside) : sqrt(outside);
    tzc_copy(column(w, q), d, q);
    column(w, q)[q] = length;
    d[q] -= length;
    tzc_clear(mixed, n);
    for (int i = q; i < n; i++) tzc_add_scaled(mixed, d[i], basis_at(w, p, i), n);
    const double scale = 1.0 / (length * d[q]);
    for (int i = q; i < n; i++) tzc_add_scaled(basis_at(w, p, i), d[i] * scale, mixed, n);
    tzc_copy(w->cut[q], w->cut[TZC_VARIABLES], TZC_THETA);
    w->constraint[q] = constraint;
    w->bound[q] = right_side(w, p, q);
    if (constraint < 0) w->norm_active[-1 - constraint] = 1;
    w->active++;
    w->updates++;
}

/* Raise the multiplier of a broken constraint until it holds, dropping those in the way. */
static int take_in(tzc_solver *w, problem p, int constraint, double excess, int limit)
{
    const int n = p->variables;
    double left = cap(p, constraint);
    form_normal(w, p, constraint);
    while (w->iterations++ < limit) {
        const int q = w->active;
        for (int i = 0; i < n; i++) w->along[i] = tzc_dot(basis_at(w, p, i), w->normal, n);
        const double outside = tzc_dot(w->along + q, w->along + q, n - q);
        const int independent = outside > DEPENDENT * tzc_dot(w->along, w->along, n);
        const double full = independent ? excess / outside : INFINITY;
        double step = fmin(full, left);
        int blocking = -1;
        tzc_copy(w->change, w->along, q);
        back_substitute(w, w->change);
        for (int k = 0; k < q; k++) {
            const double rate = w->change[k], now = w->multiplier[k];
            const double spare = fmax(rate > 0.0 ? now : cap(p, w->constraint[k]) - now, 0.0);
            if (rate != 0.0 && spare < step * fabs(rate)) {
                step = spare / fabs(rate);
                blocking = k;
            }
        }
        if (!(step < INFINITY)) return isnan(outside + excess) ? TZC_UNSOLVED : TZC_INFEASIBLE;
        if (blocking < 0) {
            if (full <= left) append(w, p, constraint, outside);
            else if (constraint < 0) flip(w, p, constraint);
            return TZC_OPTIMAL;
        }
        tzc_add_scaled(w->multiplier, -step, w->change, q);
        if (independent) excess -= step * outside;
        left -= step;
        drop(w, p, blocking, w->change[blocking] < 0.0);
    }
    return TZC_UNSOLVED;
}

/* Drop from the last step's active set until every multiplier is within its range. */
static void start_warm(tzc_solver *w, problem p)
{
    for (int k = 0; k < w->active; k++) w->bound[k] = right_side(w, p, k);
    for (int dropped = 1; dropped;) {
        dropped = 0;
        settle(w, p);
        for (int k = w->active - 1; k >= 0; k--) {
            const double now = w->multiplier[k];
            if (now < 0.0 || now > cap(p, w->constraint[k])) {
                drop(w, p, k, now > 0.0);
                dropped = 1;
            }
        }
    }
}

/* Return the term of the 1-norm that is furthest on the wrong side of zero, or NONE. */
static int worst_norm(tzc_solver *w, problem p, double *excess)
{
    int worst = NONE;
    *excess = NORM_TOLERANCE;
    for (int j = 0; j < p->norms.rows; j++) {
        if (w->norm_active[j]) continue;
        const double wrong = -w->norm_sign[j] * (w->given_norm[j] + tzc_row_times(p->norms, j, w->v));
        if (wrong > *excess) {
            *excess = wrong;
            worst = -1 - j;
        }
    }
    return worst;
}

/* Work out the tube at v, with the true absolute values. */
static void evaluate_tube(tzc_solver *w, problem p)
{
    for (int j = 0; j < p->terms.rows; j++) {
        w->term[j] = w->given_term[j] + tzc_row_times(p->terms, j, w->v);
        w->size[j] = fabs(w->term[j]);
    }
    double largest = 0.0;
    for (int k = 0; k < p->spread.rows; k++) {
        const double b = w->given_injection[k] + tzc_row_times(p->spread, k, w->size);
        if (b > largest || isnan(b)) largest = b;
        w->injection[k] = b;
    }
    w->largest_injection = largest;
}

/* Evaluate the suspect rows, keep those that are broken, and return the worst side, or NONE. */
static int worst_limit(tzc_solver *w, problem p, int *count, double *excess)
{
    const double *bounds = tzc_numbers + p->bounds, *margins = tzc_numbers + p->margins;
    int worst = NONE, kept = 0;
    *excess = 0.0;
    for (int k = 0; k < *count; k++) {
        const int i = w->suspects[k], upper = 2 * i, lower = upper + 1;
        const double value = w->given_value[i] + tzc_row_times(p->value, i, w->v);
        /* Most rows have so much room that a bound on their radius will do. */
        double radius = tzc_numbers[p->reach + i] * w->largest_injection;
        if (!(radius + value <= bounds[upper] && radius - value <= bounds[lower]))
            radius = tzc_row_times(p->radius, i, w->injection);
        w->excess[upper] = radius + value - bounds[upper];
        w->excess[lower] = radius - value - bounds[lower];
        const int side = w->excess[upper] > margins[upper] / 2 ? upper : lower;
        if (w->excess[side] > margins[side] / 2) {
            w->suspects[kept++] = i;
            if (w->excess[side] > *excess) {
                *excess = w->excess[side];
                worst = side;
            }
        }
    }
    *count = kept;
    return worst;
}

/* The guarantee rests on this alone. Every row has just been evaluated at v from the problem's own
 * numbers, and none of the solver's factors, cuts or tolerances enter. NaN fails. */
static int passes_check(const tzc_solver *w, problem p, int limits)
{
    for (int side = 0; side < 2 * limits; side++)
        if (!(w->excess[side] <= tzc_numbers[p->margins + side])) return 0;
    return isfinite(tzc_dot(w->v, w->v, p->variables));
}

static int iterate(tzc_solver *w, problem p, int limits, int limit)
{
    int suspects = 0;
    if (w->iterations++ >= limit) return TZC_UNSOLVED;
    start_warm(w, p);
    for (;;) {
        double excess;
        int broken = worst_norm(w, p, &excess);
        if (broken == NONE) {
            /* The rows that were broken come first. Only when they hold are all looked at. */
            evaluate_tube(w, p);
            broken = worst_limit(w, p, &suspects, &excess);
        }
        if (broken == NONE) {
            for (suspects = 0; suspects < limits; suspects++) w->suspects[suspects] = suspects;
            broken = worst_limit(w, p, &suspects, &excess);
        }
        if (broken == NONE) return passes_check(w, p, limits) ? TZC_OPTIMAL : TZC_UNSOLVED;
        const int status = take_in(w, p, broken, excess, limit);
        if (status != TZC_OPTIMAL) return status;
        settle(w, p);
    }
}

int tzc_solve(tzc_solver *w, int index, int free_change, const double *aims, int limit)
{
    problem p = &tzc_definition.problems[index];
    /* The rows on the first change of input come last, and go if no input is in force. */
    const int limits = free_change ? p->limits : p->value.rows;
    const int warm = w->problem == index && w->updates < MOST_UPDATES && !free_change;
    w->iterations = 0;
    if (!warm) start_cold(w, index);
    load(w, p, aims);
    int status = iterate(w, p, limits, limit);
    if (status != TZC_OPTIMAL && warm && w->iterations < limit) {
        /* Old factors are not believed when they say that there is no plan. */
        start_cold(w, index);
        load(w, p, aims);
        status = iterate(w, p, limits, limit);
    }
    if (w->iterations > limit) w->iterations = limit;
    if (status != TZC_OPTIMAL) w->problem = -1;
    return status;
}
